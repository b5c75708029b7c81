"""The tabulated float32 path against float64, and against the statistical bound."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

from oracle import algorithm_1, firth_score, information
from qishdr import Bracket, Sensor, fuse, simulate_bracket, theory

# Some of these schedules have a gap on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::qishdr.GapWarning")

DECADES = (1, 0.1, 0.01)
ONE_BIT = Sensor(bits=1, read_noise=0.25)
SETTINGS = [
    (ONE_BIT, DECADES, 1000),
    (ONE_BIT, DECADES, 100),
    (ONE_BIT, DECADES, 15),
    (ONE_BIT, DECADES, 100_000),
    (ONE_BIT, (1, 0.01), 4_000_000_000),
    (ONE_BIT, (1, 0.001), 100),
    (ONE_BIT, (1e-3,), 70_000),
    (ONE_BIT, (1e-5, 1e-3, 1e-7, 1e-4), (40, 1000, 300, 7)),
    (ONE_BIT, tuple(np.geomspace(1, 1e-4, 10)), 50),
    (ONE_BIT, tuple(np.geomspace(1e-6, 1, 64)), 20),
    (Sensor(bits=1), DECADES, 1000),
    # These take the shortcut, at the edges of where it applies.
    (ONE_BIT, DECADES, 300),
    (Sensor(bits=1), (1e-9, 1e-10), 13_000),
    (Sensor(bits=4), (1, 1 / 16, 1 / 256), 300),
    (Sensor(bits=1, read_noise=0.5), (1e8, 1e7, 1e6, 1e6), 400),
    (Sensor(bits=2, read_noise=1), (1, 0.5, 0.25, 0.1, 0.01), (300, 4000, 500, 300, 2000)),
    (Sensor(bits=1, read_noise=0.15, dark_current=30), (1e-3, 1e-4, 1e-5), 1000),
    (Sensor(bits=1, read_noise=0.3, threshold=1.5), DECADES, 1000),
    (Sensor(bits=3, read_noise=0.25), (1, 0.2, 0.04), 10),
    (Sensor(bits=3, read_noise=0.25), DECADES, 1000),
    (Sensor(bits=4), DECADES, 100),
    (Sensor(bits=8, read_noise=2), DECADES, 200),
    (Sensor(bits=12, read_noise=2), (1, 0.25, 0.06, 0.015, 0.004), 30),
    (Sensor(bits=16, read_noise=100), DECADES, 65_537),
]


def ramp_brackets(sensor, exposures, frames, pixels=6001):
    """Brackets of a ramp from under one photon to beyond saturation."""
    top = (sensor.max_count + 6 * sensor.max_count**0.5 + 5) / min(exposures)
    flux = np.geomspace(0.1 / np.max(frames) / max(exposures), top, pixels)[None]
    rng = np.random.default_rng(0)
    brackets = []
    for exposure, count in zip(exposures, np.broadcast_to(frames, len(exposures)), strict=True):
        if count <= 1000:
            brackets.append(simulate_bracket(flux, sensor, exposure, count, seed=1))
            continue
        mean, variance, _ = theory.moments(flux * exposure, sensor)
        sums = np.rint(rng.normal(count * mean, np.sqrt(count * variance)))
        brackets.append(Bracket(sums.clip(0, int(count) * sensor.max_count), count, exposure))
    return brackets


def share_off(brackets, sensor, **options):
    expected, sigma = algorithm_1(brackets, sensor, **options)
    error = np.abs(fuse(brackets, sensor, **options).flux - expected)
    rounding = 4e-7 * (np.abs(expected) + sensor.dark_current)
    return np.mean(~(error <= 0.02 * sigma + rounding))


@pytest.mark.parametrize("clip", [True, False])
@pytest.mark.parametrize(("sensor", "exposures", "frames"), SETTINGS)
def test_converged_flux_matches_float64(sensor, exposures, frames, clip):
    assert share_off(ramp_brackets(sensor, exposures, frames), sensor, clip=clip) <= 0.001


@pytest.mark.parametrize(("sensor", "exposures", "frames"), SETTINGS)
def test_mle_is_at_a_falling_root_of_the_score(sensor, exposures, frames):
    brackets = ramp_brackets(sensor, exposures, frames, pixels=2001)
    hdr = fuse(brackets, sensor, method="mle")
    rate = hdr.flux.astype(float) + sensor.dark_current
    reach = 0.02 * hdr.sigma + 4e-7 * rate
    rises_before = (firth_score(rate - reach, brackets, sensor) > 0) | (hdr.flux < reach)
    assert np.mean(rises_before & (firth_score(rate + reach, brackets, sensor) < 0)) >= 0.999


@pytest.mark.parametrize(("bits", "frames"), [(1, 10), (1, 200), (3, 10)])
def test_mle_matches_a_float64_root_finder(bits, frames):
    sensor = Sensor(bits=bits, read_noise=0.25)
    brackets = ramp_brackets(sensor, (1, 0.2, 0.04), frames, pixels=150)
    hdr = fuse(brackets, sensor, method="mle")
    for i in range(150):
        pixel = [Bracket(b.counts[:, [i]], frames, b.exposure) for b in brackets]

        def score(rate, pixel=pixel):
            return firth_score(rate, pixel, sensor).item()

        root = brentq(score, 1e-9, 25 * (sensor.max_count + 15)) if score(1e-9) > 0 else 0
        assert abs(hdr.flux[0, i] - root) < 0.02 * hdr.sigma[0, i]


@pytest.mark.parametrize("frames", [1, 15, 300])
def test_mle_converges_on_every_contradictory_pixel(frames):
    sums = np.unique(np.linspace(0, frames, 16).round())
    brackets = [
        Bracket(c.reshape(1, -1), frames, t)
        for c, t in zip(np.meshgrid(sums, sums, sums), DECADES, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):
        hdr = fuse(brackets, ONE_BIT, method="mle")
    reach = 0.02 * hdr.sigma.astype(float)
    assert ((firth_score(hdr.flux - reach, brackets, ONE_BIT) > 0) | (hdr.flux < reach)).all()
    assert (firth_score(hdr.flux + reach, brackets, ONE_BIT) < 0).all()


@pytest.mark.parametrize(("threshold", "noise"), [(1.5, 0), (2.5, 0.25), (10, 0.25), (20, 0)])
def test_mle_of_an_empty_pixel_under_a_high_threshold(threshold, noise):
    sensor, empty = Sensor(bits=1, read_noise=noise, threshold=threshold), [Bracket([[0]], 100, 1)]
    hdr = fuse(empty, sensor, method="mle")
    root = brentq(lambda rate: firth_score(rate, empty, sensor).item(), threshold / 100, threshold)
    assert abs(hdr.flux.item() - root) < 0.02 * hdr.sigma.item()


def test_mle_of_a_full_noiseless_pixel_is_firths_closed_form():
    hdr = fuse([Bracket([[15, 5, 0]], 15, 1)], Sensor(bits=1), method="mle")
    np.testing.assert_allclose(hdr.flux[0], np.log(15.5 / np.array([0.5, 10.5, 15.5])), atol=2e-3)
    assert hdr.saturated.tolist() == [[True, False, False]]


@pytest.mark.parametrize("start", ["unsaturated", "equal"])
@pytest.mark.parametrize("iterations", [0, 1, 2, 5, None])
def test_fixed_iterations_and_starts_match_float64(iterations, start):
    brackets = ramp_brackets(ONE_BIT, DECADES, 100)
    assert share_off(brackets, ONE_BIT, iterations=iterations, start=start) <= 0.001


@pytest.mark.parametrize("sensor", [ONE_BIT, Sensor(bits=8, read_noise=1, dark_current=2)])
def test_sigma_snr_and_weights_follow_theorem_2(sensor):
    brackets = ramp_brackets(sensor, (0.1, 1, 0.01), (200, 100, 300))
    hdr = fuse(brackets, sensor)
    schedule = [(b.exposure, b.frames) for b in brackets]
    shares = information(hdr.flux.astype(float) + sensor.dark_current, sensor, schedule)
    np.testing.assert_allclose(hdr.sigma, shares.sum(0) ** -0.5, rtol=0.01)
    np.testing.assert_allclose(hdr.snr, hdr.flux * shares.sum(0) ** 0.5, rtol=0.01)
    np.testing.assert_allclose(hdr.weights, shares / shares.sum(0), atol=0.003)


def efficiency(bits, frames, exposures, **options):
    """Over 40 levels of flux, the geometric mean of MSE / bound, and the mean relative bias."""
    sensor = Sensor(bits=bits, read_noise=0.25)
    top = (1.5 if bits == 1 else sensor.max_count) / min(exposures)
    levels = np.geomspace(max(0.02, 8 / frames), top, 40)
    # Between widely spaced brackets, rare large errors set the mean, so it takes many pixels.
    flux = np.repeat(levels[:, None], 100_000 if frames == 100 else 10_000, 1)
    brackets = [simulate_bracket(flux, sensor, t, frames, seed=3) for t in exposures]
    error = fuse(brackets, sensor, **options).flux - flux
    total = information(levels, sensor, [(t, frames) for t in exposures]).sum(0)
    return np.exp(np.log((error**2).mean(1) * total).mean()), abs(error.mean(1) / levels).mean()


@pytest.mark.parametrize(
    ("bits", "frames", "exposures", "snr", "mle", "mle_bias"),
    [
        (1, 1000, DECADES, 1.02, 1.01, 0.002),
        (1, 15, DECADES, 1.52, 1.17, 0.012),
        (1, 10, (1, 0.2, 0.04), 1.67, 1.17, 0.012),
        (3, 10, (1, 0.2, 0.04), 1.10, 1.03, 0.004),
        (1, 100, (1, 0.001), 1.47, 1.16, 0.14),
    ],
)
def test_error_is_near_the_bound(bits, frames, exposures, snr, mle, mle_bias):
    assert 0.98 < efficiency(bits, frames, exposures)[0] < snr
    ratio, bias = efficiency(bits, frames, exposures, method="mle")
    assert 0.98 < ratio < mle
    assert bias < mle_bias


def test_the_papers_start_fails_at_wide_exposure_ratios():
    assert efficiency(1, 100, (1, 0.001), start="equal")[0] > 20


@pytest.mark.parametrize("method", ["snr", "mle"])
def test_without_clipping_dark_regions_average_to_the_truth(method):
    flux = np.full((300, 300), 0.002)
    brackets = [simulate_bracket(flux, ONE_BIT, t, 1000, seed=0) for t in DECADES]
    assert fuse(brackets, ONE_BIT, method=method, clip=False).flux.mean() == pytest.approx(
        0.002, rel=0.04
    )
    assert fuse(brackets, ONE_BIT, method=method).flux.mean() > 0.003
