"""Captures in which frames can agree with each other and still be wrong."""

import warnings

import numpy as np
import pytest

import qishdr
from moving_scenes import INNER, error, misses, panned, rms, shoot, texture
from qishdr import Burst, MotionWarning, Sensor, motion

IDEAL = Sensor(bits=1)
TIMES = [1.0, 0.1]
SHAPE = (64, 64)
Y, X = np.indices(SHAPE)


def told(work):
    """The result, and the classes of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(), {warning.category for warning in caught}


def shaken(period, pixels, frames=600):
    phases = 2 * np.pi * (np.arange(frames) - frames // 2) / period
    return (
        np.array([texture(SHAPE, pixels * np.sin(p), pixels * np.sin(0.7 * p)) for p in phases])
        ** 2
    )


@pytest.mark.parametrize(("period", "pixels"), [(15, 2), (30, 3), (45, 3), (90, 4), (45, 1)])
def test_vibration_is_followed(period, pixels):
    flux = shaken(period, pixels)
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, TIMES), TIMES), IDEAL)
    still = Burst(shoot(np.broadcast_to(flux[300], flux.shape), IDEAL, TIMES), TIMES).brackets()
    assert error(hdr, flux[300]) < 1.25 * error(qishdr.fuse(still, IDEAL, method="mle"), flux[300])
    assert hdr.coverage[INNER].mean() > 0.9


def test_a_pan_in_whole_pixels_is_followed():
    scene = texture(SHAPE)
    flux = np.array([np.roll(scene, n // 30 - 10, 1) for n in range(600)])
    hdr = motion.fuse(Burst(shoot(flux, IDEAL, TIMES), TIMES), IDEAL, at=315)
    assert rms(misses(hdr, scene)[8:-8, 14:-14]) < 1.25


def test_video_follows_vibration():
    flux = shaken(45, 3)
    burst = Burst(shoot(flux, IDEAL, TIMES), TIMES)
    for hdr in motion.video(burst, IDEAL, every=200, window=600):
        assert rms(misses(hdr, flux[hdr.at])[INNER]) < 1.3


@pytest.mark.parametrize("period", [2.5, 3, 4, 5, 5.2, 6, 8])
@pytest.mark.parametrize("pixels", [3, 10])
def test_a_texture_that_repeats_is_right_or_told(period, pixels):
    def grid(shift):
        wave = 2 * np.pi / period
        return 1.2 + np.sin(wave * (X + shift)) * np.sin(wave * (Y + 0.4 * shift))

    flux = np.array([grid(pixels * (n - 300) / 600) for n in range(600)])
    hdr, kinds = told(lambda: motion.fuse(Burst(shoot(flux, IDEAL, TIMES), TIMES), IDEAL))
    assert np.mean(abs(misses(hdr, flux[300])) > 5) < 0.02
    assert MotionWarning in kinds or hdr.coverage.mean() > 0.55
    assert MotionWarning not in kinds or hdr.coverage.mean() < 0.3
    assert period < 6 or not kinds


def stars(shift):
    rows, columns, peaks = np.random.default_rng(0).uniform((8, 8, 0.1), (56, 56, 0.3), (12, 3)).T
    squares = (Y[..., None] - rows - 0.4 * shift) ** 2 + (X[..., None] - columns - shift) ** 2
    return 0.01 + np.exp(-squares / 3.4) @ peaks


@pytest.mark.parametrize(("share", "rate"), [(0.002, 5), (0.05, 2), (0.1, 0.5), (0.03, 1e4)])
@pytest.mark.parametrize("video", [False, True])
def test_unmapped_hot_pixels_neither_hold_stars_still_nor_streak(share, rate, video):
    rng = np.random.default_rng(1)
    hot = (rng.random(SHAPE) < share) * rate * rng.lognormal(0, 0.5, SHAPE)
    flux = np.array([stars(12 * (n - 300) / 600) for n in range(600)])
    burst = Burst(shoot(flux + hot, IDEAL, TIMES), TIMES)
    if video:
        _, hdr, _ = motion.video(burst, IDEAL, every=200, window=600)
    else:
        hdr = motion.fuse(burst, IDEAL)
    bright, sky = (flux[300] > 0.06) & (hot == 0), (flux[300] < 0.012) & (hot == 0)
    assert hdr.flux[bright].mean() == pytest.approx(flux[300][bright].mean(), rel=0.15)
    assert np.mean(abs(misses(hdr, flux[300]))[hot == 0] > 5) < 0.015
    assert np.median(hdr.flux[sky]) < 0.015
    assert np.median(hdr.flux[hot > 0]) > 0.8 * min(rate, 5)


def test_unmapped_dead_pixels_do_not_streak():
    alive = np.random.default_rng(1).random((48, 64)) > 0.03
    flux, sensor = 20 * panned(), Sensor(bits=8)
    hdr = motion.fuse(Burst(shoot(flux * alive, sensor), 1), sensor)
    assert np.mean((hdr.flux / flux[90])[INNER][alive[INNER]]) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("line", "gain"), [(np.s_[30], 0), (np.s_[:, 25], 0), (np.s_[:, 0], 0.5), (np.s_[-1], 2)]
)
def test_unmapped_rows_and_columns_stay_in_place(line, gain):
    gains = np.ones(SHAPE)
    gains[line] = gain
    flux = panned(SHAPE, 600, 10)
    hdr = motion.fuse(Burst(shoot(flux * gains, IDEAL, TIMES), TIMES), IDEAL)
    assert np.mean(abs(misses(hdr, flux[300]))[gains == 1] > 5) < 0.001
    assert hdr.flux[line].mean() / flux[300][line].mean() == pytest.approx(gain, abs=0.15)


def test_half_a_scene_that_sways_leaves_the_other_half_sharp():
    """The camera's motion that fits best is then true of neither half."""
    sensor, shape = Sensor(bits=3), (72, 88)
    is_left = np.arange(shape[1]) < 44
    flux = np.array(
        [np.where(is_left, texture(shape), texture(shape, 0, 0.5 * n)) for n in range(-5, 6)]
    )
    flux *= 2.6 / flux.mean()
    frames = shoot(flux, sensor)
    aligned = motion.fuse(Burst(frames, 1), sensor, denoise=True)
    plain = qishdr.fuse(Burst(frames, 1).brackets(), sensor, denoise=True)
    assert rms((aligned.flux - flux[5])[:, :40]) < 1.1 * rms((plain.flux - flux[5])[:, :40])


