"""What the tests of the camera formats share."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from qishdr import read_bracket, read_burst


def expect(frames, path, **options):
    """The sum, and the frames in order from a late slice of a pickled burst."""
    bracket = read_bracket(path, "1ms", **options)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0), strict=False)
    assert (bracket.frames, bracket.shape) == (len(frames), frames.shape[1:])
    late = len(frames) // 2
    burst = pickle.loads(pickle.dumps(read_burst(path, "1ms", **options)[late:]))
    np.testing.assert_array_equal(np.asarray(burst), frames[late:])


def refuse(message, path, **options):
    with pytest.raises((ValueError, OSError), match=message):
        read_bracket(path, "1ms", **options)


def mutations(size):
    """A few (offset, byte) pairs within the first `size` bytes."""
    byte = st.sampled_from(b"\0\1\x7f\xff-9 ") | st.integers(0, 255)
    return st.lists(st.tuples(st.integers(0, size - 1), byte), min_size=1, max_size=4)


def mutated(data, changes):
    data = bytearray(data)
    for offset, byte in changes:
        data[offset % len(data)] = byte
    return bytes(data)


def outcome(path, data, named=None, **options):
    """The bracket that `data` gives in silence. None if a message that names the file is given."""
    Path(path).write_bytes(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            bracket = read_bracket(path, "1ms", **options)
        except (ValueError, OSError) as error:
            assert str(Path(named or path)) in str(error)
            assert "MemoryError" not in str(error)
            return None
    return None if caught else bracket
