"""SPAD counters with a dead time, against mpmath and a photon-by-photon simulation."""

import shlex
import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import stats

import qishdr
import qishdr.dask
from moving_scenes import INNER, misses, panned, rms
from oracle import exact_dead_time_moments
from qishdr import Bracket, Burst, Calibration, Sensor, accumulate, calibrate, fuse, motion, theory
from qishdr.cli import main
from qishdr.io import read_image

TAU = 70e-9
SENSOR = Sensor(bits=8, dead_time="70ns")
EXPOSURES = [5e-6, 3e-7]


def photon_by_photon(flux, exposure, frames, max_count=255, seed=0):
    """Each count is followed by the dead time, and then by the wait for the next photon."""
    rng = np.random.default_rng(seed)
    flux = np.broadcast_to(flux, (frames, *np.shape(flux)[-2:]))
    clock = rng.exponential(1 / flux).ravel()
    counts, open_ = np.zeros(flux.size, np.uint16), np.arange(flux.size)
    rates = flux.ravel()
    for _ in range(max_count):
        within = clock < exposure
        open_, clock = open_[within], clock[within]
        counts[open_] += 1
        clock += TAU + rng.exponential(1 / rates[open_])
    return counts.reshape(flux.shape)


def simulated(flux, frames, sensor=SENSOR, exposures=EXPOSURES):
    return [qishdr.simulate_bracket(flux, sensor, t, frames, seed=frames) for t in exposures]


@pytest.mark.parametrize(
    ("max_count", "dead_times", "rates"),
    [
        (255, 0.4, [1e-9, 0.1, 10, 50]),
        (255, 1.001, [1e-9, 0.1, 3, 100]),
        (255, 3, [1e-6, 0.01, 1, 10, 40]),
        (7, 14.3, [1e-3, 0.5, 1, 10]),
        (255, 61, [0.01, 0.08, 0.5, 2, 3, 10, 100]),
        (255, 540.5, [1e-4, 0.3, 0.7, 0.9, 1.2, 2]),
        (4095, 700, [0.01, 1, 9, 12, 30]),
        (1023, 1e5, [1e-5, 0.008, 0.0103, 0.013]),
        (4095, 4600, [8]),
    ],
)
def test_moments_are_exact_for_any_frame(max_count, dead_times, rates):
    sensor, exposure = Sensor(max_count=max_count, dead_time=TAU), dead_times * TAU
    theta = np.multiply(rates, dead_times, dtype=float)
    found = np.transpose(theory.moments(theta, sensor, exposure=exposure))
    exact = [exact_dead_time_moments(one, max_count, TAU, exposure) for one in theta]
    np.testing.assert_allclose(found, exact, rtol=1e-9)
    steep = found[:, 2] * theta > 1e-4 * found[:, 0]
    inverse = theory.inverse_mean(found[steep, 0], sensor, exposure=exposure)
    np.testing.assert_allclose(inverse, theta[steep], rtol=1e-7)


@pytest.mark.parametrize(("rate", "exposure"), [(0.05, 1e-6), (2, 2e-7), (1, 3e-5), (10, 1e-5)])
def test_the_simulator_draws_what_single_photons_give(rate, exposure):
    flux = np.full((100, 100), rate / TAU)
    ours = qishdr.simulate(flux, SENSOR, exposure, 3, seed=1)
    table = [
        np.bincount(one.ravel(), minlength=256)
        for one in (ours, photon_by_photon(flux, exposure, 3))
    ]
    assert stats.chi2_contingency(np.compress(np.sum(table, 0) > 10, table, 1)).pvalue > 1e-3
    np.testing.assert_array_equal(
        qishdr.simulate_bracket(flux, SENSOR, exposure, 3, seed=1).counts, ours.sum(0)
    )


