"""Soft counts of analogue samples, against integrals over their density; and per-pixel maps."""

import pickle
import shlex
from dataclasses import replace

import dask.array as da
import h5py
import numpy as np
import pytest
from scipy import stats

import qishdr
import qishdr.dask
from moving_scenes import INNER, electrons, misses, panned, rms, texture
from qishdr import Burst, Calibration, Sensor, accumulate, calibrate, fuse, motion, theory
from qishdr.cli import main
from qishdr.io import read_image

SENSOR = Sensor(max_count=31, read_noise=0.3, counting="soft")
CAMERA = {"gain": 50, "offset": 200, "sensor": SENSOR}
THETAS = np.geomspace(0.01, 10, 13)


def shoot(flux, exposures=1.0, gain=50, offset=200, seed=0):
    return np.rint(offset + gain * electrons(flux, SENSOR, exposures, seed)).astype(np.uint16)


def still(flux, frames):
    return np.broadcast_to(flux, (frames, *flux.shape))


def densities(signal, read_noise):
    """For each of THETAS, the chance of each of these evenly spaced signals, and its slope."""
    photons = np.arange(60)[:, None]
    noise = stats.norm.pdf(signal, photons, read_noise) * (signal[1] - signal[0])
    chances = stats.poisson.pmf(photons, THETAS)
    return chances.T @ noise, (chances * (photons / THETAS - 1)).T @ noise


def values(samples, sensor, **camera):
    """What each sample counts as, in photons."""
    bracket = accumulate(samples[None, None], 1, sensor=sensor, **camera)
    return bracket.counts[0] / bracket.scale


@pytest.mark.parametrize("max_count", [63, 4095])
@pytest.mark.parametrize(("read_noise", "kept"), [(0.2, 0.97), (0.3, 0.88), (0.43, 0.8)])
def test_the_information_that_is_kept(read_noise, kept, max_count):
    sensor = Sensor(max_count=max_count, read_noise=read_noise, counting="soft")
    samples = np.arange(2**16, dtype=np.uint16)
    chance, change = densities((samples - 5000.0) / 1207, read_noise)
    counted = values(samples, sensor, gain=1207, offset=5000)
    mean, slope = chance @ counted, change @ counted
    variance = chance @ counted**2 - mean**2
    analogue = (change**2 / (chance + 1e-300)).sum(1)
    assert (slope**2 / variance / analogue).min() >= kept
    np.testing.assert_allclose(theory.moments(THETAS, sensor), [mean, variance, slope], rtol=5e-4)


@pytest.mark.parametrize("read_noise", [0.2, 0.3, 0.43])
@pytest.mark.parametrize("gain", [20, 37.3, 100])
def test_a_converters_steps_leave_no_bias(read_noise, gain):
    sensor = replace(SENSOR, read_noise=read_noise)
    samples = np.arange(6000, dtype=np.uint16)
    chance, _ = densities((samples - 500.0) / gain, read_noise)
    mean = chance @ values(samples, sensor, gain=gain, offset=500)
    np.testing.assert_allclose(theory.inverse_mean(mean, sensor), THETAS, rtol=0.01)


def test_the_count_is_the_mean_under_the_prior():
    signal, photons = np.linspace(-1, 6, 500), np.arange(20)[:, None]
    weights = np.where(photons > 0, 0.02, 1) * stats.norm.pdf(signal, photons, 0.3)
    wanted = (photons * weights).sum(0) / weights.sum(0)
    np.testing.assert_allclose(values(signal, SENSOR, gain=1), wanted, atol=0.015)


@pytest.mark.parametrize("method", ["snr", "mle", "sum", "cis"])
def test_fusion_reaches_the_predicted_noise(method):
    flux = np.tile(np.geomspace(0.1, 100, 6), (1200, 1))
    brackets = [
        accumulate(shoot(still(flux, 100), t, seed=m), t, **CAMERA) for m, t in enumerate((1, 0.1))
    ]
    hdr = fuse(brackets, SENSOR, method=method, clip=False)
    assert (abs(hdr.flux.mean(0) - flux[0]) < 4 * hdr.sigma[0] / 1200**0.5 + 0.003 * flux[0]).all()
    np.testing.assert_allclose(hdr.flux.std(0), hdr.sigma.mean(0), rtol=0.1)


