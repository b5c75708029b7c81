"""From analogue darks to maps, and maps from files."""

import json

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

import qishdr
from noisy_camera import GAIN, OFFSET, SENSORS, few_levels, shoot
from qishdr import Burst, Calibration, CalibrationWarning, Sensor, calibrate
from qishdr.cli import main

NOISE = few_levels((32, 48))
OFFSETS = np.random.default_rng(0).normal(OFFSET, 3, NOISE.shape)
DARKS = shoot(0, NOISE, 2000, offset=OFFSETS, seed=1)


def test_it_gives_each_pixels_mean_and_deviation_from_any_source(tmp_path):
    np.save(tmp_path / "darks.npy", DARKS)
    for darks in (DARKS, iter(DARKS), qishdr.read_burst(tmp_path / "darks.npy", 1)):
        found = calibrate.fit_pixels(darks, gain=GAIN)
        assert found.offset == pytest.approx(DARKS.mean(0), rel=1e-6)
        assert found.read_noise == pytest.approx(DARKS.std(0, ddof=1) / GAIN, rel=1e-5)
        assert not found.bad.any()


def test_pixels_that_jump_drift_or_stick_are_bad():
    darks, rng = shoot(0, np.full((8, 8), 0.2), 1000).astype(float), np.random.default_rng(0)
    darks[:, 0, 0] += GAIN * (rng.random(1000) < 0.03)
    darks[:, 1, 1] += GAIN * (rng.random(1000) < 0.5)
    darks[:, 2, 2] += 0.3 * GAIN * np.repeat(rng.random(20) < 0.5, 50)
    darks[:, 3, 3] = 4095
    assert np.argwhere(calibrate.fit_pixels(darks, gain=GAIN).bad).tolist() == [
        [n, n] for n in range(4)
    ]


@pytest.mark.parametrize("theta", [0.0003, 0.001])
def test_a_trace_of_dark_current_marks_no_pixels(theta):
    assert calibrate.fit_pixels(shoot(theta, NOISE, 1000), gain=GAIN).bad.mean() < 0.003