@pytest.mark.parametrize(("bits", "exposures"), [(8, [3e-6]), (4, [4e-6, 5e-7, 5e-8])])
def test_fusion_is_unbiased_up_to_ten_photons_a_dead_time(bits, exposures):
    sensor = Sensor(bits=bits, dead_time=TAU)
    flux = np.tile(np.geomspace(0.01, 10, 7) / TAU, (900, 1))
    brackets = [
        accumulate(photon_by_photon(flux, t, 100, sensor.max_count, seed), t)
        for seed, t in enumerate(exposures)
    ]
    for method in ("snr", "mle"):
        hdr = fuse(brackets, sensor, method=method)
        np.testing.assert_allclose(hdr.flux.mean(0), flux[0], rtol=0.01)
        np.testing.assert_allclose(hdr.flux.std(0), hdr.sigma.mean(0), rtol=0.1)
    assert np.mean(hdr.misfit > 3) < 0.01


@pytest.mark.parametrize("method", ["sum", "cis"])
def test_the_baselines_use_it_too(method):
    flux = np.tile(np.geomspace(0.1, 5, 5) / TAU, (200, 1))
    hdr = fuse(simulated(flux, 100), SENSOR, method=method)
    np.testing.assert_allclose(hdr.flux.mean(0), flux[0], rtol=0.02)


@pytest.mark.parametrize("frames", [4, 100])
def test_intervals_hold(frames):
    flux = np.tile(np.geomspace(1e-3, 20, 12) / TAU, (1000, 1))
    low, high = fuse(simulated(flux, frames), SENSOR).interval()
    held = ((low <= flux) & (flux <= high)).mean(0)
    assert held.min() > 0.925
    assert 0.94 < held.mean() < 0.98


@pytest.mark.parametrize("exposure", [2e-8, 7.001e-8, 7e-7, 1e-5])
@pytest.mark.parametrize("method", ["snr", "mle"])
def test_any_sum_gives_a_flux_that_rises_with_it(exposure, method):
    sums = np.arange(10 * 255 + 1)[None]
    hdr = fuse([Bracket(sums, 10, exposure)], SENSOR, method=method)
    assert np.isfinite([hdr.flux, hdr.sigma]).all()
    assert (np.diff(hdr.flux) >= -1e-3 * hdr.flux[:, 1:]).all()
    most = 10 * np.ceil(exposure / TAU - 1e-9)
    assert hdr.saturated[sums >= most].all()
    assert not hdr.saturated[sums < 0.45 * most].any()
    assert np.isinf(hdr.interval()[1][sums >= most]).all()


def test_a_short_exposure_measures_beyond_where_a_long_one_is_blind():
    flux = np.full((30, 30), 400 / TAU)
    for method in ("snr", "mle"):
        hdr = fuse(simulated(flux, 300, exposures=[1e-5, 2e-10]), SENSOR, method=method)
        assert hdr.flux.mean() == pytest.approx(flux[0, 0], rel=0.02)
        assert not hdr.saturated.any()


def test_one_bit_is_not_changed_by_it():
    brackets = simulated(np.full((8, 8), 1e5), 50, Sensor(bits=1))
    with_it = fuse(brackets, Sensor(bits=1, dead_time=TAU))
    np.testing.assert_array_equal(with_it.flux, fuse(brackets, Sensor(bits=1)).flux)


@pytest.mark.parametrize("denoise", [True, "brackets"])
def test_denoising_with_maps(denoise):
    rng = np.random.default_rng(0)
    truth = np.kron(np.geomspace(0.05, 8, 4).reshape(2, 2), np.ones((24, 24))) / TAU
    maps = Calibration(
        dark=rng.uniform(0, 1e5, truth.shape), gain=rng.uniform(0.8, 1.2, truth.shape)
    )
    brackets = simulated(truth * maps.gain + maps.dark, 6)
    noisy, clean = (
        fuse(brackets, SENSOR, calibration=maps, denoise=d).flux for d in (False, denoise)
    )
    assert rms(clean / truth - 1) < 0.5 * rms(noisy / truth - 1)


