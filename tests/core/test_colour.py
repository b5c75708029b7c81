"""Bayer mosaics, and demosaicing against Malvar, He and Cutler's filters."""

import pickle

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from qishdr import Bracket, Sensor, accumulate, fuse, read_bracket, simulate, simulate_bracket
from qishdr.io import read_image

PATTERNS = ["RGGB", "GRBG", "GBRG", "BGGR"]
ONE_BIT = Sensor(bits=1, read_noise=0.25)


def sites(pattern, shape):
    y, x = np.indices(shape[:2])
    return np.array(list(pattern))[y % 2 * 2 + x % 2][..., None] == np.array(list("RGB"))


def noiseless(rgb, pattern="RGGB"):
    """A fused mosaic with the scene's own values, which go up to 60,000."""
    mosaic = (rgb * sites(pattern, rgb.shape)).sum(2)
    return fuse([Bracket(np.rint(100 * mosaic), 100, 1, bayer=pattern)], Sensor(bits=16))


def malvar(mosaic):
    """The gradient-corrected linear interpolation of an RGGB mosaic."""

    def around(*taps):
        kernel = np.zeros((5, 5))
        for y, x, weight in taps:
            kernel[np.ix_([2 - y, 2 + y], [2 - x, 2 + x])] = weight / 8
        return ndimage.convolve(mosaic, kernel, mode="mirror")

    green = around((0, 0, 4), (0, 1, 2), (1, 0, 2), (0, 2, -1), (2, 0, -1))
    across = around((0, 0, 5), (0, 1, 4), (1, 1, -1), (0, 2, -1), (2, 0, 0.5))
    down = around((0, 0, 5), (1, 0, 4), (1, 1, -1), (2, 0, -1), (0, 2, 0.5))
    corners = around((0, 0, 6), (1, 1, 2), (0, 2, -1.5), (2, 0, -1.5))
    y, x = np.indices(mosaic.shape) % 2
    ways = [
        (mosaic, across, down, corners),
        (green, mosaic, mosaic, green),
        (corners, down, across, mosaic),
    ]
    return np.stack([np.choose(2 * y + x, way) for way in ways], 2)


@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea", "rocket"])
def test_it_beats_malvar_he_cutler_in_linear_light_and_on_screen(name):
    truth = 60_000 * (getattr(data, name)() / 255) ** 2.2
    hdr = noiseless(truth)
    for power, margin in ((1, 1), (1 / 2.2, 2)):
        ours, theirs = (
            np.mean((rgb.clip(0) ** power - truth**power) ** 2)
            for rgb in (hdr.demosaic().flux, malvar(hdr.flux))
        )
        assert 10 * np.log10(theirs / ours) > margin


@pytest.mark.parametrize("colour", [(1, 1, 1), (1, 0.3, 0.02), (0, 0, 1)])
@pytest.mark.parametrize("radius", [0.8, 2, 9])
def test_a_lamp_has_no_dark_ring(radius, colour):
    distance = np.hypot(*(np.mgrid[:40, :40] - 19.4))
    hdr = noiseless(1 + 50_000 * (distance < radius)[..., None] * np.array(colour))
    rgb = hdr.demosaic().flux
    assert rgb.min() > 0.999
    assert rgb[distance > radius + 4].max() < 1.001


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (96, 97), (200, 31)])
def test_flat_colours_stay_flat_and_samples_stay_as_they_are(pattern, shape):
    flat = noiseless(np.full((*shape, 3), [900, 400, 70]), pattern)
    np.testing.assert_allclose(flat.demosaic().flux / [900, 400, 70], 1, rtol=1e-4)
    np.testing.assert_allclose(flat.demosaic().sigma / np.sqrt([9, 4, 0.7]), 1, rtol=1e-2)
    hdr = noiseless(np.random.default_rng(0).uniform(0, 1000, (*shape, 3)), pattern)
    np.testing.assert_array_equal((hdr.demosaic().flux * sites(pattern, shape)).sum(2), hdr.flux)


