"""Light that changes from frame to frame. The frames are drawn by NumPy."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import moving_scenes
import qishdr
from qishdr import Burst, Calibration, CalibrationWarning, Sensor, fuse, motion
from qishdr.calibrate import fit_light
from qishdr.cli import main
from qishdr.io import read_image

ONE_BIT = Sensor(bits=1)
EXPOSURES = (1, 0.1, 0.01)
RAMP = np.tile(np.geomspace(0.1, 50, 64), (48, 1))
MANIFEST = """
version = 1
sensor = {bits = 1}
bracket = [{files = "s.npy", exposures = [1, 0.1, 0.01]}]
"""
WAVES = {
    "mains": lambda n: abs(np.sin(0.21 * n)),
    "sine": lambda n: 1 + np.sin(0.7 * n),
    "half duty": lambda n: n * 0.137 % 1 < 0.5,
    "fifth duty": lambda n: n * 0.137 % 1 < 0.2,
    "drift": lambda n: 1.05 - n / len(n),
    "in step with the cycle": lambda n: 1 + 0.5 * np.sin(2 * np.pi * n / 3),
}


def wave(name, frames):
    light = WAVES[name](np.arange(frames))
    return light / light.mean()


def film(light, flux=RAMP, exposures=EXPOSURES, run_length=1, dark=0.0):
    """1-bit frames."""
    seconds = np.take(exposures, np.arange(len(light)) // run_length % len(exposures))
    theta = (np.multiply.outer(light, flux) + dark).T * seconds
    chances = -np.expm1(-theta.T.astype(np.float32, order="C"))
    return np.random.default_rng(0).random(chances.shape, np.float32) < chances


def worst_error(image, flux=RAMP):
    """Of the mean in any of eight bands of brightness."""
    return abs((image / flux).mean(0).reshape(8, -1).mean(1) - 1).max()


@pytest.mark.parametrize("run_length", [1, 600])
@pytest.mark.parametrize("name", WAVES)
def test_the_flux_is_within_three_percent(name, run_length):
    truth = wave(name, 1800)
    burst = Burst(film(truth, run_length=run_length), EXPOSURES, run_length=run_length)
    light = fit_light(burst, ONE_BIT)
    assert light.mean() == pytest.approx(1)
    assert np.std(light - truth) < 0.08
    brackets = burst.brackets(light=light)
    for method in ("snr", "mle"):
        assert worst_error(fuse(brackets, ONE_BIT, method=method).flux) < 0.03


@pytest.mark.parametrize("run_length", [1, 100])
@pytest.mark.parametrize("name", WAVES)
def test_a_hundred_frames_are_within_four_percent(name, run_length):
    flux = np.tile(RAMP, (3, 1))
    burst = Burst(
        film(wave(name, 300), flux, run_length=run_length), EXPOSURES, run_length=run_length
    )
    assert (
        worst_error(fuse(burst.brackets(light=fit_light(burst, ONE_BIT)), ONE_BIT).flux, flux)
        < 0.04
    )


@pytest.mark.parametrize("frames", [9, 60, 600])
@pytest.mark.parametrize("sensor", [Sensor(bits=1, read_noise=0.25), Sensor(bits=3, read_noise=1)])
def test_steady_light_changes_nothing(sensor, frames):
    flux = np.broadcast_to(RAMP * sensor.max_count, (frames, *RAMP.shape))
    burst = Burst(moving_scenes.shoot(flux, sensor, EXPOSURES), EXPOSURES)
    light = fit_light(burst, sensor)
    np.testing.assert_array_equal(light, np.ones(frames))
    for lit, plain in zip(burst.brackets(light=light), burst.brackets(), strict=True):
        np.testing.assert_equal(vars(lit), vars(plain))


@pytest.mark.parametrize(
    "sensor", [Sensor(bits=1, read_noise=0.2, threshold=2.5), Sensor(bits=10, read_noise=2)]
)
def test_an_exposure_that_sees_almost_nothing_is_not_taken_for_dim_light(sensor):
    flux = np.broadcast_to(RAMP**1.5 * sensor.max_count, (60, *RAMP.shape))
    burst = Burst(moving_scenes.shoot(flux, sensor, (1, 1e-4)), (1, 1e-4))
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        np.testing.assert_array_equal(fit_light(burst, sensor), np.ones(60))


def test_summed_frames_of_a_mosaic(tmp_path):
    truth = wave("mains", 100)
    flux = RAMP / 10 * np.tile([[0.5, 1], [1, 0.2]], (24, 32))
    chances = -np.expm1(-np.multiply.outer(truth, flux))
    np.save(tmp_path / "s.npy", np.random.default_rng(0).binomial(15, chances).astype(np.uint8))
    burst = qishdr.read_burst(tmp_path / "s.npy", 1, summed=15, bayer="RGGB")
    light = fit_light(burst, ONE_BIT)
    assert np.std(light - truth) < 0.02
    assert {bracket.bayer for bracket in burst.brackets(light=light)} == {"RGGB"}


def test_analogue_frames_with_channels():
    sensor, truth = Sensor(bits=3, read_noise=0.25), wave("sine", 200)
    flux = np.multiply.outer(truth, RAMP[:16, :, None] * [1, 0.5, 0.2])
    samples = np.rint(20 * moving_scenes.electrons(flux, sensor, 1) + 100).astype(np.uint16)
    burst = Burst(samples, 1, gain=20, offset=100, max_count=7)
    assert np.std(fit_light(burst, sensor) - truth) < 0.03


def test_every_way_to_store_the_frames_gives_the_same_light(tmp_path):
    frames = film(wave("sine", 120), RAMP[:, 3:])
    light = fit_light(Burst(frames, EXPOSURES), ONE_BIT)
    packed = np.packbits(frames, 2, bitorder="little")
    np.save(tmp_path / "wide.npy", np.packbits(np.pad(frames, ((0, 0), (1, 0), (3, 8))), 2))
    np.save(tmp_path / "white.npy", frames * np.uint8(255))
    cube = Burst(packed, EXPOSURES, packed=True, width=61, bit_order="little")
    expected = Burst(frames, EXPOSURES).brackets(light=light)
    for burst in (
        cube,
        cube[:50] + Burst(frames.astype(float), EXPOSURES)[50:],
        Burst(list(frames), EXPOSURES),
        Burst(np.asfortranarray(frames), EXPOSURES),
        Burst((frames * np.uint8(255)).view(bool), EXPOSURES),
        qishdr.read_burst(tmp_path / "wide.npy", EXPOSURES, packed=True, crop=(1, 3, 48, 61)),
        qishdr.read_burst(tmp_path / "white.npy", EXPOSURES, binary=True),
    ):
        np.testing.assert_allclose(fit_light(burst, ONE_BIT), light)
        for found, bracket in zip(burst.brackets(light=light), expected, strict=True):
            np.testing.assert_equal(vars(found), vars(bracket))


@pytest.mark.parametrize("kind", ["uint8", "uint16", "analogue", "packed"])
@pytest.mark.parametrize("shape", [(1500, 5, 43), (41, 70, 1001)])
def test_each_bracket_sums_the_frames_of_its_level(shape, kind):
    rng = np.random.default_rng(0)
    frames = rng.integers(0, 2 if kind == "packed" else 256, shape, np.uint8)
    burst = {
        "uint8": lambda: Burst(frames, 2),
        "uint16": lambda: Burst(frames.astype(np.uint16), 2),
        "analogue": lambda: Burst(frames.astype(np.uint16) * 4 + 9, 2, gain=4, offset=9),
        "packed": lambda: Burst(np.packbits(frames, 2), 2, packed=True, width=shape[2]),
    }[kind]()
    for which in (slice(None), slice(1, None, 2)):
        light = rng.choice([0, 0.5, 2], len(frames[which]), p=[0.2, 0.4, 0.4])
        for level, bracket in zip([2, 0.5], burst[which].brackets(light=light), strict=True):
            chosen = frames[which][light == level]
            assert (bracket.exposure, bracket.frames) == (2 * level, len(chosen))
            np.testing.assert_array_equal(bracket.counts, chosen.sum(0))


def test_many_exposures_stay_within_the_limit_on_brackets():
    burst = Burst(np.zeros((20_000, 1, 1), bool), np.geomspace(1, 0.01, 20))
    assert 40 < len(burst.brackets(light=wave("sine", 20_000))) <= 64


@pytest.mark.parametrize("name", ["fifth duty", "mains"])
@pytest.mark.parametrize("has_map", [False, True])
def test_dark_counts_do_not_follow_the_light(name, has_map, tmp_path):
    flux, dark = RAMP / 5, np.full(RAMP.shape, 0.02)
    dark[::5, ::3] *= 40 if has_map else 1
    sensor = ONE_BIT if has_map else Sensor(bits=1, dark_current=0.02)
    calibration = Calibration(dark=dark) if has_map else None
    burst = Burst(film(wave(name, 1800), flux, dark=dark), EXPOSURES)
    brackets = burst.brackets(light=fit_light(burst, sensor, calibration=calibration))
    brackets[0].save(tmp_path / "b.npz")
    brackets[0] = pickle.loads(pickle.dumps(qishdr.read_bracket(tmp_path / "b.npz").binned(1)))
    image = fuse(brackets, sensor, calibration=calibration, method="mle", clip=False).flux
    usual = np.arange(len(flux)) % 5 > 0
    assert worst_error(image[usual], flux[usual]) < 0.03


@pytest.mark.parametrize("flux", [RAMP[:1, ::8], RAMP * 0, RAMP * 1e6], ids=["few", "dark", "full"])
def test_it_says_when_the_light_cannot_be_measured(flux):
    burst = Burst(film(wave("mains", 90) + 0.1, flux), EXPOSURES)
    with pytest.warns(CalibrationWarning, match="too few pixels are lit"):
        light = fit_light(burst, ONE_BIT)
    assert light.min() >= 0
    assert light.mean() == pytest.approx(1)


def test_it_says_when_exposures_cannot_be_compared():
    flux = np.where(RAMP < 2, 1, 1e6)
    burst = Burst(film(wave("mains", 200) + 0.3, flux, (1, 1e-6)), (1, 1e-6))
    with pytest.warns(CalibrationWarning, match="measured by both 1 s and 1 us"):
        fit_light(burst, ONE_BIT)


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ([1, 1], "each of the 3 frames"),
        (1, "each of the 3 frames"),
        ([1, -1, 1], "-1.0 at frame 1"),
        ([1, 1, np.nan], "nan at frame 2"),
        ([0, 0, 0], "0 in every frame"),
    ],
)
def test_wrong_levels_are_refused(light, message):
    burst = Burst(np.ones((3, 8, 8), bool), 1)
    with pytest.raises(ValueError, match=message):
        burst.brackets(light=light)
    with pytest.raises(ValueError, match=message):
        motion.fuse(burst, ONE_BIT, light=light)


def test_wrong_input_to_the_fit_is_refused():
    burst = Burst(np.full((3, 8, 8), 2, np.uint8), 1)
    with pytest.raises(TypeError, match="time order is lost"):
        fit_light(burst.brackets(), ONE_BIT)
    with pytest.raises(ValueError, match="no frames"):
        fit_light(burst[:0], ONE_BIT)
    with pytest.raises(ValueError, match="too high for the sensor"):
        fit_light(burst, ONE_BIT)
    with pytest.raises(ValueError, match="maps have shape"):
        fit_light(burst, ONE_BIT, calibration=Calibration(dark=np.ones((4, 4))))


@pytest.mark.parametrize("name", ["sine", "half duty"])
def test_a_moving_scene(name):
    scene, truth = moving_scenes.panned(frames=360), wave(name, 360)
    sensor, exposures = moving_scenes.ONE_BIT, (1, 0.25)
    burst = Burst(moving_scenes.shoot(scene * truth[:, None, None], sensor, exposures), exposures)
    hdr = motion.fuse(burst, sensor, light=fit_light(burst, sensor))
    steady = motion.fuse(Burst(moving_scenes.shoot(scene, sensor, exposures), exposures), sensor)
    assert abs(hdr.at - 180) <= 2
    assert truth[hdr.at] > 0
    assert (hdr.flux / scene[hdr.at])[moving_scenes.INNER].mean() == pytest.approx(1, abs=0.03)
    assert moving_scenes.error(hdr, scene[hdr.at]) < 1.4 * moving_scenes.error(steady, scene[180])


def test_alignment_still_warns_of_clipped_frames():
    truth = wave("half duty", 120)
    flux = np.multiply.outer(truth, 4 * moving_scenes.texture((32, 32)))
    burst = Burst(moving_scenes.shoot(flux, Sensor(bits=3)), 1)
    with pytest.warns(qishdr.SensorWarning, match="use bits=3"):
        motion.fuse(burst, Sensor(bits=8), light=truth)


@pytest.mark.parametrize(
    "words",
    [
        "fuse s.npy --exposures 1 0.1 0.01 --run-length 1 --bits 1 -o out/capture.exr",
        "fuse capture.toml --motion -o out/capture.exr",
        "batch capture.toml -o out",
    ],
)
def test_the_commands(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # To the aligner, a change in a ramp's brightness looks like a shift.
    flux = RAMP * moving_scenes.texture(RAMP.shape)
    np.save("s.npy", film(wave("sine", 1800), flux))
    Path("out").mkdir()
    Path("capture.toml").write_text(MANIFEST)
    flags = ["--flicker", "--strict"] + ["--json"] * words.startswith("fuse")
    assert main(words.split() + flags) == 0
    assert len(json.loads(capsys.readouterr().out)["brackets"]) > 3
    assert worst_error(read_image(next(Path("out").glob("*.exr"))), flux) < 0.03
