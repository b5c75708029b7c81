import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qishdr import Accumulator, Bracket, accumulate

shapes = st.tuples(
    st.sampled_from([1, 2, 7, 8, 17, 255, 300, 700]),
    st.integers(1, 9),
    st.integers(1, 150),
    st.sampled_from([(), (1,), (3,)]),
).map(lambda s: (*s[:3], *s[3]))


def random_frames(shape, highest=1, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, highest + 1, shape, dtype)


@given(shapes, st.sampled_from([(1, "u1"), (255, "u1"), (7, "u2"), (65535, "u2")]))
def test_sums_match_numpy(shape, kind):
    frames = random_frames(shape, *kind)
    bracket = accumulate(frames, 1e-3)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0))
    assert (bracket.frames, bracket.peak) == (len(frames), frames.max())


@given(shapes, st.sampled_from(["big", "little"]))
def test_packed_sums_match_numpy_and_ignore_padding(shape, order):
    width = shape[2]
    packed = random_frames((*shape[:2], (width + 7) // 8, *shape[3:]), 255)
    expected = np.unpackbits(packed, 2, width, order).sum(0)
    bracket = accumulate(packed, 1e-3, packed=True, width=width, bit_order=order)
    np.testing.assert_array_equal(bracket.counts, expected)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(300, 131, 517), (37, 2, 40003), (70001, 3, 5)])
def test_stacks_of_many_strips(shape, threads):
    frames = random_frames(shape, 255)
    np.testing.assert_array_equal(accumulate(frames, 1, threads=threads).counts, frames.sum(0))
    width = 8 * shape[2] - 3
    found = accumulate(frames, 1, packed=True, width=width, threads=threads).counts
    np.testing.assert_array_equal(found, np.unpackbits(frames, 2, width).sum(0, np.uint32))


@pytest.mark.parametrize(
    "view",
    [
        np.s_[::2],
        np.s_[::-1, ::-1],
        np.s_[:, 1:-1, 3:-2],
        np.s_[:, :, ::-1],
        np.s_[:, ::2, ::3],
        np.s_[:, :, 4:5],
    ],
)
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_strided_views(view, dtype):
    frames = random_frames((41, 9, 75), 200, dtype)[view]
    for stack in (frames, np.asfortranarray(frames), np.broadcast_to(frames[0], frames.shape)):
        np.testing.assert_array_equal(accumulate(stack, 1).counts, stack.sum(0))


@pytest.mark.parametrize(
    "dtype", ["?", "i1", "i2", ">u2", ">i4", "u4", "i8", "u8", "f2", ">f4", "f8"]
)
def test_every_type_gives_the_same_counts(dtype):
    frames = random_frames((20, 5, 37))
    np.testing.assert_array_equal(accumulate(frames.astype(dtype), 1).counts, frames.sum(0))
    np.testing.assert_array_equal(Bracket(frames[0].astype(dtype), 1, 1).counts, frames[0])


def test_true_counts_once_whatever_its_byte():
    frames = random_frames((20, 5, 37))
    odd = (255 * frames).view(bool)
    for source in (odd, iter(odd)):
        np.testing.assert_array_equal(accumulate(source, 1).counts, frames.sum(0))


def test_iterables_and_arrays_that_only_slice():
    frames = random_frames((30, 4, 6), 7)

    class Stored:
        shape, dtype, chunks = frames.shape, frames.dtype, (7, 4, 6)

        def __getitem__(self, index):
            return frames[index]

    for source in (iter(frames), frames.tolist(), Stored()):
        np.testing.assert_array_equal(accumulate(source, 1).counts, frames.sum(0))


@pytest.mark.parametrize("mode", ["r", "r+", "c"])
def test_memory_maps_keep_their_changes(tmp_path, mode):
    frames = random_frames((40, 1024, 1024))
    np.save(tmp_path / "a.npy", frames)
    mapped = np.load(tmp_path / "a.npy", mmap_mode=mode)
    if mode != "r":
        frames[-1] = mapped[-1] = 1
    np.testing.assert_array_equal(accumulate(mapped, 1).counts, frames.sum(0, np.uint16))
    np.testing.assert_array_equal(mapped, frames)


@pytest.mark.parametrize(("dtype", "most"), [("u1", 1e5), ("f4", 20e6)])
def test_the_stack_is_not_copied(dtype, most):
    frames = np.zeros((800, 256, 256), dtype)
    tracemalloc.start()
    accumulate(frames, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most


def test_counters_widen_and_snapshots_stay():
    live = Accumulator(1e-3, packed=True)
    live.add(np.full((65535, 1, 5), 255, np.uint8))
    early = live.bracket()
    live.add(np.full((2, 1, 5), 255, np.uint8))
    assert (early.counts == 65535).all()
    assert (live.bracket().counts == 65537).all()


def test_overflow_is_refused_and_loses_nothing():
    live = Accumulator(1)
    live.add(np.full((65537, 1, 2), 65535, np.uint16))
    with pytest.raises(ValueError, match=r"2\^32"):
        live.add(np.ones((1, 1, 2), np.uint16))
    assert live.bracket().counts.tolist() == [[2**32 - 1] * 2]


def test_a_bad_chunk_adds_nothing():
    live = Accumulator(1)
    chunk = np.ones((40, 256, 256))
    live.add(chunk)
    live.add(chunk)
    chunk[-1, 0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        live.add(chunk)
    assert live.frames == 80
    assert (live.bracket().counts == 80).all()


@pytest.mark.parametrize(
    ("frames", "options", "error", "message"),
    [
        (np.zeros((0, 2, 2)), {}, ValueError, "no frames"),
        ([], {}, ValueError, "no frames"),
        (np.zeros((2, 0, 2)), {}, ValueError, "no pixels"),
        (np.zeros((2, 2)), {}, ValueError, r"\(T, H, W\)"),
        (np.full((1, 2, 2), -1), {}, ValueError, "negative"),
        (np.full((1, 2, 2), 0.5), {}, ValueError, "fractional"),
        (np.full((1, 2, 2), np.inf), {}, ValueError, "inf"),
        (np.full((1, 2, 2), 65536), {}, ValueError, "65536.*65535"),
        (np.zeros((1, 2, 2), complex), {}, TypeError, "complex"),
        (np.ma.zeros((1, 2, 2)), {}, TypeError, "mask"),
        ("frames.npy", {}, TypeError, "array or an iterable"),
        ([np.zeros((2, 2)), np.zeros((2, 3))], {}, ValueError, "frame 1 has shape"),
        (np.zeros((1, 2, 2), bool), {"packed": True}, TypeError, "uint8"),
        (np.zeros((1, 2, 2), "u1"), {"packed": True, "width": 8}, ValueError, "9 to 16"),
        (np.zeros((1, 2, 2), "u1"), {"width": 2}, ValueError, "packed=True"),
        (np.zeros((1, 2, 2), "u1"), {"bit_order": "msb"}, ValueError, "bit_order"),
        (np.zeros((1, 2, 2), "u1"), {"threads": 0}, ValueError, "threads"),
    ],
)
def test_bad_frames_are_refused(frames, options, error, message):
    with pytest.raises(error, match=message):
        accumulate(frames, 1e-3, **options)
