"""TIFF files as tifffile, Pillow, ImageJ, Bio-Formats and Micro-Manager lay them out."""

import json
import os
import re
import struct
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from qishdr import read_bracket, read_burst
from qishdr._frames import chunks
from qishdr.io._formats import tiff
from qishdr.io._formats.tiff import directories, library
from qishdr.io._options import Options

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 8, (12, 10, 21), np.uint8)
BITS = FRAMES & 1
#: (time, channel, y, x)
CHANNELS = FRAMES.reshape(6, 2, 10, 21)
COLOUR = FRAMES.reshape(4, 3, 10, 21).transpose(0, 2, 3, 1)


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 1100)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 1100)
    monkeypatch.setattr(directories, "_BATCH", 7)


def expect(frames, path, **options):
    """The same frames, in the same order."""
    np.testing.assert_array_equal(read_bracket(path, 1, **options).counts, frames.sum(0))
    np.testing.assert_array_equal(np.array(list(read_burst(path, 1, **options))), frames)


def doubt(message, frames, path, **options):
    with pytest.warns(UserWarning, match=message):
        expect(frames, path, **options)


def refuse(message, path, **options):
    with pytest.raises(ValueError, match=message):
        read_bracket(path, 1, **options)


def series(*paths):
    (contents,) = tiff.describe(list(map(Path, paths)), Options())
    return contents.series[0]


def by_page(path, frames, notes=lambda n: {}, **options):
    with tifffile.TiffWriter(path) as file:
        for n, frame in enumerate(frames):
            file.write(frame, **notes(n), **options)


def by_pillow(path, frames, **options):
    first, *rest = (f if isinstance(f, Image.Image) else Image.fromarray(f) for f in frames)
    first.save(path, save_all=True, append_images=rest, **options)


def by_tifffile(**options):
    return lambda path, frames: tifffile.imwrite(path, frames, **options)


MAPPED = {
    "at once": by_tifffile(),
    "strips": by_tifffile(rowsperstrip=3),
    "BigTIFF": by_tifffile(bigtiff=True, rowsperstrip=5),
    "big-endian": lambda p, f: tifffile.imwrite(p, f.astype("u2"), byteorder=">", rowsperstrip=5),
    "ImageJ": by_tifffile(imagej=True),
    "ImageJ, one directory": by_tifffile(imagej=True, truncate=True),
    "one directory": by_tifffile(truncate=True),
    "OME": by_tifffile(ome=True, metadata={"axes": "TYX"}),
    "page by page": by_page,
    "Pillow": lambda p, f: by_pillow(p, f, tiffinfo={278: 4}),
    "stale shape": by_tifffile(description='{"shape": [7, 9, 9]}', metadata=None),
}
COPIED = {
    "uneven": lambda p, f: by_page(p, f, lambda n: {"description": "x" * (n * n % 11 * 16 + 9)}),
    "zlib": by_tifffile(compression="zlib", predictor=True, rowsperstrip=4),
    "tiles": by_tifffile(tile=(16, 16)),
    "volume": by_tifffile(volumetric=True, tile=(4, 16, 16)),
    "Pillow LZW": lambda p, f: by_pillow(p, f, compression="tiff_lzw"),
    "some compressed": lambda p, f: by_page(p, f, lambda n: {"compression": [1, 8, 8][n % 3]}),
}


@pytest.mark.parametrize("name", MAPPED | COPIED)
def test_stacks_are_mapped_where_they_lie_evenly(name):
    (MAPPED | COPIED)[name]("a.tif", FRAMES)
    expect(FRAMES, "a.tif")
    expect(FRAMES[5:11, 2:6, 1:], "a.tif", frame_range=(5, 11), crop=(2, 1, 4, 20))
    assert series("a.tif").parallel == (name in COPIED)


