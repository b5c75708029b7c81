"""NDTiff, whose index says where each image lies, so that no directory need be read."""

import functools
import json
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...._files.errors import naming
from ...._validation import checks
from . import micro_manager
from .coordinates import Table, placed
from .directories import DamageError, File, open_file
from .grid import Grid
from .layout import Layout
from .pages import IMAGE, Images
from .sets import FileSet, Request, beside

_INDEX = "NDTiff.index"
_LONGEST_TEXT = 1 << 16
_NUMBERS = struct.Struct("<8I")
#: The bytes of a sample and the samples of a pixel, by the index's pixel type.
_PIXELS = {0: (1, 1), 2: (1, 3)} | dict.fromkeys((1, 3, 4, 5, 6), (2, 1))


class _Entry(NamedTuple):
    coordinates: dict[str, Any]
    name: str
    layout: Layout
    start: int
    notes: tuple[int, int]


class _Index(NamedTuple):
    images: Images
    table: Table
    #: The offset and size of each image's notes.
    notes: list[tuple[int, int]]


def file_set(file: File, request: Request) -> FileSet | None:
    """Without its index, the images' own notes give their places."""
    path = file.path.with_name(_INDEX)
    if not path.is_file():
        return micro_manager.file_set(file, request)
    with naming(path):
        index = _read_index(path, file.byte_order)
    rows: dict[Path, list[int]] = {}
    for row, member in enumerate(index.images["path"]):
        rows.setdefault(member, []).append(row)
    if file.path not in rows:
        return micro_manager.file_set(file, request, rows)

    exposures, is_there = np.full(len(index.images), math.nan), np.zeros(len(index.images), bool)
    findings = []
    for member, own in rows.items():
        if not member.is_file():
            continue
        with naming(member), open_file(member) as opened:
            for row in own:
                image, (offset, size) = index.images[row], index.notes[row]
                is_there[row] = image["start"] + image["layout"].size <= opened.size
                if offset + size <= opened.size:
                    exposures[row] = micro_manager.exposure(opened.read(offset, size))
            if _holds_more(opened, max(sum(index.notes[row]) for row in own)):
                findings.append(
                    f"{_INDEX} lacks the last images of {member.name}, so they are left out; "
                    "to read them, move the index away"
                )
    if not is_there.any():
        raise DamageError("it holds no whole image")
    grid = Grid({}, index.images, exposures=exposures, findings=findings)
    grid = placed(grid, index.table.columns(), request.selection)
    return FileSet([_without_lost(grid, index.images[~is_there])], list(rows))


def _holds_more(file: File, end: int) -> bool:
    """Only zeros follow the last image."""
    return end < file.size and any(file.read(end, min(16, file.size - end)))


def _without_lost(grid: Grid, lost: Images) -> Grid:
    if len(lost) == 0:
        return grid
    gone = set(lost[["path", "start"]].tolist())
    kept = np.array([pair not in gone for pair in grid.images[["path", "start"]].tolist()])
    path = lost["path"][0]
    cause = f"are in {path.name}, which is {'cut off' if path.exists() else 'missing'}"
    return grid.keeping(kept, cause)


def _read_index(path: Path, byte_order: str) -> _Index:
    table, images, notes = Table(), [], []
    member = functools.cache(functools.partial(beside, path))
    with path.open("rb") as file:
        for entry in _entries(file, byte_order):
            table.add(entry.coordinates)
            images.append((member(entry.name), entry.layout, 0, entry.start, 0))
            notes.append(entry.notes)
    return _Index(np.array(images, IMAGE), table, notes)


def _entries(file: BinaryIO, byte_order: str) -> Iterator[_Entry]:
    """After a crash, the index ends in zeros or in part of an entry."""
    while (axes := _text(file)) and (name := _text(file)):
        if len(numbers := file.read(_NUMBERS.size)) < _NUMBERS.size:
            return
        start, width, height, pixels, compression, offset, size, _ = _NUMBERS.unpack(numbers)
        if compression or pixels not in _PIXELS:
            raise ValueError(f"its pixel type {pixels} or compression {compression} is unknown")
        try:
            coordinates = dict(json.loads(axes))
        except (ValueError, TypeError) as error:
            raise DamageError(f"an image has the axes {axes[:40]!r}") from error
        layout = _layout(height, width, pixels, byte_order)
        yield _Entry(coordinates, name, layout, start, (offset, size))


def _text(file: BinaryIO) -> str:
    length = int.from_bytes(file.read(4), "little")
    if length > _LONGEST_TEXT:
        raise DamageError(f"it claims a name of {length:,} bytes")
    return file.read(length).decode(errors="replace")


@functools.lru_cache(16)
def _layout(height: int, width: int, pixels: int, byte_order: str) -> Layout:
    checks.image_shape("each frame", (height, width))
    checks.plausible_size((height, width))
    size, samples = _PIXELS[pixels]
    dtype = np.dtype(f"{byte_order}u{size}")
    return Layout(height, width, dtype, 8 * size, samples, tuple(range(samples)))
