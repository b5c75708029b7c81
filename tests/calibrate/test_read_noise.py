"""A map of read noise, wherever a calibration goes. NumPy draws the frames."""

import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import stats

import qishdr
import qishdr.dask
from noisy_camera import GAIN, OFFSET, SENSORS, bound, few_levels, long_tailed, shoot
from qishdr import Burst, Calibration, Sensor, accumulate, calibrate, fuse, motion

SOFT = SENSORS["soft"]
NOISE = few_levels((48, 64))
MAPS = Calibration(read_noise=NOISE)
CAMERA = {"gain": GAIN, "offset": OFFSET}
each_sensor = pytest.mark.parametrize("sensor", SENSORS.values(), ids=SENSORS)


def summed(frames, sensor, exposure=1, maps=MAPS, **options):
    return accumulate(frames, exposure, sensor=sensor, calibration=maps, **CAMERA | options)


def assert_true(hdr, truth, *, spread=0.1, where=...):
    """No bias beyond the noise, and errors as large as sigma says."""
    error, sigma = (hdr.flux - truth)[where], hdr.sigma[where]
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(error.size) + 0.005 * np.mean(truth)
    assert (error / sigma).std() == pytest.approx(1, abs=spread)


@pytest.mark.parametrize("theta", [0.02, 0.2, 2])
def test_soft_counts_reach_the_bound_on_a_long_tailed_map(theta):
    noise = long_tailed((48, 64))
    maps = Calibration(read_noise=noise)
    hdr = fuse([summed(shoot(theta, noise, 1000), SOFT, maps=maps)], SOFT, calibration=maps)
    assert hdr.flux.mean() == pytest.approx(theta, rel=0.03)
    assert ((hdr.flux - theta) ** 2 / bound(theta, noise, 1000)).mean() < 1.25
    assert (abs(hdr.flux - theta) > 3 * hdr.sigma).mean() < 0.015


def exact_sums(sensor, noise, theta, gain, offset):
    """The mean sums of 30,000 frames, from the count of each code of the converter."""
    codes = np.arange(600)
    samples = np.tile(codes.astype(np.uint16), (1, len(noise), 1))
    maps = Calibration(read_noise=np.repeat(noise[:, None], len(codes), 1))
    one = summed(samples, sensor, maps=maps, gain=gain, offset=offset)
    before = np.sqrt(noise**2 - 1 / (12 * gain**2))[:, None, None]
    edges = (np.arange(601) - 0.5 - offset)[:, None] / gain - np.arange(30)
    chances = np.diff(stats.norm.cdf(edges / before) @ stats.poisson.pmf(np.arange(30), theta))
    means = (chances * one.counts).sum(1, keepdims=True)
    counts = np.repeat(np.rint(30_000 * means), len(codes), 1)
    return qishdr._bracket.changed(one, counts=counts, frames=30_000), maps


@each_sensor
@pytest.mark.parametrize(("gain", "offset"), [(4, 100), (4.3, 100.4), (9.3, 200)])
def test_the_converters_steps_leave_no_bias_at_any_noise(sensor, gain, offset):
    noise = np.array([0.16, 0.2, 0.253, 0.3, 0.43, 0.7, 0.99, 1.3, 2.9])
    for theta in (0.01, 0.1, 1):
        bracket, maps = exact_sums(sensor, noise, theta, gain, offset)
        flux = fuse([bracket], sensor, calibration=maps).flux[:, 0]
        quiet, noisy = flux[noise < 0.5], flux[noise > 0.5]
        if sensor is SOFT or gain > 9:
            assert quiet == pytest.approx(theta, rel=0.02 if sensor is SOFT else 0.03)
            assert noisy == pytest.approx(theta, rel=0.02, abs=0.001)
        assert flux == pytest.approx(theta, rel=0.03, abs=0.005)


@pytest.mark.parametrize("bits", [6, 12, 16])
@pytest.mark.parametrize("read_noise", [0.12, 0.2, 0.3, 0.43, 0.7, 1])
def test_soft_counts_allow_for_the_steps_without_a_map_too(bits, read_noise):
    sensor, codes = Sensor(bits=bits, read_noise=read_noise, counting="soft"), np.arange(500)
    thetas, rng = np.geomspace(0.01, 5, 8), np.random.default_rng(bits)
    weights = stats.poisson.pmf(np.arange(30)[:, None], thetas)
    for gain, offset in [(4, 100), (4.3, 100), *rng.uniform((4, 100), (12, 101), (6, 2))]:
        one = accumulate(codes.astype("u2")[None, None], 1, gain=gain, offset=offset, sensor=sensor)
        edges = (np.arange(501) - 0.5 - offset)[:, None] / gain - np.arange(30)
        chances = np.diff(
            stats.norm.cdf(edges / np.sqrt(read_noise**2 - 1 / (12 * gain**2))), axis=0
        )
        found = qishdr.theory.inverse_mean(one.counts[0] / one.scale @ chances @ weights, sensor)
        assert found == pytest.approx(thetas, rel=0.02)