def test_a_stride_that_changes_now_and_then_is_mapped_in_runs():
    frames = np.tile(FRAMES, (9, 1, 1))
    by_page("a.tif", frames, lambda n: {"description": "x" * (20 + n // 41 * 64)})
    assert series("a.tif").edges
    expect(frames, "a.tif")
    expect(frames[39:90], "a.tif", frame_range=(39, 90))


@pytest.mark.parametrize("name", ["at once", "uneven", "zlib"])
def test_a_file_that_shrinks_after_it_is_opened_is_named(name):
    (MAPPED | COPIED)[name]("a.tif", FRAMES)
    burst = read_burst("a.tif", 1)
    os.truncate("a.tif", 900)
    with pytest.raises(ValueError, match=r"a\.tif: it (shrank|changed)"):
        list(burst)


def test_only_the_pages_of_a_slice_are_decoded_once_and_on_threads(monkeypatch):
    tifffile.imwrite("a.tif", FRAMES, compression="zlib")
    calls, decode = [], library.decode

    def counted(file, directory):
        calls.append((directory, threading.get_ident()))
        return decode(file, directory)

    monkeypatch.setattr(library, "decode", counted)
    read_bracket("a.tif", 1, frame_range=(7, 12), threads=2)
    with tifffile.TiffFile("a.tif") as file:
        assert sorted(d for d, _ in calls) == [page.offset for page in file.pages][7:]
    assert threading.get_ident() not in {thread for _, thread in calls}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("edges", [(3, 6, 9), (4, 8), (5, 8, 9), (1, 5, 7)])
def test_appended_writes_are_frames(edges, compression):
    for part in np.split(FRAMES, edges):
        planar = {"photometric": "rgb", "planarconfig": "separate"} if len(part) in (3, 4) else {}
        tifffile.imwrite("a.tif", part, append=True, compression=compression, **planar)
    expect(FRAMES, "a.tif")


def test_planes_that_tifffile_may_have_taken_for_colours():
    stack, options = FRAMES.reshape(3, 4, 10, 21), {"photometric": "rgb", "planarconfig": 2}
    for metadata in ({}, None):
        tifffile.imwrite("a.tif", stack, metadata=metadata, **options)
        doubt("read as colours.*minisblack", stack[:, :3].transpose(0, 2, 3, 1), "a.tif")


def test_appended_channels_and_named_writes():
    by_page("a.tif", CHANNELS, metadata={"axes": "CYX"})
    refuse(r"time \(6\), channel \(2\)", "a.tif")
    expect(CHANNELS[:, 1], "a.tif", select={"channel": 1})
    by_page("b.tif", np.split(FRAMES, 2), lambda n: {"metadata": {"name": ["dark", "lit"][n]}})
    doubt("'dark' and 'lit'", FRAMES, "b.tif")


@pytest.mark.parametrize("kind", [{}, {"ome": True}, {"imagej": True}])
@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}])
def test_hyperstacks_need_select(kind, storage):
    stack = FRAMES.reshape(3, 2, 2, 10, 21)
    tifffile.imwrite("a.tif", stack, metadata={"axes": "TZCYX"}, **kind, **storage)
    refuse(r"time \(3\), z \(2\), channel \(2\).*select", "a.tif")
    expect(stack[:, 1, 0], "a.tif", select={"z": 1, "channel": 0})
    tifffile.imwrite("b.tif", FRAMES[:2], metadata={"axes": "CYX"}, **kind, **storage)
    doubt("2 channels are read as frames", FRAMES[:2], "b.tif")


def test_imagej_order_and_counts():
    def write(notes, frames=FRAMES):
        tifffile.imwrite("a.tif", frames, description=f"ImageJ=1.54f\n{notes}\n", metadata=None)

    write("images=12\nchannels=2\nframes=6\norder=tcz")
    expect(FRAMES[6:], "a.tif", select={"channel": 1})
    write("images=5\nslices=5")
    expect(FRAMES, "a.tif")
    write("images=20\nslices=20")
    refuse("12 of its 20 pages", "a.tif")
    write("images=999999999999\nframes=999999999999", FRAMES[0])
    refuse("cut off", "a.tif")
    tifffile.imwrite("a.tif", CHANNELS, imagej=True, truncate=True, metadata={"axes": "TCYX"})
    expect(CHANNELS[:, 1], "a.tif", select={"channel": 1})


