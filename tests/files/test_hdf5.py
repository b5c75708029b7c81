"""HDF5 files: links, axes, filters, and frames that do not exist."""

import json
import os
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numcodecs
import numpy as np
import pytest

from containers import FRAMES, expect, expect_in_order, refuse, small_pieces, without  # noqa: F401
from qishdr import read_burst

UNLIMITED = h5py.h5s.UNLIMITED


def write(path, frames=FRAMES, name="data", **options):
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=frames, **options)


def link(path, **links):
    with h5py.File(path, "a") as file:
        file.update(links)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4", "?"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chunks": (7, 5, 16)},
        {"chunks": (40, 3, 3), "compression": "gzip"},
        {"chunks": (3, 12, 16), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {"chunks": (16, 12, 7), "compression": "lzf", "shuffle": True},
        {"chunks": (16, 12, 7), "shuffle": True},
    ],
)
def test_layouts(dtype, options):
    with h5py.File("a.h5", "w", userblock_size=1024) as file:
        file.create_dataset("x", data=FRAMES.astype(dtype), **options)
    expect_in_order(FRAMES, "a.h5")
    expect(FRAMES[5:33, 2:9, 1:], "a.h5", frame_range=(5, 33), crop=(2, 1, 7, 15))


def test_padding_bits_are_not_counts():
    kind = h5py.h5t.STD_U16LE.copy()
    kind.set_precision(12)
    kind.set_offset(4)
    with h5py.File("a.h5", "w") as file:
        h5py.h5d.create(file.id, b"data", kind, h5py.h5s.create_simple(FRAMES.shape))
        file["data"][...] = FRAMES
    expect(FRAMES, "a.h5")


def test_skipped_filters_and_damaged_chunks():
    def put(data, mask=0):
        with h5py.File("a.h5", "a") as file:
            file["data"].id.write_direct_chunk((8, 0, 0), data, mask)

    write("a.h5", chunks=(8, 12, 16), compression="gzip", fletcher32=True)
    put(FRAMES[8:16].tobytes(), 0b11)
    expect(FRAMES, "a.h5")
    put(zlib.compress(FRAMES[8:16].tobytes()) + b"1234")
    refuse(r"^a.h5: its chunk at \[8, 0, 0\].*checksum", "a.h5")
    for data in (zlib.compress(bytes(99)), zlib.compress(bytes(10**6)), b"x"):
        put(data, 0b10)
        refuse("^a.h5: its chunk.*damaged", "a.h5")


def test_a_plugin_is_loaded_or_named():
    with h5py.File("a.h5", "w") as file:
        options = {"compression": 32015, "allow_unknown_filter": True, "chunks": FRAMES.shape}
        data = file.create_dataset("data", FRAMES.shape, "u1", **options)
        data.id.write_direct_chunk((0, 0, 0), numcodecs.Zstd().encode(FRAMES))
    # A plugin cannot be unloaded, so this takes a new process.
    code = """if True:
        import importlib.util, sys, qishdr
        is_installed = importlib.util.find_spec("hdf5plugin")
        sys.modules["hdf5plugin"] = None
        try:
            qishdr.read_bracket("a.h5", 1)
        except ImportError as error:
            print(error)
        del sys.modules["hdf5plugin"]
        print(qishdr.read_bracket("a.h5", 1).counts.sum() if is_installed else "not installed")
    """
    message, total = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert message.startswith("a.h5")
    assert "32015 (Zstandard)" in message and "pip install hdf5plugin" in message
    assert total in (str(FRAMES.sum()), "not installed")


def test_one_dataset_under_many_names_is_one():
    write("a.h5", name="entry/raw")
    with h5py.File("a.h5", "a") as file:
        file["again"], file["entry/up"] = file["entry/raw"], file["/"]
    link("a.h5", soft=h5py.SoftLink("/entry/raw"), me=h5py.ExternalLink("a.h5", "/"))
    for name in (None, "soft", "again", "/entry/up/me/entry/raw"):
        expect(FRAMES, "a.h5", dataset=name)


def test_external_links():
    Path("run").mkdir()
    write("run/part.h5")
    write("run/a.h5", FRAMES[0], "dark")
    link("run/a.h5", video=h5py.ExternalLink("part.h5", "data"))
    expect_in_order(FRAMES, "run/a.h5")
    refuse("count twice", "run")
    Path("run/part.h5").unlink()
    refuse("video is a broken link.*part.h5", "run/a.h5")
    write("run/a.h5", FRAMES[:2], "preview")
    with pytest.warns(UserWarning, match="preview is read.*part.h5"):
        expect(FRAMES[:2], "run/a.h5")
    write("run/a.h5", name="frames")
    link("run/a.h5", loop=h5py.SoftLink("/loop"))
    expect(FRAMES, "run/a.h5")


