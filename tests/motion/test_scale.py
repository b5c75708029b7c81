"""A finer grid, against scenes that are known between the pixels, and Pillow's Lanczos filter."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from PIL import Image

import qishdr
from moving_scenes import ONE_BIT, rms, shoot
from qishdr import Burst, Calibration, MotionWarning, Sensor, motion
from qishdr._colour.mosaics import PATTERNS, sample

SHAPE = (48, 64)
DEEP = Sensor(bits=8)
TINT = np.array([0.5, 1, 0.25])


def light(x, y):
    """Waves of all sizes on the left, some finer than the pixels. The right is smooth."""
    rng = np.random.default_rng(0)
    across, down = rng.normal(0, np.repeat([0.3, 1.5], 12), (2, 24)).clip(-4, 4)[..., None, None]
    waves = np.cos(across * x + down * y + rng.uniform(0, 7, (24, 1, 1)))
    return np.exp(0.15 * waves[:12].sum(0) + 0.07 * waves[12:].sum(0) * (1 - np.tanh(x - 36)))


def truth(scale=1, right=0.0, down=0.0, shape=SHAPE):
    y, x = ((np.arange(side * scale) + 0.5) / scale - 0.5 for side in shape)
    return light(x - right, y[:, None] - down)


@cache
def drift(frames=120, reach=3.0, shape=SHAPE):
    times = (np.arange(frames) - frames // 2) / frames
    return np.array([truth(1, 2 * reach * t, reach * np.sin(4 * t), shape) for t in times])


@cache
def deep_burst(reach=3.0):
    return Burst(shoot(40 * drift(reach=reach), DEEP), 1.0)


def lanczos(flux, scale):
    image = Image.fromarray(np.log(flux.clip(1e-3)))
    return np.exp(image.resize((image.width * scale, image.height * scale), Image.LANCZOS))


def error(flux, true):
    edge = len(true) // 8
    return rms(np.log(flux.clip(1e-3) / true)[edge:-edge, edge:-edge])


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=MotionWarning):
        return motion.fuse(*arguments, **options)


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_motion_shows_what_lies_between_the_pixels(scale):
    true = 40 * truth(scale)
    hdr = motion.fuse(deep_burst(), DEEP, scale=scale)
    enlarged = lanczos(motion.fuse(deep_burst(), DEEP).flux, scale)
    assert error(hdr.flux, true) < 0.5 * error(enlarged, true)
    assert hdr.flux.mean() == pytest.approx(true.mean(), rel=0.01)
    for layer in (hdr.sigma, hdr.snr, hdr.coverage, hdr.saturated, hdr.weights[0]):
        assert layer.shape == true.shape
    assert hdr.coverage[20:-20, 20:-20].mean() > 0.95
    assert not hdr.saturated.any()
    np.testing.assert_allclose(hdr.weights, 1, atol=1e-4)


@pytest.mark.parametrize("denoise", [False, True])
def test_one_bit_frames_gain_across_exposures(denoise):
    exposures = [1.0, 0.25]
    burst = Burst(shoot(drift().repeat(30, 0), exposures=exposures), exposures)
    hdr = motion.fuse(burst, ONE_BIT, scale=2, denoise=denoise, at=1815)
    enlarged = lanczos(motion.fuse(burst, ONE_BIT, denoise=denoise, at=1815).flux, 2)
    assert error(hdr.flux, truth(2)) < 0.75 * error(enlarged, truth(2))
    if not denoise:
        assert 1 / 1.2 < rms(((hdr.flux - truth(2)) / hdr.sigma)[12:-12, 84:-12]) < 1.2


def test_few_frames_are_no_worse_than_the_enlarged_image():
    burst = Burst(shoot(drift(30)), 1.0)
    enlarged = lanczos(quietly(burst, ONE_BIT).flux, 2)
    assert error(quietly(burst, ONE_BIT, scale=2).flux, truth(2)) < 1.02 * error(enlarged, truth(2))


def test_a_still_camera_is_told_and_invents_nothing():
    burst = deep_burst(0)
    with pytest.warns(MotionWarning, match="100% of the view moved too little"):
        hdr = motion.fuse(burst, DEEP, scale=2)
    assert error(hdr.flux, lanczos(motion.fuse(burst, DEEP).flux, 2)) < 0.02


def test_an_object_in_a_still_view_leaves_no_ghost():
    def view(scale, shift):
        y, x = ((np.arange(side * scale) + 0.5) / scale - 0.5 for side in (96, 128))
        cover = 0.5 + 0.5 * np.tanh(12 - np.hypot(x - 40 - shift, y[:, None] - 48))
        ground = light(x + 50, y[:, None])
        return 40 * (ground + cover * (2 * light(x - shift - 30, y[:, None]) - ground))

    burst = Burst(shoot(np.array([view(1, (n - 30) / 6) for n in range(60)]), DEEP), 1.0)
    near = np.s_[50:140, 30:130]
    enlarged, true = lanczos(motion.fuse(burst, DEEP).flux, 2)[near], view(2, 0)[near]
    assert error(quietly(burst, DEEP, scale=2).flux[near], true) < error(enlarged, true)


def test_a_scale_of_one_leaves_a_grey_image_as_it_is():
    plain, same = (motion.fuse(deep_burst(), DEEP, scale=scale) for scale in (None, 1))
    assert np.array_equal(plain.flux, same.flux)
    assert np.array_equal(plain.sigma, same.sigma)


@pytest.mark.parametrize(("bayer", "scale"), [*((p, 1) for p in PATTERNS), ("GRBG", 2)])
def test_a_mosaic_is_merged_straight_into_colour(bayer, scale):
    shape = (63, 81)
    views = [sample(80 * view[..., None] * TINT, bayer) for view in drift(120, 5.0, shape)]
    burst = Burst(shoot(np.array(views), DEEP), 1.0, bayer=bayer)
    hdr, true = (
        motion.fuse(burst, DEEP, scale=scale),
        80 * truth(scale, shape=shape)[..., None] * TINT,
    )
    assert hdr.bayer is None
    assert hdr.flux.shape == hdr.sigma.shape == true.shape
    demosaiced = motion.fuse(burst, DEEP).demosaic().flux
    enlarged = np.dstack([lanczos(demosaiced[..., c], scale) for c in range(3)])
    assert error(hdr.flux, true) < 0.7 * error(enlarged, true)
    np.testing.assert_allclose(hdr.flux.mean((0, 1)), true.mean((0, 1)), rtol=0.02)


def test_a_still_mosaic_falls_back_on_demosaicing():
    frames = shoot(np.repeat([sample(80 * truth()[..., None] * TINT, "BGGR")], 30, 0), DEEP)
    burst = Burst(frames, 1.0, bayer="BGGR")
    with pytest.warns(MotionWarning, match="moved too little"):
        hdr = motion.fuse(burst, DEEP, scale=1)
    np.testing.assert_allclose(hdr.flux, motion.fuse(burst, DEEP).demosaic().flux, rtol=1e-3)


def test_frames_in_colour_keep_their_channels():
    burst = Burst(shoot(40 * drift()[..., None] * TINT, DEEP), 1.0)
    assert error(motion.fuse(burst, DEEP, scale=2).flux, 40 * truth(2)[..., None] * TINT) < 0.07


def test_maps_apply_and_bad_pixels_are_seen_by_their_neighbours():
    rng = np.random.default_rng(1)
    gain, dark = rng.uniform(0.8, 1.2, SHAPE), rng.uniform(0, 4, SHAPE)
    bad = rng.random(SHAPE) < 0.08
    frames = shoot(40 * drift() * gain + dark, DEEP)
    frames[:, bad] = 255
    maps = Calibration(gain=gain, dark=dark, bad=bad)
    hdr = motion.fuse(Burst(frames, 1.0), DEEP, scale=2, calibration=maps)
    clean, true = motion.fuse(deep_burst(), DEEP, scale=2), 40 * truth(2)
    assert error(hdr.flux, true) < 1.3 * error(clean.flux, true)
    frames[:, bad] = 0
    assert np.array_equal(
        motion.fuse(Burst(frames, 1.0), DEEP, scale=2, calibration=maps).flux, hdr.flux
    )


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (5, 17)])
def test_black_and_full_frames_of_any_size_stay_finite(shape, level):
    frames = np.full((12, *shape), level, "u1")
    with warnings.catch_warnings(action="ignore"):
        hdr = motion.fuse(Burst(frames, 1e-9), ONE_BIT, scale=3)
    assert np.isfinite([hdr.flux, hdr.sigma]).all()
    assert hdr.flux.shape == (3 * shape[0], 3 * shape[1])
    assert (hdr.saturated == level).all()


def test_video_live_dask_and_threads_all_give_the_same_image():
    frames, options = shoot(40 * drift(), DEEP), {"every": 40, "window": 120, "scale": 2}
    burst = Burst(frames, 1.0)
    images = [hdr.flux for hdr in motion.video(burst, DEEP, **options)]
    assert np.array_equal(images[1], motion.fuse(burst, DEEP, scale=2, threads=1).flux)
    live = motion.Live(1.0, DEEP, **options)
    assert np.array_equal([hdr.flux for hdr in live.add(frames) + live.finish()], images)
    lazy = qishdr.dask.video(burst, DEEP, **options)
    assert lazy.shape == (3, 96, 128)
    assert np.array_equal(lazy.compute(scheduler="synchronous"), images)


def test_a_still_video_is_told_once():
    with pytest.warns(MotionWarning, match="at frame 20, .* moved too little") as caught:
        list(motion.video(deep_burst(0), DEEP, every=40, scale=2))
    assert len(caught) == 1


def test_the_scale_is_kept_in_pickles_and_files(tmp_path):
    hdr = pickle.loads(pickle.dumps(motion.fuse(deep_burst(), DEEP, scale=2)))
    hdr.save(tmp_path / "a.exr", layers=True)
    assert np.array_equal(qishdr.io.read_image(tmp_path / "a.exr"), hdr.flux)
    assert b"qishdr/scale" in (tmp_path / "a.exr").read_bytes()


@pytest.mark.parametrize("scale", [0, 5, -1, 1.5, True, "2"])
def test_a_wrong_scale_is_refused(scale):
    with pytest.raises((TypeError, ValueError), match="scale"):
        motion.fuse(deep_burst(), DEEP, scale=scale)


def test_a_scale_needs_alignment():
    with pytest.raises(ValueError, match="align must be True"):
        motion.Live(1.0, DEEP, every=30, align=False, scale=2)


@pytest.mark.parametrize(("side", "cause"), [(8000, "GB of memory"), (9000, "too large")])
def test_a_size_that_cannot_fit_is_refused_before_any_work(side, cause):
    exposures = np.geomspace(1, 1e-3, 64).tolist()
    frames = np.broadcast_to(np.zeros((side, side // 8), "u1"), (192, side, side // 8))
    burst = Burst(frames, exposures, packed=True, bayer="RGGB")
    with pytest.raises(ValueError, match=cause):
        motion.fuse(burst, ONE_BIT, scale=4)
    with pytest.raises(ValueError, match=cause):
        motion.video(burst, ONE_BIT, every=192, scale=4)


@pytest.mark.filterwarnings("ignore::qishdr.MotionWarning")
@pytest.mark.parametrize("bayer", [None, "RGGB"])
@pytest.mark.parametrize(("side", "scale"), [(1, 2), (2, 4), (6, 3)])
def test_a_lamp_keeps_its_light(side, scale, bayer):
    side *= 2 if bayer else 1
    scene, exposures = np.full((40, 40), 0.01), [1, 0.1, 0.01]
    scene[14 : 14 + side, 14 : 14 + side] = 100
    sensor = qishdr.Sensor(bits=1)
    stacks = [qishdr.simulate(scene, sensor, t, 300, seed=0) for t in exposures]
    burst = qishdr.Burst(np.stack(stacks, 1).reshape(-1, 40, 40), exposures, bayer=bayer)
    ordinary, fine = (motion.fuse(burst, sensor, scale=n) for n in (None, scale))
    ordinary, fine = (ordinary.demosaic() if bayer else ordinary).flux, fine.flux
    assert fine.mean() == pytest.approx(ordinary.mean(), rel=0.02)
    assert np.median(fine) == pytest.approx(0.01, rel=0.15)
