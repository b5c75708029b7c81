"""Files that could be read in two ways: the result is right, or a warning says why not."""

import pickle
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from qishdr import read_bracket, read_burst

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 4, (40, 12, 16), np.uint8)


@pytest.fixture(autouse=True)
def strict_and_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", UserWarning)


def expect(frames, path, **options):
    bracket = read_bracket(path, 1, **options)
    assert bracket.frames == len(frames)
    assert_array_equal(bracket.counts, frames.sum(0))


@pytest.mark.parametrize("axes", ["txy", "txyc", ["t", "x", "y", "band"]])
def test_rows_that_are_called_x_stay_rows(axes):
    frames = FRAMES if len(axes) == 3 else np.stack([FRAMES] * 5, -1)
    zarr.create_array("a.zarr", data=frames, dimension_names=list(axes))
    with pytest.warns(UserWarning, match="transposed.*frame_axis=0"):
        expect(frames, "a.zarr")
    expect(frames, "a.zarr", frame_axis=0)


@pytest.mark.parametrize(
    "notes",
    [
        {"software": "SI.hChannels.channelSave = [1;3]\nSI.hStackManager.numSlices = 1"},
        {"description": "scanimage.SI.hChannels.channelSave = [1 2]\n", "metadata": None},
        {"description": "state.acq.numberOfChannelsSave=2\r", "metadata": None},
    ],
)
def test_scanimage_channels_are_not_frames(notes):
    tifffile.imwrite("a.tif", FRAMES, **notes)
    with pytest.raises(ValueError, match=r"time \(20\), channel \(2\)"):
        read_bracket("a.tif", 1)
    expect(FRAMES[1::2], "a.tif", select={"channel": 1})
    tifffile.imwrite("a.tif", FRAMES[:39], **notes)
    with pytest.warns(UserWarning, match="last frame lacks some channels"):
        expect(FRAMES[:38:2], "a.tif", select={"channel": 0})


def test_scanimage_slices_draw_a_warning():
    settings = "SI.hChannels.channelSave = 2\nSI.hStackManager.numSlices = 4\n"
    tifffile.imwrite("a.tif", FRAMES, software=settings)
    with pytest.warns(UserWarning, match="4 slices"):
        expect(FRAMES, "a.tif")
    tifffile.imwrite("a.tif", FRAMES, software=settings + "SI.hStackManager.enable = false")
    expect(FRAMES, "a.tif")


def test_frames_that_a_damaged_description_hides_draw_a_warning():
    path = Path("a.tif")
    tifffile.imwrite(path, FRAMES, imagej=True, truncate=True)
    path.write_bytes(path.read_bytes().replace(b"ImageJ=", b"Im?geJ="))
    with pytest.warns(UserWarning, match="39 more follow"):
        expect(FRAMES[:1], path)


def test_a_fits_file_cut_after_an_extension_draws_a_warning():
    fits = pytest.importorskip("astropy.io.fits")
    first, path = fits.PrimaryHDU(header=fits.Header({"NEXTEND": 5})), Path("a.fits")
    fits.HDUList([first, *map(fits.ImageHDU, FRAMES[:5])]).writeto(path)
    expect(FRAMES[:5], path)
    path.write_bytes(path.read_bytes()[: -2 * 2880])
    with pytest.warns(UserWarning, match="lacks 1 of the extensions"):
        expect(FRAMES[:4], path)


@pytest.mark.parametrize(
    "layout", [{}, {"chunks": (20, 12, 16)}, {"chunks": (20, 6, 16), "compression": "gzip"}]
)
def test_an_hdf5_capture_that_stopped_early_draws_a_warning(layout):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("frames", FRAMES.shape, "u1", **layout)[:30] = FRAMES[:30]
    with pytest.warns(UserWarning, match=r"never written.*frame_range=\(0, 30\)"):
        assert read_bracket("a.h5", 1).frames == 40
    expect(FRAMES[:30], "a.h5", frame_range=(0, 30))
    assert len(read_burst("a.h5", [1, 1e-6], run_length=30)) == 40


@pytest.mark.parametrize("photons", [0, 0.3, 2])
def test_a_dim_hdf5_capture_may_end_in_empty_frames(photons):
    frames = RNG.poisson(photons / 192, FRAMES.shape).astype("u1")
    frames[-2:] = 0
    with h5py.File("a.h5", "w") as file:
        file["frames"] = frames
    expect(frames, "a.h5")


def test_a_zarr_array_with_no_chunks_draws_a_warning():
    zarr.create_array("a.zarr", shape=FRAMES.shape, dtype="u1")
    with pytest.warns(UserWarning, match="no chunks"):
        expect(0 * FRAMES, "a.zarr")
    expect(0 * FRAMES, "a.zarr", frame_range=(0, 40))


def test_16_bit_counts_read_as_bytes_draw_a_warning():
    Path("a.bin").write_bytes(FRAMES.astype("<u2").tobytes() + b"DONE")
    with pytest.warns(UserWarning, match="16-bit.*dtype"):
        assert read_bracket("a.bin", 1, shape=(12, 16)).frames == 80
    expect(FRAMES, "a.bin", shape=(12, 16), dtype="uint16")
    FRAMES.tofile("a.bin")
    expect(FRAMES, "a.bin", shape=(12, 16))


def test_gain_for_a_packed_format_is_refused_by_name():
    Path("RAW0.bin").write_bytes(bytes(512 * 64))
    with pytest.raises(ValueError, match=r"RAW0\.bin.*packed bits"):
        read_bracket("RAW0.bin", 1, format="spad512", gain=2)


@pytest.mark.parametrize("max_count", [None, 255])
def test_saturated_frames_of_a_burst_keep_their_counts(max_count):
    frames = FRAMES.copy()
    frames[::2] = 255
    tifffile.imwrite("a.tif", frames)
    burst = read_burst("a.tif", [1, 1e-3], max_count=max_count, packed=False)
    assert_array_equal(burst[0], frames[0])
    long = pickle.loads(pickle.dumps(burst[::2]))
    assert_array_equal(long.brackets()[0].counts, frames[::2].sum(0))


@pytest.mark.parametrize("bits", [4, 8])
def test_one_black_and_white_frame_is_read_as_in_the_whole_burst(bits):
    lit = (FRAMES > 0).astype("u1")
    # Older versions of imagecodecs cannot pack samples.
    tifffile.imwrite("a.tif", np.packbits(lit.repeat(bits, 2), 2), photometric=1, metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for page in file.pages:
            page.tags["ImageWidth"].overwrite(lit.shape[2])
            page.tags["BitsPerSample"].overwrite(bits)
    expect(lit, "a.tif")
    assert_array_equal(read_burst("a.tif", 1)[7], lit[7])