def test_the_result_does_not_depend_on_the_place_in_the_image():
    scene = np.random.default_rng(0).uniform(0, 1000, (230, 230, 3))
    whole = noiseless(scene).demosaic().flux
    part = noiseless(scene[51:, 30:], "GBRG").demosaic().flux
    np.testing.assert_array_equal(part[8:, 8:], whole[59:, 38:])


def test_white_balance():
    tinted = data.camera()[::4, ::4, None] * np.array([50.0, 100, 25])
    hdr = noiseless(tinted)
    for balance in ((2, 1, 4), "grey"):
        means = hdr.demosaic(white_balance=balance).flux.mean((0, 1))
        np.testing.assert_allclose(means, tinted[..., 1].mean(), rtol=0.01)
    for balance in ((1, 1), (1, 0, 1), (1, np.nan, 1), "auto"):
        with pytest.raises(ValueError, match="white_balance must be"):
            hdr.demosaic(white_balance=balance)
    with pytest.raises(ValueError, match="black or saturated"):
        noiseless(0 * tinted).demosaic(white_balance="grey")


def test_a_saturated_lamp_is_white_on_screen_and_layers_are_saved(tmp_path):
    scene = np.full((16, 32, 3), 0.5)
    scene[:, 16:] = 1e4
    mosaic = fuse([simulate_bracket(scene, ONE_BIT, 1, 100, seed=0, bayer="RGGB")], ONE_BIT)
    hdr = pickle.loads(pickle.dumps(mosaic.demosaic(white_balance=(2, 1, 1.5))))
    assert hdr.bayer is None
    assert hdr.weights.shape == (1, 16, 32, 3)
    assert (hdr.preview()[:, 22:] > 250).all()
    hdr.save(tmp_path / "rgb.exr", layers=True)
    np.testing.assert_array_equal(read_image(tmp_path / "rgb.exr"), hdr.flux)
    saturated = read_image(tmp_path / "rgb.exr", layer="saturated")
    assert saturated[:, 16:].all()
    assert not saturated[:, :15].any()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_binning_and_denoising_keep_the_colours_apart(pattern):
    levels = np.array([0.2, 1.5, 0.6])
    frames = simulate(np.full((99, 101, 3), levels), ONE_BIT, 1, 30, seed=0, bayer=pattern)
    bracket = accumulate(frames, 1, bayer=pattern)
    binned = bracket.binned(3)
    assert binned.counts[3, 2] == bracket.counts[7:12:2, 6:11:2].sum()
    assert (binned.shape, binned.frames, binned.bayer) == ((32, 32), 270, pattern)
    for brackets, denoise in (([binned], False), ([bracket], True), ([bracket], "brackets")):
        rgb = fuse(brackets, ONE_BIT, denoise=denoise).demosaic().flux
        np.testing.assert_allclose(rgb.mean((0, 1)), levels, rtol=0.03)
        assert (rgb.std((0, 1)) < 0.15 * levels).all()


@pytest.mark.parametrize(("top", "left"), [(0, 0), (0, 1), (1, 0), (3, 5)])
def test_a_crop_moves_the_pattern(tmp_path, top, left):
    np.save(tmp_path / "red.npy", sites("GRBG", (12, 12))[None, ..., 0])
    bracket = read_bracket(tmp_path / "red.npy", 1, bayer="grbg", crop=(top, left, 6, 6))
    np.testing.assert_array_equal(bracket.counts, sites(bracket.bayer, (6, 6))[..., 0])


def test_bad_mosaics():
    plain = Bracket(np.ones((4, 4)), 5, 1)
    with pytest.raises(ValueError, match="bayer must be"):
        Bracket(plain.counts, 5, 1, bayer="RGBW")
    with pytest.raises(ValueError, match="mosaic has shape"):
        accumulate(np.ones((2, 4, 4, 3)), 1, bayer="RGGB")
    with pytest.raises(ValueError, match="bracket 1 has bayer RGGB"):
        fuse([plain, Bracket(plain.counts, 5, 1, bayer="RGGB")], ONE_BIT)
    with pytest.raises(ValueError, match="not a mosaic"):
        fuse([plain], ONE_BIT).demosaic()