@pytest.mark.parametrize(("frames", "read_noise"), [(3, 0.3), (25, 0.3), (40, 0.15), (200, 0.3)])
def test_intervals_and_misfit_hold(frames, read_noise):
    flux = np.tile([1.7 / frames, *np.geomspace(0.01, 400, 14)], (1500, 1))
    sensor = replace(SENSOR, read_noise=read_noise)
    hdr = fuse([qishdr.simulate_bracket(flux, sensor, t, frames, seed=1) for t in (1, 0.1)], sensor)
    low, high = hdr.interval()
    held = ((low <= flux) & (flux <= high)).mean(0)
    assert held.min() > 0.925
    assert 0.94 < held.mean() < 0.98
    assert np.mean(hdr.misfit > 3) < 0.01


def test_the_simulator_gives_the_samples_of_its_bracket():
    flux = texture((9, 11)) * 5
    frames = qishdr.simulate(flux, SENSOR, 1, 40, seed=2)
    assert frames.dtype == np.float32
    wanted = qishdr.simulate_bracket(flux, SENSOR, 1, 40, seed=2)
    np.testing.assert_array_equal(
        accumulate(frames, 1, gain=1, sensor=SENSOR).counts, wanted.counts
    )


@pytest.mark.parametrize("dtype", [np.int16, np.uint32, np.float32, np.float64, ">u2"])
def test_every_type_of_sample_counts_alike(dtype):
    frames = shoot(still(texture((7, 37)) * 8, 21))
    wanted = accumulate(frames, 1, **CAMERA)
    found = accumulate(frames.astype(dtype), 1, **CAMERA)
    np.testing.assert_array_equal(found.counts, wanted.counts)
    assert found.peak == wanted.peak


@pytest.mark.parametrize("max_count", [2, 255, 65535])
def test_sums_never_overflow(max_count):
    sensor = replace(SENSOR, max_count=max_count)
    live = qishdr.Accumulator(1, gain=1, sensor=sensor)
    live.add(np.full((1, 1, 3), 65535, np.uint16))
    each = int(live.bracket().counts[0, 0])
    assert each == max_count * live.bracket().scale
    most = (2**32 - 1) // each
    live.add(np.full((most - 1, 1, 3), 65535, np.uint16))
    with pytest.raises(ValueError, match=f"holds at most {most} frames"):
        live.add(np.full((1, 1, 3), 65535, np.uint16))
    assert (live.bracket().counts == each * most).all()
    assert fuse([live.bracket()], sensor).saturated.all()


@pytest.mark.parametrize(
    "sensor", [SENSOR, Sensor(max_count=31, read_noise=0.3)], ids=["soft", "rounded"]
)
class TestMaps:
    shape = (13, 37)
    gain = np.random.default_rng(0).uniform(20, 60, shape).astype(np.float32)
    offset = np.random.default_rng(1).uniform(150, 250, shape).astype(np.float32)
    frames = shoot(still(texture(shape) * 2, 27), 1, gain, offset)

    def wanted(self, sensor):
        def pixel(y, x):
            options = {"gain": self.gain[y, x], "offset": self.offset[y, x], "sensor": sensor}
            return accumulate(self.frames[:, y : y + 1, x : x + 1], 1, **options).counts.item()

        return np.vectorize(pixel)(*np.indices(self.shape))

    def test_each_pixel_has_its_own(self, sensor):
        options, wanted = (
            {"gain": self.gain, "offset": self.offset, "sensor": sensor},
            self.wanted(sensor),
        )
        with_gaps = np.pad(self.frames, [(0, 0), (0, 0), (0, 3)])[..., :-3]
        tiles = da.from_array(self.frames, (10, 5, 20))
        for frames in (self.frames, with_gaps, self.frames.astype(np.float32), tiles):
            np.testing.assert_array_equal(accumulate(frames, 1, **options).counts, wanted)
        lazy = qishdr.dask.fuse([qishdr.dask.accumulate(tiles, 1, **options)], sensor)
        np.testing.assert_array_equal(lazy, fuse([accumulate(tiles, 1, **options)], sensor).flux)

    def test_files(self, sensor, tmp_path):
        np.save(tmp_path / "gain.npy", self.gain)
        np.save(tmp_path / "a.npy", np.asfortranarray(self.frames))
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("a", data=self.frames, chunks=(9, 4, 16), compression="gzip")
        options = {"gain": tmp_path / "gain.npy", "offset": self.offset, "sensor": sensor}
        for name in ("a.npy", "a.h5"):
            burst = qishdr.read_burst(tmp_path / name, 1, crop=(2, 3, 9, 30), **options)
            (bracket,) = pickle.loads(pickle.dumps(burst)).brackets()
            np.testing.assert_array_equal(bracket.counts, self.wanted(sensor)[2:11, 3:33])

    def test_bad_maps(self, sensor):
        for maps, message in (
            ({"gain": self.gain.T}, "map of gain has shape"),
            ({"gain": np.where(self.gain > 59, 0, self.gain)}, "gain must be from"),
            ({"gain": 9, "offset": self.offset * np.nan}, "offset must be from"),
        ):
            with pytest.raises(ValueError, match=message):
                accumulate(self.frames, 1, sensor=sensor, **maps)


