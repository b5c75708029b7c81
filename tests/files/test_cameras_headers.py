"""DCIMG, SPC3 and Hermes files, written from their descriptions."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from camera_checks import expect, mutated, mutations, outcome, refuse
from qishdr import read_bracket
from qishdr._frames import chunks

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 4000, (6, 10, 12), np.uint16)
BYTES = FRAMES.astype(np.uint8)
MARK = bytes.fromhex("0000ffff0000ffff")


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    """Every file takes several reads."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 2500)
    monkeypatch.setattr(chunks, "COPIED_BYTES", 2500)


def dcimg(frames, version, *, footer=32, row=None, mark=MARK, padding=0, top=0, binning=1):
    """`row` is the one whose first pixels are displaced."""
    count, height, width = frames.shape
    row_bytes = width * frames.itemsize + padding
    size, session, data = row_bytes * height, 112, 752
    images, displaced = [], []
    for frame in frames:
        rows = [line.tobytes() + b"\xee" * padding for line in frame]
        displaced.append(bytes(8) if row is None else rows[row][:8])
        if row is not None:
            rows[row] = mark + rows[row][8:]
        images.append(b"".join(rows))
    head = bytearray(session + data)
    struct.pack_into("<8sI20xIII", head, 0, b"DCIMG", version, 1, count, session)
    if version == 7:
        fields = (count, frames.itemsize, width, row_bytes, height, size, data, data + count * size)
        struct.pack_into("<II4xIIII8xIQ", head, session + 32, *fields)
        tail = bytearray(272 + 12 * count)
        pixels = b"" if row is None else b"".join(displaced)
        struct.pack_into("<I4xQ24xI", tail, 0, 7, 160, len(tail) + len(pixels))
        if pixels:
            struct.pack_into("<Q4xIQ", tail, 160 + 88, len(tail), row * row_bytes, 8)
        return bytes(head) + b"".join(images) + tail + pixels
    fields = (count, frames.itemsize, width, height, row_bytes, size, data, footer)
    struct.pack_into("<II4xIIII8xQ20xI", head, session + 60, *fields)
    struct.pack_into("<4H", head, session + 712, 0, width * binning, top, height * binning)
    for n, pixels in enumerate(displaced):
        images[n] += (struct.pack("<III", n, 99, 99) + pixels).ljust(footer, b"\0")[:footer]
    return bytes(head) + b"".join(images)


DCIMG_LAYOUTS = [
    (7, {}),
    (7, {"row": 0}),
    (7, {"row": 4, "padding": 16}),
    (0x1000000, {}),
    (0x1000000, {"footer": 16, "padding": 8}),
    (0x1000000, {"row": 4, "top": 1019}),
    (0x1000000, {"row": 4, "top": 1014, "binning": 2, "mark": bytes(8)}),
    (0x1000000, {"row": 5}),
    (0x2000000, {}),
    (0x2000000, {"row": 0, "footer": 528}),
    (0x2000000, {"row": 0, "mark": bytes(8)}),
]


@pytest.mark.parametrize("frames", [FRAMES, BYTES], ids=["16", "8"])
@pytest.mark.parametrize(("version", "layout"), DCIMG_LAYOUTS)
def test_dcimg(frames, version, layout):
    Path("a.dcimg").write_bytes(dcimg(frames, version, **layout))
    expect(frames, "a.dcimg")
    expect(frames[1:, 3:7, 2:11], "a.dcimg", crop=(3, 2, 4, 9), frame_range=(1, 6))


def test_bad_dcimg():
    data = dcimg(FRAMES, 0x1000000, row=4)
    Path("a.dcimg").write_bytes(data[:-1])
    refuse("a.dcimg: it is cut off: it holds 5 of 6 frames.*frame_range", "a.dcimg")
    expect(FRAMES[:5], "a.dcimg", frame_range=(0, 5))
    for message, offset, byte in [
        ("not a DCIMG", 0, 0),
        ("version, 0x3000000", 11, 3),
        ("no frames", 112 + 60, 0),
        ("pixel type is 3", 112 + 64, 3),
        ("do not fit", 112 + 72, 13),
    ]:
        Path("a.dcimg").write_bytes(mutated(data, [(offset, byte)]))
        refuse(message, "a.dcimg")
    for message, offset in [("2 recording sessions", 32), ("claims 6 frames", 112 + 60)]:
        Path("a.dcimg").write_bytes(mutated(data, [(offset, 2)]))
        with pytest.warns(UserWarning, match=message):
            read_bracket("a.dcimg", "1ms")


def mpd(frames, fields=(), version="04000000"):
    """`frames` is (T, counters, H, W). `fields` are (offset, type, value) in the metadata."""
    count, counters, rows, columns = frames.shape
    metadata = bytearray(1024)
    struct.pack_into("<4BHH", metadata, 100, rows, columns, 8 * frames.itemsize, counters, 1040, 1)
    for offset, kind, value in [(114, "I", count), *fields]:
        struct.pack_into(f"<{kind}", metadata, offset, value)
    return bytes.fromhex("4d5044ff" + version) + metadata + frames.tobytes()