def test_a_metamorph_stack_has_one_directory():
    planes = (33629, 4, 12, [1] * 12, True)
    tifffile.imwrite("a.tif", FRAMES, truncate=True, extratags=[planes])
    Path("a.tif").write_bytes(Path("a.tif").read_bytes().replace(b'{"shape"', b"Exposure"))
    expect(FRAMES, "a.tif")


def test_thumbnails_and_pyramids_are_skipped_and_other_sizes_are_series():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(FRAMES[0, :5, :6], subfiletype=1)
        file.write(FRAMES, subifds=1)
        file.write(FRAMES[:, ::2, ::2], subfiletype=1)
    expect(FRAMES, "a.tif")
    by_pillow("b.tif", [*FRAMES[:5], FRAMES[5, :4], *FRAMES[5:]])
    refuse(r"2 series.*\(12, 10, 21\).*\(1, 4, 21\)", "b.tif")
    expect(FRAMES, "b.tif", select={"series": 0})


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("ome", [False, True])
def test_colour_without_alpha(planar, compression, ome):
    rgba = np.concatenate([COLOUR, np.full_like(COLOUR[..., :1], 255)], -1)
    options = {"planarconfig": "separate" if planar else "contig", "compression": compression}
    options |= {"ome": ome, "metadata": {"axes": "TSYX" if planar else "TYXS"}}
    for stored, light, extras in [
        (COLOUR, COLOUR, {"photometric": "rgb"}),
        (rgba, COLOUR, {"photometric": "rgb", "extrasamples": [2]}),
        (rgba[..., 2:], COLOUR[..., 2], {"photometric": "minisblack", "extrasamples": [1]}),
    ]:
        tifffile.imwrite("a.tif", np.moveaxis(stored, -1, 1 if planar else -1), **options, **extras)
        expect(light, "a.tif")


def test_palettes():
    def write(frames, palette):
        pages = [Image.fromarray(frame).convert("P") for frame in frames]
        for page in pages:
            page.putpalette(palette)
        by_pillow("a.tif", pages)

    write(1 - BITS, [255, 255, 255, 0, 0, 0])
    expect(BITS, "a.tif")
    write(FRAMES, np.repeat(range(256), 3).tolist())
    expect(FRAMES, "a.tif")
    write(FRAMES, np.repeat(range(0, 80, 10), 3).tolist())
    doubt("greys of its palette", 10 * FRAMES, "a.tif")
    write(FRAMES, list(range(24)))
    doubt("colour palette", FRAMES, "a.tif")
    table = RNG.integers(0, 65536, (3, 256), np.uint16)
    tifffile.imwrite("a.tif", FRAMES, imagej=True, colormap=table)
    expect(FRAMES, "a.tif")


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
@pytest.mark.parametrize("tags", [{}, {278: 4}, {266: 2}])
def test_fax_pages_without_their_codec(monkeypatch, compression, tags):
    monkeypatch.setattr(library, "_has_codec", lambda _: False)
    by_pillow("a.tif", BITS.astype(bool), compression=compression, tiffinfo=tags)
    expect(BITS, "a.tif")


def test_white_is_zero_and_bit_depths():
    by_pillow("a.tif", BITS.astype(bool), tiffinfo={262: 0})
    doubt("WhiteIsZero", 1 - BITS, "a.tif")
    by_pillow("a.tif", BITS.astype(bool), compression="group4")
    expect(BITS, "a.tif")
    tifffile.imwrite("bool.tif", BITS.astype(bool), metadata=None)
    expect(BITS, "bool.tif")
    tifffile.imwrite("deep.tif", BITS * np.uint16(65535))
    expect(BITS, "deep.tif")
    refuse("mixed depths", ["bool.tif", "deep.tif"])
    by_pillow("a.tif", [BITS[0].astype(bool), BITS[1] * 255])
    refuse("mixed depths", "a.tif")


