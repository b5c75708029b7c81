import numpy as np
import pytest

from qishdr import Bracket, accumulate


def test_adding_joins_the_frames():
    frames = np.random.default_rng(0).integers(0, 256, (600, 3, 4))
    joined = accumulate(frames[:250], "1ms") + accumulate(frames[250:], 1e-3)
    np.testing.assert_array_equal(joined.counts, frames.sum(0))
    assert (joined.frames, joined.peak) == (600, 255)


def test_adding_needs_one_exposure_and_shape():
    with pytest.raises(ValueError, match="different exposures"):
        Bracket([[1]], 1, 1) + Bracket([[1]], 1, 2)
    with pytest.raises(ValueError, match="shapes"):
        Bracket([[1]], 1, 1) + Bracket([[1, 1]], 1, 1)


def test_binning_sums_whole_blocks_of_each_channel():
    counts = np.random.default_rng(0).integers(0, 65536, (5, 7, 3), np.uint16)
    binned = Bracket(counts, 65535, 1).binned(2)
    np.testing.assert_array_equal(binned.counts, counts[:4, :6].reshape(2, 2, 3, 2, 3).sum((1, 3)))
    assert binned.frames == 4 * 65535
    with pytest.raises(ValueError, match="binning factor"):
        binned.binned(3)


@pytest.mark.parametrize(
    "text", ["10us", "10 µs", "10\xa0μs", "0.01ms", "1/100000", "1/100000 s", "1e-5", " 10000ns "]
)
def test_exposure_spellings_agree_exactly(text):
    assert Bracket([[0]], 1, text).exposure == 1e-5


@pytest.mark.parametrize(
    "exposure", [0, -1, np.nan, np.inf, 1e-13, "", "fast", "1/0", "1e999", "-1ms", "1,000ms", "1Ms"]
)
def test_bad_exposures_are_refused(exposure):
    with pytest.raises(ValueError, match="exposure"):
        Bracket([[0]], 1, exposure)


def test_a_missing_exposure_is_refused():
    with pytest.raises(TypeError, match="exposure is missing"):
        accumulate(np.zeros((1, 1, 1)), None)


@pytest.mark.parametrize(
    ("counts", "frames", "message"),
    [
        ([[-1]], 1, "negative"),
        ([[0.5]], 1, "fractional"),
        ([[np.nan]], 1, "NaN"),
        ([[2**32]], 1, "limit"),
        ([1], 1, r"\(H, W\)"),
        ([[1], [1, 2]], 1, "different shapes"),
        ([[1]], 0, "frames"),
    ],
)
def test_bad_counts_are_refused(counts, frames, message):
    with pytest.raises(ValueError, match=message):
        Bracket(counts, frames, 1)