def test_poor_darks_are_named():
    with pytest.warns(CalibrationWarning, match="100 darks .* take at least 500"):
        calibrate.fit_pixels(DARKS[:100], gain=GAIN)
    with pytest.warns(CalibrationWarning) as caught:
        calibrate.fit_pixels(shoot(0.05, NOISE, 1000), gain=GAIN)
    assert "hold about 0.0" in str(caught[0].message)
    for darks, message in (
        (DARKS[:5], "at least 20 darks"),
        ([], "got 0"),
        (DARKS[:600] * (np.arange(600) != 9)[:, None, None], "the first being dark 9"),
        (np.maximum(DARKS[:50], OFFSET) - OFFSET, "clipped at 0"),
        (np.ones((50, 4, 4)), "never change"),
        (np.full((50, 4, 4), np.nan), "NaN"),
        ([DARKS[0], DARKS[0, :3]], "dark 1 has shape"),
        ("darks.npy", "read_burst"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            calibrate.fit_pixels(darks, gain=GAIN)


def run(line):
    assert main(line.split()) == 0


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("darks.tif", DARKS)
    np.save("scene.npy", shoot(0.05, NOISE, 400, offset=OFFSETS))
    return tmp_path


@pytest.mark.parametrize(
    "flags", ["--bits 6 --counting soft", "--bits 6", "--bits 1", "--bits 6 --motion"]
)
def test_two_commands_go_from_darks_to_an_image(folder, flags):
    run(f"calibrate maps --darks darks.tif --gain {GAIN} -o sensor.npz --strict")
    run(
        f"fuse scene.npy --exposures 1 --gain {GAIN} {flags} "
        "--calibration sensor.npz --layers -o a.exr --strict"
    )
    flux, sigma = (qishdr.io.read_image("a.exr", layer=name) for name in (None, "sigma"))
    assert flux.mean() == pytest.approx(0.05, rel=0.08)
    assert (abs(flux - 0.05) > 3 * sigma).mean() < 0.025


def test_the_commands_crop_the_maps_and_miss_neither_them_nor_the_gain(folder, capsys):
    run(f"calibrate maps --darks darks.tif --gain {GAIN} -o sensor.npz")
    fuse = "fuse scene.npy --exposures 1 --bits 12 --calibration sensor.npz"
    run(f"{fuse} --gain {GAIN} -o whole.npy")
    run(f"{fuse} --gain {GAIN} --crop 3 5 10 20 -o part.npy")
    assert np.array_equal(np.load("part.npy")[1:-1, 1:-1], np.load("whole.npy")[4:12, 6:24])
    assert main(f"{fuse} -o a.npy".split()) == 1
    assert "--gain" in capsys.readouterr().err

    maps, sensor = qishdr.read_calibration("sensor.npz"), SENSORS["rounded"]
    qishdr.read_bracket("scene.npy", 1, gain=GAIN, sensor=sensor, calibration=maps).save("b.npz")
    assert np.load("b.npz")["qishdr_bracket"] == 3
    with pytest.raises(ValueError, match="is now given none"):
        qishdr.fuse([qishdr.read_bracket("b.npz")], sensor)


@pytest.mark.parametrize("sensor", SENSORS.values(), ids=SENSORS)
def test_exposures_are_measured_and_checked_under_the_map(sensor):
    maps, options = (
        Calibration(read_noise=NOISE),
        {"gain": GAIN, "offset": OFFSET, "sensor": sensor},
    )
    long, short = (
        qishdr.accumulate(shoot(t, NOISE, 500, seed=m), t, calibration=maps, **options)
        for m, t in enumerate((0.5, 0.05))
    )
    assert qishdr.check([long, short], sensor, calibration=maps).findings == []
    wrong = qishdr._bracket.changed(short, exposure=0.07)
    assert calibrate.fit_exposures([long, wrong], sensor, calibration=maps)[
        1
    ].exposure == pytest.approx(0.05, rel=0.03)


def test_longer_darks_and_flats_add_their_maps(folder):
    dark, gain = np.full(NOISE.shape, 0.1), np.random.default_rng(0).normal(1, 0.1, NOISE.shape)
    dark[4, 5], gain[6, 7] = 3, 0.01
    np.save("long.npy", shoot(dark, NOISE, 500, offset=OFFSETS, seed=2))
    np.save("flat.npy", shoot(20 * gain + dark, NOISE, 200, offset=OFFSETS, seed=3))
    run(
        "calibrate maps --darks darks.tif long.npy --dark-exposures 1ms 1s --flats flat.npy "
        f"--flat-exposures 1s --gain {GAIN} --bits 6 --counting soft -o sensor.npz --strict"
    )
    maps = qishdr.read_calibration("sensor.npz")
    assert np.argwhere(maps.bad).tolist() == [[4, 5], [6, 7]]
    assert maps.dark[~maps.bad].mean() == pytest.approx(0.1, rel=0.03)
    assert (maps.gain - gain)[~maps.bad].std() < 0.02
    assert maps.read_noise == pytest.approx(NOISE, rel=0.1)


def test_darks_of_one_noise_and_offset_give_the_plain_maps(folder):
    np.save("even.npy", shoot(0.5, np.full(NOISE.shape, 0.2), 200))
    run(
        f"calibrate maps --darks even.npy --dark-exposures 1 --gain {GAIN} --offset {OFFSET} "
        "--bits 6 --read-noise 0.2 -o a.npz"
    )
    assert np.load("a.npz")["qishdr_calibration"] == 1
    assert qishdr.read_calibration("a.npz").dark.mean() == pytest.approx(0.5, rel=0.03)


def test_a_manifest_and_the_simulator_take_the_maps(folder):
    Calibration(read_noise=NOISE, offset=OFFSETS).save("sensor.npz")
    np.save("flux.npy", np.full(NOISE.shape, 0.2))
    run(
        "simulate flux.npy --exposures 1 --frames 300 --bits 6 --counting soft "
        "--calibration sensor.npz -o made"
    )
    scipy.io.savemat("maps.mat", {"read_noise": NOISE, "offset": OFFSETS})
    (folder / "capture.toml").write_text(
        'version = 1\n[sensor]\nbits = 6\ncounting = "soft"\n[calibration]\n'
        'read_noise = "maps.mat"\n'
        f'offset = "maps.mat"\n[[bracket]]\nfiles = "scene.npy"\nexposure = 1\ngain = {GAIN}\n'
    )
    for path, truth in (("made", 0.2), (".", 0.05)):
        capture = qishdr.read_capture(path)
        hdr = qishdr.fuse(
            capture.brackets, capture.sensor, calibration=capture.calibration, clip=False
        )
        assert ((hdr.flux - truth) / hdr.sigma).std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("theta", [0.02, 0.5])
def test_check_finds_uneven_noise_and_only_that(folder, capsys, theta):
    def report(noise, flags=""):
        np.save("a.npy", shoot(theta, noise, 300))
        run(
            f"check a.npy --exposures 1 --gain {GAIN} --offset {OFFSET} --bits 6 "
            f"--read-noise 0.3 --counting soft --json {flags}"
        )
        return json.loads(capsys.readouterr().out)

    Calibration(read_noise=NOISE).save("sensor.npz")
    assert [finding["code"] for finding in report(NOISE)["findings"]] == ["read-noise"]
    for sound in (report(np.full(NOISE.shape, 0.3)), report(NOISE, "--calibration sensor.npz")):
        assert sound["findings"] == []
        assert "read-noise" in sound["passed"]


def test_check_sees_a_dark_frame_under_uneven_noise():
    frames = shoot(0.3 * (np.arange(60) != 7)[:, None, None], NOISE, 60)
    burst = Burst(frames, 1, gain=GAIN, offset=OFFSET, sensor=SENSORS["soft"])
    (finding,) = qishdr.check(
        burst, SENSORS["soft"], calibration=Calibration(read_noise=NOISE)
    ).findings
    assert (finding.code, finding.frames) == ("dark-frames", [7])


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["calibration/gain"], file["other"] = values, 2 * values


WRITERS = {
    "a.mat": lambda path, values: scipy.io.savemat(path, {"whatever": values}),
    "a.h5": write_hdf5,
    "a.npz": lambda path, values: np.savez(path, values),
    "a.fits": fits.writeto,
    "a.zarr": lambda path, values: zarr.save_array(str(path), values),
    "a.png": lambda path, values: Image.fromarray(values.astype(np.uint16)).save(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_map_is_read_from_any_format_and_its_impossible_values_are_bad(tmp_path, name):
    gain = np.random.default_rng(0).integers(5, 20, (20, 30)).astype(float)
    np.save(tmp_path / "f.npy", np.tile(100 + 40 * gain, (40, 1, 1)).astype(np.uint16))
    gain[2, 3] = gain[11, 0] = 0
    WRITERS[name](tmp_path / name, gain)
    with pytest.warns(CalibrationWarning, match="2 of the 600 values.* row 2, column 3"):
        burst = qishdr.read_burst(tmp_path / "f.npy", 1, gain=tmp_path / name, offset=100)
    (bracket,), sensor = burst.brackets(), Sensor(bits=8)
    bracket.save(tmp_path / "b.npz")
    saved = qishdr.read_bracket(tmp_path / "b.npz")
    for one in (bracket, saved, saved.binned(2), bracket + bracket):
        assert qishdr.fuse([one], sensor).flux == pytest.approx(40, rel=1e-3)
    assert qishdr.motion.fuse(burst, sensor, method="snr").flux == pytest.approx(40, rel=1e-3)


def test_a_calibration_marks_a_few_impossible_values():
    noise = NOISE.copy()
    noise[1, 2], noise[3, 4] = np.nan, -1
    with pytest.warns(CalibrationWarning, match="2 of the .* map of read_noise are impossible"):
        maps = Calibration(read_noise=noise)
    assert np.argwhere(maps.bad).tolist() == [[1, 2], [3, 4]]


def test_a_file_that_is_not_one_map_is_refused(tmp_path):
    np.save(tmp_path / "f.npy", np.ones((2, 4, 4), np.uint16))
    np.savez(tmp_path / "two.npz", a=np.ones((4, 4)), b=np.ones((4, 4)))
    np.savez(tmp_path / "stack.npz", np.ones((5, 4, 4)))
    for name, message in (("two.npz", "name it 'gain'"), ("stack.npz", "a map is one image")):
        with pytest.raises(ValueError, match=f"{name}.*{message}"):
            qishdr.read_bracket(tmp_path / "f.npy", 1, gain=tmp_path / name)


def humps(rng, size):
    yield rng.normal(rng.poisson(5.0 * (rng.random(size) < 0.01)), 2)
    yield rng.normal(0, 2 * np.exp(0.4 * rng.standard_exponential(size)))
    yield rng.normal(rng.normal(0, 1, size), 2) + rng.exponential(6, size) * (
        rng.random(size) < 0.05
    )
    yield rng.standard_t(4, size) * 3
    yield rng.gamma(6, 2, size)


@pytest.mark.parametrize("size", [30_000, 200_000])
def test_a_histogram_of_one_hump_gives_no_gain(size):
    for samples in humps(np.random.default_rng(0), size):
        with pytest.raises(ValueError, match="peaks are not resolved"):
            calibrate.fit_histogram(np.rint(100 + samples))