@pytest.mark.parametrize("suffix", ["tif", "ome.tif"])
def test_a_folder_of_frames_is_one_series(suffix):
    Path("run").mkdir()
    for n, frame in enumerate(FRAMES):
        tifffile.imwrite(f"run/{n}.{suffix}", frame, compression="zlib" if n % 2 else None)
    assert series(*Path("run").iterdir()).shape == FRAMES.shape
    expect(FRAMES, "run")
    tifffile.imwrite(f"run/12.{suffix}", FRAMES[0, :5])
    refuse(r"12\..*\(5, 21\)", "run")
    os.truncate(f"run/12.{suffix}", 100)
    refuse(r"12\..*cut off", "run")
    refuse(r"12\..*cut off", "run", frame_range=(3, 13))
    expect(FRAMES[3:], "run", frame_range=(3, 12))


def ome_xml(uuid, *images, notes=""):
    """Each image is its sizes, and the XML within its Pixels."""
    body = "".join(
        f'<Image ID="Image:{n}" Name="site{n}"><Pixels DimensionOrder="XYCZT" Type="uint8" '
        f'SizeX="21" SizeY="10" {sizes}>{inner}</Pixels></Image>'
        for n, (sizes, inner) in enumerate(images)
    )
    return (
        '<?xml version="1.0"?><!-- A comment --><OME UUID="urn:uuid:'
        f'{uuid}" xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{body}{notes}</OME>'
    )


def link(name, place):
    return (
        f'<TiffData {place}><UUID FileName="{name}.ome.tif">\n urn:uuid:{name}\n</UUID></TiffData>'
    )


def write_ome(path, frames, xml):
    tifffile.imwrite(path, frames, description=xml, metadata=None, photometric="minisblack")


def write_ome_set(master=None):
    """Three files, whose names are not in time order."""
    Path("set").mkdir(exist_ok=True)
    links = (link(name, f'FirstT="{4 * n}" PlaneCount="4"') for n, name in enumerate("bca"))
    image = ('SizeT="12"', "".join(links))
    for name, part in zip("bca", np.split(FRAMES, 3), strict=True):
        is_bare = master not in (None, f"{name}.ome.tif")
        bare = ome_xml(name, notes=f'<BinaryOnly MetadataFile="{master}"/>')
        write_ome(f"set/{name}.ome.tif", part, bare if is_bare else ome_xml(name, image))
    if master and master.endswith(".ome"):
        Path("set", master).write_text(ome_xml("m", image))


@pytest.mark.parametrize("master", [None, "c.ome.tif", "m.companion.ome"])
def test_an_ome_set_is_one_stack(master):
    write_ome_set(master)
    for path in ("set", "set/*", "set/a.ome.tif", f"set/{master or 'b.ome.tif'}"):
        expect(FRAMES, path)
    doubt("all 3 files.*2 were given", FRAMES, "set/[ab].ome.tif")
    Path("set/b.ome.tif").rename("set/renamed.ome.tif")
    expect(FRAMES, "set")
    Path("set/renamed.ome.tif").unlink()
    refuse(r"4 of its 12 frames.*b\.ome\.tif.*missing.*frame_range=\(4, 12\)", "set")
    expect(FRAMES[4:], "set", frame_range=(4, 12))
    expect(np.concatenate([0 * FRAMES[2:4], FRAMES[4:]]), "set", frame_range=(2, 12))


def test_a_lost_companion_is_named():
    write_ome_set("m.companion.ome")
    Path("set/m.companion.ome").unlink()
    doubt(r"m\.companion\.ome, which is missing", FRAMES[:4], "set/b.ome.tif")


def test_ome_positions():
    images = [('SizeT="6"', link(name, "")) for name in "ab"]
    for name, part in zip("ab", np.split(FRAMES, 2), strict=True):
        write_ome(f"{name}.ome.tif", part, ome_xml(name, *images))
    refuse("2 series.*site0.*site1", ".")
    expect(FRAMES[6:], "b.ome.tif")
    expect(FRAMES[6:], "a.ome.tif", select={"position": 1})
    Path("a.ome.tif").unlink()
    expect(FRAMES[6:], ".", select={"series": "site1"})
    refuse(r"a\.ome\.tif.*missing", ".", select={"position": 0})


