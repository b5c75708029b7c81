"""Work that follows the motion: still views, small objects, slow motion and changes of pace."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qishdr
from moving_scenes import INNER, electrons, misses, rms, shoot, texture
from qishdr import Burst, Calibration, Sensor, motion

IDEAL, TIMES = Sensor(bits=1), [1.0, 0.1]
SMALL, WIDE = (48, 64), (112, 176)


def moved(path, hold=10):
    """A camera that is `path` pixels to the side, and holds each place for some frames."""
    return np.repeat(np.float32([texture(SMALL, x, 0.4 * x) for x in path]), hold, 0)


def with_disc(frames=480):
    """A still view, in whose upper left a disc of radius 9 moves by 12 pixels."""
    y, x = np.indices(WIDE)
    ground, views = texture(WIDE), []
    for shift in np.linspace(-6, 6, frames // 4):
        cover = 0.5 + 0.5 * np.tanh(9 - np.hypot(y - 36, x - 52 - shift))
        views.append(ground + cover * (2.5 * texture(WIDE, shift, 0, 1) - ground))
    return np.repeat(np.float32(views), 4, 0)


DISC = with_disc()
NEAR, FAR = np.s_[24:48, 38:66], np.s_[:, 112:]


def test_a_still_scene_is_exactly_its_plain_sum():
    flux = np.broadcast_to(texture(SMALL), (1801, *SMALL))
    burst = Burst(shoot(flux, IDEAL, TIMES), TIMES)
    images = [(motion.fuse(burst, IDEAL), burst)]
    for hdr in motion.video(burst, IDEAL, every=400, window=1000):
        images.append((hdr, burst[max(hdr.at - 500, 0) : hdr.at + 500]))
    for hdr, frames in images:
        plain = qishdr.fuse(frames.brackets(), IDEAL, method="mle")
        assert (hdr.coverage == 1).all()
        assert abs((hdr.flux - plain.flux) / plain.sigma).max() < 0.1


@pytest.mark.parametrize("kind", ["bits", "packed", "mosaic", "channels", "maps", "analogue"])
def test_a_small_object_is_aligned_and_the_still_view_is_left_alone(kind):
    rng, sensor, flux = np.random.default_rng(1), IDEAL, DISC
    given, options, near, far = {}, {}, NEAR, FAR
    if kind == "mosaic":
        flux = flux[..., :96, :].repeat(2, 1).repeat(2, 2)[:, :-1, :-1]
        given, near, far = {"bayer": "RGGB"}, np.s_[48:96, 76:132], np.s_[:, 224:]
    if kind == "channels":
        flux = np.stack([flux, flux / 2], -1)
    seen = flux
    if kind == "maps":
        gain, dark = rng.uniform(0.8, 1.2, WIDE), np.linspace(0, 0.2, WIDE[1]) * np.ones(WIDE)
        options["calibration"] = Calibration(dark, gain, rng.random(WIDE) < 0.002)
        seen = flux * gain + dark
    frames = shoot(seen, sensor, TIMES)
    if kind == "packed":
        frames, given = np.packbits(frames, 2), {"packed": True}
    if kind == "analogue":
        sensor, offset = Sensor(bits=4, read_noise=0.1), rng.uniform(50, 150, WIDE)
        frames = (10 * electrons(flux, sensor, TIMES) + offset).round().astype("u2")
        given = {"gain": 10, "offset": offset, "sensor": sensor}
    burst = Burst(frames, TIMES, **given)
    hdr = motion.fuse(burst, sensor, **options)
    errors = misses(hdr, flux[hdr.at])
    assert rms(errors[near]) < 1.4
    assert hdr.coverage[near].mean() > 0.55
    assert rms(errors) < 1.1
    assert (hdr.coverage[far] == 1).all()
    assert_array_equal(motion.fuse(burst, sensor, threads=3, **options).flux, hdr.flux)


def test_video_and_live_follow_a_small_object_alike():
    frames = shoot(DISC, IDEAL, TIMES)
    images = list(motion.video(Burst(frames, TIMES), IDEAL, every=160, window=480))
    live = motion.Live(TIMES, IDEAL, every=160, window=480, threads=1)
    again = [hdr for chunk in np.array_split(frames, 7) for hdr in live.add(chunk)] + live.finish()
    for hdr, other in zip(images, again, strict=True):
        assert rms(misses(hdr, DISC[hdr.at])[NEAR]) < 1.4
        assert_array_equal(other.flux, hdr.flux)


STEPS = np.arange(400)
PATHS = {
    "a creep of half a pixel": 0.5 * STEPS / 400,
    "a slow sway": 4 * np.sin(STEPS / 60),
    "rest, and then a dash": 0.01 * STEPS + np.clip(0.4 * (STEPS - 290), 0, 7),
    "a dash through the instant": np.clip(0.3 * (STEPS - 200), -4, 4),
    "a late vibration": 0.01 * STEPS + 1.5 * np.sin(STEPS / 3) * (STEPS > 280),
    "a slight, quick sway": 0.6 * np.sin(STEPS / 2.5),
}


@pytest.mark.parametrize("name", PATHS)
def test_a_long_stream_is_followed_at_any_pace(name):
    flux = moved(PATHS[name])
    burst = Burst(shoot(flux, IDEAL, TIMES), TIMES)
    hdr = motion.fuse(burst, IDEAL, at=2005, threads=1)
    assert rms(misses(hdr, flux[hdr.at])[INNER]) < 1.25
    assert hdr.coverage[INNER].mean() > 0.9
    assert_array_equal(motion.fuse(burst, IDEAL, at=2005, threads=5).flux, hdr.flux)


def test_a_brief_flash_stays_out_of_a_still_view():
    flux = np.repeat(np.float32([texture(WIDE)]), 900, 0)
    flux[100:130, 40:50, 60:70] *= 20
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, TIMES), TIMES), IDEAL)
    assert_allclose(hdr.flux[40:50, 60:70].mean(), flux[450, 40:50, 60:70].mean(), rtol=0.02)


@pytest.mark.parametrize(("rate", "is_behind"), [(20_000, False), (1e9, True)])
def test_the_running_camera_reports_each_image_and_a_full_queue(rate, is_behind):
    # The queue holds all of the shorter run, so neither result depends on this machine's speed.
    frames = 60_000 if is_behind else 6000
    script = Path(__file__).parents[2] / "python/examples/running_camera.py"
    words = ["--rate", str(rate), "--seconds", str((frames + 1) / rate), "--side", "32"]
    told = subprocess.check_output([sys.executable, script, *words], text=True, timeout=120)
    assert told.count("after it was taken") == frames // 2000
    assert ("fell behind" in told) == is_behind
    assert told.endswith(f"of {rate:,.0f} frames a second\n")


@pytest.mark.parametrize("at", [0, 300, 3999])
def test_a_pan_far_from_the_instant_does_not_move_it(at):
    flux = moved(np.clip(0.5 * (STEPS - 200), -5, 5))
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, 0.5), 0.5), IDEAL, at=at)
    assert rms(misses(hdr, flux[at])[:, 12:-12][8:-8]) < 1.25


@pytest.mark.parametrize(("pixels", "period"), [(0.5, 40), (0.7, 100), (0.25, 20), (1.4, 6)])
def test_a_slight_sway_is_shown_where_it_is_at_the_instant(pixels, period):
    flux = moved(pixels * np.cos(2 * np.pi * (STEPS - 200) / period))
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, 0.5), 0.5), IDEAL, at=2005)
    assert rms(misses(hdr, flux[2005])[INNER]) < 1.4


@pytest.mark.parametrize(("period", "swings", "most"), [(64, 16, 2), (64, 140, 3), (240, 16, 2)])
def test_a_small_thing_that_swings_is_not_passed_off_as_sharp(period, swings, most):
    y, x = np.indices((64, 128))
    ground = texture(y.shape)
    covers = [
        np.clip(6.5 - np.hypot(x - 36 - s, y - 30), 0, 1)
        for s in 4 * np.cos(2 * np.pi * np.arange(period) / period)
    ]
    flux = np.float32([ground * (1 - c) + 3 * c for c in covers])
    rng, dark = np.random.default_rng(0), np.exp(-0.5 * flux)
    frames = np.concatenate([rng.random(dark.shape, "f4") > dark for _ in range(swings)])
    hdr = motion.fuse(Burst(frames, 0.5), IDEAL)
    assert rms(misses(hdr, flux[hdr.at % period])[24:36, 26:46]) < most


def test_a_faint_shadow_that_crosses_a_still_texture_is_not_smeared():
    y, x = np.indices((64, 128))
    shadows = [np.clip(8.5 - np.hypot(x - 40 - s, y - 30), 0, 1) for s in np.linspace(-20, 20, 100)]
    flux = np.float32(texture(y.shape) * (1 - 0.25 * np.array(shadows))).repeat(40, 0)
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, 0.5), 0.5), IDEAL)
    assert rms(misses(hdr, flux[hdr.at])[24:36, 34:46]) < 1.5


def test_a_dark_map_lasts_through_several_rounds_of_slices():
    dark = 2.0 * (np.random.default_rng(0).random(SMALL) < 0.02)
    flux = moved(3 * np.sin(STEPS[:150] / 2.5))
    burst = Burst(shoot(flux + dark, IDEAL, 0.5), 0.5)
    hdr = motion.fuse(burst, IDEAL, at=755, calibration=Calibration(dark))
    assert rms(misses(hdr, flux[755])[INNER]) < 1.5