def test_motion_and_video():
    truth = 2 * panned(frames=120) / TAU
    gain = np.random.default_rng(0).uniform(0.9, 1.1, truth.shape[1:])
    frames = np.empty(truth.shape, np.uint16)
    for m, exposure in enumerate([1e-6, 2e-7]):
        frames[m::2] = photon_by_photon(truth[m::2] * gain, exposure, 60, seed=m)
    burst, maps = Burst(frames, [1e-6, 2e-7]), Calibration(gain=gain)
    _, middle, _ = motion.video(burst, SENSOR, every=40, window=120, calibration=maps)
    for hdr in (motion.fuse(burst, SENSOR, calibration=maps), middle):
        assert (hdr.flux / truth[60])[INNER].mean() == pytest.approx(1, abs=0.02)
        assert rms(misses(hdr, truth[60])[INNER]) == pytest.approx(1, abs=0.25)


def test_dask():
    frames = photon_by_photon(np.full((8, 8), 1e7), 1e-6, 20)
    lazy = qishdr.dask.accumulate(da.from_array(frames, (7, 4, 8)), 1e-6)
    wanted = fuse([accumulate(frames, 1e-6)], SENSOR).flux
    np.testing.assert_array_equal(qishdr.dask.fuse([lazy], SENSOR).compute(), wanted)


def test_it_adds_dynamic_range():
    ranges = [theory.dynamic_range(sensor, "15us", 100).db for sensor in (Sensor(bits=8), SENSOR)]
    assert ranges[1] > ranges[0] + 20


def test_a_plan_reaches_the_snr_that_it_states():
    flux = np.geomspace(1e4, 1e8, 9)
    plan = theory.plan(SENSOR, flux[[0, -1]], "2ms", readout="1us", max_brackets=2)
    scene = np.tile(flux, (1500, 1))
    schedule = list(zip(plan.exposures, plan.frames, strict=True))
    hdr = fuse(
        [qishdr.simulate_bracket(scene, SENSOR, t, k, seed=0) for t, k in schedule],
        SENSOR,
        method="mle",
    )
    assert (flux / hdr.flux.std(0)).min() == pytest.approx(plan.snr, rel=0.1)
    for exposure in (1e-6, 5e-6, 1.5e-5):
        assert theory.snr(flux, SENSOR, exposure, int(2e-3 / (exposure + 1e-6))).min() < plan.snr


def test_exposures_and_maps_are_fitted_through_it():
    scene = np.geomspace(0.1, 5, 1024).reshape(32, 32) / TAU
    long, short = simulated(scene, 200, exposures=[5e-6, 6e-7])
    fitted = calibrate.fit_exposures([long, Bracket(short.counts, 200, 5.5e-7)], SENSOR)
    assert fitted[1].exposure == pytest.approx(6e-7, rel=0.003)
    gain = np.random.default_rng(0).uniform(0.8, 1.2, (16, 16))
    maps = calibrate.pixel_maps(SENSOR, flats=simulated(gain / TAU, 1000, exposures=[5e-6]))
    np.testing.assert_allclose(maps.gain, gain / gain.mean(), atol=0.03)


