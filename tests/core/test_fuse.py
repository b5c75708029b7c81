"""How fusion behaves, with the faults that users of other HDR tools have reported."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracle import numpy_frames
from qishdr import Bracket, Sensor, accumulate, fuse, simulate_bracket

SENSOR = Sensor(bits=1, read_noise=0.25)
EXPOSURES = (1e-3, 1e-4, 1e-5)
RAMP = np.geomspace(50, 2e5, 120 * 171).reshape(120, 171)


def capture(flux=RAMP, exposures=EXPOSURES, frames=500, sensor=SENSOR):
    return [simulate_bracket(flux, sensor, t, frames, seed=0) for t in exposures]


def log_error(hdr):
    return np.mean(np.log(np.maximum(hdr.flux, 50) / RAMP) ** 2)


@pytest.mark.parametrize("frames", [12, 500])
def test_order_threads_and_position_do_not_change_a_bit(frames):
    brackets = capture(frames=frames)
    hdr = fuse(brackets, SENSOR, threads=1)
    backwards = fuse(brackets[::-1], SENSOR, threads=3)
    np.testing.assert_array_equal(backwards.flux, hdr.flux)
    np.testing.assert_array_equal(backwards.weights, hdr.weights[::-1])
    moved = [
        Bracket(b.counts.T.astype("u4").reshape(-1, 5, 3), frames, b.exposure) for b in brackets
    ]
    np.testing.assert_array_equal(fuse(moved, SENSOR).flux, hdr.flux.T.reshape(-1, 5, 3))


def test_out_becomes_the_flux():
    out = np.empty(RAMP.shape, np.float32)
    assert fuse(capture(), SENSOR, out=out).flux is out
    np.testing.assert_array_equal(out, fuse(capture(), SENSOR).flux)


@pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning", "ignore::qishdr.GapWarning")
@given(
    st.sampled_from([1, 2, 7, 255, 65535]),
    st.sampled_from([0, 0.02, 0.25, 3, 100]),
    st.sampled_from([0.01, 0.5, 2, 100]),
    st.lists(
        st.tuples(st.floats(-12, 9), st.sampled_from([1, 3, 100, 65537])), min_size=1, max_size=5
    ),
    st.booleans(),
)
def test_empty_full_and_contradictory_pixels_stay_finite(
    max_count, noise, threshold, schedule, clip
):
    threshold = threshold if max_count == 1 else None
    sensor = Sensor(max_count=max_count, read_noise=noise, threshold=threshold)
    rng = np.random.default_rng(0)
    brackets = []
    for power, frames in schedule:
        full = frames * max_count
        counts = rng.choice([0, 1, full // 3, full - 1, full], (1, 200))
        counts[0, :2] = 0, full
        brackets.append(Bracket(counts, frames, 10.0**power))
    hdr = fuse(brackets, sensor, clip=clip)
    for layer in (hdr.flux, hdr.sigma, hdr.snr, hdr.weights):
        assert np.isfinite(layer).all()
    assert (hdr.sigma > 0).all()
    np.testing.assert_allclose(hdr.weights.sum(0), 1, atol=1e-5)
    assert hdr.flux[0, 0] <= 0
    assert hdr.flux[0, 1] == hdr.flux.max()
    assert hdr.saturated[0, :2].tolist() == [False, True]


def test_a_full_pixel_gets_the_shortest_exposures_bound():
    hdr = fuse([Bracket([[100]], 100, t) for t in EXPOSURES], Sensor(bits=1))
    assert hdr.flux[0, 0] == pytest.approx(np.log(200) / 1e-5, rel=1e-6)


@pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning")  # Rounding loses the dim counts.
@pytest.mark.parametrize("frames", [10, 1000])
def test_a_ramp_past_saturation_never_turns_dark(frames):
    flux = np.geomspace(1, 1e9, 4000)[None]
    brackets = [Bracket(np.rint(-frames * np.expm1(-flux * t)), frames, t) for t in EXPOSURES]
    hdr = fuse(brackets, Sensor(bits=1))
    assert (hdr.flux >= 0.9 * np.maximum.accumulate(hdr.flux, 1)).all()
    assert hdr.saturated[0, -1]


def test_a_bracket_that_is_full_everywhere_changes_little():
    hdr = fuse(capture(), SENSOR)
    more = fuse([*capture(), Bracket(np.full(RAMP.shape, 500), 500, 1)], SENSOR)
    assert np.percentile(abs(more.flux - hdr.flux) / hdr.sigma, 99.9) < 0.05


def test_fusion_beats_every_single_bracket():
    best = min(log_error(fuse([bracket], SENSOR)) for bracket in capture())
    assert log_error(fuse(capture(), SENSOR)) < best / 2


@pytest.mark.parametrize("exposures", [EXPOSURES, ("2ms", "1/3000", "7 µs")])
def test_schedules_agree_on_absolute_flux_from_numpy_frames(exposures):
    sensor = Sensor(bits=2, read_noise=0.25, dark_current=200)
    flux, rng = np.tile([[300.0], [4e3], [1e5]], 2000), np.random.default_rng(0)
    times = [Bracket([[0]], 1, text).exposure for text in exposures]
    brackets = [accumulate(numpy_frames(flux, sensor, t, 300, rng), t) for t in times]
    np.testing.assert_allclose(fuse(brackets, sensor).flux.mean(1), flux[:, 0], rtol=0.01)


def test_binning_keeps_flux_per_jot_and_halves_the_noise():
    brackets = capture(np.full((100, 100), 700.0))
    fine, coarse = fuse(brackets, SENSOR), fuse([b.binned(2) for b in brackets], SENSOR)
    assert coarse.flux.mean() == pytest.approx(700, rel=0.005)
    assert coarse.flux.std() == pytest.approx(fine.flux.std() / 2, rel=0.05)


def test_a_frame_above_max_count_names_both_values():
    frames = np.zeros((100, 2, 2), np.uint8)
    frames[3, 1, 1] = 9
    with pytest.raises(ValueError, match=r"value of 9.*max_count of 7"):
        fuse([accumulate(frames, 1)], Sensor(bits=3))


@pytest.mark.parametrize("frames", [5, 500, 50_000])
def test_a_sum_above_full_names_the_bracket(frames):
    brackets = [Bracket(np.zeros((9, 9)), frames, 0.1), Bracket(np.eye(9) * 2**31, frames, 1)]
    with pytest.raises(ValueError, match=rf"bracket 1 has a count of 2147483648.*{frames} x 1"):
        fuse(brackets, SENSOR)


@pytest.mark.parametrize("frames", [1, 10, 200])
def test_three_bit_data_declared_eight_bit_warns(frames):
    brackets = capture(exposures=[1e-3], frames=frames, sensor=Sensor(bits=3))
    with pytest.warns(UserWarning, match="top out at 7.*255"):
        fuse(brackets, Sensor(bits=8))


@pytest.mark.parametrize(("theta", "frames"), [(0.9, 20), (1.0, 2), (1.1, 1), (1e-4, 20)])
def test_dim_eight_bit_data_does_not_warn(theta, frames):
    sensor, flux = Sensor(bits=8), np.full((100, 100), theta)
    draws = (simulate_bracket(flux, sensor, 1, frames, seed=seed) for seed in range(100))
    bracket = next(b for b in draws if b.peak in (1, 7))
    assert fuse([bracket], sensor).flux.mean() == pytest.approx(theta, rel=0.6)


@pytest.mark.parametrize("frames", [15, 500])
@pytest.mark.parametrize("stated", [(1e-5, 1e-4, 1e-3), (1e-4, 1e-3, 1e-5), (1, 1e-4, 1e-5)])
def test_wrong_exposure_times_warn(stated, frames):
    taken = capture(frames=frames)
    brackets = [Bracket(b.counts, frames, t) for b, t in zip(taken, stated, strict=True)]
    with pytest.warns(UserWarning, match="contradicts their exposure times"):
        fuse(brackets, SENSOR)


ONE = Bracket([[1]], 2, 1)


@pytest.mark.parametrize(
    ("brackets", "options", "error", "message"),
    [
        ([], {}, ValueError, "1 to 64 brackets, got 0"),
        ([ONE] * 65, {}, ValueError, "1 to 64 brackets, got 65"),
        (ONE, {}, TypeError, "list of Bracket"),
        ([np.zeros((2, 2))], {}, TypeError, "accumulate"),
        ([ONE, Bracket([[1, 1]], 2, 1)], {}, ValueError, r"\(1, 2\).*\(1, 1\)"),
        ([Bracket([[1]], 2**30, 1)], {}, ValueError, r"2\^32"),
        ([ONE], {"method": "best"}, ValueError, "method"),
        ([ONE], {"start": "zero"}, ValueError, "start"),
        ([ONE], {"iterations": -1}, ValueError, "iterations"),
        ([ONE], {"clip": "no"}, TypeError, "clip"),
        ([ONE], {"out": np.zeros((1, 1))}, TypeError, "float32"),
        ([ONE], {"out": np.zeros((1, 2), "f4")}, ValueError, "out has shape"),
        ([ONE], {"out": np.broadcast_to(np.float32(0), (1, 1))}, ValueError, "writeable"),
    ],
)
def test_bad_calls_are_refused(brackets, options, error, message):
    with pytest.raises(error, match=message):
        fuse(brackets, Sensor(bits=3), **options)
