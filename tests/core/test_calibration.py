"""Fusing with per-pixel maps, against sensors simulated with those maps."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from oracle import algorithm_1
from qishdr import (
    Bracket,
    Calibration,
    Sensor,
    fuse,
    read_bracket,
    read_calibration,
    simulate_bracket,
)

SENSOR = Sensor(bits=1, read_noise=0.25)
SHAPE = (120, 124)


def uneven_sensor(shape=SHAPE):
    """Vignetting, 10% scatter in gain, a long tail of warm pixels, and stuck and dead ones."""
    rng = np.random.default_rng(0)
    vignetting = np.linspace(0.5, 1.2, shape[1]).reshape(-1, *[1] * (len(shape) - 2))
    gain = vignetting * rng.lognormal(0, 0.1, shape)
    return Calibration(np.minimum(rng.lognormal(-3, 1.8, shape), 8), gain, rng.random(shape) < 0.03)


def capture(flux, maps, frames=1000, bayer=None):
    stuck = np.arange(maps.bad.size).reshape(maps.shape) % 2 * 1e6
    rate = np.where(maps.bad, stuck, maps.gain * flux + maps.dark)
    return [simulate_bracket(rate, SENSOR, t, frames, seed=2, bayer=bayer) for t in (1, 0.1, 0.01)]


def filled(values, bad, bayer=None):
    """What the filling makes of an image of whole numbers."""
    bracket = Bracket(values, 1, 1, bayer=bayer)
    return fuse([bracket], Sensor(bits=16), calibration=Calibration(bad=bad)).flux


@pytest.mark.parametrize("clip", [True, False])
def test_the_correction_follows_the_inversion_and_carries_into_sigma(clip):
    maps = uneven_sensor()
    brackets = capture(np.geomspace(0.01, 100, SHAPE[0])[:, None], maps)
    rate, sigma = algorithm_1(brackets, SENSOR, clip=clip)
    ignored = Sensor(bits=1, read_noise=0.25, dark_current=7)
    hdr = fuse(brackets, ignored, calibration=maps, clip=clip)
    expected = np.maximum((rate - maps.dark) / maps.gain, 0 if clip else -np.inf)
    assert np.percentile((abs(hdr.flux - expected) / hdr.sigma)[~maps.bad], 99.9) < 0.02
    lit = ~maps.bad & (expected > 0.01)
    np.testing.assert_allclose(hdr.sigma[lit], (sigma / maps.gain)[lit], rtol=0.01)
    np.testing.assert_allclose(hdr.weights.sum(0), 1, atol=1e-5)


@pytest.mark.parametrize("method", ["snr", "mle", "sum", "cis"])
@pytest.mark.parametrize("level", [0.3, 40])
def test_a_flat_field_scatters_as_sigma_predicts(method, level):
    maps = uneven_sensor((*SHAPE, 2))
    hdr = fuse(capture(level, maps), SENSOR, method=method, calibration=maps, clip=False)
    scores = (hdr.flux - level) / hdr.sigma
    assert 0.9 < scores[~maps.bad].std() < (1.25 if method == "cis" else 1.05)
    assert abs(scores.mean()) < 0.1
    assert scores[maps.bad].std() < 1.1
    assert not hdr.saturated.any()


def test_maps_left_out_change_nothing():
    sensor = Sensor(bits=1, read_noise=0.25, dark_current=0.5)
    brackets = capture(2, uneven_sensor())
    plain = fuse(brackets, sensor).flux
    for maps in (
        {},
        {"gain": np.ones(SHAPE)},
        {"dark": np.full(SHAPE, 0.5)},
        {"bad": np.zeros(SHAPE)},
    ):
        np.testing.assert_array_equal(
            fuse(brackets, sensor, calibration=Calibration(**maps)).flux, plain
        )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(bad=arrays(bool, (9, 11)), mosaic=st.booleans())
def test_any_cluster_is_filled_from_good_pixels_of_its_colour(bad, mosaic):
    bad[4:6, 6:8] = False
    levels = np.tile([[100, 900], [300, 2000]] if mosaic else [[500] * 2] * 2, (5, 6))[:9, :11]
    flux = filled(np.where(bad, 65535, levels), bad, "RGGB" if mosaic else None)
    np.testing.assert_allclose(flux, levels, rtol=1e-3)


def test_filling_follows_slopes_and_edges():
    bad = np.zeros((9, 9), bool)
    bad[4, 4] = True
    slope = 100 + 7 * np.arange(9) + 20 * np.arange(9)[:, None]
    edge = np.tile(np.where(np.arange(9) > 4, 50_000, 100), (9, 1))
    for image in (slope, edge):
        np.testing.assert_allclose(filled(image * ~bad, bad), image, rtol=1e-3)


@pytest.mark.parametrize("denoise", [True, "brackets"])
@pytest.mark.parametrize("level", [0.4, 20])
def test_denoising_leaves_no_trace_of_the_sensor(denoise, level):
    maps = uneven_sensor()
    flux = fuse(capture(level, maps, 15), SENSOR, calibration=maps, denoise=denoise).flux
    assert flux.mean() == pytest.approx(level, rel=0.03)
    assert flux.std() < 0.08 * level
    assert abs(flux / level - 1).max() < 0.6


@pytest.mark.parametrize("bayer", [None, "GRBG"])
@pytest.mark.parametrize("leave_out", [False, True])
@pytest.mark.parametrize("factors", [(2,), (3,), (2, 2)])
def test_binning(factors, leave_out, bayer, tmp_path):
    rng = np.random.default_rng(1)
    shape = (163, 170)
    maps = Calibration(
        rng.uniform(0, 0.1, shape), rng.normal(1, 0.05, shape), rng.random(shape) < 0.08
    )
    brackets = capture(0.3, maps, 100, bayer)
    for index, factor in enumerate(factors):
        calibration = maps if leave_out and index == 0 else None
        brackets = [b.binned(factor, calibration=calibration) for b in brackets]
    hdr = fuse(brackets, SENSOR, calibration=maps)
    scores = (hdr.flux - 0.3) / hdr.sigma
    assert (0.92 if leave_out else 0.5) < scores.std() < 1.06
    assert abs(scores.mean()) < 0.15

    for m, bracket in enumerate(brackets):
        bracket.save(tmp_path / f"{m}.npz")
    again = [read_bracket(tmp_path / f"{m}.npz") for m in range(3)]
    np.testing.assert_array_equal(fuse(again, SENSOR, calibration=maps).sigma, hdr.sigma)


def test_saving_and_pickling(tmp_path):
    maps = uneven_sensor()
    hdr = fuse(capture(1, maps, 10), SENSOR, calibration=maps)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(hdr)).sigma, hdr.sigma)
    for original in (maps, Calibration(bad=maps.bad), Calibration()):
        original.save(tmp_path / "maps.npz")
        loaded = read_calibration(tmp_path / "maps.npz")
        for name in ("dark", "gain", "bad"):
            np.testing.assert_array_equal(getattr(loaded, name), getattr(original, name))


def test_the_file_format_of_version_1(tmp_path):
    path = tmp_path / "maps.npz"
    np.savez(
        path, qishdr_calibration=1, dark=np.float32([[2]]), gain=np.float32([[3]]), bad=[[False]]
    )
    assert vars(read_calibration(path)).items() >= {"dark": 2, "gain": 3, "bad": False}.items()
    np.savez(path, qishdr_calibration=3)
    with pytest.raises(ValueError, match=r"maps\.npz.*version 3; upgrade"):
        read_calibration(path)
    Bracket([[1]], 1, 1).save(path)
    with pytest.raises(ValueError, match="not a saved calibration"):
        read_calibration(path)


@pytest.mark.parametrize(
    ("maps", "text"),
    [
        ({"gain": [[1, 0]]}, "gain must be .* is 0 at row 0, column 1"),
        ({"gain": [[1], [-2]]}, "gain must be .* is -2 at row 1"),
        ({"gain": [[np.inf]]}, "gain must be"),
        ({"dark": [[1e300]]}, "dark must be"),
        ({"dark": [[-1]]}, "dark must be"),
        ({"dark": [[1, np.nan]]}, r"dark holds NaN at \(0, 1\)"),
        ({"dark": [1, 2]}, "dark must have shape"),
        ({"dark": [[1]], "bad": [[0, 0]]}, "one shape"),
        ({"bad": [[0.5]]}, "mask"),
        ({"bad": [[True]]}, "every pixel"),
    ],
)
def test_bad_maps(maps, text):
    with pytest.raises(ValueError, match=text):
        Calibration(**maps)


def test_maps_that_do_not_fit_the_brackets():
    bracket, maps = Bracket(np.ones((4, 6)), 5, 1), Calibration(bad=np.eye(6, 4))
    for brackets in ([bracket], [bracket.binned(2)]):
        with pytest.raises(ValueError, match=r"maps have shape \(6, 4\)"):
            fuse(brackets, SENSOR, calibration=maps)
    with pytest.raises(ValueError, match="maps have shape"):
        bracket.binned(2, calibration=maps)
    with pytest.raises(TypeError, match="read_calibration"):
        fuse([bracket], SENSOR, calibration="maps.npz")
    fitting = Calibration(bad=np.eye(4, 6))
    with pytest.raises(ValueError, match="not binned with the same"):
        fuse([bracket.binned(2), bracket.binned(2, calibration=fitting)], SENSOR)
    other = Calibration(bad=np.eye(4, 6, 1))
    with pytest.raises(ValueError, match="another mask"):
        fuse([bracket.binned(2, calibration=fitting)], SENSOR, calibration=other)
    with pytest.raises(TypeError, match="did you mean bad"):
        Calibration(other.bad)


@pytest.mark.parametrize("denoise", [True, "brackets"])
@pytest.mark.parametrize("exposure", [1e-12, 1e-3, 1e9])
@pytest.mark.parametrize(("name", "usual", "extreme"), [("dark", 0, 1e30), ("gain", 1, 1e-6)])
def test_one_extreme_pixel_does_not_spread_in_denoising(name, usual, extreme, exposure, denoise):
    values = np.full((16, 16), float(usual))
    values[8, 8] = extreme
    brackets, maps = [Bracket(np.full((16, 16), 50), 100, exposure)], Calibration(**{name: values})
    flux = fuse(brackets, Sensor(bits=1), denoise=denoise, calibration=maps).flux
    np.testing.assert_allclose(flux * exposure, np.log(2), rtol=0.03)
