"""Micro-Manager's MMStack files, and its separate image files."""

import json
import math
import re
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._files.errors import naming
from ..._paths import natural_key
from .coordinates import Columns, Table, placed
from .directories import DamageError, File, open_file
from .grid import Grid
from .layout import Writer
from .pages import Images, joined, read_pages
from .sets import FileSet, Request, tiffs_beside

_MMSTACK, _NDTIFF, _INDEX_MAP, _SUMMARY = 54773648, 483729, 3453623, 2355492
#: The axes of the index map in its order, each with its key in an image's notes.
_AXES = {
    "channel": "ChannelIndex",
    "z": "SliceIndex",
    "time": "FrameIndex",
    "position": "PositionIndex",
}
#: The files of one capture agree on these parts of their summary.
_CAPTURE_KEYS = ("UUID", "StartTime", "Time", "DateAndTime", "Width", "Height")
_SET_NAME = re.compile(r".*(MMStack|NDTiffStack)")
_NUMBER = rb' *: *"?(\d+\.?\d*(?:[eE][-+]?\d+)?)'
_EXPOSURE, _OLDER_EXPOSURE = (
    re.compile(b'"Exposure-ms"' + _NUMBER),
    re.compile(b'"Exposure"' + _NUMBER),
)
_IMAGE_NAME = re.compile(
    r"img_channel(?P<channel>\d+)_position(?P<position>\d+)_time(?P<time>\d+)_z(?P<z>\d+)"
)
_OLDER_IMAGE_NAME = re.compile(r"img_(?P<time>\d{9})_(?P<channel>.*)_(?P<z>\d{3})")
_POSITION_FOLDER = re.compile(r"(\d+-)?Pos")


def is_mmstack(file: File) -> bool:
    return _header(file)[2] == _MMSTACK


def is_ndtiff(file: File) -> bool:
    return _header(file)[2] == _NDTIFF


def exposure(notes: bytes) -> float:
    """In seconds, or NaN. The notes are long, and parsing them all would take most of the time."""
    found = _EXPOSURE.search(notes) or _OLDER_EXPOSURE.search(notes)
    return float(found[1]) / 1000 if found else math.nan


def file_set(file: File, request: Request, others: Collection[Path] = ()) -> FileSet | None:
    """None if nothing gives the images' places. `others` are known to be of another set."""
    summary = _summary(file)
    members = [path for path in _siblings(file.path, summary) if path not in others]
    capture = _Capture()
    for path in members:
        with naming(path), open_file(path) as member:
            if not capture.add(member):
                return None
    images, columns = joined(capture.parts), capture.table.columns()
    if len(images) == 0:
        raise DamageError("it holds no whole image")
    wanted = _wanted(images, columns, request)
    grid = Grid(
        {}, images[wanted], exposures=np.array(capture.exposures)[wanted], findings=capture.findings
    )
    grid = placed(grid, {axis: one[wanted] for axis, one in columns.items()}, request.selection)
    planned, held = summary.get("Frames"), grid.axes["time"]
    if isinstance(planned, int) and planned > held and not capture.findings:
        grid = grid.with_findings(
            f"it holds {held:,} of the {planned:,} frames that were planned, and those are read; "
            "the others were never written, or their file is missing"
        )
    return FileSet([grid], members)


class _Capture:
    """The images of the files so far."""

    def __init__(self) -> None:
        self.table = Table()
        self.parts: list[Images] = []
        self.exposures: list[float] = []
        self.findings: list[str] = []

    def add(self, file: File) -> bool:
        """Whether its images have places. After a crash, its last link leads nowhere."""
        writer = Writer(file.byte_order, is_tifffile=False, palette_is_display=True)
        pages, listed = read_pages(file, writer, may_be_cut=True), _index_map(file)
        directories, is_placed = pages.images["directory"].tolist(), []
        for directory, (offset, size) in zip(directories, pages.texts.tolist(), strict=True):
            notes = file.read(offset, size) if offset + size <= file.size else b""
            coordinates = listed.pop(directory, None) or _noted_place(notes)
            is_placed.append(bool(coordinates))
            if coordinates:
                self.table.add(coordinates)
                self.exposures.append(exposure(notes))
        self.parts.append(pages.images[np.array(is_placed, bool)])
        if listed or pages.is_cut or not all(is_placed):
            self.findings.append(
                f"{file.path.name} is cut off or was never closed; its {sum(is_placed):,} whole "
                "images are read"
            )
        return any(is_placed) or not is_placed