@pytest.mark.parametrize("frames", [FRAMES, COLOUR])
def test_ome_images_of_one_plane_each(frames):
    by_page("a.ome.tif", frames)
    doubt("series of one image each", frames, "a.ome.tif")
    expect(frames[2:3], "a.ome.tif", select={"series": 2})


def test_ome_planes_go_where_the_xml_puts_them():
    def write(sizes, inner):
        write_ome("a.tif", FRAMES, ome_xml("own", (sizes, inner)))

    write('SizeT="12"', "".join(f'<TiffData IFD="{n}" FirstT="{11 - n}"/>' for n in range(12)))
    expect(FRAMES[::-1], "a.tif")
    write('SizeT="12"', link("own", 'PlaneCount="12"'))
    expect(FRAMES, "a.tif")
    write('SizeT="5"', '<TiffData IFD="3" PlaneCount="5"/>')
    doubt("lists 5 of its 12 pages; the others", FRAMES[3:8], "a.tif")
    write('SizeT="5"', "<TiffData/>")
    doubt("all are read", FRAMES, "a.tif")
    write('SizeT="9999999999" SizeC="2"', "<TiffData/>")
    refuse(r"never written.*frame_range=\(0, 6\)", "a.tif", select={"c": 1})
    expect(CHANNELS[:, 1], "a.tif", select={"c": 1}, frame_range=(0, 6))
    times = (
        '<Plane TheT="0" ExposureTime="2" ExposureTimeUnit="ms"/><Plane TheT="9" ExposureTime="1"/>'
    )
    write('SizeT="12"', "<TiffData/>" + times)
    doubt("different exposures, from 2 ?ms to 1 ?s", FRAMES, "a.tif")


def test_an_axis_that_ome_folds_into_time_is_not_frames():
    tifffile.imwrite("a.ome.tif", CHANNELS, metadata={"axes": "THYX"})
    refuse(r"time \(6\), lifetime \(2\)", "a.ome.tif")
    expect(CHANNELS[:, 1], "a.ome.tif", select={"lifetime": 1})


def append_pages(out, images):
    """Micro-Manager's directory, pixels and notes of each image. Gives the offsets of the three."""
    link_at, places = 4, []
    for frame, notes in images:
        text = json.dumps(notes).encode().ljust(8)
        out += bytes(len(out) % 2)
        start = len(out) + 2 + 9 * 12 + 4
        tags = [(256, 4, 1, 21), (257, 4, 1, 10), (258, 3, 1, 8), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(273, 4, 1, start), (278, 3, 1, 10), (279, 4, 1, frame.size)]
        tags += [(51123, 2, len(text), start + frame.size)]
        struct.pack_into("<I", out, link_at, len(out))
        places.append((len(out), start, len(text)))
        out += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        link_at = len(out)
        out += bytes(4) + frame.tobytes() + text
    return places


def write_mmstack(path, images, frames=6, crashed=False, exposure=lambda time: 10):
    """Each image is a frame and its (channel, slice, frame, position)."""
    summary = json.dumps({"MicroManagerVersion": "2.0", "Frames": frames}).encode()
    out = bytearray(b"II*\0" + struct.pack("<3I", 0, 54773648, 40 + len(summary)) + bytes(16))
    out += struct.pack("<2I", 2355492, len(summary)) + summary
    out += struct.pack("<2I", 3453623, 20 if crashed else len(images))
    index_at = len(out)
    out += bytes(20 * 20)
    places = append_pages(out, [(f, {"Exposure-ms": exposure(at[2])}) for f, at in images])
    for n, ((_, at), (directory, _, _)) in enumerate(zip(images, places, strict=True)):
        struct.pack_into("<5I", out, index_at + 20 * n, *at, directory)
    if crashed:
        struct.pack_into("<I", out, places[-1][1] - 4, len(out))
    Path(path).write_bytes(out + bytes(999 if crashed else 8))


