"""FITS files that astropy wrote."""

import gzip
import io
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

from camera_checks import expect, mutated, mutations, outcome, refuse
from qishdr import read_bracket, read_burst
from qishdr._frames import chunks

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 200, (7, 10, 21), np.uint8)
WIDE = RNG.integers(0, 65536, FRAMES.shape, np.uint16)


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    """Every file takes several reads."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 2500)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 2500)


def file_bytes(*units):
    file = io.BytesIO()
    fits.HDUList(list(units)).writeto(file)
    return file.getvalue()


def write(path, *units):
    data = file_bytes(*units)
    Path(path).write_bytes(gzip.compress(data) if path.endswith(".gz") else data)


def extensions(frames, name=None, kind=fits.ImageHDU):
    return [kind(frame, name=name and name.format(n)) for n, frame in enumerate(frames)]


@pytest.mark.parametrize("path", ["a.fits", "a.FIT", "a.fits.gz"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "u8", "f4", "f8"])
def test_cubes(path, dtype):
    frames = WIDE if dtype in ("u2", "u4") else FRAMES
    write(path, fits.PrimaryHDU(frames.astype(dtype)))
    expect(frames, path)
    expect(frames[2:6, 3:8, 4:9], path, frame_range=(2, 6), crop=(3, 4, 5, 5))


def test_scaled_values():
    unit = fits.PrimaryHDU(FRAMES.astype("i2"))
    unit.header.update(BSCALE=2, BZERO=10)
    write("a.fits", unit)
    expect(fits.getdata("a.fits").astype(int), "a.fits")
    expect(2 * FRAMES.astype(int) + 10, "a.fits")


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_blank_pixels_are_not_dark(kind):
    frames = FRAMES.astype("i2")
    frames[3, 0, 0] = 999
    unit = kind(frames)
    unit.header["BLANK"] = 999
    write("a.fits", fits.PrimaryHDU(), unit)
    refuse("a.fits.*undefined pixels.*BLANK", "a.fits")
    expect(FRAMES[:, 1:], "a.fits", crop=(1, 0, 9, 21))


def test_one_frame_a_file_with_stated_exposures():
    for n, frame in enumerate(WIDE):
        write(f"f{n + 8}.fits", fits.PrimaryHDU(frame, fits.Header({"EXPTIME": 1e-3})))
    expect(WIDE, ".")
    write("f99.fits", fits.PrimaryHDU(WIDE[:1], fits.Header({"EXPTIME": 0.1})))
    with pytest.warns(UserWarning, match="different exposures, from 1 ms to 100 ms"):
        read_bracket(".", "1ms")


@pytest.mark.parametrize("path", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("name", [None, "SCI", "FRAME_{}"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_one_frame_an_extension(path, name, kind):
    table = fits.BinTableHDU.from_columns([fits.Column("t", "D", array=np.arange(7))])
    write(path, fits.PrimaryHDU(), *extensions(WIDE, name, kind), table)
    expect(WIDE, path)


def test_extensions_that_are_not_frames():
    write("a.fits", fits.PrimaryHDU(WIDE[0]), *extensions(FRAMES[1:]))
    expect(np.concatenate([WIDE[:1], FRAMES[1:]]), "a.fits")
    write("a.fits", fits.PrimaryHDU(WIDE), fits.ImageHDU(WIDE[0], name="DARK"))
    expect(WIDE, "a.fits")
    write("a.fits", fits.PrimaryHDU(), *extensions(WIDE, "SCI"), *extensions(FRAMES, "ERR"))
    refuse("SCI.*ERR.*--dataset", "a.fits")
    expect(WIDE, "a.fits", dataset="SCI")
    write("a.fits", fits.PrimaryHDU(), *extensions(WIDE, "CCD{}"))
    with pytest.warns(UserWarning, match="CCD0 to CCD6 are read as frames"):
        read_bracket("a.fits", "1ms")


def test_extensions_with_different_exposures():
    units = extensions(WIDE)
    units[-1].header["EXPTIME"] = 2.0
    write("a.fits", fits.PrimaryHDU(header=fits.Header({"EXPTIME": 1.0})), *units)
    with pytest.warns(UserWarning, match="from 1 s to 2 s"):
        read_bracket("a.fits", "1s")
    expect(WIDE[:6], "a.fits", frame_range=(0, 6))


def test_more_axes():
    both = np.stack([WIDE, WIDE[::-1]])
    for unit in (fits.ImageHDU(both), fits.CompImageHDU(both)):
        write("a.fits", fits.PrimaryHDU(), unit)
        refuse("axis4.*select", "a.fits")
        expect(both[1], "a.fits", select={"axis4": 1})
        expect(both[:, 2], "a.fits", select={"time": 2})
    write("a.fits", fits.PrimaryHDU(), *extensions(both))
    expect(both[1], "a.fits", select={"extension": 1})
    write("a.fits", fits.PrimaryHDU(np.moveaxis(WIDE, 0, 2)))
    expect(WIDE, "a.fits", frame_axis=2)
    write("a.fits", fits.PrimaryHDU(WIDE[:3], fits.Header({"CTYPE3": "RGB"})))
    expect(np.moveaxis(WIDE[:3], 0, -1)[None], "a.fits")
    expect(WIDE[1:2], "a.fits", select={"channel": 1})


def test_three_planes_may_be_colours():
    Path("lights").mkdir()
    planes = WIDE[:6].reshape(2, 3, 10, 21)
    for n, one in enumerate(planes):
        write(f"lights/{n}.fit", fits.PrimaryHDU(one))
    with pytest.warns(UserWarning, match="--format fits-rgb"):
        assert read_bracket("lights", 1).frames == 6
    expect(WIDE[:6], "lights", frame_axis=0)
    expect(np.moveaxis(planes, 1, -1), "lights", format="fits-rgb")
    for units in ([fits.PrimaryHDU(planes)], [fits.PrimaryHDU(), *extensions(planes)]):
        write("a.fits", *units)
        expect(np.moveaxis(planes, 1, -1), "a.fits", format="fits-rgb")


@pytest.mark.parametrize(
    ("keys", "height", "pattern"),
    [
        ({}, 10, "RGGB"),
        ({"ROWORDER": "TOP-DOWN", "XBAYROFF": 1}, 10, "GRBG"),
        ({"YBAYROFF": 1.0}, 10, "GBRG"),
        ({"XBAYROFF": 3, "YBAYROFF": -1}, 10, "BGGR"),
        ({"ROWORDER": "BOTTOM-UP"}, 9, "RGGB"),
        ({"BAYERPAT": "NONE"}, 10, None),
    ],
)
def test_a_stated_bayer_pattern(keys, height, pattern):
    header = fits.Header({"BAYERPAT": "RGGB"} | keys)
    write("a.fits", fits.PrimaryHDU(WIDE[:, :height], header))
    write("b.fits", fits.PrimaryHDU(None, header), *extensions(WIDE[:, :height]))
    assert read_bracket("a.fits", 1).bayer == read_burst("b.fits", 1).bayer == pattern


def test_doubtful_bayer_patterns():
    def stating(name, **keys):
        write(name, fits.PrimaryHDU(WIDE[0], fits.Header(keys)))

    stating("a.fits", BAYERPAT="RGGB", ROWORDER="BOTTOM-UP")
    with pytest.warns(UserWarning, match="some programs mean RGGB"):
        assert read_bracket("a.fits", 1).bayer == "GBRG"
    assert read_bracket("a.fits", 1, bayer="gbrg", crop=(0, 1, 4, 4)).bayer == "BGGR"
    stating("a.fits", BAYERPAT="CYGM")
    with pytest.warns(UserWarning, match="read as grey"):
        assert read_bracket("a.fits", 1).bayer is None
    stating("a.fits", BAYERPAT="RGGB")
    with pytest.warns(UserWarning, match="states the Bayer pattern RGGB"):
        assert read_bracket("a.fits", 1, bayer="BGGR").bayer == "BGGR"
    stating("b.fits", BAYERPAT="BGGR")
    refuse(r"b\.fits: it states bayer = BGGR", "*.fits")


def test_unsigned_values_under_plio():
    """CFITSIO compresses them as they are, though the header has the usual BZERO."""
    values = WIDE[:, :, :1].repeat(21, 2) // 2  # The encoder overruns its buffer on noise.
    write(
        "a.fits",
        fits.PrimaryHDU(),
        fits.CompImageHDU(values.astype("i2"), compression_type="PLIO_1"),
    )
    with fits.open("a.fits", "update", disable_image_compression=True) as units:
        units[1].header["BZERO"] = 32768
    expect(values, "a.fits")


@pytest.mark.parametrize("path", ["a.fits", "a.fits.gz"])
def test_records_after_the_last_unit(path):
    def store(data):
        Path(path).write_bytes(gzip.compress(data) if path.endswith(".gz") else data)

    data = file_bytes(fits.PrimaryHDU(), *extensions(FRAMES))
    store(data + b"The camera's log".ljust(2 * 2880))
    with pytest.warns(UserWarning, match="are no extension"):
        expect(FRAMES, path)
    for place in (data.index(b"XTENSION"), data.rindex(b"XTENSION")):
        store(mutated(data, [(place, 63)]))
        refuse("no extension starts", path)


@pytest.mark.parametrize("codec", ["RICE_1", "GZIP_1", "GZIP_2", "PLIO_1", "HCOMPRESS_1"])
def test_tile_compression(codec):
    frames = FRAMES.astype("i2") if codec == "PLIO_1" else WIDE
    for tile in (None, (1, 10, 21) if codec == "HCOMPRESS_1" else (3, 4, 8)):
        unit = fits.CompImageHDU(frames, compression_type=codec, tile_shape=tile)
        write("a.fits.fz", fits.PrimaryHDU(), unit)
        expect(frames, "a.fits.fz")


def test_threads_do_not_disturb_each_others_hcompress():
    frames = np.random.default_rng(0).integers(0, 1000, (12, 256, 256), np.int16)
    unit = fits.CompImageHDU(frames, compression_type="HCOMPRESS_1", tile_shape=(1, 256, 256))
    write("a.fits.fz", fits.PrimaryHDU(), unit)
    with ThreadPoolExecutor(4) as pool:
        for bracket in pool.map(lambda _: read_bracket("a.fits.fz", "1ms"), range(8)):
            assert (bracket.counts == frames.sum(0)).all()


def test_dithered_tiles_match_astropy():
    analogue = (FRAMES + RNG.normal(0, 0.2, FRAMES.shape)).astype("f4")
    analogue[2] = 5  # A flat tile is kept in another column.
    unit = fits.CompImageHDU(analogue, quantize_method=1, dither_seed=9990)
    write("a.fits", fits.PrimaryHDU(), unit)
    np.save("a.npy", fits.getdata("a.fits"))
    expect(np.asarray(read_burst("a.npy", "1ms", gain=1.0)), "a.fits", gain=1.0)


def test_a_compressed_cube_is_not_loaded_whole():
    frames = RNG.integers(0, 65536, (400, 64, 64), np.uint16)
    write("a.fits", fits.PrimaryHDU(), fits.CompImageHDU(frames, tile_shape=(1, 64, 64)))
    burst = read_burst("a.fits", "1ms")[398:]
    tracemalloc.start()
    late = np.asarray(burst)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(late, frames[398:])
    assert peak < frames.nbytes / 4


def test_liberties_that_cameras_take():
    data = file_bytes(fits.PrimaryHDU(WIDE, fits.Header({"EXPTIME": 1, "CAMERA": "x"})))
    data = data.replace(b"CAMERA  = 'x ", b"camera  \xb5 'x ").replace(
        b"EXPTIME =  ", b"EXPTIME = ?"
    )
    for variant in (data, data[: 2880 + WIDE.nbytes], data + bytes(5000)):
        Path("a.fits").write_bytes(variant)
        expect(WIDE, "a.fits")


def test_bad_files(monkeypatch):
    data = file_bytes(fits.PrimaryHDU(WIDE))
    damaged_gzip = bytearray(gzip.compress(data, 0))
    damaged_gzip[4000] ^= 1
    for message, bad in [
        ("not a FITS file", b"x" * 3000),
        ("cut off", data.replace(b"         7 ", b"9999999999 ")),
        (r"2\^30", data.replace(b"        21 ", b"9999999999 ")),
        ("NAXIS3 must be from 0", data.replace(b" 7 ", b"-7 ", 1)),
        ("no END", data.replace(b"END ", b"    ") + bytes(6 << 20)),
        ("CRC", damaged_gzip),
    ]:
        Path("a.fits").write_bytes(bad)
        refuse(f"a.fits: .*{message}", "a.fits")
    Path("a.fits").write_bytes(data)
    burst = read_burst("a.fits", "1ms")
    Path("a.fits").write_bytes(data[:4000])
    with pytest.raises(ValueError, match=r"a\.fits: it is cut off"):
        np.asarray(burst)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(ImportError, match=r"\[fits\]"):
        read_bracket("a.fits", "1ms")


SAMPLES = [
    file_bytes(fits.PrimaryHDU(WIDE)),
    gzip.compress(file_bytes(fits.PrimaryHDU(WIDE)), mtime=0),
    file_bytes(fits.PrimaryHDU(), *extensions(WIDE)),
    file_bytes(fits.PrimaryHDU(), fits.CompImageHDU(WIDE)),
]


@given(st.sampled_from(SAMPLES), st.data())
def test_a_cut_file_is_refused_unless_whole_frames_are_left(sample, data):
    size = data.draw(st.integers(1, len(sample) - 1))
    if bracket := outcome("a.fits", sample[:size]):
        # Nothing shows that a file was cut after the data of an extension.
        assert bracket.frames == len(WIDE) or sample is SAMPLES[2]
        np.testing.assert_array_equal(bracket.counts, WIDE[: bracket.frames].sum(0))


@given(st.sampled_from(SAMPLES), st.sampled_from([0, 2880, 5760]), mutations(1600))
def test_a_mutated_file_is_read_or_named(sample, start, changes):
    bracket = outcome("a.fits", mutated(sample, [(start + at, byte) for at, byte in changes]))
    assert bracket is None or bracket.frames * bracket.counts.size <= len(sample)
