import os
import pickle

import dask.array
import h5py
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import qishdr
from qishdr import Burst, read_burst
from qishdr._frames import chunks

FRAMES = np.random.default_rng(0).integers(0, 4, (37, 6, 19), np.uint8)
EXPOSURES = [1e-3, 1e-4, 1e-3, 1e-5]
edges = st.none() | st.integers(-50, 50)
slices = st.builds(slice, edges, edges, st.none() | st.integers(1, 7))


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 900)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 900)


def expect(burst, frames, exposures):
    """`exposures` has one element for each frame."""
    assert len(burst) == len(frames)
    if len(frames):
        found = {b.exposure: (b.frames, b.counts.tolist()) for b in burst.brackets()}
        own = {t: frames[exposures == t] for t in set(exposures)}
        assert found == {t: (len(part), part.sum(0).tolist()) for t, part in own.items()}


def cycling(run_length, count=37):
    return np.resize(np.repeat(EXPOSURES, run_length), count)


@given(run=st.integers(1, 12), first=slices, second=slices, third=slices)
def test_slices_and_sums_of_bursts_behave_as_lists_do(run, first, second, third):
    burst, times = Burst(FRAMES, EXPOSURES, run_length=run), cycling(run)
    joined = (burst[first] + burst[second])[third]
    index = np.array([*range(37)[first], *range(37)[second]][third], int)
    expect(joined, FRAMES[index], times[index])
    expect(pickle.loads(pickle.dumps(joined)), FRAMES[index], times[index])


def hdf5_dataset(frames):
    return h5py.File("a.h5", "w").create_dataset("x", data=frames, chunks=(9, 4, 5))


@pytest.mark.parametrize(
    "hold",
    [
        list,
        np.asfortranarray,
        hdf5_dataset,
        lambda frames: frames.astype(float),
        lambda frames: zarr.array(frames, chunks=(40, 2, 7)),
        lambda frames: dask.array.from_array(frames, (5, 6, 10)),
    ],
)
def test_each_kind_of_array(hold):
    burst = Burst(hold(FRAMES), EXPOSURES, run_length=2)[3:]
    assert burst.shape == (6, 19)
    for copy in (burst, burst, pickle.loads(pickle.dumps(burst))):
        expect(copy, FRAMES[3:], cycling(2)[3:])
    np.testing.assert_array_equal([burst[0], burst[-1]], FRAMES[[3, -1]])


def test_brackets_come_in_the_order_of_the_exposures():
    assert [b.exposure for b in Burst(FRAMES, EXPOSURES)[1:].brackets()] == [1e-3, 1e-4, 1e-5]
    assert [b.exposure for b in Burst(FRAMES, "2 ms").brackets()] == [2e-3]


@pytest.mark.parametrize(
    ("frames", "options"),
    [
        (
            np.packbits(FRAMES & 1, 2, "little"),
            {"packed": True, "width": 19, "bit_order": "little"},
        ),
        (FRAMES * np.uint16(9) + 50, {"gain": 8, "offset": 50, "max_count": 2}),
        (FRAMES, {"bayer": "GRBG"}),
        (FRAMES[:36].reshape(12, 6, 19, 3), {}),
    ],
)
def test_it_takes_the_options_of_accumulate(frames, options):
    (found,) = Burst(frames, 1, **options).brackets()
    expected = qishdr.accumulate(frames, 1, **options)
    np.testing.assert_array_equal(found.counts, expected.counts)
    assert (found.peak, found.bayer) == (expected.peak, expected.bayer)


def test_a_slice_reads_only_its_own_frames():
    asked = []

    class Noting(list):
        def __getitem__(self, n):
            asked.append(n)
            return FRAMES[n]

    burst = Burst(Noting(FRAMES), 1)[20:25]
    asked.clear()
    burst.brackets()
    assert asked == [20, 21, 22, 23, 24]


def test_a_burst_from_files_is_lazy_and_pickles_as_their_names(tmp_path):
    np.save("a.npy", np.zeros_like(FRAMES[:20]))
    np.save("b.npy", FRAMES[20:].transpose(0, 2, 1).copy().transpose(0, 2, 1))
    burst = read_burst("*.npy", EXPOSURES, run_length=3, frame_range=(2, 36))[5::2]
    np.save("a.npy", FRAMES[:20])
    pickled = pickle.dumps(burst)
    assert len(pickled) < FRAMES.size / 4
    assert b"._" not in pickled
    os.chdir(tmp_path.parent)
    for copy in (burst, pickle.loads(pickled)):
        expect(copy, FRAMES[7:36:2], cycling(3)[7:36:2])


def test_a_manifest_opens_as_its_streams_in_order(tmp_path):
    np.save("a.npy", np.stack([FRAMES, 3 - FRAMES], 1))
    streams = [
        'files = "a.npy"\nexposure = 1e-5\nselect = {channel = 1}',
        f'files = "a.npy"\nexposures = {EXPOSURES}\nrun_length = 2\nselect.channel = 0',
    ]
    text = "version = 1\n[sensor]\nbits = 2\n" + "".join(f"[[bracket]]\n{s}\n" for s in streams)
    (tmp_path / "capture.toml").write_text(text)
    capture = qishdr.io.open_capture(".")
    assert (capture.sensor, capture.calibration) == (qishdr.Sensor(bits=2), None)
    times = np.concatenate([np.full(37, 1e-5), cycling(2)])
    expect(capture.burst[30:], np.concatenate([3 - FRAMES, FRAMES])[30:], times[30:])


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Burst(iter(FRAMES), 1), TypeError, "more than once"),
        (lambda: Burst("a.npy", 1), TypeError, "read_burst"),
        (lambda: Burst(FRAMES[0], 1), ValueError, r"\(T, H, W\)"),
        (lambda: Burst(FRAMES[:0], 1), ValueError, "no frames"),
        (lambda: Burst(FRAMES, []), ValueError, "empty"),
        (lambda: Burst(FRAMES, None), TypeError, "exposure is missing"),
        (lambda: Burst(FRAMES, 1, run_length=0), ValueError, "run_length"),
        (lambda: Burst(FRAMES, 1, readout=-1), ValueError, "readout"),
        (lambda: Burst(FRAMES, 1, packed=True, width=3), ValueError, "width"),
        (lambda: Burst([FRAMES[0], FRAMES[0, 1:]], 1).brackets(), ValueError, "frame 1 has shape"),
        (lambda: Burst(FRAMES, 1)[::-1], ValueError, "time order"),
        (lambda: Burst(FRAMES, 1)[37], IndexError, "no frame 37"),
        (lambda: Burst(FRAMES, 1)[:, 0], TypeError, "slice of frames"),
        (lambda: Burst(FRAMES, 1)[9:3].brackets(), ValueError, "no frames"),
        (lambda: Burst(FRAMES, 1) + Burst(FRAMES[:, 1:], 1), ValueError, "differ in shape"),
        (lambda: Burst(FRAMES, 1) + Burst(FRAMES, 1, readout=0), ValueError, "readout"),
    ],
)
def test_bad_input_is_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_saved_bracket_has_no_time_order():
    qishdr.accumulate(FRAMES, 1).save("a.npz")
    with pytest.raises(ValueError, match=r"a\.npz.*time order"):
        read_burst("a.npz", 1)