def test_a_linked_stack_gives_way_to_the_files_own():
    write("darks.h5", FRAMES[:5])
    write("a.h5", name="video")
    link("a.h5", darks=h5py.ExternalLink("darks.h5", "data"))
    with pytest.warns(UserWarning, match="also holds darks"):
        expect(FRAMES, "a.h5")
    expect(FRAMES[:5], "a.h5", dataset="darks")


@pytest.mark.parametrize("how", ["labels", "scales", "nexus", "axistags", "text"])
def test_named_axes(how):
    names = ["row", "col", "frame_index"]
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset("detector/x", data=np.moveaxis(FRAMES, 0, -1))
        for axis, name in zip(data.dims, names, strict=True):
            if how == "labels":
                axis.label = name
            elif how == "scales":
                file[name] = np.arange(3)
                file[name].make_scale()
                axis.attach_scale(file[name])
        if how == "nexus":
            file["plot/counts"] = h5py.SoftLink(data.name)
            file["plot"].attrs.update(signal="counts", axes=[".", ".", "time"])
        elif how == "axistags":
            data.attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "yxt"]})
        elif how == "text":
            data.attrs["axes"] = "YXT"
    expect_in_order(FRAMES, "a.h5")


def test_channels_colours_and_attributes_that_name_no_axes():
    with h5py.File("a.h5", "w") as file:
        file["two"], file["plain"] = np.stack([FRAMES, 1 - FRAMES], 1), FRAMES
        file["rgb"] = np.stack([FRAMES] * 3, -1)
        file["two"].attrs["axes"], file["plain"].attrs["axes"] = "t:c:y:x", [0.1, 0.2, 0.3]
        file["rgb"].attrs["axes"] = ["shot", "y", "x", "band"]
    refuse("channel.*select", "a.h5", dataset="two")
    expect(1 - FRAMES, "a.h5", dataset="two", select={"channel": 1})
    expect(FRAMES, "a.h5", dataset="plain")
    expect(np.stack([FRAMES] * 3, -1), "a.h5", dataset="rgb")


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_unwritten_chunks(compression):
    with h5py.File("a.h5", "w") as file:
        options = {"chunks": (4, 6, 16), "fillvalue": 7, "compression": compression}
        data = file.create_dataset("data", FRAMES.shape, "u1", **options)
        data[:8], data[8:12, :6], data[12:] = FRAMES[:8], FRAMES[8:12, :6], FRAMES[12:]
    refuse(r"4 of its 40 frames.*never written.*frame_range=\(12, 40\)", "a.h5")
    expect(FRAMES[:, :6], "a.h5", crop=(0, 0, 6, 16))
    expect(without(FRAMES, slice(8, 12), slice(6, None)), "a.h5", frame_range=(0, 40))


@pytest.mark.parametrize("axis", [0, 2])
def test_a_capture_that_stopped_within_a_chunk(axis):
    with h5py.File("a.h5", "w", libver="latest") as file:
        shape, chunks, most = [12, 16], [6, 8], [12, 16]
        for sizes, size in ((shape, 100), (chunks, 16), (most, None)):
            sizes.insert(axis, size)
        data = file.create_dataset("data", shape, "u1", chunks=tuple(chunks), maxshape=most)
        data[(slice(None),) * axis + (slice(40),)] = np.moveaxis(FRAMES, 0, axis)
    refuse(r"frame_range=\(0, 40\)", "a.h5", frame_axis=axis)
    expect(FRAMES, "a.h5", frame_axis=axis, frame_range=(0, 40))


def virtual(places, shape=FRAMES.shape, **options):
    """Each place in FRAMES is a source file."""
    layout = h5py.VirtualLayout(shape, "u1")
    for n, place in enumerate(places):
        write(f"part{n}.h5", FRAMES[place], **options)
        layout[place] = h5py.VirtualSource(f"part{n}.h5", "data", FRAMES[place].shape)
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("data", layout, fillvalue=9)


