"""The commands and manifests that real sensors need."""

import re
from pathlib import Path

import numpy as np
import pytest

from qishdr import Calibration, Sensor, read_calibration, read_capture, simulate
from qishdr.cli import main
from qishdr.io import read_image, write_image

SENSOR = Sensor(bits=1, read_noise=0.25)
MANIFEST = """version = 1
[sensor]
bits = 1
read_noise = 0.25
[[bracket]]
files = "scene.npy"
exposure = 1
"""


@pytest.fixture(autouse=True)
def camera(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dark, gain = np.full((24, 24), 0.01), np.random.default_rng(0).normal(1, 0.15, (24, 24))
    dark[3, 4], gain[10, 11] = 5, 0
    shots = {
        "long": (0, 5, 4000),
        "short": (0, 0.05, 4000),
        "flat": (1, 1, 20_000),
        "scene": (0.5, 1, 1000),
    }
    for name, (flux, exposure, frames) in shots.items():
        np.save(f"{name}.npy", simulate(gain * flux + dark, SENSOR, exposure, frames, seed=frames))


def run(command, capsys, status=0):
    assert main(command.split()) == status
    return "".join(capsys.readouterr())


def test_from_darks_and_flats_to_a_flat_image(capsys):
    printed = run(
        "calibrate maps --darks long.npy short.npy --dark-exposures 5 50ms --flats flat.npy "
        "--flat-exposures 1 --bits 1 -o maps.npz",
        capsys,
    )
    assert float(re.search(r"read noise (\S+) electrons \(measured", printed)[1]) == pytest.approx(
        0.25, abs=0.002
    )
    assert np.argwhere(read_calibration("maps.npz").bad).tolist() == [[3, 4], [10, 11]]
    Path("capture.toml").write_text(MANIFEST)
    run("fuse capture.toml --calibration maps.npz -o flag.exr", capsys)
    assert read_image("flag.exr").std() < 0.03
    Path("capture.toml").write_text(MANIFEST + '[calibration]\nfile = "maps.npz"\n')
    run("fuse capture.toml -o manifest.exr", capsys)
    np.testing.assert_array_equal(read_image("manifest.exr"), read_image("flag.exr"))
    run("fuse capture.toml --bin 2 -o binned.exr", capsys)
    assert abs(read_image("binned.exr") - 0.5).max() < 0.06
    assert "maps.npz" in run("info capture.toml", capsys)
    assert "cannot be given" in run("fuse capture.toml --calibration maps.npz -o o.exr", capsys, 1)


def test_a_manifest_of_darks_that_names_the_output_goes_with_plain_flats(capsys):
    darks = MANIFEST.replace("scene", "long").replace("exposure = 1", "exposure = 5")
    Path("darks.toml").write_text(darks + '[calibration]\nfile = "maps.npz"\n')
    run("calibrate maps --darks darks.toml --flats flat.npy --flat-exposures 1 -o maps.npz", capsys)
    assert "dark, gain, bad" in run("info maps.npz", capsys)
    assert "needs --flats" in run(
        "calibrate maps --darks darks.toml --flat-exposures 1 -o o.npz", capsys, 1
    )
    assert "not frames" in run("fuse maps.npz --exposures 1 --bits 1 -o o.exr", capsys, 1)


def test_a_manifest_takes_maps_from_images_and_protects_them(capsys):
    np.save("bad.npy", np.eye(24, dtype=bool))
    write_image("gain.tif", np.full((24, 24), 2))
    Path("capture.toml").write_text(
        MANIFEST + '[calibration]\nbad = "bad.npy"\ngain = "gain.tif"\n'
    )
    maps = read_capture(".").calibration
    assert (maps.dark, maps.gain.mean(), maps.bad.sum()) == (None, 2, 24)
    assert "is the input" in run("fuse capture.toml -o gain.tif", capsys, 1)


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ('calibration = "small.npz"', "table of its own"),
        ('[calibration]\nfile = "small.npz"\nbad = "x.npy"', "either file"),
        ('[calibration]\nfiles = "small.npz"', "did you mean 'file'"),
        ("[calibration]\ngain = 2", "paths of the images"),
        ('[calibration]\nfile = "small.npz"', r"small\.npz.*maps have shape \(2, 2\)"),
    ],
)
def test_bad_manifests(ending, text):
    Calibration(gain=np.ones((2, 2))).save("small.npz")
    Path("capture.toml").write_text(MANIFEST + ending)
    with pytest.raises(ValueError, match=text):
        read_capture(".")


@pytest.mark.parametrize("frame_axis", [0, 2])
def test_histogram_of_a_crop(capsys, frame_axis):
    rng = np.random.default_rng(0)
    frames = np.rint(
        300 + 20 * (rng.poisson(1.48, (2000, 9, 9)) + rng.normal(0, 0.25, (2000, 9, 9)))
    )
    frames[:, :4] = 9000
    np.save("raw.npy", np.moveaxis(frames, 0, frame_axis).astype(np.uint16, order="C"))
    printed = run(
        f"calibrate histogram raw.npy --frame-axis {frame_axis} --crop 4 1 5 5 --plot", capsys
    )
    found = [float(number) for number in re.findall(r"(?m)^.{11}([\d.]+) ", printed)]
    assert found == pytest.approx([20, 300, 0.25, 1.48], rel=0.02)
    assert "50,000 samples" in printed
    assert Path("histogram.png").read_bytes().startswith(b"\x89PNG")


def test_exposures(capsys):
    printed = run(
        "calibrate exposures long.npy short.npy --exposures 5 60ms --bits 1 --read-noise .25",
        capsys,
        1,
    )
    assert "do not overlap" in printed
    printed = run(
        "calibrate exposures flat.npy scene.npy --exposures 1 .4 --bits 1 --read-noise .25", capsys
    )
    assert float(printed.split()[-2]) == pytest.approx(0.505, rel=0.01)


def test_colour(capsys):
    write_image("rgb.exr", np.full((40, 40, 3), [200, 800, 400]))
    run("simulate rgb.exr --exposures 1ms --frames 500 --bits 1 --bayer grbg -o shot", capsys)
    for flags, expected in (
        ("", [200, 800, 400]),
        ("--white-balance grey --bin 2", [800] * 3),
        ("--white-balance 2 1 1 --denoise", [400, 800, 400]),
    ):
        run(f"fuse shot {flags} -o o.exr -o o.png", capsys)
        np.testing.assert_allclose(read_image("o.exr").mean((0, 1)), expected, rtol=0.02)
    run("fuse shot --keep-mosaic -o o.exr", capsys)
    assert read_image("o.exr").shape == (40, 40)
    assert "three numbers" in run("fuse shot --white-balance warm -o o.exr", capsys, 1)
    assert "--bayer" in run(
        "fuse scene.npy --exposures 1 --bits 1 --keep-mosaic -o o.exr", capsys, 1
    )
