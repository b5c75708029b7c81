"""Fast motion in few photons, against the same scene held still and against plain windows."""

import functools
import itertools

import numpy as np
import pytest

import dim_scenes
import qishdr
from dim_scenes import PLACES, SHAPE, best_window, block_misses, blurred_error
from moving_scenes import rms, shoot
from qishdr import Burst, Calibration, MotionWarning, Sensor, motion

IDEAL = Sensor(bits=1)


@functools.cache
def film(name, frames=101, pace=1.0):
    return dim_scenes.film(getattr(dim_scenes, name), frames, pace)


def held_still(truth, frames=101, exposures=1.0, sensor=IDEAL):
    stack = shoot(np.broadcast_to(truth, (frames, *truth.shape)), sensor, exposures, seed=1)
    return qishdr.fuse(Burst(stack, exposures).brackets(), sensor, method="mle").flux


def loss(flux, truth, **options):
    """In dB, beside the scene held still."""
    return blurred_error(flux, truth) - blurred_error(held_still(truth, **options), truth)


@pytest.mark.parametrize(
    ("name", "most"),
    [("still", 0.3), ("pan", 1), ("spin", 1), ("throw", 1.5), ("two", 1.5), ("jolts", 1.5)],
)
def test_it_is_nearly_as_good_as_holding_still(name, most):
    flux = film(name)
    hdr = motion.fuse(Burst(shoot(flux, IDEAL), 1), IDEAL)
    assert loss(hdr.flux, flux[50]) < most
    assert rms(block_misses(hdr, flux[50])) < 1.4


@pytest.mark.parametrize("at", [0, 20, 100])
def test_any_instant(at):
    flux = film("spin")
    assert loss(motion.fuse(Burst(shoot(flux, IDEAL), 1), IDEAL, at=at).flux, flux[at]) < 1


@pytest.mark.parametrize("run_length", [1, 5, 100])
def test_several_exposures_with_read_noise(run_length):
    flux, sensor, times = film("spin", 200, 0.5), Sensor(bits=1, read_noise=0.2), [1, 0.3]
    frames = shoot(flux, sensor, np.repeat(times, run_length))
    hdr = motion.fuse(Burst(frames, times, run_length=run_length), sensor)
    assert loss(hdr.flux, flux[100], frames=200, exposures=times, sensor=sensor) < 1.2


def test_a_mosaic():
    tint = np.tile([[1.4, 1], [1, 0.6]], (64, 80))
    flux = film("spin")
    hdr = motion.fuse(Burst(shoot(flux * tint, IDEAL), 1, bayer="RGGB"), IDEAL)
    assert loss(hdr.flux / tint, flux[50]) < 1.2


def test_calibration_maps():
    rng = np.random.default_rng(2)
    gain = rng.lognormal(0, 0.1, SHAPE) * (1 - abs(PLACES) ** 2 / 3e4)
    dark = 0.002 + 0.5 * (rng.random(SHAPE) < 0.02)
    flux = film("spin")
    burst = Burst(shoot(flux * gain + dark, IDEAL), 1)
    hdr = motion.fuse(burst, IDEAL, calibration=Calibration(dark=dark, gain=gain))
    assert loss(hdr.flux, flux[50]) < 1.5
    assert hdr.flux.mean() == pytest.approx(flux[50].mean(), rel=0.02)


def test_a_wheel_under_uneven_light_that_flickers():
    lamp = np.exp(PLACES.real / 90)
    flux = film("spin") * lamp
    flicker = 1 + 0.25 * np.sin(0.9 * np.arange(101))[:, None, None]
    hdr = motion.fuse(Burst(shoot(flux * flicker, IDEAL), 1), IDEAL)
    assert loss(hdr.flux, flux[50]) < 1.2
    assert hdr.coverage.mean() > 0.85


def test_a_burst_of_many_turns_is_used_whole():
    flux = np.tile(film("spin", 120), (5, 1, 1))  # A turn takes 120 frames.
    hdr = motion.fuse(Burst(shoot(flux / 2, IDEAL), 1), IDEAL)
    assert loss(hdr.flux, flux[300] / 2, frames=600) < 1
    assert hdr.coverage.mean() > 0.9


def test_threads_do_not_change_a_bit():
    burst = Burst(shoot(film("two"), IDEAL), 1)
    one, three = (motion.fuse(burst, IDEAL, threads=threads) for threads in (1, 3))
    for layer in ("flux", "sigma", "coverage"):
        np.testing.assert_array_equal(getattr(one, layer), getattr(three, layer))


def test_progress_only_rises():
    shares = []
    motion.fuse(Burst(shoot(film("jolts"), IDEAL), 1), IDEAL, progress=shares.append)
    assert all(a < b for a, b in itertools.pairwise(shares))
    assert shares[-1] == 1


@pytest.mark.parametrize("name", ["spin", "throw"])
def test_video_whose_windows_share_pieces(name):
    flux = film(name, 99)
    burst = Burst(shoot(flux, IDEAL), 1)
    _, middle, _ = motion.video(burst, IDEAL, every=33, window=99)
    assert loss(middle.flux, flux[middle.at], frames=99) < 1.5


def test_what_cannot_be_followed_is_near_the_best_plain_window_and_is_told():
    flux = film("boil")
    frames = shoot(flux, IDEAL)
    with pytest.warns(MotionWarning, match=r"could not be followed in \d+% of the image"):
        hdr = motion.fuse(Burst(frames, 1), IDEAL)
    assert blurred_error(hdr.flux, flux[50]) < best_window(frames, flux[50]) + 1
    assert hdr.coverage.mean() < 0.2
    assert rms(block_misses(hdr, flux[50])) < 1.3


def test_a_part_that_cannot_be_followed_leaves_the_rest_most_frames():
    flux = np.where(PLACES.real < -20, film("boil"), film("still"))
    frames = shoot(flux, IDEAL)
    with pytest.warns(MotionWarning):
        hdr = motion.fuse(Burst(frames, 1), IDEAL)
    assert blurred_error(hdr.flux, flux[50]) < best_window(frames, flux[50]) + 1
    assert hdr.coverage[:, :50].mean() < 0.3 < 0.85 < hdr.coverage[:, 110:].mean()
    assert rms(block_misses(hdr, flux[50])) < 1.5


def test_video_and_live_warn_once():
    frames = shoot(film("boil", 99), IDEAL)
    live = motion.Live(1, IDEAL, every=33, window=99)
    for images in (
        lambda: list(motion.video(Burst(frames, 1), IDEAL, every=33, window=99)),
        lambda: live.add(frames) + live.finish(),
    ):
        with pytest.warns(MotionWarning, match="at frame 16, motion could not") as caught:
            assert len(images()) == 3
        assert len(caught) == 1
