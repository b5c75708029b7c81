"""`motion.fuse` against the true scene, and against `fuse` on a scene that holds still."""

import pickle
import signal

import h5py
import numpy as np
import pytest
import tifffile

import qishdr
from moving_scenes import INNER, ONE_BIT, electrons, error, misses, panned, rms, shoot, texture
from qishdr import Burst, Calibration, Sensor, motion
from qishdr.io import read_image

TIMES = [1.0, 0.2]
MOVING = panned()
TRUTH = MOVING[90]
STILL = np.broadcast_to(TRUTH, MOVING.shape)
BITS = shoot(MOVING, ONE_BIT, TIMES)
BURST = Burst(BITS, TIMES)
SENSORS = [
    (ONE_BIT, 1),
    (Sensor(bits=1, dark_current=0.2), 1),
    (Sensor(bits=1, threshold=1.5), 2),
    (Sensor(bits=3), 3),
    (Sensor(bits=8, read_noise=2), 30),
    (Sensor(bits=12, read_noise=2), 100),
    (Sensor(bits=16), 10),
]


def aligned(flux, sensor=ONE_BIT, **options):
    return motion.fuse(Burst(shoot(flux, sensor, TIMES), TIMES), sensor, **options)


def summed(flux, sensor=ONE_BIT, **options):
    brackets = Burst(shoot(flux, sensor, TIMES), TIMES).brackets()
    return qishdr.fuse(brackets, sensor, method="mle", **options)


def assert_true_to(hdr, truth):
    assert rms(misses(hdr, truth)) == pytest.approx(1, abs=0.15)
    assert hdr.coverage[INNER].mean() > 0.85


def assert_same(a, b):
    for layer in ("flux", "sigma", "coverage", "saturated", "weights"):
        np.testing.assert_array_equal(getattr(a, layer), getattr(b, layer))


@pytest.mark.parametrize(("sensor", "light"), SENSORS)
def test_each_sensor_is_aligned_and_loses_nothing_when_still(sensor, light):
    truth = light * TRUTH
    best = error(summed(light * STILL, sensor), truth)
    hdr = aligned(light * MOVING, sensor)
    assert_true_to(hdr, truth)
    assert error(hdr, truth) < 1.15 * best
    assert error(aligned(light * STILL, sensor), truth) < 1.012 * best


@pytest.mark.parametrize("run_length", [2, 7, 90, 180])
def test_exposures_in_runs(run_length):
    frames = shoot(MOVING, ONE_BIT, np.repeat(TIMES, run_length))
    assert_true_to(motion.fuse(Burst(frames, TIMES, run_length=run_length), ONE_BIT), TRUTH)


def test_uneven_times():
    assert_true_to(motion.fuse(Burst(BITS, TIMES, readout=0.1), ONE_BIT), TRUTH)
    assert_true_to(motion.fuse(BURST[:90] + BURST[90::3], ONE_BIT, at=90), TRUTH)


@pytest.mark.parametrize("at", [0, 179])
@pytest.mark.parametrize("method", ["mle", "snr"])
def test_either_end_is_shown_and_sigma_grows_where_the_view_is_lost(at, method):
    hdr = motion.fuse(BURST, ONE_BIT, at=at, method=method)
    assert_true_to(hdr, MOVING[at])
    relative = hdr.sigma / MOVING[at]
    assert np.median(relative[hdr.coverage < 0.3]) > 1.5 * np.median(relative[INNER])


def test_channels_and_an_odd_mosaic():
    colour = MOVING[..., None] * [1, 0.6, 1.4]
    assert_true_to(aligned(colour), colour[90])
    mosaic = (MOVING * np.tile([[1.4, 1], [1, 0.6]], (24, 32)))[:, :47, :63]
    hdr = motion.fuse(Burst(shoot(mosaic, ONE_BIT, TIMES), TIMES, bayer="RGGB"), ONE_BIT)
    assert_true_to(hdr, mosaic[90])
    rgb, truth = hdr.demosaic(), TRUTH[:47, :63, None]
    np.testing.assert_allclose((rgb.flux / truth)[INNER].mean((0, 1)), [1.4, 1, 0.6], rtol=0.06)
    assert rgb.coverage.shape == rgb.flux.shape


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (3, 5), (17, 33), (5, 7, 3)])
def test_any_size(shape):
    hdr = aligned(np.ones((120, *shape)))
    assert hdr.flux.shape == shape
    assert np.abs(misses(hdr, 1)).max() < 6


