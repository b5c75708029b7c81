"""Chunks of any sizes are each computed once."""

import math
from collections import Counter

import dask.array as da
import numpy as np
import pytest

import qishdr
from qishdr._frames import blocks, chunks

FRAMES = np.random.default_rng(0).integers(0, 256, (12, 9, 7), np.uint8)
CHUNKINGS = [
    ((12,), (9,), (7,)),
    ((1, 7, 4), (9,), (7,)),
    ((12,), (2, 5, 2), (3, 4)),
    ((0, 5, 0, 7), (0, 4, 5), (6, 0, 1, 0)),
]


@pytest.fixture(autouse=True, params=[40, 400, 1 << 20])
def _budget(request, monkeypatch):
    for module in (blocks, chunks):
        monkeypatch.setattr(module, "COPIED_BYTES", request.param // 4)
        monkeypatch.setattr(module, "MAPPED_BYTES", request.param)


class Wrapped:
    """As xarray holds a Dask array."""

    def __init__(self, array):
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self.chunks = array.chunks

    def __getitem__(self, index):
        return self._array[index]


def summed_as_a_burst(frames, exposure, **options):
    return qishdr.Burst(frames, exposure, **options).brackets()[0]


@pytest.mark.parametrize("sizes", CHUNKINGS)
@pytest.mark.parametrize("total", [qishdr.accumulate, summed_as_a_burst])
@pytest.mark.parametrize(("wrap", "options"), [(Wrapped, {}), (da.asarray, {"packed": True})])
def test_each_chunk_is_computed_once(sizes, total, wrap, options):
    calls = Counter()

    def count(block, block_id=None):
        calls[block_id] += block.size > 0
        return block

    frames = da.from_array(FRAMES, sizes).map_blocks(count, meta=FRAMES[:0])
    found, expected = total(wrap(frames), 1, **options), qishdr.accumulate(FRAMES, 1, **options)
    np.testing.assert_array_equal(found.counts, expected.counts)
    assert (found.frames, found.peak) == (expected.frames, expected.peak)
    assert list((+calls).values()) == [1] * math.prod(map(np.count_nonzero, sizes))


def test_tiles_of_padded_colour_rows_add_to_earlier_sums():
    frames = np.stack([FRAMES, ~FRAMES], -1)
    live = qishdr.Accumulator(1, packed=True, width=51)
    live.add(frames[:3])
    live.add(da.from_array(frames[3:], (9, 4, 3, 1)))
    expected = qishdr.accumulate(frames, 1, packed=True, width=51)
    np.testing.assert_array_equal(live.bracket().counts, expected.counts)
    assert live.frames == 12


@pytest.mark.parametrize("sizes", CHUNKINGS)
def test_uneven_chunks_in_time_order(sizes):
    stream = qishdr.Burst(da.from_array(FRAMES, sizes), 1)._recording.segments[0].stream
    found = np.concatenate(list(stream.stored(range(2, 11, 2), 1)))
    np.testing.assert_array_equal(found, FRAMES[2:11:2])


def test_lazy_fusion_skips_empty_chunks():
    sensor = qishdr.Sensor(bits=8)
    lazy = qishdr.dask.accumulate(da.from_array(FRAMES, CHUNKINGS[-1]), 1)
    expected = qishdr.fuse([qishdr.accumulate(FRAMES, 1)], sensor).flux
    np.testing.assert_array_equal(qishdr.dask.fuse([lazy], sensor).compute(), expected)


@pytest.mark.parametrize("take", [qishdr.accumulate, qishdr.dask.accumulate, qishdr.Burst])
def test_unknown_sizes_are_named(take):
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        take(da.from_array(FRAMES, 5)[da.arange(12, chunks=5) < 5], 1)
