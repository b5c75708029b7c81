"""The writers' files, as other libraries read them."""

import threading
import tracemalloc
import zipfile

import imagecodecs
import numpy as np
import OpenEXR
import pytest
from PIL import Image

from qishdr import Bracket, Sensor, fuse, read_bracket
from qishdr._files import bands, exr_writer, npz_writer, png_writer
from qishdr._files.images import COMPRESSIONS
from qishdr.io import read_image, write_image
from systems import needs_a_size_limit, room_for

pytestmark = pytest.mark.timeout(60)
SHAPES = [(1, 1), (1, 300), (300, 1), (53, 41), (37, 29, 3)]


@pytest.fixture
def narrow_bands(monkeypatch):
    for writer in (exr_writer, npz_writer, png_writer):
        monkeypatch.setattr(writer, "_BAND_BYTES", 500)


def bracket_of(shape):
    """Noise below a saturated half, so that only some bands shrink."""
    counts = np.random.default_rng(0).integers(0, 1000, shape)
    counts[: shape[0] // 2] = 1000
    return Bracket(counts, 1000, 1e-3)


def image_of(shape, threads=3):
    return fuse([bracket_of(shape)], Sensor(bits=1), threads=threads)


@pytest.mark.usefixtures("narrow_bands")
@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("shape", SHAPES)
class TestOtherReaders:
    def test_exr(self, tmp_path, shape, compression):
        hdr = image_of(shape)
        hdr.save(tmp_path / "a.exr", layers=True, compression=compression)
        file = OpenEXR.File(str(tmp_path / "a.exr"), separate_channels=True)
        method = OpenEXR.NO_COMPRESSION if compression == "none" else OpenEXR.ZIP_COMPRESSION
        assert file.header()["compression"] == method
        for layer in ("flux", "sigma", "snr", "saturated"):
            prefix = "" if layer == "flux" else f"{layer}."
            planes = [file.channels()[prefix + c].pixels for c in ("RGB" if shape[2:] else "Y")]
            np.testing.assert_array_equal(np.dstack(planes), np.atleast_3d(getattr(hdr, layer)))

    def test_png(self, tmp_path, shape, compression):
        hdr, path = image_of(shape), tmp_path / "a.png"
        hdr.save(path, compression=compression)
        with Image.open(path) as file:
            file.verify()
        with Image.open(path) as file:
            np.testing.assert_array_equal(file, hdr.preview())
        np.testing.assert_array_equal(imagecodecs.png_decode(path.read_bytes()), hdr.preview())

    def test_tiff(self, tmp_path, shape, compression):
        flux, path = image_of(shape).flux, tmp_path / "a.tif"
        write_image(path, flux, compression=compression)
        pages = imagecodecs.tiff_decode(path.read_bytes(), index=None)
        np.testing.assert_array_equal(np.moveaxis(pages, 0, -1) if flux.ndim == 3 else pages, flux)
        np.testing.assert_array_equal(read_image(path), flux)

    def test_bracket(self, tmp_path, shape, compression):
        bracket, path = bracket_of(shape), tmp_path / "a.npz"
        bracket.save(path, compression=compression)
        with zipfile.ZipFile(path) as archive:
            assert archive.testzip() is None
        with np.load(path) as arrays:
            np.testing.assert_array_equal(arrays["counts"], bracket.counts, strict=True)
            assert arrays["exposure"].tolist() == 1e-3
        np.testing.assert_array_equal(read_bracket(path).counts, bracket.counts)


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_the_table_of_an_exr_file_points_at_its_chunks(tmp_path, compression):
    """OpenEXR would rebuild a wrong table without a word."""
    write_image(tmp_path / "a.exr", image_of((40, 9)), compression=compression)
    data = (tmp_path / "a.exr").read_bytes()
    rows = range(0, 40, 1 if compression == "none" else 16)
    header_end = b"per pixel\0"
    table = data.index(header_end) + len(header_end)
    expected = table + 8 * len(rows)
    for row, position in zip(rows, np.frombuffer(data, "<u8", len(rows), table), strict=True):
        first_row, size = np.frombuffer(data, "<i4", 2, expected).tolist()
        assert (position, first_row) == (expected, row)
        expected += 8 + size
    assert expected == len(data)


@pytest.mark.usefixtures("narrow_bands")
@pytest.mark.parametrize("name", ["a.exr", "a.png"])
@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_file_does_not_depend_on_the_threads(tmp_path, name, compression):
    files = set()
    for threads in (1, 2, 7):
        image_of((90, 50), threads).save(tmp_path / name, compression=compression)
        files.add((tmp_path / name).read_bytes())
    assert len(files) == 1


@pytest.mark.parametrize(
    ("suffix", "default"), [("exr", "none"), ("tif", "none"), ("npz", "none"), ("png", "fast")]
)
def test_defaults_and_sizes(tmp_path, suffix, default):
    bracket = Bracket(np.tile(bracket_of((64, 16)).counts, 8), 1000, 1e-3)
    saved = bracket if suffix == "npz" else fuse([bracket], Sensor(bits=1))
    sizes = {}
    for compression in (None, *COMPRESSIONS):
        saved.save(tmp_path / f"a.{suffix}", compression=compression)
        sizes[compression] = (tmp_path / f"a.{suffix}").stat().st_size
    assert max(sizes["small"], sizes["fast"]) < sizes["none"]
    if suffix != "tif":  # Its library finds these repeats at any level.
        assert sizes["small"] < sizes["fast"]
    assert sizes[None] == sizes[default]


@pytest.mark.parametrize(
    ("name", "compression", "message"),
    [
        ("a.exr", "zip", "'none' or 'fast' or 'small', got 'zip'"),
        ("a.png", False, "got False"),
        ("a.npz", "", "got ''"),
        ("a.npy", "small", "always 'none'"),
        ("a.hdr", "none", "always 'fast'"),
    ],
)
def test_bad_compressions_are_refused(tmp_path, name, compression, message):
    saved = bracket_of((2, 2)) if name == "a.npz" else image_of((2, 2))
    with pytest.raises(ValueError, match=message):
        saved.save(tmp_path / name, compression=compression)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e39, -1e39, np.float16("inf")])
