"""HDF5 datasets whose samples lie in raw files. HDF5 itself pads a short file with zeros."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ...._frames.series import Series, Storage
from ..._mapped import FileArray
from ..common import boxes, datasets
from ..common.streamed import StreamedArray
from ..common.watch import Watch, Watched


class _Segment(NamedTuple):
    file: Path
    offset: int
    #: The bytes of the array that it should hold, and those that it does.
    due: range
    held: range


def series_of(dataset: Any, files: Sequence[Path]) -> Series:
    """`files` are the one that was opened, then any other that holds the dataset."""
    shape, dtype = dataset.shape, dataset.dtype
    segments = list(_segments(dataset, files[-1].parent))
    lost = [str(one.file) for one in segments if one.held != one.due]
    parts = [*files, *dict.fromkeys(one.file for one in segments if one.held)]
    watch = Watch(files[0], parts)

    @contextmanager
    def open_parts() -> Iterator[Storage]:
        watch.check()
        if lost or len(segments) > 1:
            yield Watched(StreamedArray(_Joined(segments), 0, shape, dtype), watch)
            return
        with FileArray(segments[0].file, segments[0].offset, shape, dtype).open() as mapped:
            yield Watched(mapped, watch)

    return Series(
        files[0],
        shape,
        dtype,
        open_parts,
        written=lambda: _written(segments, shape, dtype.itemsize) if lost else None,
        gap_cause=f"are missing, with all or the end of {datasets.listed(lost)}",
        files=parts,
    )


def _segments(dataset: Any, folder: Path) -> Iterator[_Segment]:
    start, total = 0, math.prod(dataset.shape) * dataset.dtype.itemsize
    prefix = os.environ.get("HDF5_EXTFILE_PREFIX", "").replace("${ORIGIN}", str(folder))
    for name, offset, size in dataset.external:
        places = [Path(prefix or folder, name), Path(name), folder / Path(name).name]
        file = next((place for place in places if place.is_file()), places[0])
        available = max(file.stat().st_size - offset, 0) if file.is_file() else 0
        due = range(start, min(start + size, total))
        if due:
            yield _Segment(file, offset, due, due[:available])
        start = due.stop
    if start < total:
        raise ValueError(f"it claims the shape {dataset.shape}, but lists too few raw files")


def _written(segments: Sequence[_Segment], shape: tuple[int, ...], itemsize: int) -> boxes.Boxes:
    """The spans along the first axis that are complete."""
    spans: list[range] = []
    for segment in segments:
        joins = spans and spans[-1].stop == segment.held.start
        spans.append(range(spans.pop().start, segment.held.stop) if joins else segment.held)
    step = math.prod(shape[1:]) * itemsize
    found = boxes.whole(shape).repeat(len(spans), 0)
    found[:, 0] = [(-(-span.start // step), span.stop // step) for span in spans]
    return found[found[:, 0, 0] < found[:, 0, 1]]


class _Joined:
    """The segments as one stream, with zeros for what they lack."""

    def __init__(self, segments: Sequence[_Segment]) -> None:
        self._segments, self._position = segments, 0

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, size: int) -> bytes:
        data, first = bytearray(size), self._position
        for segment in self._segments:
            start, stop = max(segment.held.start, first), min(segment.held.stop, first + size)
            if start < stop:
                with segment.file.open("rb") as file:
                    file.seek(segment.offset + start - segment.held.start)
                    file.readinto(memoryview(data)[start - first : stop - first])
        self._position += size
        return bytes(data)