def test_mmstack_channels_in_two_files():
    images = [(CHANNELS[t, c], (c, 0, t, 0)) for t in (1, 0, 2, 3, 5, 4) for c in (0, 1)]
    write_mmstack("a_MMStack_Pos0.ome.tif", images[:7])
    write_mmstack("a_MMStack_Pos0_1.ome.tif", images[7:])
    for name in ("a_MMStack_Pos0_metadata.txt", "DisplaySettings.json", "comments.txt"):
        Path(name).write_text("{}")
    with tifffile.TiffFile("a_MMStack_Pos0.ome.tif") as file:
        assert file.micromanager_metadata["IndexMap"][1, :4].tolist() == [1, 0, 1, 0]
    refuse(r"time \(6\), channel \(2\)", ".")
    for path in (".", "*", "a_MMStack_Pos0_1.ome.tif"):
        expect(CHANNELS[:, 1], path, select={"channel": 1})


def test_mmstack_positions():
    for p in (0, 1):
        images = [(CHANNELS[t, p], (0, 0, t, p)) for t in range(6)]
        write_mmstack(f"a_MMStack_Pos{p}.ome.tif", images)
    refuse(r"position \(2\)", ".")
    expect(CHANNELS[:, 1], "a_MMStack_Pos1.ome.tif")
    expect(CHANNELS[:, 1], ".", select={"position": 1})
    Path("a_MMStack_Pos0.ome.tif").unlink()
    expect(CHANNELS[:, 1], ".", select={"position": 1})


def test_mmstack_runs_that_were_stopped_or_changed_exposure():
    images = [(frame, (0, 0, t, 0)) for t, frame in enumerate(FRAMES)]
    write_mmstack("a.tif", images, frames=10**6)
    doubt("12 of the 1,000,000 frames", FRAMES, "a.tif")
    write_mmstack("a.tif", images, frames=100, crashed=True)
    doubt("never closed", FRAMES, "a.tif")
    os.truncate("a.tif", Path("a.tif").stat().st_size - 1100)
    doubt("cut off", FRAMES[:11], "a.tif")
    write_mmstack("a.tif", images[:3] + images[4:])
    refuse(r"frame_range=\(4, 12\)", "a.tif")
    write_mmstack("a.tif", images, exposure=lambda time: 1 if time < 5 else 2.5e1)
    doubt("different exposures", FRAMES, "a.tif")
    expect(FRAMES[5:], "a.tif", frame_range=(5, 12))


def write_ndtiff(folder, *files):
    """Each file is a list of frames with their axes."""
    Path(folder).mkdir(exist_ok=True, parents=True)
    index = b""
    for n, images in enumerate(files):
        name = f"a_NDTiffStack{f'_{n}' * (n > 0)}.tif"
        out = bytearray(b"II*\0" + struct.pack("<6I", 0, 483729, 3, 3, 2355492, 2) + b"{}")
        places = append_pages(out, [(frame, {"Axes": axes}) for frame, axes in images])
        Path(folder, name).write_bytes(out + bytes(8))
        for (_, axes), (_, start, size) in zip(images, places, strict=True):
            for text in (json.dumps(axes), name):
                index += struct.pack("<I", len(text)) + text.encode()
            index += struct.pack("<8I", start, 21, 10, 0, 0, start + 210, size, 0)
    Path(folder, "NDTiff.index").write_bytes(index)