@pytest.mark.parametrize("frames", [FRAMES, BYTES], ids=["16", "8"])
@pytest.mark.parametrize("path", ["a.spc3", "a.hrm", "a.dat"])
@pytest.mark.parametrize("version", ["04000000", "03000001"])
def test_mpd(frames, path, version):
    Path(path).write_bytes(mpd(frames[:, None], version=version))
    expect(frames, path)


def test_mpd_counters_and_gates_are_not_frames():
    Path("a.hrm").write_bytes(mpd(FRAMES.reshape(2, 3, 10, 12)))
    refuse(r"channel \(3\).*--select channel=0", "a.hrm")
    expect(FRAMES[1::3], "a.hrm", select={"channel": 1})
    expect(FRAMES[2::3], "a.hrm", select={"counter": 2})
    for stated in (6, 2):
        flim = [(200, "B", 1), (203, "H", 3), (114, "I", stated)]
        Path("a.hrm").write_bytes(mpd(FRAMES[:, None], flim))
        refuse(r"gate \(3\)", "a.hrm")
        expect(FRAMES[1::3], "a.hrm", select={"gate": 1})


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ("dead time", [(108, "B", 1)]),
        ("background", [(112, "B", 1)]),
        ("differences", [(113, "B", 1)]),
        ("wavelengths", [(300, "B", 1)]),
        ("summed 50 frames of 10.4 us.*summed=50", [(106, "H", 50)]),
        ("not closed", [(114, "I", 0)]),
        ("6 FLIM gates", [(200, "B", 1), (203, "H", 6)]),
        ("rows of 32", [(126, "H", 120)]),
    ],
)
def test_mpd_warnings(message, fields):
    Path("a.hrm").write_bytes(mpd(FRAMES[:, None], fields))
    with pytest.warns(UserWarning, match=f"a.hrm: .*{message}"):
        np.testing.assert_array_equal(read_bracket("a.hrm", "1ms").counts, FRAMES.sum(0))


def test_mpd_sums_and_exposures():
    Path("a.hrm").write_bytes(mpd(FRAMES[:, None], [(106, "H", 50)]))
    assert read_bracket("a.hrm", "10.4us", summed=50).frames == 300
    Path("b.hrm").write_bytes(mpd(FRAMES[:, None], [(106, "H", 50), (104, "H", 2080)]))
    with pytest.warns(UserWarning, match="different exposures"):
        read_bracket("*.hrm", "10.4us", summed=50)


@pytest.mark.parametrize("shape", [(2, 32), (1, 8)])
def test_mpd_part_of_the_sensor(shape):
    frames = RNG.integers(0, 256, (5, *shape), np.uint8)
    fields = [(100, "B", 64), (101, "B", 32), (126, "H", frames[0].size)]
    Path("a.hrm").write_bytes(mpd(frames[:, None], fields))
    expect(frames, "a.hrm")


def test_bad_mpd():
    for message, fields in [
        ("average", [(118, "B", 1)]),
        ("12 bits", [(102, "B", 12)]),
        ("0 counters", [(103, "B", 0)]),
        ("0 rows", [(100, "B", 0)]),
        ("do not fill rows", [(126, "H", 40)]),
        ("6 of 4,294,967,295 frames", [(114, "I", 2**32 - 1)]),
    ]:
        Path("a.hrm").write_bytes(mpd(FRAMES[:, None], fields))
        refuse(f"a.hrm: .*{message}", "a.hrm")
    expect(FRAMES, "a.hrm", frame_range=(0, 6))
    Path("a.hrm").write_bytes(mpd(FRAMES[:, None], [(114, "I", 5)]))
    with pytest.warns(UserWarning, match="240 bytes after the 5 frames"):
        read_bracket("a.hrm", "1ms")
    Path("a.hrm").write_bytes(mpd(FRAMES[:, None], version="01000000"))
    refuse("version, 01000000", "a.hrm")


SAMPLES = [
    ("a.dcimg", dcimg(FRAMES, 7, row=0)),
    ("a.dcimg", dcimg(FRAMES, 0x1000000, row=4, top=1019)),
    ("a.dcimg", dcimg(BYTES, 0x2000000, footer=16)),
    ("a.hrm", mpd(FRAMES[:, None])),
]


@pytest.mark.parametrize(("path", "sample"), SAMPLES, ids=range(len(SAMPLES)))
@given(st.data())
def test_a_cut_file_is_refused(path, sample, data):
    assert outcome(path, sample[: data.draw(st.integers(0, len(sample) - 1))]) is None


@pytest.mark.parametrize(("path", "sample"), SAMPLES, ids=range(len(SAMPLES)))
@given(st.sampled_from([0, 100, 170, -392]), mutations(144))
def test_a_mutated_file_is_read_or_named(path, sample, start, changes):
    bracket = outcome(path, mutated(sample, [(start + at, byte) for at, byte in changes]))
    assert bracket is None or bracket.frames * bracket.counts.size <= len(sample)
