"""SNR, dynamic range, weights, density and the planner, against simulation and SciPy."""

import itertools
import shlex

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import optimize, stats

from oracle import exact_moments
from qishdr import Sensor, fuse, plot, simulate_bracket, theory
from qishdr.cli import main

QIS = Sensor(bits=1, read_noise=0.25)
CIS = theory.ConventionalSensor(full_well=4000, read_noise=2)
DECADES = [1, 0.1, 0.01, 0.001]


def test_the_papers_four_figures():
    assert theory.dynamic_range(CIS, 1, 1).db == pytest.approx(63.9, abs=0.05)
    single = theory.dynamic_range(QIS, 1, 4000)
    assert single.db == pytest.approx(74.4, abs=0.1)
    for theta in (single.low, single.high):
        _, variance, slope = exact_moments(theta, 1, 0.25)
        assert theta * slope * (4000 / variance) ** 0.5 == pytest.approx(1)
    assert theory.dynamic_range(QIS, DECADES, 1000).db == pytest.approx(126.9, abs=0.05)
    peak = optimize.minimize_scalar(lambda x: -theory.snr(x, QIS, 1, 1), bounds=(0.1, 5)).x
    worst = theory.snr(np.geomspace(peak, 100 * peak, 999), QIS, DECADES[:3], 1000, oversampling=2)
    assert 20 * np.log10(worst.min()) == pytest.approx(33.0, abs=0.05)


def test_a_gap_is_reported():
    found = theory.dynamic_range(QIS, [1, 1e-5], 100)
    (gap,) = found.gaps
    np.testing.assert_allclose(theory.snr([found.low, *gap, found.high], QIS, [1, 1e-5], 100), 1)
    assert theory.snr(np.mean(gap), QIS, [1, 1e-5], 100) < 1
    assert theory.dynamic_range(QIS, DECADES, 1000).gaps == ()
    with pytest.raises(ValueError, match="below 1 at every flux"):
        theory.dynamic_range(QIS, 1, 1)


def simulated_snr(levels, sensor, exposures, frames, binning=1):
    flux = np.repeat(levels, binning)[:, None] * np.ones(3000 * binning)
    schedule = zip(exposures, frames, strict=True)
    brackets = [simulate_bracket(flux, sensor, t, k, seed=0).binned(binning) for t, k in schedule]
    return levels / np.sqrt(((fuse(brackets, sensor).flux - levels[:, None]) ** 2).mean(1))


@pytest.mark.parametrize(
    ("sensor", "frames", "binning"),
    [
        (QIS, [500, 800], 2),
        (Sensor(bits=3, read_noise=0.4, dark_current=0.3), [300, 300], 1),
        (CIS, [1, 1], 1),
    ],
)
def test_predicted_snr_matches_simulation(sensor, frames, binning):
    levels = np.geomspace(30, 3e4, 7) if sensor is CIS else np.geomspace(0.1, 20, 7)
    model = CIS.as_sensor() if sensor is CIS else sensor
    predicted = theory.snr(levels, sensor, [1, 0.1], frames, oversampling=binning)
    np.testing.assert_allclose(
        simulated_snr(levels, model, [1, 0.1], frames, binning), predicted, rtol=0.06
    )


@pytest.mark.parametrize("flux", [0.3, 2, 6])
def test_theorem_2_matches_a_numerical_optimiser(flux):
    times, frames = np.array([1, 0.3, 0.05]), np.array([100, 400, 250])
    _, variance, slope = theory.moments(flux * times, QIS)
    noise = variance / (frames * (slope * times) ** 2)
    best = optimize.minimize(
        lambda w: np.log(w**2 @ noise),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    np.testing.assert_allclose(theory.weights(flux, QIS, times, frames), best.x, atol=1e-5)
    assert theory.snr(flux, QIS, times, frames) == pytest.approx(flux * np.exp(-best.fun / 2))


@pytest.mark.parametrize(("theta", "noise"), [(0, 0.25), (1.48, 0.25), (300, 2)])
def test_signal_density_matches_scipy(theta, noise):
    signal, k = theta + np.linspace(-3, 9, 50), np.arange(1000)[:, None]
    expected = (stats.poisson.pmf(k, theta) * stats.norm.pdf(signal, k, noise)).sum(0)
    found = theory.signal_density(signal, theta, Sensor(bits=14, read_noise=noise))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("sensor", [QIS, Sensor(bits=4, read_noise=0.25, dark_current=20)])
@pytest.mark.parametrize(("budget", "readout"), [(2, 1e-5), (0.3, 1e-3)])
def test_plans_keep_their_limits_and_beat_even_ladders(sensor, budget, readout):
    flux = np.geomspace(100, 1e6, 300)
    found = theory.plan(sensor, (100, 1e6), budget, readout=readout, exposure_range=(2e-6, 0.02))
    assert np.dot(found.frames, np.add(found.exposures, readout)) == pytest.approx(found.time)
    assert found.time <= budget * (1 + 1e-9)
    assert len(found.frames) <= 4
    assert 2e-6 <= min(found.exposures) <= max(found.exposures) <= 0.02
    worst = theory.snr(flux, sensor, found.exposures, found.frames).min()
    assert found.snr == pytest.approx(worst, rel=0.01)
    for ends, count in itertools.product(
        itertools.combinations(np.geomspace(0.02, 2e-6, 12), 2), (2, 3, 4)
    ):
        times = np.geomspace(*ends, count)
        for frames in (budget / count / (times + readout), [budget / (times + readout).sum()]):
            assert theory.snr(flux, sensor, times, np.int64(frames)).min() <= worst


def test_the_least_time_for_an_snr_holds_in_simulation():
    found = theory.plan(QIS, (100, 1e6), snr=20, readout="20us")
    assert found.snr >= 20
    assert theory.plan(QIS, (100, 1e6), 0.95 * found.time, readout="20us").snr < 20
    measured = simulated_snr(np.geomspace(100, 1e6, 17), QIS, found.exposures, found.frames)
    assert measured.min() == pytest.approx(20, rel=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "time budget, a wanted snr"),
        ({"time_budget": 1e-4, "readout": 1e-3}, "cannot be met.*one frame"),
        ({"time_budget": 1e-3}, "cannot be met.*worst SNR"),
        ({"time_budget": 1, "snr": 100}, "cannot be met.*below 100"),
        ({"snr": 5, "exposure_range": (1e-2, 1)}, "cannot be met"),
        ({"time_budget": -1}, "time_budget must be"),
        ({"snr": np.nan}, "snr must be"),
    ],
)
def test_impossible_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        theory.plan(QIS, (100, 1e6), **options)


def test_plots_draw_on_the_given_axes():
    ax = Figure().subplots()
    assert plot.snr(QIS, DECADES, 1000, ax=ax) is ax
    flux, decibels = ax.lines[0].get_data()
    assert max(decibels) == pytest.approx(20 * np.log10(theory.snr(flux, QIS, DECADES, 1000).max()))
    assert plot.response(QIS, ax=ax).lines[-1].get_ydata()[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("snr --exposures 1ms --frames 1000 --bin 2", "74.5 dB"),
        ("snr --exposures 1s 10us --frames 100", "gap: "),
        ("plan --flux-range 100 1e6 --snr 10 --readout 10us", "(20.0 dB)"),
    ],
)
def test_commands(command, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert main(shlex.split(f"{command} --bits 1 --read-noise 0.25 --plot")) == 0
    assert printed in capsys.readouterr().out
    with Image.open(f"{command.split()[0]}.png") as picture:
        assert np.asarray(picture).std() > 0