@each_sensor
@pytest.mark.parametrize("method", ["snr", "mle"])
def test_three_exposures_with_a_map_of_offsets(sensor, method):
    offset = np.random.default_rng(0).normal(OFFSET, 3, NOISE.shape)
    maps, flux = Calibration(read_noise=NOISE, offset=offset), np.geomspace(0.05, 100, 64)
    brackets = [
        summed(shoot(flux * t, NOISE, 400, offset=offset, seed=m), sensor, t, maps, offset=0)
        for m, t in enumerate((1, 0.1, 0.01))
    ]
    hdr = fuse(brackets, sensor, method=method, calibration=maps, clip=False)
    errors = (hdr.flux - flux) / hdr.sigma
    assert abs(np.median(errors)) < 0.1
    assert stats.iqr(errors, scale="normal") == pytest.approx(1, abs=0.1)
    assert hdr.weights.sum(0) == pytest.approx(1, abs=1e-5)
    assert hdr.weights[1, :, :32][NOISE[:, :32] > 1].mean() < hdr.weights[1, :, :32].mean()


@each_sensor
def test_intervals_and_misfit_hold(sensor):
    flux = np.geomspace(0.05, 10, 64)
    brackets = [
        summed(shoot(flux * t, NOISE, 300, seed=m), sensor, t) for m, t in enumerate((1, 0.1))
    ]
    hdr = fuse(brackets, sensor, calibration=MAPS)
    low, high = hdr.interval()
    assert 0.93 < ((low <= flux) & (flux <= high)).mean() < 0.975
    assert 0.02 < (hdr.misfit > 2).mean() < 0.07


@each_sensor
def test_an_even_map_gives_what_the_sensor_gives(sensor):
    noise, flux = np.full(NOISE.shape, 0.29), np.tile(np.geomspace(0.05, 3, 64), (48, 1))
    even, maps = replace(sensor, read_noise=0.29), Calibration(read_noise=noise)
    rng = np.random.default_rng(0)
    frames = rng.poisson(flux, (200, 48, 64)) + rng.normal(0, 0.29, (200, 48, 64))
    plain = fuse([accumulate(frames, 1, gain=1, sensor=even)], even, clip=False)
    bracket = accumulate(frames, 1, gain=1, sensor=sensor, calibration=maps)
    hdr = fuse([bracket], sensor, calibration=maps, clip=False)
    assert (abs(hdr.flux - plain.flux) < 0.15 * plain.sigma).all()
    assert hdr.sigma == pytest.approx(plain.sigma, rel=0.05)


def test_a_wrong_exposure_is_still_found():
    flux = np.geomspace(0.5, 20, 64)
    brackets = [
        summed(shoot(flux * t, NOISE, 200, seed=m), SOFT, s)
        for m, (t, s) in enumerate([(1, 1), (0.13, 0.1)])
    ]
    with pytest.warns(qishdr.ExposureWarning, match=r"1\.3|30%"):
        fuse(brackets, SOFT, calibration=MAPS)


@each_sensor
def test_dark_gain_and_bad_pixels_apply_beside_it(sensor):
    rng = np.random.default_rng(0)
    dark, gain = rng.uniform(0, 0.2, NOISE.shape), rng.uniform(0.7, 1.3, NOISE.shape)
    maps = Calibration(dark, gain, bad := rng.random(NOISE.shape) < 0.02, read_noise=NOISE)
    bracket = summed(shoot(0.3 * gain + dark + 5 * bad, NOISE, 300), sensor, maps=maps)
    hdr = fuse([bracket], sensor, calibration=maps)
    assert_true(hdr, 0.3, where=~bad)
    assert hdr.flux[bad].mean() == pytest.approx(0.3, abs=0.02)


@each_sensor
@pytest.mark.parametrize("bayer", [None, "RGGB"])
@pytest.mark.parametrize("theta", [0.05, 1])
def test_binning(sensor, bayer, theta):
    noise = np.tile(NOISE, (2, 1))
    maps = Calibration(read_noise=noise, bad=np.random.default_rng(0).random(noise.shape) < 0.02)
    bracket = summed(shoot(theta, noise, 200), sensor, maps=maps, bayer=bayer)
    hdr = fuse([bracket.binned(2, calibration=maps)], sensor, calibration=maps, clip=False)
    assert_true(hdr, theta, spread=0.15)


