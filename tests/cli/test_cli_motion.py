"""`qishdr fuse --motion`, the warning without it, and the moving demo."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from qishdr import Burst, Calibration, Sensor, fuse, motion
from qishdr.cli import main
from qishdr.io import read_image
from systems import typed

SENSOR = Sensor(bits=1)
EXPOSURES = [1, 0.1]
FLAGS = "--exposures 1 0.1 --bits 1 -o o.exr"
SCENE = np.kron(10 ** np.random.default_rng(0).uniform(-1, 1, (8, 12)), np.ones((8, 8)))
TIMES = np.linspace(0, 1, 160)


def film(fluxes, exposures=EXPOSURES, run_length=1, max_count=1):
    seconds = np.take(exposures, np.arange(len(fluxes)) // run_length % len(exposures))
    photons = np.random.default_rng(1).poisson(np.array(fluxes) * seconds[:, None, None])
    return photons.clip(0, max_count).astype(np.uint8)


def panning():
    return [np.roll(SCENE, round(10 * t), 1) for t in TIMES]


def with_object():
    """It stays within the columns from 48 on."""
    fluxes = np.tile(SCENE, (len(TIMES), 1, 1))
    for flux, left in zip(fluxes, (50 + 24 * TIMES).astype(int), strict=True):
        flux[20:44, left : left + 20] = 8
    return fluxes


def qishdr(words):
    return main(shlex.split(words))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = film(panning(), run_length=80)
    np.save("a.npy", frames[:80])
    np.save("b.npy", frames[80:])
    np.save("both.npy", film(panning(), run_length=2))
    Path("c.toml").write_text(
        'version = 1\n[sensor]\nbits = 1\n[[bracket]]\nfiles = "both.npy"\n'
        "exposures = [1, 0.1]\nrun_length = 2\n"
    )


def sequential(**options):
    return Burst(np.load("a.npy"), 1, **options) + Burst(np.load("b.npy"), 0.1, **options)


def interleaved(**options):
    return Burst(np.load("both.npy"), EXPOSURES, run_length=2, **options)


@pytest.mark.parametrize(
    ("words", "burst", "options"),
    [
        (f"a.npy b.npy {FLAGS}", sequential, {}),
        (f"a.npy b.npy {FLAGS} --method snr --at 0", sequential, {"method": "snr", "at": 0}),
        (f"a.npy b.npy {FLAGS} --readout 1 ms", lambda: sequential(readout=1e-3), {}),
        (f"both.npy {FLAGS} --run-length 2 --denoise", interleaved, {"denoise": True}),
        ("c.toml -o o.exr", interleaved, {}),
    ],
)
def test_motion_gives_what_the_library_does(words, burst, options, capsys):
    assert qishdr(f"fuse {words} --motion --json") == 0
    expected = motion.fuse(burst(), SENSOR, **options)
    np.testing.assert_array_equal(read_image("o.exr"), expected.flux)
    printed = capsys.readouterr()
    facts = json.loads(printed.out)
    assert (facts["at"], facts["coverage"]) == (expected.at, expected.coverage.mean())
    assert facts["brackets"] == [{"exposure": t, "frames": 80} for t in EXPOSURES]
    assert printed.err == ""


def test_motion_takes_mosaics_maps_and_layers(capsys):
    maps = Calibration(gain=np.linspace(0.8, 1.2, SCENE.size).reshape(SCENE.shape))
    maps.save("maps.npz")
    flags = "--motion --bayer RGGB --calibration maps.npz --layers -o o.npy"
    assert qishdr(f"fuse a.npy b.npy {FLAGS} {flags}") == 0
    expected = motion.fuse(sequential(bayer="RGGB"), SENSOR, calibration=maps).demosaic()
    np.testing.assert_array_equal(np.load("o.npy"), expected.flux)
    assert b"coverage" in Path("o.exr").read_bytes()
    assert f"coverage   {expected.coverage.mean():.1%}" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning")  # The scene moves.
def test_an_interleaved_input_can_be_summed():
    assert qishdr(f"fuse both.npy {FLAGS} --run-length 2 --readout 0") == 0
    np.testing.assert_array_equal(read_image("o.exr"), fuse(interleaved().brackets(), SENSOR).flux)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"both.npy {FLAGS}", "1 inputs but 2 exposures.*--run-length"),
        (f"both.npy {FLAGS} --run-length 0", "--run-length"),
        (f"a.npy b.npy {FLAGS} --run-length 2", "--run-length is for one input"),
        (f"a.npy b.npy {FLAGS} --readout 1ms", "--readout"),
        ("c.toml -o o.exr --run-length 2", "--run-length cannot be given with a manifest"),
        ("c.toml -o o.exr --motion --readout 0", "--readout cannot be given with a manifest"),
        ("c.toml -o o.exr --at 0", "--at.*--motion"),
        ("c.toml -o o.exr --motion --at 160", "--at.*159"),
        ("c.toml -o o.exr --motion --at -1", "--at.*159"),
        ("c.toml -o o.exr --motion --bin 2", "--bin"),
        ("c.toml -o o.exr --motion --denoise-brackets", "--denoise-brackets"),
        ("c.toml -o o.exr --motion --method sum", "--method sum"),
        ("c.toml -o o.exr --motion --method cis", "--method cis"),
        ("saved.npz --bits 1 -o o.exr --motion", "saved bracket"),
    ],
)
def test_what_has_no_meaning_is_refused(words, cause, capsys):
    sequential().brackets()[0].save("saved.npz")
    assert qishdr(f"fuse {words}") == 1
    assert re.search(cause, capsys.readouterr().err)
    assert not Path("o.exr").exists()


@pytest.fixture
def warning(capsys):
    """The percentage of motion that the command warns of, or 0."""

    def run(words):
        assert qishdr(f"fuse {words}") == 0
        found = re.search(r"motion in (\d+)%.*--motion", capsys.readouterr().err)
        return int(found[1]) if found else 0

    return run


@pytest.mark.parametrize("words", [f"a.npy b.npy {FLAGS}", "c.toml -o o.exr"])
def test_a_moving_camera_is_noticed(words, warning):
    assert warning(words) > 0


def test_the_size_of_the_motion_does_not_depend_on_how_frames_are_stored(warning):
    h5py = pytest.importorskip("h5py")
    frames = film(with_object(), run_length=3)
    np.save("plain.npy", frames)
    np.save("packed.npy", np.packbits(frames, 2))
    np.save("white.npy", 255 * frames)
    np.save("analogue.npy", 100 + 8 * frames.astype(np.uint16))
    np.save("last.npy", frames.transpose(1, 2, 0).copy())
    with h5py.File("tiles.h5", "w") as file:
        file.create_dataset("frames", data=frames, chunks=(7, 10, 40), compression="gzip")
    flags = f"{FLAGS} --run-length 3"
    share = warning(f"plain.npy {flags}")
    assert 3 <= share <= 30  # The object sweeps 17% of the image.
    for words in (
        "packed.npy --packed",
        "white.npy --binary",
        "analogue.npy --gain 8 --offset 100",
        "last.npy --frame-axis 2",
        "tiles.h5",
    ):
        assert warning(f"{words} {flags}") == share, words
    for words in ("plain.npy", "packed.npy --packed"):
        assert warning(f"{words} {flags} --crop 0 0 64 48") == 0
        assert warning(f"{words} {flags} --crop 10 48 40 48 --frame-range 5 151") > share


@pytest.mark.parametrize("max_count", [1, 7, 255])
@pytest.mark.parametrize(
    "light",
    [np.ones(160), np.ones(9), np.ones(3), 1 + TIMES, 10**-TIMES, 1 + 0.9 * np.sin(200 * TIMES)],
    ids=["steady", "few", "too few", "drift", "fade", "flicker"],
)
def test_a_still_scene_is_quiet_in_any_light(light, max_count, warning):
    hot = 3 * (np.random.default_rng(2).random(SCENE.shape) < 0.02)
    fluxes = [max_count * (level * SCENE + hot) for level in light]
    np.save("still.npy", film(fluxes, max_count=max_count))
    flags = f"--exposures 1 0.1 --run-length 1 --max-count {max_count} -o o.exr"
    assert warning(f"still.npy {flags}") == 0


def test_the_demo_shows_that_aligning_helps_and_how_to_repeat_it(capsys):
    assert qishdr("demo --motion -o demo") == 0
    printed, complaints = capsys.readouterr()
    assert not complaints
    summed, aligned = re.search(r"([\d.]+)% summed, ([\d.]+)% aligned", printed).groups()
    assert float(aligned) < float(summed) / 3
    wheel = re.search(r"dim wheel .* (\d+)% in one, (\d+)% summed, (\d+)% aligned", printed)
    one, summed, aligned = map(int, wheel.groups())
    assert aligned < min(one, summed) / 2
    with Image.open("demo/motion.png") as picture:
        assert picture.size == (1560, 947)  # A row of two pictures, and a row of three.
    assert main(typed(printed.splitlines()[-1])[1:]) == 0
    np.testing.assert_array_equal(read_image("out.exr"), read_image("demo/motion.exr"))


def warning_codes(words, capsys):
    assert qishdr(f"fuse {words} --motion --json -o o.exr") == 0
    return [warning["code"] for warning in json.loads(capsys.readouterr().out)["warnings"]]


@pytest.mark.parametrize(("times", "codes"), [("1 0.1", []), ("0.1 1", ["exposure"])])
def test_swapped_times_are_noticed_though_alignment_rejects_an_exposure(times, codes, capsys):
    assert warning_codes(f"a.npy b.npy --exposures {times} --bits 1", capsys) == codes


@pytest.mark.parametrize(("bits", "codes"), [(3, []), (8, ["sensor"])])
def test_aligning_warns_of_frames_that_top_out(bits, codes, capsys):
    np.save("deep.npy", film(panning(), [0.1, 1], max_count=7))
    assert warning_codes(f"deep.npy --exposures 0.1 1 --bits {bits}", capsys) == codes