def test_one_value_beyond_float32_is_refused(tmp_path, value):
    flux = np.ones((9, 70), np.asarray(value).dtype)
    flux[5, 33] = value
    with pytest.raises(ValueError, match="NaN or values beyond float32"):
        write_image(tmp_path / "a.exr", flux)


@needs_a_size_limit
@pytest.mark.usefixtures("narrow_bands")
@pytest.mark.parametrize(
    ("suffix", "compression"),
    [("npy", "none"), ("hdr", "fast")]
    + [(suffix, c) for suffix in ("exr", "png", "tif", "npz") for c in ("none", "fast")],
)
def test_a_disk_that_fills_midway_or_at_the_last_byte(tmp_path, suffix, compression):
    path = tmp_path / f"a.{suffix}"
    saved = bracket_of((200, 150)) if suffix == "npz" else image_of((200, 150))
    saved.save(path, compression=compression)
    size, threads = path.stat().st_size, threading.active_count()
    path.write_text("old")
    for room in (size // 2, size - 1):
        with room_for(room), pytest.raises(OSError, match=f"cannot write .*a.{suffix}"):
            saved.save(path, compression=compression)
        assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    assert threading.active_count() <= threads


@pytest.mark.parametrize("suffix", ["exr", "tif", "npy", "npz"])
def test_a_large_image_is_written_whole_and_never_copied(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    bracket = Bracket(np.tile(bracket_of((64, 64)).counts, (24, 32)), 1000, 1e-3)
    hdr = fuse([bracket], Sensor(bits=1), threads=1)
    saved, array = (bracket, bracket.counts) if suffix == "npz" else (hdr, hdr.flux)
    saved.save(path)
    tracemalloc.start()
    try:
        saved.save(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < array.nbytes / 4
    assert path.stat().st_size < 1.01 * array.nbytes
    assert np.array_equal(read_bracket(path).counts if suffix == "npz" else read_image(path), array)


def test_bands_are_encoded_together_and_stored_in_order():
    together, stored = threading.Barrier(3, timeout=30), []

    def encode(band):
        together.wait()
        return band.start

    bands.run(bands.cut(30, 1), encode, stored.append, 3)
    assert stored == list(range(30))


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_in_one_band_stops_the_rest(error):
    begun = []

    def encode(band):
        begun.append(band.start)
        if band.start == 5:
            raise error

    with pytest.raises(error):
        bands.run(bands.cut(100, 1), encode, lambda _: None, 3)
    assert max(begun) < 8