@pytest.mark.parametrize("options", [{}, {"compression": "gzip"}])
@pytest.mark.parametrize(
    "places",
    [np.s_[:25, 25:], np.s_[::2, 1::2], [np.s_[:, :5], np.s_[:, 5:]], np.s_[:39, 39]],
    ids=["in turn", "interleaved", "side by side", "one frame"],
)
def test_virtual_sources(places, options):
    virtual(places, **options)
    expect_in_order(FRAMES, "a.h5")
    Path("part1.h5").unlink()
    refuse("missing.*part1.h5", "a.h5")
    expect(without(FRAMES, *np.index_exp[places[1]]), "a.h5", frame_range=(0, 40))


@pytest.mark.parametrize("shape", [(5, 12, 16), (20, 12, 16)], ids=["short", "unwritten"])
def test_a_virtual_source_that_stopped_early(shape):
    virtual(np.s_[:20, 20:])
    with h5py.File("part1.h5", "w") as file:
        file.create_dataset("data", shape, "u1", chunks=(1, 12, 16), fillvalue=3)[:5] = FRAMES[
            20:25
        ]
    refuse(r"part1.h5.*frame_range=\(0, 25\)", "a.h5")
    expect(without(FRAMES, slice(25, None)), "a.h5", frame_range=(0, 40))


def test_gaps_between_modules_are_dark_but_unmapped_frames_do_not_exist():
    virtual([np.s_[:40, :5], np.s_[:40, 7:]], (50, 12, 16))
    refuse(r"no virtual source.*frame_range=\(0, 40\)", "a.h5")
    expect(without(FRAMES, slice(None), slice(5, 7)), "a.h5", frame_range=(0, 40))


def test_virtual_sources_named_by_a_pattern():
    target = h5py.h5s.create_simple((0, 12, 16), (UNLIMITED, 12, 16))
    target.select_hyperslab((0, 0, 0), (UNLIMITED, 1, 1), (10, 1, 1), (10, 12, 16))
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_virtual(target, b"part%b.h5", b"data", h5py.h5s.create_simple((10, 12, 16)))
    with h5py.File("a.h5", "w") as file:
        h5py.h5d.create(file.id, b"data", h5py.h5t.STD_U8LE, target, properties)
    for n in range(4):
        write(f"part{n}.h5", FRAMES[10 * n : 10 * n + 10])
    expect(FRAMES, "a.h5")


def test_a_virtual_dataset_that_picks_frames_or_is_its_own_source():
    write("part.h5")
    for name, source in (("a.h5", "part.h5"), ("b.h5", ".")):
        layout = h5py.VirtualLayout((20, 12, 16), "u1")
        layout[:] = h5py.VirtualSource(source, "data", FRAMES.shape)[::2]
        with h5py.File(name, "w") as file:
            file.create_virtual_dataset("data", layout)
    expect(FRAMES[::2], "a.h5")
    refuse("^b.h5.*sources of each other", "b.h5")
    Path("part.h5").unlink()
    write("part.h5", FRAMES[:30])
    refuse("part.h5 is missing", "a.h5")


@pytest.mark.parametrize("split", [1000, FRAMES.size])
def test_raw_files(split):
    Path("run").mkdir()
    Path("run/0.raw").write_bytes(b"head" + FRAMES.tobytes()[:split])
    Path("run/1.raw").write_bytes(FRAMES.tobytes()[split:])
    with h5py.File("run/a.h5", "w") as file:
        parts = [("0.raw", 4, split), ("1.raw", 0, h5py.h5f.UNLIMITED)]
        file.create_dataset("data", FRAMES.shape, "u1", external=parts)
    expect_in_order(FRAMES, "run/a.h5")
    last = Path("run/1.raw" if split == 1000 else "run/0.raw")
    os.truncate(last, last.stat().st_size - 200)
    refuse(rf"{last.name}.*frame_range=\(0, 38\)", "run/a.h5")
    expect(FRAMES[:38], "run/a.h5", frame_range=(0, 38))


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, 5000)])
@pytest.mark.parametrize("options", [{}, {"chunks": (1, 12, 16)}, {"compression": "gzip"}, None])
def test_a_file_that_goes_during_the_read(harm, options):
    if options is None:
        virtual(np.s_[:5, 5:])
    else:
        write("a.h5", np.tile(FRAMES, (5, 1, 1)), **options)
    pieces = iter(read_burst("a.h5", 1))
    next(pieces)
    harm(Path("part1.h5" if options is None else "a.h5"))
    with pytest.raises(ValueError, match=r"a\.h5: .*(vanished|shrank)"):
        list(pieces)
