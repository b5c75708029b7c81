"""Measuring simulated sensors whose truth is known."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from qishdr import Bracket, Sensor, _core, calibrate, fuse, plot, simulate_bracket, theory
from qishdr._sensor import core_sensor
from qishdr.cli._scene import night_desk

ONE_BIT = Sensor(bits=1, read_noise=0.25)
THREE_BIT = Sensor(bits=3, read_noise=0.25)
SHAPE = (100, 100)


def take(rate, sensor, exposure, frames=1000, **options):
    return simulate_bracket(rate, sensor, exposure, frames, seed=frames, **options)


@pytest.mark.parametrize("frames", [10, 1000, 10**9])
@pytest.mark.parametrize("flux", [0, 0.3, 5])
def test_the_likely_range_is_the_binomial_one(flux, frames):
    law = stats.binom(frames, theory.moments(flux, ONE_BIT)[0])
    found = _core.likely_range(core_sensor(ONE_BIT), 1, frames, flux, 1e-7)
    assert found == (law.ppf(1e-7), law.isf(1e-7))


@pytest.mark.parametrize("sensor", [ONE_BIT, THREE_BIT, Sensor(bits=8, read_noise=1.5)])
def test_maps_are_recovered_and_flatten_a_new_field(sensor):
    rng = np.random.default_rng(0)
    dark, gain = rng.uniform(0, 0.02, SHAPE), rng.normal(1, 0.08, SHAPE)
    hot, dead = rng.random((2, *SHAPE)) < 0.01
    dark[hot], gain[dead] = rng.uniform(0.3, 50, hot.sum()), 0
    darks = [take(dark, sensor, 10, 2000), take(dark, sensor, 0.1)]
    flats = take(gain + dark, sensor, sensor.max_count / 2 + 0.5, 20_000 // sensor.bits**2)
    maps = calibrate.pixel_maps(sensor, darks=darks, flats=[flats])
    np.testing.assert_array_equal(maps.bad, hot | dead)
    assert (maps.gain - gain)[~maps.bad].std() < 0.012
    assert maps.dark[~maps.bad].mean() == pytest.approx(0.01, rel=0.02)
    hdr = fuse([take(0.2 * gain + dark, sensor, 1, 500)], sensor, calibration=maps)
    assert ((hdr.flux - 0.2) / hdr.sigma).std() < 1.08


@pytest.mark.parametrize(
    "sensor", [Sensor(bits=1), ONE_BIT, THREE_BIT, Sensor(bits=8, read_noise=1.5)]
)
def test_false_alarms_come_at_the_stated_rate_at_the_limit(sensor):
    darks = [take(np.full((400, 400), 0.3), sensor, 1, 400)]
    share = calibrate.pixel_maps(sensor, darks=darks, false_alarm=0.005, hot=1).bad.mean()
    assert 0.0025 < share < 0.0062
    assert not calibrate.pixel_maps(sensor, darks=darks, false_alarm=0.005).bad.any()


def test_a_dark_rate_below_the_noise_keeps_its_mean():
    maps = calibrate.pixel_maps(ONE_BIT, darks=[take(np.full((300, 300), 0.002), ONE_BIT, 1)])
    assert maps.dark.mean() == pytest.approx(0.002, rel=0.04)
    assert not maps.bad.any()


def test_the_gain_of_a_mosaic_is_1_in_each_colour():
    flat = take(np.full((*SHAPE, 3), [0.1, 1, 0.4]), ONE_BIT, 1, 5000, bayer="BGGR")
    maps = calibrate.pixel_maps(ONE_BIT, flats=[flat])
    assert maps.dark is None
    assert not maps.bad.any()
    np.testing.assert_allclose(maps.gain.reshape(50, 2, 50, 2).mean((0, 2)), 1, atol=0.002)


@pytest.mark.parametrize(
    ("kind", "rate", "text"),
    [("flats", 50, "saturation"), ("flats", 0.001, "too faint"), ("darks", 50, "light out")],
)
def test_captures_that_cannot_give_maps(kind, rate, text):
    with pytest.raises(ValueError, match=text):
        calibrate.pixel_maps(ONE_BIT, **{kind: [take(np.full((9, 9), rate), ONE_BIT, 1)]})


@pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning")
def test_flats_that_would_give_a_misleading_map():
    even, radius = np.ones((64, 64)), np.hypot(*np.mgrid[-1:1:64j, -1:1:64j])
    with pytest.warns(UserWarning, match="dead pixels"):
        calibrate.pixel_maps(ONE_BIT, flats=[take(0.3 * even, ONE_BIT, 1, 200)])
    with pytest.raises(ValueError, match="saturation"):
        calibrate.pixel_maps(ONE_BIT, flats=[take(9 / (1 + 1.5 * radius**2) ** 2, ONE_BIT, 1)])
    with pytest.raises(ValueError, match="one level of light"):
        calibrate.pixel_maps(ONE_BIT, flats=[take(even / t, ONE_BIT, t, 20_000) for t in (1, 0.05)])
    with pytest.raises(ValueError, match="swapped"):
        calibrate.pixel_maps(
            ONE_BIT, darks=[take(even, ONE_BIT, 1)], flats=[take(0 * even, ONE_BIT, 1)]
        )


def test_a_full_sum_of_one_dark_frame_is_no_hot_pixel():
    darks = [take(np.full(SHAPE, 0.05), ONE_BIT, 1, 1)]
    assert not calibrate.pixel_maps(ONE_BIT, darks=darks).bad.any()


@pytest.mark.parametrize(
    "truth",
    [
        Sensor(bits=1, read_noise=0.19, dark_current=20),
        Sensor(bits=1, read_noise=0.4, dark_current=3, threshold=0.7),
        Sensor(bits=3, read_noise=0.3),
        Sensor(bits=8, read_noise=1.5, dark_current=50),
        Sensor(bits=1, dark_current=10),
    ],
)
def test_read_noise_is_told_from_dark_current(truth):
    hot = 1e4 * (np.random.default_rng(0).random(SHAPE) < 0.02)
    darks = [take(hot, truth, t) for t in (1e-2, 1e-4)]
    found = calibrate.fit_sensor(
        darks, Sensor(max_count=truth.max_count, threshold=truth.threshold)
    )
    assert found.read_noise == pytest.approx(truth.read_noise, abs=0.004)
    assert found.dark_current == pytest.approx(truth.dark_current, rel=0.02, abs=0.03)
    with pytest.raises(ValueError, match="two exposures"):
        calibrate.fit_sensor(darks[:1], truth)


@pytest.mark.parametrize("noise", [0, 0.25])
def test_uneven_dark_rates_are_not_taken_for_read_noise(noise):
    rates = np.random.default_rng(0).lognormal(3, 1, SHAPE)
    darks = [take(rates, Sensor(bits=1, read_noise=noise), t, 5000) for t in (1e-2, 5e-3)]
    assert calibrate.fit_sensor(darks, Sensor(bits=1)).read_noise == pytest.approx(noise, abs=0.004)
    swapped = [Bracket(b.counts, b.frames, t) for b, t in zip(darks, (5e-3, 1e-2), strict=True)]
    with pytest.raises(ValueError, match="exposures' order"):
        calibrate.fit_sensor(swapped, Sensor(bits=1))


def raw(mean, noise, gain, offset=100, size=50_000, seed=0):
    rng = np.random.default_rng(seed)
    return np.round(offset + gain * (rng.poisson(mean, size) + rng.normal(0, noise, size)))


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_histogram(seed):
    fit = calibrate.fit_histogram(raw(1.48, 0.25, 20, 2000, seed=seed).astype(np.uint16))
    assert fit.read_noise == pytest.approx(0.25, abs=0.004)
    assert (fit.gain, fit.mean) == pytest.approx((20, 1.48), rel=0.015)
    assert fit.offset == pytest.approx(2000, abs=0.2)


@pytest.mark.parametrize("mean", [0.1, 0.7, 4, 7])
@pytest.mark.parametrize(("noise", "gain"), [(0.1, 50), (0.25, 4.3), (0.38, 9.35)])
@pytest.mark.parametrize("scale", [1, 16, 0.013])
def test_other_histograms(mean, noise, gain, scale):
    samples = raw(mean, noise, gain, -7.3)
    samples[:500], samples[500:1000] = 60_000, 60 * gain
    fit = calibrate.fit_histogram(scale * samples)
    assert fit.gain == pytest.approx(scale * gain, rel=0.03)
    assert fit.read_noise == pytest.approx(np.hypot(noise, 12**-0.5 / gain), abs=0.012)
    assert fit.mean == pytest.approx(mean, rel=0.06)


def test_a_histogram_of_unrounded_samples_and_its_plot():
    rng = np.random.default_rng(0)
    fit = calibrate.fit_histogram(rng.poisson(2, 20_000) + rng.normal(0, 0.2, 20_000))
    assert (fit.gain, fit.read_noise) == pytest.approx((1, 0.2), abs=0.005)
    axes = plot.histogram(fit, ax=Figure().subplots())
    assert axes.lines[0].get_ydata().sum() == pytest.approx(20_000, rel=0.01)


@pytest.mark.parametrize(
    "samples",
    [
        raw(1.48, 0.6, 20),
        raw(3, 1.5, 10),
        raw(0, 0.25, 20),
        raw(30, 0.8, 5, size=1000),
        raw(2, 0.2, 1),
        np.ones(5000),
    ],
    ids=["0.6", "1.5", "dark", "few", "coarse", "constant"],
)
def test_unresolved_peaks_are_reported(samples):
    with pytest.raises(ValueError, match="not resolved"):
        calibrate.fit_histogram(samples)


def test_a_histogram_of_uneven_or_bright_light_draws_a_warning():
    with pytest.warns(UserWarning, match="fits this histogram badly"):
        calibrate.fit_histogram([raw(0.3, 0.2, 20), raw(4, 0.2, 20)])
    with pytest.warns(UserWarning, match="off by whole electrons"):
        assert calibrate.fit_histogram(raw(15, 0.25, 20)).gain == pytest.approx(20, rel=0.01)
    with pytest.raises(ValueError, match="NaN"):
        calibrate.fit_histogram(np.full(2000, np.nan))


@pytest.mark.parametrize("sensor", [ONE_BIT, THREE_BIT])
@pytest.mark.parametrize(
    "scene",
    [
        night_desk(96, 144) / 1000,
        np.random.default_rng(0).lognormal(1.5, 2, SHAPE),
        np.full(SHAPE, 3.0),
    ],
    ids=["desk", "random", "flat"],
)
def test_exposures_that_are_20_percent_off_are_found(scene, sensor):
    nominal, true = (0.1, 1, 0.01), (0.12, 1, 0.008)
    brackets = [
        Bracket(take(scene, sensor, t).counts, 1000, n) for t, n in zip(true, nominal, strict=True)
    ]
    found = calibrate.fit_exposures(brackets, sensor)
    assert [b.exposure for b in found] == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize(
    ("scene", "short"), [(night_desk(96, 144) / 1000, 1e-4), (np.full(SHAPE, 50), 0.1)]
)
def test_brackets_that_do_not_overlap_are_refused(scene, short):
    with pytest.raises(ValueError, match="do not overlap"):
        calibrate.fit_exposures([take(scene, ONE_BIT, t) for t in (1, short)], ONE_BIT)