def test_a_bursts_frame_is_in_photons():
    frames = np.array([[[200, 300, 450]]], np.uint16)
    np.testing.assert_allclose(Burst(frames, 1, **CAMERA)[0], [[0, 2, 5]], atol=0.01)


def test_a_saved_bracket_records_its_counting(tmp_path):
    frames = shoot(still(texture((8, 8)), 10))
    soft, rounded = accumulate(frames, 1, **CAMERA).binned(2), accumulate(frames, 1, gain=50)
    for bracket, version in ((rounded, 1), (soft, 2)):
        bracket.save(tmp_path / "a.npz")
        with np.load(tmp_path / "a.npz") as file:
            assert file["qishdr_bracket"] == version
    for again in (qishdr.read_bracket(tmp_path / "a.npz"), pickle.loads(pickle.dumps(soft))):
        np.testing.assert_array_equal(fuse([again], SENSOR).flux, fuse([soft], SENSOR).flux)
    with np.load(tmp_path / "a.npz") as file:
        np.savez(tmp_path / "b.npz", **{key: file[key] for key in file if key != "soft_noise"})
    with pytest.raises(ValueError, match="record of counting"):
        qishdr.read_bracket(tmp_path / "b.npz")


def test_a_sensor_that_counts_differently_is_an_error():
    frames, plain = shoot(still(texture((8, 8)), 10)), replace(SENSOR, counting="rounded")
    soft, rounded = (accumulate(frames, 1, **CAMERA | {"sensor": s}) for s in (SENSOR, plain))
    lazy = qishdr.dask.accumulate(da.from_array(frames), 1, **CAMERA)
    for action in (
        lambda: fuse([soft], plain),
        lambda: fuse([rounded], SENSOR),
        lambda: fuse([soft], replace(SENSOR, read_noise=0.31)),
        lambda: fuse([soft], replace(SENSOR, max_count=63)),
        lambda: soft + rounded,
        lambda: Burst(frames, 1, **CAMERA) + Burst(frames, 1, gain=50),
        lambda: motion.fuse(Burst(frames, 1, gain=50), SENSOR),
        lambda: calibrate.pixel_maps(plain, darks=[soft]),
        lambda: qishdr.dask.fuse([lazy], plain),
    ):
        with pytest.raises(ValueError, match=r"soft counts for read_noise=0\.3"):
            action()


def test_what_has_no_meaning_is_refused_by_name():
    for action, message in (
        (lambda: Sensor(bits=1, read_noise=0.3, counting="soft"), "1-bit"),
        (lambda: Sensor(bits=4, counting="soft"), "needs a read_noise"),
        (lambda: replace(SENSOR, dead_time=1e-8), "cannot have both"),
        (lambda: Sensor(bits=4, counting="gentle"), "counting must be"),
        (lambda: accumulate(np.ones((2, 2, 2), np.uint8), 1, sensor=SENSOR), "give their gain"),
        (lambda: accumulate(np.ones((2, 2, 2)), 1, max_count=7, **CAMERA), "the sensor's is 31"),
        (lambda: qishdr.simulate(np.ones((2, 8)), SENSOR, 1, 2, seed=0, packed=True), "1-bit"),
        (lambda: calibrate.fit_sensor([], SENSOR), "fit_histogram"),
    ):
        with pytest.raises(ValueError, match=message):
            action()