def _wanted(images: Images, columns: Columns, request: Request) -> NDArray[np.bool_]:
    """The images of the positions that the user's files hold."""
    is_given = np.array([path in request.files for path in images["path"]])
    if "position" not in columns or request.picks_position or not is_given.any():
        return np.ones(len(images), bool)
    return np.isin(columns["position"], columns["position"][is_given])


def _header(file: File) -> tuple[int, ...]:
    return struct.unpack(file.byte_order + "10I", file.header)


def _summary(file: File) -> dict[str, Any]:
    """Its length follows its mark, whose place differs between versions."""
    header = _header(file)
    if _SUMMARY not in header[4:9]:
        return {}
    length = header.index(_SUMMARY, 4) + 1
    return _json(file.read(4 * length + 4, header[length]))


def _json(data: bytes) -> dict[str, Any]:
    try:
        found = json.loads(data.rstrip(b"\0 ").decode(errors="replace"))
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _siblings(path: Path, summary: dict[str, Any]) -> list[Path]:
    """The files of its capture, itself among them."""
    if (prefix := _SET_NAME.match(path.name)) is None:
        return [path]
    siblings = []
    for other in tiffs_beside(path):
        if other != path and other.name.startswith(prefix[0]):
            with naming(other), open_file(other) as file:
                own, is_member = _summary(file), is_mmstack(file) or is_ndtiff(file)
            if is_member and all(own.get(key) == summary.get(key) for key in _CAPTURE_KEYS):
                siblings.append(other)
    return sorted([path, *siblings], key=natural_key)


def _index_map(file: File) -> dict[int, dict[str, int]]:
    """The coordinates by directory. A map that was never finished ends in zeros."""
    offset = _header(file)[3]
    if not is_mmstack(file) or not 0 < offset <= file.size - 8:
        return {}
    mark, count = struct.unpack(file.byte_order + "II", file.read(offset, 8))
    if mark != _INDEX_MAP:
        return {}
    entry, listed = struct.Struct(file.byte_order + "4iI"), {}
    count = min(count, (file.size - offset - 8) // entry.size)
    for number in range(count):
        *indices, directory = entry.unpack(file.read(offset + 8 + number * entry.size, entry.size))
        if directory == 0:
            break
        listed[directory] = dict(zip(_AXES, indices, strict=True))
    return listed


def _noted_place(notes: bytes) -> dict[str, Any]:
    found = _json(notes)
    if isinstance(axes := found.get("Axes"), dict):
        return axes
    return {axis: int(found[key]) for axis, key in _AXES.items() if key in found}


def separate_images(frames: Grid) -> Grid:
    """Files of one frame each, along the axes that their names give, if there is more than time."""
    table = Table()
    for path in frames.images["path"]:
        name = _IMAGE_NAME.fullmatch(path.stem) or _OLDER_IMAGE_NAME.fullmatch(path.stem)
        if name is None:
            return frames
        place = {k: int(text) if text.isdecimal() else text for k, text in name.groupdict().items()}
        folder = path.parent.name
        table.add({"position": folder if _POSITION_FOLDER.match(folder) else ""} | place)
    # A glob may leave some out, so only their order counts.
    ranks = {a: np.unique(one, return_inverse=True)[1] for a, one in table.columns().items()}
    if not any(rank.any() for axis, rank in ranks.items() if axis != "time"):
        return frames
    grid = placed(frames, ranks, ())
    if len(grid.images) < len(frames.images):
        return frames.with_findings(
            "the channels, planes and positions of several runs are all read as frames; "
            "read each run apart"
        )
    return grid
