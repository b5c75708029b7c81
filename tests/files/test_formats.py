"""Each format, written by another library or from its description, and read back."""

import json
import struct
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from PIL import Image

from qishdr import read_bracket
from qishdr._frames import chunks

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 8, (12, 10, 21), np.uint8)
BITS = FRAMES & 1


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    """Every file takes several reads."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 1100)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 1100)


def expect(frames, path, **options):
    bracket = read_bracket(path, "1ms", **options)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0))
    assert (bracket.frames, bracket.exposure) == (len(frames), 1e-3)


def refuse(message, path, **options):
    with pytest.raises((ValueError, OSError), match=message):
        read_bracket(path, "1ms", **options)


def write_hdf5(path, frames):
    with h5py.File(path, "w") as file:
        file.create_dataset("frames", data=frames, chunks=(2, 5, 7), compression="gzip")
        file["preview"] = frames[:1]
        file.attrs["T_exp"] = 99.0


def write_matlab_73(path, frames):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["OUTPUT"] = frames.transpose(0, 2, 1)


def write_appended(path, frames):
    for frame in frames:
        tifffile.imwrite(path, frame, append=True)


def write_folder(path, frames):
    Path(path).mkdir(parents=True)
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(f"{path}/part_{index}.{path[-3:]}")
    for clutter in ("._part_0.png", ".DS_Store", "Thumbs.db", "notes.txt"):
        Path(path, clutter).write_text("clutter")


def write_zarr_group(path, frames):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("quantaframes", shape=frames.shape, dtype=frames.dtype)[...] = frames


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda p, f: np.save(p, np.asfortranarray(f)),
    "big_endian.npy": lambda p, f: np.save(p, f.astype(">f4")),
    "a.npz": lambda p, f: np.savez_compressed(p, f, gain=[1.0], notes={"a": 1}),
    "fortran.npz": lambda p, f: np.savez(p, np.asfortranarray(f)),
    "a.h5": write_hdf5,
    "a.zarr": lambda p, f: zarr.create_array(p, data=f, chunks=(5, 4, 21)),
    "group.zarr": write_zarr_group,
    "v7.mat": lambda p, f: scipy.io.savemat(p, {"OUTPUT": f.transpose(1, 2, 0), "note": "x"}),
    "v73.mat": write_matlab_73,
    "a.tif": tifffile.imwrite,
    "big.tiff": lambda p, f: tifffile.imwrite(p, f, bigtiff=True, compression="lzw", tile=(16, 16)),
    "a.ome.tif": lambda p, f: tifffile.imwrite(p, f, metadata={"axes": "TYX"}),
    "imagej.tif": lambda p, f: tifffile.imwrite(p, f.astype(">u2"), imagej=True, truncate=True),
    "appended.tif": write_appended,
    "folder_png": write_folder,
    "folder_tif": write_folder,
}


@pytest.mark.parametrize("name", WRITERS)
def test_whole_ranged_cropped_and_summed(name):
    WRITERS[name](name, FRAMES)
    expect(FRAMES, name)
    expect(FRAMES[2:11, 1:5, 3:20], name, frame_range=(2, 11), crop=(1, 3, 4, 17))
    expect(np.concatenate([FRAMES[7:], FRAMES[:3]]), [name, name], frame_range=(7, 15))
    assert read_bracket(name, 1, summed=7).frames == 84


@pytest.mark.parametrize("name", [n for n in WRITERS if "." in n and "zarr" not in n])
def test_cut_off_empty_and_wrong_files_are_named(name):
    WRITERS[name](name, FRAMES)
    whole = Path(name).read_bytes()
    for damaged in (whole[: len(whole) * 2 // 3], whole[:20], b"", b"some text" * 99):
        Path(name).write_bytes(damaged)
        refuse(f"^{name}: ", name)


@pytest.mark.parametrize("axis", [1, 2, -1])
def test_frame_axis(axis):
    np.save("a.npy", np.moveaxis(FRAMES, 0, axis).copy())
    expect(FRAMES[1:9, 2:], "a.npy", frame_axis=axis, frame_range=(1, 9), crop=(2, 0, 8, 21))


def test_an_array_that_may_be_packed_needs_the_option():
    np.save("a.npy", np.packbits(BITS, 2))
    refuse("may be bit-packed.*packed=True", "a.npy")
    expect(BITS, "a.npy", packed=True, width=21)
    expect(np.packbits(BITS, 2), "a.npy", packed=False)


def test_several_datasets_need_the_option():
    np.savez("a.npz", left=FRAMES, right=BITS)
    refuse(r"left \(12, 10, 21\), right.*--dataset", "a.npz")
    refuse("no dataset 'up'", "a.npz", dataset="up")
    expect(BITS, "a.npz", dataset="right")


def test_raw_frames():
    Path("a.dat").write_bytes(b"head" + FRAMES.astype(">u2").tobytes())
    refuse("--shape", "a.dat")
    refuse("last frame is cut off", "a.dat", shape=(10, 21), dtype=">u2")
    expect(FRAMES, "a.dat", shape=(10, 21), dtype=">u2", header_bytes=4)
    np.packbits(BITS, 2, "little").tofile("b.bin")
    expect(BITS, "b.bin", shape=(10, 21), packed=True, bit_order="little")


@pytest.mark.parametrize(("name", "side"), [("spad512", 512), ("spad-alpha", 1024)])
def test_pi_imaging(name, side):
    bits = RNG.integers(0, 2, (5, side, side), np.uint8)
    Path("run").mkdir()
    Path("run/RAW2.bin").write_bytes(np.packbits(bits[:4]).tobytes())
    Path("run/RAW10.bin").write_bytes(np.packbits(bits[4:]).tobytes() + b"DONE")
    Path("run/._RAW0.bin").write_text("clutter")
    upright = np.rot90(bits, axes=(1, 2))
    expect(upright[3:], "run/*RAW*.bin", format=name, frame_range=(3, 5))
    refuse("spad512 and spad-alpha.*--format", "run/RAW2.bin")
    if side == 512:
        expect(upright, "run")
    Path("RAW0.bin").write_bytes(np.packbits(bits).tobytes()[:-9])
    refuse("RAW0.bin.*cut off", "RAW0.bin")
    refuse("last frame is cut off: it holds 4 frames", "RAW0.bin", format=name)
    expect(upright[:4], "RAW0.bin", format=name, frame_range=(0, 4))


def test_sparse_pi_imaging_files_are_not_taken_for_bits():
    np.sort(RNG.integers(0, 512**2, 8192)).astype("<u4").tofile("RAW0.bin")
    refuse("sparse", "RAW0.bin")


@pytest.mark.parametrize("full", [False, True])
def test_swissspad2_matches_photoncube(full):
    photoncube = pytest.importorskip("photoncube")
    Path("run/0").mkdir(parents=True)
    for name in ("2", "10"):
        RNG.integers(0, 256, 8 << 20, np.uint8).tofile(f"run/0/{name}.bin")
    photoncube.PhotonCube.convert_to_npy("run", "cube.npy", is_full_array=full)
    frames = np.unpackbits(np.load("cube.npy")[200:512], 2)
    refuse("swissspad2-half and swissspad2-full.*--format", "run")
    expect(frames, "run", format=f"swissspad2-{'full' if full else 'half'}", frame_range=(200, 512))


def test_visionsim():
    colour = RNG.integers(0, 2, (6, 10, 21, 3), np.uint8)
    index = {"file_path": "frames.npy", "bitpack": True, "bitpack_dim": 2, "h": 10, "w": 21, "c": 3}
    np.save("frames.npy", np.packbits(colour, 2))
    Path("transforms.json").write_text(json.dumps(index))
    expect(colour, ".")
    expect(colour, "frames.npy")
    write_folder("png", 255 * colour)
    Path("set").mkdir()
    Path("png").rename("set/frames")
    Path("set/transforms.json").write_text("{}")
    expect(colour, "set")


def test_pictures_of_0_and_255_are_binary_unless_told_or_shown_otherwise():
    write_folder("png", 255 * BITS)
    expect(BITS, "png")
    expect(255 * BITS, "png", binary=False)
    Image.fromarray(FRAMES[0]).save("png/part_99.png")
    expect(np.concatenate([255 * BITS, FRAMES[:1]]), "png")
    refuse("other than 0 and 255", "png", binary=True)
    Image.fromarray(FRAMES[0, :5]).save("png/part_100.png")
    refuse(r"part_100.png.*\(5, 21\)", "png")


def png_bytes(width, height, bits, rows):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, bits, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


@pytest.mark.parametrize(
    ("bits", "values"), [(1, [0, 0, 0, 1, 1, 0, 1, 1]), (2, [0, 1, 2, 3]), (4, [1, 11])]
)
def test_few_bit_png_is_not_scaled_up(bits, values):
    Path("a.png").write_bytes(png_bytes(len(values), 1, bits, b"\0\x1b"))
    expect(np.array([[values]]), "a.png")


def test_three_frames_are_not_rgb_and_rgb_is_not_three_frames():
    tifffile.imwrite("a.tif", FRAMES[:3], photometric="rgb", planarconfig="separate")
    expect(FRAMES[:3], "a.tif")
    tifffile.imwrite("b.tif", FRAMES[:3].transpose(1, 2, 0), photometric="rgb")
    expect(FRAMES[:3].transpose(1, 2, 0)[None], "b.tif")


def test_one_bit_tiff_and_hyperstacks():
    tifffile.imwrite("a.tif", BITS.astype(bool))
    expect(BITS, "a.tif")
    tifffile.imwrite("b.tif", FRAMES.reshape(6, 2, 10, 21), imagej=True)
    refuse("hyperstack", "b.tif")


def test_absurd_headers_are_refused_at_once():
    Path("a.png").write_bytes(png_bytes(10**6, 10**6, 8, b"\0"))
    with Path("a.npy").open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (10**12, 10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("frames", (10**9, 1000, 1000), "u1", chunks=(1, 100, 100))
    zarr.create_array("a.zarr", shape=(10**12, 99, 99), chunks=(1, 99, 99), dtype="u1")
    zarr.create_array("b.zarr", shape=(10**9, 999, 999), chunks=(1, 999, 999), dtype="u1")
    for name in ("a.png", "a.npy", "a.h5", "a.zarr", "b.zarr"):
        refuse(f"^{name}: .*(claims|cut off|never written)", name)


def test_a_missing_extra_is_named(monkeypatch):
    write_hdf5("a.h5", FRAMES)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"a\.h5.*pip install h5py"):
        read_bracket("a.h5", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame_range": (0, 13)}, "not within its 12 frames"),
        ({"frame_range": (3, 3)}, "not within"),
        ({"crop": (0, 0, 11, 1)}, "crop.*not within"),
        ({"crop": (1, 2)}, "top, left, height, width"),
        ({"datset": "x"}, "did you mean 'dataset'"),
        ({"dataset": "x"}, "does not apply to npy"),
        ({"format": "tif"}, "did you mean 'tiff'"),
        ({"packed": True, "width": 21}, "width of 21 does not fit"),
    ],
)
def test_bad_options_are_refused(options, message):
    np.save("a.npy", FRAMES)
    refuse(message, "a.npy", **options)


def test_missing_files_and_exposures():
    np.save("a.npy", FRAMES)
    Path("nothing").mkdir()
    refuse("holds no frames", "nothing")
    refuse(r"b\*\.npy: No such file", "b*.npy")
    with pytest.raises(ValueError, match="exposure is missing"):
        read_bracket("a.npy")