@pytest.mark.parametrize("denoise", [True, "brackets"])
def test_denoising_with_maps(denoise):
    rng = np.random.default_rng(0)
    truth = np.kron([[0.3, 2], [10, 60]], np.ones((24, 24)))
    maps = Calibration(
        dark=rng.uniform(0, 0.1, truth.shape), gain=rng.uniform(0.8, 1.2, truth.shape)
    )
    brackets = [
        qishdr.simulate_bracket(truth * maps.gain + maps.dark, SENSOR, t, 6, seed=0)
        for t in (1, 0.1)
    ]
    noisy, clean = (
        fuse(brackets, SENSOR, calibration=maps, denoise=d).flux for d in (False, denoise)
    )
    assert rms(clean / truth - 1) < 0.5 * rms(noisy / truth - 1)


def test_motion_and_video():
    truth, exposures = panned(frames=120), [1, 0.25]
    offset = np.random.default_rng(0).uniform(150, 250, truth.shape[1:])
    frames, camera = shoot(truth, exposures, offset=offset), CAMERA | {"offset": offset}
    burst = Burst(frames, exposures, **camera)
    video = list(motion.video(burst, SENSOR, every=40, window=120))
    for hdr in (motion.fuse(burst, SENSOR), video[1]):
        assert (hdr.flux / truth[60])[INNER].mean() == pytest.approx(1, abs=0.02)
        assert rms(misses(hdr, truth[60])[INNER]) == pytest.approx(1, abs=0.15)
    live = motion.Live(exposures, **camera, every=40, window=120)
    np.testing.assert_array_equal((live.add(frames[:50]) + live.add(frames[50:]))[1], video[1])
    _, summed, _ = motion.video(burst[:24], SENSOR, every=8, window=24, align=False)
    np.testing.assert_array_equal(summed, fuse(burst[:24].brackets(), SENSOR))


def test_calibration_fits():
    light = 1 + 0.5 * np.sin(np.arange(60.0))
    offset = np.random.default_rng(0).uniform(150, 250, (64, 64))
    frames = shoot(light[:, None, None] * texture((64, 64)), offset=offset)
    found = calibrate.fit_light(Burst(frames, 1, **CAMERA | {"offset": offset}), SENSOR)
    np.testing.assert_allclose(found, light / light.mean(), atol=0.07)
    scene = texture((32, 32)) * 5
    long, short = (
        accumulate(shoot(still(scene, 200), true), told, **CAMERA)
        for true, told in ((1, 1), (0.24, 0.2))
    )
    assert calibrate.fit_exposures([long, short], SENSOR)[1].exposure == pytest.approx(
        0.24, rel=0.01
    )
    rates = np.full((32, 32), 0.02)
    rates[3, 4] = 1
    dark = qishdr.simulate_bracket(rates, SENSOR, 1, 500, seed=0)
    assert np.argwhere(calibrate.pixel_maps(SENSOR, darks=[dark]).bad).tolist() == [[3, 4]]


def test_the_planner_gains_from_it():
    soft, rounded = (
        theory.plan(sensor, (0.01, 10), snr=5, exposure_range=(0.5, 1), max_brackets=1).time
        for sensor in (SENSOR, replace(SENSOR, counting="rounded"))
    )
    assert soft < 0.4 * rounded


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", scene := texture((32, 32)))
    np.save("offset.npy", offset := np.random.default_rng(0).uniform(150, 250, (32, 32)))
    np.save("a.npy", frames := shoot(still(scene, 100), offset=offset))
    sensor = "--max-count 31 --read-noise 0.3 --counting soft"
    (tmp_path / "m.toml").write_text(
        'version = 1\n[sensor]\nmax_count = 31\nread_noise = 0.3\ncounting = "soft"\n'
        '[[bracket]]\nfiles = "a.npy"\nexposure = 1\ngain = 50\noffset = "offset.npy"\n'
    )
    for words in (
        f"simulate scene.npy --exposures 1 0.1 {sensor} -o shot",
        "fuse shot -o simulated.exr --strict",
        f"fuse a.npy --exposures 1 {sensor} --gain 50 --offset offset.npy -o flags.exr --strict",
        "fuse m.toml -o manifest.exr --strict",
        "check m.toml --strict",
        "info m.toml",
        "check shot --strict",
    ):
        assert main(shlex.split(words)) == 0
    assert (read_image("simulated.exr") / scene).mean() == pytest.approx(1, abs=0.01)
    wanted = fuse([accumulate(frames, 1, **CAMERA | {"offset": offset})], SENSOR).flux
    for name in ("flags.exr", "manifest.exr"):
        np.testing.assert_array_equal(read_image(name), wanted)