class TestMeasuringIt:
    @pytest.mark.parametrize(("rate", "exposure"), [(0.3, 5e-6), (5, 2e-6), (1, 4e-7)])
    def test_from_uneven_flats(self, rate, exposure):
        flux = rate / TAU * np.random.default_rng(0).uniform(0.6, 1.2, (40, 40))
        frames = photon_by_photon(flux, exposure, 100)
        frames[:, 0, 0], frames[:, 1, 1] = 0, 255
        found = calibrate.fit_dead_time(Burst(frames, exposure), Sensor(bits=8, dark_current=5))
        assert found.dead_time == pytest.approx(TAU, rel=0.02)
        assert found.dark_current == 5

    @pytest.mark.parametrize(
        ("flux", "frames", "message"),
        [(3e4, 200, "too dim"), (1e-3, 50, "dark, stuck"), (1e7, 5, "at least 8 frames")],
    )
    def test_flats_that_cannot_show_it(self, flux, frames, message):
        flats = Burst(photon_by_photon(np.full((40, 40), flux), 1e-5, frames), 1e-5)
        with pytest.raises(ValueError, match=message):
            calibrate.fit_dead_time(flats, Sensor(bits=8))

    def test_a_light_that_flickers_is_refused(self):
        light = 1 + 0.2 * np.sin(2.0 * np.arange(100))
        frames = photon_by_photon(light[:, None, None] * np.full((40, 40), 1e7), 5e-6, 100)
        with pytest.raises(ValueError, match="steady"):
            calibrate.fit_dead_time(Burst(frames, 5e-6), Sensor(bits=8))


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", np.full((32, 32), 2e7))
    for words in (
        "simulate scene.npy --exposures 5us 300ns --bits 8 --dead-time 70 ns -o shot",
        "fuse shot -o out.exr --strict",
        "check shot --strict",
        "snr --exposures 5us --frames 100 --bits 8 --dead-time 70ns",
        "calibrate dead-time shot/frames_0_5us.npy --exposures 5us --bits 8",
    ):
        assert main(shlex.split(words)) == 0
    assert read_image("out.exr").mean() == pytest.approx(2e7, rel=0.01)
    assert float(capsys.readouterr().out.splitlines()[-1].split()[2]) == pytest.approx(70, rel=0.02)
    assert qishdr.io.open_capture("shot").sensor == SENSOR


def test_what_has_no_meaning_is_refused_by_name():
    frames = np.ones((40, 16, 16), np.uint8)
    for action, message in (
        (lambda: Sensor(bits=8, dead_time=TAU, read_noise=0.2), "dead_time has no read_noise"),
        (lambda: Sensor(bits=1, dead_time=TAU, threshold=2), "no threshold"),
        (lambda: Sensor(bits=8, dead_time=-1), "dead_time"),
        (lambda: theory.moments(1, SENSOR), "give exposure="),
        (lambda: calibrate.fit_light(Burst(frames, 1e-6), SENSOR), "changing light"),
        (lambda: fuse(Burst(frames, 1e-6).brackets(light=np.arange(40)), SENSOR), "changing light"),
        (lambda: calibrate.fit_sensor([], SENSOR), "no read noise to fit"),
        (lambda: calibrate.fit_dead_time(Burst(frames, 1), Sensor(bits=1)), "1-bit"),
        (lambda: fuse([Bracket([[256]], 1, 1e-6)], SENSOR), "above frames x max_count"),
    ):
        with pytest.raises(ValueError, match=message):
            action()


def test_a_wrong_exposure_is_noticed():
    long, short = simulated(np.geomspace(0.05, 5, 1024).reshape(32, 32) / TAU, 100)
    with pytest.warns(qishdr.ExposureWarning, match="less flux"):
        fuse([long, Bracket(short.counts, 100, 1.4 * short.exposure)], SENSOR)


def test_a_wrong_bit_depth_is_noticed():
    clipped = photon_by_photon(np.full((32, 32), 1 / TAU), 2e-6, 100, max_count=15)
    with pytest.warns(qishdr.SensorWarning, match="use bits=4"):
        fuse([accumulate(clipped, 2e-6)], SENSOR)
    with pytest.raises(ValueError, match="use bits=4"):
        calibrate.fit_dead_time(Burst(clipped, 2e-6), Sensor(bits=8))


@pytest.mark.parametrize("frames", [1, 10, 100])
@pytest.mark.parametrize("rate", [0.1, 1, 3, 15, 30])
def test_sound_brackets_give_no_warning(rate, frames):
    flux = np.full((48, 48), rate / TAU)
    for exposures in ([1e-6, 1e-7], [1e-5, 1e-6], [4.5e-7]):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fuse(simulated(flux, frames, exposures=exposures), SENSOR)
        assert [str(one.message) for one in caught] == []


def test_a_dead_time_in_the_wrong_unit_is_noticed():
    bracket = accumulate(photon_by_photon(np.full((8, 8), 1e7), 5e-6, 20), 5e-6)
    with pytest.warns(qishdr.SensorWarning, match="do not fit into 5 us"):
        fuse([bracket], Sensor(bits=8, dead_time="70us"))