@each_sensor
@pytest.mark.parametrize("denoise", [True, "brackets"])
def test_denoising_leaves_no_noisy_pixel_as_a_star(sensor, denoise):
    bracket = summed(shoot(0.1, NOISE, 100), sensor)
    flux = fuse([bracket], sensor, calibration=MAPS, denoise=denoise).flux
    assert flux.mean() == pytest.approx(0.1, rel=0.05)
    assert abs(flux - 0.1).max() < 0.03


def panning(frames, speed):
    x = np.arange(64) + speed * (np.arange(frames) - frames // 2)[:, None, None]
    return 0.15 * np.exp(1.5 * np.sin(x / 4) * np.cos(np.arange(48)[:, None] / 5))


@each_sensor
@pytest.mark.parametrize("speed", [0, 0.02])
def test_motion(sensor, speed):
    scene = panning(400, speed)
    burst = Burst(shoot(scene, NOISE, 400), 1, sensor=sensor, **CAMERA)
    hdr = motion.fuse(burst, sensor, calibration=MAPS, clip=False)
    error = (hdr.flux - scene[200])[:, 6:-6]
    assert abs(error.mean()) < 0.003
    assert 0.8 < (error / hdr.sigma[:, 6:-6]).std() < 1.2
    assert hdr.coverage[:, 6:-6].mean() > 0.93


@pytest.mark.parametrize("align", [True, False])
@pytest.mark.parametrize("sensor", [SOFT, SENSORS["1-bit"]], ids=["soft", "1-bit"])
def test_video_live_and_dask_agree(sensor, align):
    frames = shoot(panning(180, 0.02), NOISE, 180)
    options = {"every": 60, "window": 180, "align": align, "calibration": MAPS}
    burst = Burst(frames, 1, sensor=sensor, **CAMERA)
    images = np.array(list(motion.video(burst, sensor, **options)))
    assert images[1].mean() == pytest.approx(panning(180, 0.02)[90].mean(), rel=0.04)
    live = motion.Live(1, sensor, **CAMERA, **options)
    assert np.array_equal([*live.add(frames[:77]), *live.add(frames[77:]), *live.finish()], images)
    lazy = Burst(da.from_array(frames, (50, 48, 64)), 1, sensor=sensor, **CAMERA)
    assert np.array_equal(qishdr.dask.video(lazy, sensor, stretch=2, **options).compute(), images)


@each_sensor
def test_the_light_fit_allows_for_it(sensor):
    light = 1 + 0.5 * np.sin(np.arange(200))
    frames = shoot(0.5 * light[:, None, None], NOISE, 200, gain=40)
    burst = Burst(frames, 1, gain=40, offset=OFFSET, sensor=sensor, calibration=MAPS)
    found = calibrate.fit_light(burst, sensor, calibration=MAPS)
    assert np.polyfit(light, found, 1)[0] == pytest.approx(1, abs=0.05)
    hdr = fuse(burst.brackets(light=light), sensor, calibration=MAPS, clip=False)
    assert hdr.flux.mean() == pytest.approx(0.5, rel=0.02)


@each_sensor
def test_tiles_crops_and_types_change_nothing(sensor, tmp_path):
    offset = np.random.default_rng(0).normal(OFFSET, 3, NOISE.shape)
    maps = Calibration(read_noise=NOISE, offset=offset)
    frames = shoot(0.4, NOISE, 21, offset=offset)
    whole = fuse([summed(frames, sensor, maps=maps)], sensor, calibration=maps)
    options = {"gain": GAIN, "sensor": sensor, "calibration": maps}
    lazy = qishdr.dask.accumulate(da.from_array(frames, (8, 20, 30)), 1, **options)
    layers = qishdr.dask.fuse_layers([lazy], sensor, calibration=maps)
    assert np.array_equal(layers["flux"].compute(), whole.flux)
    assert np.array_equal(layers["sigma"].compute(), whole.sigma)
    for other in (frames.astype(np.int32), frames.astype(float), np.asfortranarray(frames)):
        hdr = fuse([accumulate(other, 1, **options)], sensor, calibration=maps, threads=1)
        assert np.array_equal(hdr.flux, whole.flux)

    np.save(tmp_path / "a.npy", frames)
    part = Calibration(read_noise=NOISE[3:20, 5:40], offset=offset[3:20, 5:40])
    options |= {"crop": (3, 5, 17, 35), "calibration": part}
    cropped = qishdr.read_bracket(tmp_path / "a.npy", 1, **options)
    assert np.array_equal(fuse([cropped], sensor, calibration=part).flux, whole.flux[3:20, 5:40])


@each_sensor
def test_the_simulator_draws_each_pixels_noise(sensor):
    flux, options = np.full(NOISE.shape, 0.1), {"seed": 0, "calibration": MAPS}
    frames = qishdr.simulate(flux, sensor, 1, 200, **options)
    bracket = qishdr.simulate_bracket(flux, sensor, 1, 200, **options)
    if sensor is SOFT:
        assert np.median(frames.var(0) / (0.1 + NOISE**2)) == pytest.approx(1, abs=0.03)
        again = accumulate(frames, 1, gain=1, sensor=sensor, calibration=MAPS)
        assert (again.counts == bracket.counts).mean() > 0.99
    else:
        assert np.array_equal(frames.sum(0), bracket.counts)
    assert_true(fuse([bracket], sensor, calibration=MAPS, clip=False), 0.1)


@each_sensor
def test_files_and_pickles_keep_the_result(sensor, tmp_path):
    frames = shoot(0.1, NOISE, 30)
    hdr = fuse([bracket := summed(frames, sensor)], sensor, calibration=MAPS)
    bracket.save(tmp_path / "b.npz")
    MAPS.save(tmp_path / "c.npz")
    assert np.load(tmp_path / "b.npz")["qishdr_bracket"] == (3 if sensor is SOFT else 1)
    assert np.load(tmp_path / "c.npz")["qishdr_calibration"] == 2
    maps = qishdr.read_calibration(tmp_path / "c.npz")
    live = qishdr.Accumulator(1, sensor=sensor, calibration=MAPS, **CAMERA)
    live.add(frames[:10])
    live = pickle.loads(pickle.dumps(live))
    live.add(frames[10:])
    burst = pickle.loads(pickle.dumps(Burst(frames, 1, sensor=sensor, calibration=MAPS, **CAMERA)))
    for own in (qishdr.read_bracket(tmp_path / "b.npz"), live.bracket(), *burst.brackets()):
        assert np.array_equal(fuse([own], sensor, calibration=maps).flux, hdr.flux)
    assert np.array_equal(pickle.loads(pickle.dumps(hdr)).sigma, hdr.sigma)


def test_counts_must_be_fused_with_the_maps_that_made_them():
    frames, other = shoot(0.1, NOISE, 30), Calibration(read_noise=NOISE[::-1])
    mapped, plain = summed(frames, SOFT), summed(frames, SOFT, maps=None)
    for bracket, maps, given in (
        (mapped, other, "another"),
        (mapped, None, "none"),
        (plain, MAPS, "one"),
    ):
        with pytest.raises(ValueError, match=f"map of read noise, but is now given {given};"):
            fuse([bracket], SOFT, calibration=maps)
    with pytest.raises(ValueError, match="is now given another"):
        motion.fuse(
            Burst(frames, 1, sensor=SOFT, calibration=MAPS, **CAMERA), SOFT, calibration=other
        )
    with pytest.raises(ValueError, match="a map of read noise"):
        mapped + plain
    rounded = summed(frames, SENSORS["rounded"])
    with pytest.raises(ValueError, match="another offset than the calibration's"):
        fuse([rounded], SENSORS["rounded"], calibration=Calibration(offset=NOISE + 100))


def test_what_has_no_meaning_is_refused_by_name():
    counter, bracket = Sensor(bits=6, dead_time=1e-3), qishdr.Bracket(np.ones((48, 64)), 9, 1)
    for call in (
        lambda: fuse([bracket], counter, calibration=MAPS),
        lambda: qishdr.simulate(NOISE, counter, 1, 1, seed=0, calibration=MAPS),
        lambda: motion.fuse(Burst(np.ones((30, 48, 64), "u1"), 1), counter, calibration=MAPS),
    ):
        with pytest.raises(ValueError, match="dead_time has no read noise"):
            call()
    with pytest.raises(ValueError, match="read_noise must be from 0 to 100"):
        Calibration(read_noise=-NOISE)
    with pytest.raises(ValueError, match=r"map of read_noise has shape \(48, 64\)"):
        summed(np.ones((1, 4, 4), "u2"), SOFT)
    with pytest.raises(ValueError, match="above frames x max_count"):
        fuse([qishdr.Bracket(np.full((48, 64), 10), 9, 1)], Sensor(bits=1), calibration=MAPS)


@pytest.mark.parametrize(
    "sensor",
    [
        *SENSORS.values(),
        replace(SOFT, max_count=2),
        Sensor(bits=1, threshold=3.5),
        replace(SOFT, max_count=65535),
    ],
)
def test_extreme_noise_gives_finite_layers(sensor):
    maps = Calibration(read_noise=[[0, 1e-9, 0.01, 1.01, 100]] * 4)
    flux = np.tile([[0], [0.1], [30], [1e6]], 5)
    bracket = qishdr.simulate_bracket(flux, sensor, 1, 20, seed=0, calibration=maps)
    for method in ("snr", "mle"):
        hdr = fuse([bracket], sensor, method=method, calibration=maps)
        assert np.isfinite([hdr.flux, hdr.sigma]).all()
        assert hdr.saturated[3].all()
        assert (hdr.flux[3] > hdr.flux[0]).all()