def test_threads_packing_and_rounding_do_not_change_a_bit():
    hdr = motion.fuse(BURST, ONE_BIT, threads=1)
    assert_same(hdr, motion.fuse(BURST, ONE_BIT, threads=3))
    assert_same(hdr, motion.fuse(Burst(np.packbits(BITS, 2), TIMES, packed=True), ONE_BIT))
    raw = np.round(electrons(MOVING, ONE_BIT, TIMES) * 21 + 100).astype("u2")
    analogue = Burst(raw, TIMES, gain=21, offset=100)
    rounded = Burst(raw > 110, TIMES)
    assert_same(motion.fuse(analogue, ONE_BIT), motion.fuse(rounded, ONE_BIT))


def test_files_give_what_arrays_do(tmp_path):
    def read(name, sensor=ONE_BIT, **options):
        return motion.fuse(qishdr.read_burst(tmp_path / name, TIMES, **options), sensor)

    tifffile.imwrite(tmp_path / "a.tif", BITS * 255)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("frames", data=BITS, chunks=(7, 16, 64), compression="gzip")
    for name in ("a.tif", "a.h5"):
        assert_same(read(name), motion.fuse(BURST, ONE_BIT))
    np.save(tmp_path / "packed.npy", np.packbits(BITS, 2))
    cropped = motion.fuse(Burst(BITS[:, 3:40, 3:40], TIMES), ONE_BIT)
    assert_same(read("packed.npy", packed=True, crop=(3, 3, 37, 37)), cropped)
    np.save(tmp_path / "sums.npy", sum(shoot(MOVING, ONE_BIT, TIMES, seed) for seed in range(3)))
    assert_true_to(read("sums.npy", summed=3), TRUTH)


def test_denoising_and_clipping():
    plain = error(motion.fuse(BURST, ONE_BIT), TRUTH)
    assert error(motion.fuse(BURST, ONE_BIT, denoise=True), TRUTH) < 0.7 * plain
    idle = motion.fuse(BURST, ONE_BIT, denoise=True, denoiser=lambda image, _: image)
    assert error(idle, TRUTH) == pytest.approx(plain, rel=0.05)
    assert aligned(0 * STILL, clip=False).flux.min() < 0 == aligned(0 * STILL).flux.min()


@pytest.mark.parametrize(("bits", "light"), [(1, 1), (4, 3), (12, 30)])
@pytest.mark.parametrize("fault", ["bad", "warm", "hot", "gain"])
def test_the_sensors_pattern_neither_anchors_nor_streaks(bits, light, fault):
    sensor, rng = Sensor(bits=bits, read_noise=0.25), np.random.default_rng(1)
    spots = rng.random(TRUTH.shape) < 0.02
    dark = light * spots * {"bad": 50, "warm": 1.5, "hot": 30, "gain": 0}[fault]
    gain = np.exp(rng.normal(0, 0.1 if fault == "gain" else 0, TRUTH.shape))
    maps = Calibration(bad=spots) if fault == "bad" else Calibration(dark=dark, gain=gain)
    moving, still = (light * gain * flux + dark for flux in (MOVING, STILL))
    truth = light * TRUTH
    assert_true_to(aligned(moving, sensor, calibration=maps), truth)
    hdr, plain = (fuse(still, sensor, calibration=maps) for fuse in (aligned, summed))
    assert error(hdr, truth) < 1.05 * error(plain, truth)
    assert rms((hdr.flux - plain.flux)[~spots] / plain.sigma[~spots]) < 0.2


@pytest.mark.parametrize("run_length", [1, 90])
def test_vignetting_costs_no_frames(run_length):
    sensor, (y, x) = Sensor(bits=12, read_noise=2), np.indices(TRUTH.shape)
    gain = 1 - ((x - 32) ** 2 + (y - 24) ** 2) / 2400
    frames = shoot(100 * gain * MOVING, sensor, np.repeat(TIMES, run_length))
    burst = Burst(frames, TIMES, run_length=run_length)
    assert_true_to(motion.fuse(burst, sensor, calibration=Calibration(gain=gain)), 100 * TRUTH)


