"""What the tests of HDF5, Zarr, MATLAB and .npz files share."""

import numpy as np
import pytest
from hypothesis import strategies as st

from qishdr import read_bracket, read_burst
from qishdr._frames import chunks

FRAMES = (np.random.default_rng(1).random((40, 12, 16)) < np.linspace(0.3, 0.9, 16)).astype("u1")


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    """Every file takes several reads."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 2200)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 2200)


def expect(frames, path, **options):
    bracket = read_bracket(path, "1ms", **options)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0))
    assert bracket.frames == len(frames)


def expect_in_order(frames, path, **options):
    expect(frames, path, **options)
    np.testing.assert_array_equal(np.asarray(read_burst(path, 1, **options)[3:]), frames[3:])


def refuse(message, path, **options):
    with pytest.raises((ValueError, OSError), match=message):
        read_bracket(path, "1ms", **options)


def without(frames, *index):
    """A copy in which `index` is dark."""
    result = frames.copy()
    result[index] = 0
    return result


@st.composite
def damaged(draw, whole):
    """`whole`, cut short or with a few bytes changed."""
    places = st.integers(0, len(whole) - 1)
    if draw(st.integers(0, 3)) == 0:
        return whole[: draw(places)]
    data = bytearray(whole)
    for place, byte in draw(
        st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=3)
    ):
        data[place] = byte
    return bytes(data)


def read_or_named(path, **options):
    """The bracket, or None if the error names the file."""
    try:
        return read_bracket(path, 1, **options)
    except (ValueError, OSError, UserWarning) as error:
        assert str(error).startswith(f"{path}: ")
        return None
