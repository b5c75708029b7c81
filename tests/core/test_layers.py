"""The layers and pictures that the core derives from a fused image."""

import numpy as np
import pytest

import qishdr
from qishdr import _core, theory
from qishdr._colour.tonemap import picture

SENSOR = qishdr.Sensor(bits=1, read_noise=0.25)
MAPS = ["log", "local"]


def scene(shape):
    """Five decades from left to right, with a lamp, some texture and noise."""
    rng = np.random.default_rng(0)
    y, x = np.meshgrid(np.linspace(0, 1, shape[0]), np.linspace(0, 1, shape[1]), indexing="ij")
    flux = 10 ** (1 + 5 * x) * (1.5 + np.sin(40 * y)) + 1e6 * (np.hypot(x - 0.3, y - 0.5) < 0.1)
    flux = flux.reshape(flux.shape + (1,) * (len(shape) - 2))
    return (flux * rng.uniform(0.6, 1.4, shape)).astype(np.float32)


def window_mean(image, radius):
    for axis in (0, 1):
        widths = [(radius, radius) if i == axis else (0, 0) for i in range(image.ndim)]
        padded = np.pad(image, widths, "edge")
        image = np.lib.stride_tricks.sliding_window_view(padded, 2 * radius + 1, axis).mean(-1)
    return image


def expected_picture(flux, tone_map, levels=None):
    """The tone maps at full resolution, in double precision and without rounding."""
    flux = flux.astype(float).clip(0)
    colour = flux.shape[2:] == (3,)
    light = (flux * [0.2126, 0.7152, 0.0722]).sum(2, keepdims=True) if colour else flux
    toe, white = levels or np.quantile(light[light > 0], [0.1, 0.999])
    log, top = np.log(1 + light / toe), np.log(1 + white / toe)
    shown = (log / top) ** 0.75
    if tone_map == "local":
        radius = max(1, max(flux.shape[:2]) // 50)
        mean = window_mean(log, radius)
        variance = window_mean(log**2, radius) - mean**2
        slope = variance / (variance + 0.3)
        base = window_mean(slope, radius) * log + window_mean((1 - slope) * mean, radius)
        shown = 0.12 + 0.72 * (base.clip(0) / top) ** 0.75 + 0.3 * np.tanh(1.2 * (log - base))
    if colour:
        shown = shown * (flux / np.where(light > 0, light, 1)) ** (1 / 2.2)
    return 255 * shown.clip(0, 1)


@pytest.mark.parametrize("tone_map", MAPS)
@pytest.mark.parametrize(
    "shape",
    [(1, 1), (1, 9), (9, 1), (2, 2, 3), (61, 107), (61, 107, 3), *[(20, 13, c) for c in (1, 2, 5)]],
)
def test_small_pictures_are_exact_to_rounding(shape, tone_map):
    flux = scene(shape)
    flux.flat[1::7] = 0
    flux.flat[2::11] *= -1
    found = picture(flux, tone_map)
    assert (found.shape, found.dtype) == (shape, np.uint8)
    assert abs(found - expected_picture(flux, tone_map)).max() < 0.52


@pytest.mark.parametrize("tone_map", MAPS)
@pytest.mark.parametrize("shape", [(331, 1003), (905, 101, 3), (100, 700, 5), (1, 3001)])
def test_large_pictures_stay_close_on_any_number_of_threads(shape, tone_map):
    flux = scene(shape)
    found = picture(flux, tone_map, 1)
    error = abs(found - expected_picture(flux, tone_map))
    assert error.mean() < 0.5
    # Beyond the image's edge, the local map repeats a cell of pixels in place of the last pixel.
    assert error.max() < 10
    assert np.quantile(error, 0.9) < 1
    np.testing.assert_array_equal(picture(flux, tone_map, 3), found)


@pytest.mark.parametrize("tone_map", MAPS)
@pytest.mark.parametrize("shape", [(1, 1), (5, 7, 3), (600, 600)])
def test_an_image_without_light_is_black(shape, tone_map):
    assert not picture(np.full(shape, -1, np.float32), tone_map).any()


def test_a_few_lit_pixels_in_a_large_image_set_the_levels():
    flux = np.zeros((700, 700), np.float32)
    flux[0, 1:3] = 10, 20
    assert _core.tone_levels(flux) == pytest.approx((11, 19.99))


def test_the_sample_for_the_levels_sees_every_channel():
    flux = np.tile(np.float32([1, 2, 3, 4, 5]), (370, 370, 1))
    assert _core.tone_levels(flux) == (1, 5)


@pytest.mark.parametrize("tone_map", MAPS)
def test_given_levels_are_applied(tone_map):
    flux, levels = scene((30, 41)), (500, 2e4)
    found = _core.tone_map(flux, getattr(_core.ToneMap, tone_map), levels, 0)
    assert abs(found - expected_picture(flux, tone_map, levels)).max() < 0.52


@pytest.mark.parametrize("levels", [(0, 1), (2, 1), (-1, 1), (1, np.inf), (np.nan, 1)])
def test_wrong_levels_are_refused(levels):
    with pytest.raises(ValueError, match="toe <= white"):
        _core.tone_map(scene((2, 2)), _core.ToneMap.log, levels, 0)


@pytest.mark.parametrize("channels", [1, 3])
def test_extreme_values_keep_their_order(channels):
    values = np.float32([np.nan, -np.inf, 0, 1e-44, 1e-44, 1e-20, 1, 3.4e38, np.inf])
    found = picture(np.repeat(values[None, :, None], channels, 2), "log")[0, :, 0].astype(int)
    assert (found[2], found[-1]) == (0, 255)
    assert (np.diff(found) >= 0).all()


def fused(exposures, threads=None, **options):
    flux = np.geomspace(30, 1 / min(exposures), 67 * 131).reshape(67, 131)
    brackets = [qishdr.simulate_bracket(flux, SENSOR, t, 200, seed=1) for t in exposures]
    return qishdr.fuse(brackets, SENSOR, threads=threads, **options)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_layers_follow_the_theory_under_a_calibration(count):
    rng = np.random.default_rng(count)
    exposures = list(rng.permutation(np.geomspace(1e-3, 1e-5, count)))
    gain, dark = rng.uniform(0.5, 2, (67, 131)), rng.uniform(0, 5, (67, 131))
    hdr = fused(exposures, calibration=qishdr.Calibration(dark=dark, gain=gain))
    rate = np.maximum(gain * hdr.flux + dark, 1e-3)
    shares = theory.weights(rate, SENSOR, exposures, 200)
    np.testing.assert_allclose(hdr.weights, shares, atol=0.003)
    information = 0
    for exposure in exposures:
        _, variance, slope = theory.moments(rate * exposure, SENSOR)
        information += 200 * (exposure * slope) ** 2 / np.maximum(variance, 1e-300)
    lit = rate > 10
    np.testing.assert_allclose(hdr.sigma[lit], (information**-0.5 / gain)[lit], rtol=0.003)
    np.testing.assert_array_equal(hdr.snr, hdr.flux / hdr.sigma)


def test_layers_do_not_depend_on_threads():
    one, three = (fused([1e-3, 1e-4, 1e-5], threads) for threads in (1, 3))
    for name in ("sigma", "snr", "weights", "saturated"):
        np.testing.assert_array_equal(getattr(one, name), getattr(three, name))


def test_snr_stays_finite():
    flux, sigma = np.float32([[0, 1, -1, 1e30, 6]]), np.float32([[0, 0, 0, 1e-30, 3]])
    most = np.finfo(np.float32).max
    assert _core.signal_to_noise(flux, sigma, 0).tolist() == [[0, most, -most, most, 2]]