@pytest.mark.parametrize("video", [False, True])
def test_sharp_stars_in_a_still_view_keep_their_light(video):
    truth = np.where(np.random.default_rng(1).random(SHAPE) < 0.02, 1.5, 0.02)
    burst = Burst(shoot(np.broadcast_to(truth, (600, *SHAPE)), IDEAL, TIMES), TIMES)
    if video:
        _, hdr, _ = motion.video(burst, IDEAL, every=200, window=600)
    else:
        hdr = motion.fuse(burst, IDEAL)
    plain = qishdr.fuse(burst.brackets(), IDEAL, method="mle")
    assert rms(((hdr.flux - plain.flux) / plain.sigma)[truth > 1]) < 0.2


@pytest.mark.parametrize("at", [150, 450, 750])
@pytest.mark.parametrize(
    ("true", "given"),
    [
        (IDEAL, Sensor(bits=1, read_noise=0.25)),
        (Sensor(bits=1, read_noise=0.25), IDEAL),
        (Sensor(bits=1, dark_current=0.05), IDEAL),
        (Sensor(bits=1, threshold=1.5), IDEAL),
    ],
)
def test_a_wrong_sensor_costs_no_exposure(true, given, at):
    times = [1, 0.1, 0.01]
    flux = np.broadcast_to(0.1 * texture(SHAPE) ** 2, (900, *SHAPE))
    burst = Burst(shoot(flux, true, np.repeat(times, 300)), times, run_length=300)
    hdr, kinds = told(lambda: motion.fuse(burst, given, at=at))
    # With a wrong threshold, the short exposures imply nothing for the longest, which is left out.
    assert hdr.coverage.mean() > (0.6 if true.threshold else 0.8)
    assert MotionWarning not in kinds


def test_a_read_noise_that_is_far_too_low_is_named():
    frames = shoot(
        np.broadcast_to(10 * texture(SHAPE), (180, *SHAPE)), Sensor(bits=8, read_noise=12)
    )
    with pytest.warns(MotionWarning, match="read noise"):
        motion.fuse(Burst(frames, 1), Sensor(bits=8))


@pytest.mark.parametrize("seed", range(10))
def test_sound_captures_keep_their_frames_and_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        sensor = Sensor(bits=int(rng.choice([1, 1, 3, 8])), read_noise=rng.choice([0, 0.25]))
        shape, frames = tuple(rng.integers(24, 80, 2)), int(rng.choice([24, 60, 150, 300]))
        times = [1, 0.2, 0.04][: rng.integers(1, 4)]
        run_length = int(rng.choice([1, 1, 4, frames // len(times)]))
        flux = 10 ** rng.uniform(-1.7, 0.3) * panned(shape, frames, rng.choice([0, 0, 2, 6]))
        stack = shoot(flux, sensor, np.repeat(times, run_length), rng.integers(1 << 30))
        hdr = motion.fuse(Burst(stack, times, run_length=run_length), sensor)
        assert hdr.coverage[INNER].mean() > 0.8


def test_a_denoised_burst_that_keeps_few_frames_is_not_too_bright():
    sensor, shape = qishdr.Sensor(bits=4), (128, 192)
    moving = [texture(shape, 0.37 * n, 0.21 * n) for n in (-1, 0, 1)]
    flux = np.array(moving + [3 * texture(shape, seed=3) ** 3] * 8)
    hdr, _ = told(lambda: motion.fuse(Burst(shoot(flux, sensor, 1), 1), sensor, at=1, denoise=True))
    assert hdr.flux[INNER].mean() == pytest.approx(flux[1][INNER].mean(), rel=0.01)