def test_ndtiff():
    images = [
        (CHANNELS[t, c], {"channel": ["GFP", "DAPI"][c], "z": -2, "time": t})
        for t in (1, 0, 2, 3, 4, 5)
        for c in (0, 1)
    ]
    folder = Path("run/Full resolution")
    write_ndtiff(folder, images[:8], images[8:])
    write_ndtiff("run/Downsampled_x2", images)
    theirs = tifffile.imread(folder / "a_NDTiffStack.tif")
    assert sorted(theirs.shape) == sorted(CHANNELS.shape)
    refuse(r"time \(6\), channel \(2\)", "run")
    for path in ("run", "run/*", "run/*/*", folder / "a_NDTiffStack_1.tif"):
        expect(CHANNELS[:, 1], path, select={"channel": 1})

    index = (folder / "NDTiff.index").read_bytes()
    (folder / "NDTiff.index").write_bytes(index[:-9])
    doubt("lacks the last images", CHANNELS[:, 0], "run", select={"channel": 0})
    (folder / "NDTiff.index").unlink()
    expect(CHANNELS[:, 1], "run", select={"channel": 1})
    (folder / "NDTiff.index").write_bytes(index + bytes(99))
    (folder / "a_NDTiffStack_1.tif").unlink()
    refuse(r"Stack_1\.tif, which is missing.*frame_range=\(0, 4\)", "run", select={"channel": 1})
    expect(CHANNELS[:4, 1], "run", select={"channel": 1}, frame_range=(0, 4))


@pytest.mark.parametrize(
    ("name", "axis"),
    [
        ("img_channel{n:03}_position000_time{t:09}_z000.tif", "channel"),
        ("img_{t:09}_dye{n}_000.tif", "channel"),
        ("Pos{n}/img_{t:09}_Default_000.tif", "position"),
    ],
)
def test_separate_image_files_of_micro_manager(name, axis):
    for t, n in np.ndindex(6, 2):
        path = Path(name.format(t=t, n=n))
        path.parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, CHANNELS[t, n], imagej=True)
    refuse(rf"{axis} \(2\)", ".")
    expect(CHANNELS[:, 1], ".", select={axis: 1})


def test_directories_that_link_in_a_circle():
    by_pillow("a.tif", FRAMES)
    with tifffile.TiffFile("a.tif") as file:
        link_at, third = file.pages.next_page_offset, file.pages[2].offset
    data = bytearray(Path("a.tif").read_bytes())
    struct.pack_into("<I", data, link_at, third)
    Path("a.tif").write_bytes(data)
    refuse("circle", "a.tif")


FEW = FRAMES[:5]
VICTIMS = {
    **{name: (MAPPED | COPIED)[name] for name in ("BigTIFF", "OME", "Pillow", "zlib", "tiles")},
    "ImageJ": MAPPED["ImageJ, one directory"],
    "shaped": MAPPED["page by page"],
    "MMStack": lambda p, f: write_mmstack(p, [(x, (0, 0, t, 0)) for t, x in enumerate(f)], 5),
    "NDTiff": lambda _, f: write_ndtiff(".", [(x, {"time": t}) for t, x in enumerate(f)]),
}
fuzzed = settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])


def outcome(path):
    """The bracket, or None if the user is told."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        try:
            return read_bracket(path, 1)
        except (ValueError, UserWarning) as error:
            message = str(error)
    assert re.match(r"(a_NDTiffStack\.tif|NDTiff\.index): ", message)
    return None


def victim(name, pick):
    VICTIMS[name]("a_NDTiffStack.tif", FEW)
    return Path("NDTiff.index" if name == "NDTiff" and pick else "a_NDTiffStack.tif")


@pytest.mark.parametrize("name", VICTIMS)
@fuzzed
@given(pick=st.booleans(), share=st.floats(0, 1))
def test_a_cut_file_is_right_or_told(name, pick, share):
    path = victim(name, pick)
    os.truncate(path, int(share * path.stat().st_size))
    if bracket := outcome("a_NDTiffStack.tif"):
        np.testing.assert_array_equal(bracket.counts, FEW.sum(0))


@pytest.mark.parametrize("name", VICTIMS)
@fuzzed
@given(pick=st.booleans(), seed=st.integers(0, 2**32))
def test_a_mutated_file_is_read_or_named(name, pick, seed):
    path, rng = victim(name, pick), np.random.default_rng(seed)
    data = np.fromfile(path, np.uint8)
    data[rng.integers(0, len(data), 4)] = rng.choice([0, 1, 2, 57, 128, 255], 4)
    data.tofile(path)
    if bracket := outcome("a_NDTiffStack.tif"):
        assert bracket.frames * bracket.counts.size <= 8 * FEW.size