def test_an_empty_short_exposure_does_not_hide_a_full_long_one():
    frames = np.resize([1, 0], 180).astype("u1").reshape(-1, 1, 1)
    burst, sensor = Burst(frames, [1, 0.01]), Sensor(bits=1, threshold=2.5)
    assert motion.fuse(burst, sensor).flux.item() > 7


def test_coverage_is_saved_and_pickled(tmp_path):
    hdr = motion.fuse(BURST, ONE_BIT)
    hdr.save(tmp_path / "a.exr", layers=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.exr", layer="coverage"), hdr.coverage)
    assert_same(pickle.loads(pickle.dumps(hdr)), hdr)


@pytest.mark.parametrize("flux", [0, 1000])
@pytest.mark.parametrize("threshold", [0.5, 2.5])
def test_dark_and_full_frames_give_what_fuse_does(flux, threshold):
    scene = np.full((60, 16, 16), flux)
    hdr, plain = (fuse(scene, Sensor(bits=1, threshold=threshold)) for fuse in (aligned, summed))
    for layer in ("flux", "sigma", "saturated"):
        np.testing.assert_allclose(getattr(hdr, layer), getattr(plain, layer), rtol=0.02)


def test_a_blank_wall_keeps_its_frames():
    assert_true_to(aligned(np.ones_like(STILL)), 1)


def test_a_cut_leaves_no_ghost():
    scene = STILL.copy()
    scene[110:] = texture(TRUTH.shape, seed=5)
    hdr = aligned(scene)
    assert rms(misses(hdr, TRUTH)) < 1.15
    assert hdr.coverage.mean() == pytest.approx(110 / 180, abs=0.07)


@pytest.mark.filterwarnings("ignore::qishdr.MotionWarning")
@pytest.mark.parametrize(("bits", "light", "pixels"), [(1, 1, 200), (8, 40, 1000)])
def test_fast_motion_falls_back_on_few_frames(bits, light, pixels):
    scene = light * panned(pixels=pixels)
    hdr = aligned(scene, Sensor(bits=bits))
    assert rms(misses(hdr, scene[90])) < 1.5
    assert hdr.coverage.mean() < 0.5


def test_ctrl_c_stops_it():
    shares = []

    def interrupt(share):
        shares.append(share)
        signal.default_int_handler(signal.SIGINT, None)

    with pytest.raises(KeyboardInterrupt):
        motion.fuse(BURST, ONE_BIT, progress=interrupt)
    assert len(shares) == 1


@pytest.mark.parametrize(
    ("burst", "options", "message"),
    [
        (BURST, {"at": 180}, "at must"),
        (BURST, {"at": -1}, "at must"),
        (BURST, {"at": 1.5}, "at must"),
        (BURST[:5], {}, "too short"),
        (BURST.brackets(), {}, "time order"),
        (BITS, {}, "must be a qishdr.Burst"),
        (Burst(BITS * 3, TIMES), {}, "max_count"),
        (BURST, {"method": "sum"}, "method"),
        (BURST, {"denoise": "brackets"}, "no brackets"),
        (BURST, {"calibration": Calibration(gain=np.ones((2, 2)))}, "calibration"),
    ],
)
def test_bad_input_is_named(burst, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        motion.fuse(burst, ONE_BIT, **options)


@pytest.mark.parametrize("at", [500, 1000])
def test_a_still_scene_does_not_shift_between_exposures(at):
    sensor, exposures, truth = qishdr.Sensor(bits=1), [1, 0.1], 4 * panned()[90]
    photons = np.random.default_rng(0).poisson(truth * np.repeat(exposures, 1000)[:, None, None])
    burst = qishdr.Burst(photons > 0, exposures, run_length=1000)
    plain = qishdr.fuse(burst.brackets(), sensor, method="mle")
    aligned = qishdr.motion.fuse(burst, sensor, at=at)
    assert np.mean(abs(aligned.flux - plain.flux) / plain.sigma) < 0.02
