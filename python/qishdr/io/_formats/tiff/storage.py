"""From a grid to a series: mapped where its images lie evenly, and otherwise read one by one."""

import io
import itertools
import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._files.errors import naming
from ...._frames import chunks
from ...._frames.series import Index, Series
from ..._mapped import FileArray
from . import library
from .grid import Grid
from .layout import Layout
from .pages import DECODED, Images, layouts

#: Mapping fewer images than this at a time is slower than copying them.
_SHORTEST_SPAN = 16
#: As a `directory`, it marks the frame of a file that could not be described.
UNREADABLE = -1


def series(path: Path, files: Sequence[Path], grid: Grid) -> Series:
    kinds = layouts(grid.images)
    shapes = list(dict.fromkeys(one.shape for one in kinds))
    if len(shapes) > 1:
        raise ValueError(f"its images of one series have the shapes {shapes[0]} and {shapes[1]}")
    axes = {name: size for name, size in grid.axes.items() if size > 1} or {"time": 1}
    leading = tuple(axes.values())
    return replace(
        _mapped(grid, leading) or _copied(grid, leading),
        path=path,
        name=grid.name,
        axes=(*axes, *("y", "x", "colour")[: len(shapes[0])]),
        written=partial(_boxes, grid.places, leading, shapes[0]),
        gap_cause=grid.gap_cause,
        packing=False,
        depths=frozenset(8 if one.greys else one.bits for one in kinds),
        stated_exposures=_exposures(grid, (*leading, *(1 for _ in shapes[0]))),
        files=files,
        findings=[*grid.findings, *dict.fromkeys(one.finding for one in kinds if one.finding)],
    )


def _boxes(
    places: NDArray[np.int64] | None, leading: tuple[int, ...], image: tuple[int, ...]
) -> NDArray[np.int64] | None:
    if places is None:
        return None
    boxes = np.zeros((len(places), len(leading) + len(image), 2), np.int64)
    corners = np.transpose(np.unravel_index(places, leading))
    boxes[:, : len(leading)] = corners[..., None] + [0, 1]
    boxes[:, len(leading) :, 1] = image
    return boxes


def _exposures(grid: Grid, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    # A damaged header can claim any number of empty places.
    if grid.exposures is None or grid.size > len(grid.images) + (1 << 22):
        return None
    exposures = np.full(grid.size, np.nan)
    exposures[slice(None) if grid.places is None else grid.places] = grid.exposures
    return exposures.reshape(shape)


def _mapped(grid: Grid, leading: tuple[int, ...]) -> Series | None:
    images, kinds = grid.images, layouts(grid.images)
    is_uniform = len({(one.dtype, one.samples) for one in kinds}) == 1
    is_plain = all(one.is_array for one in kinds) and DECODED not in images["start"]
    if grid.places is not None or not (is_uniform and is_plain):
        return None
    seams = _seams(images, kinds[0].size, len(images) // _SHORTEST_SPAN)
    if seams is None or (seams and len(leading) > 1):
        return None
    if not seams:
        return _array(images, leading).series()
    ends = [0, *seams, len(images)]
    spans = [_array(images[a:b], (b - a,)) for a, b in itertools.pairwise(ends)]
    most = max(chunks.MAPPED_BYTES // kinds[0].size, 1)
    times = sorted({*ends, *range(0, len(images), most)})
    return Series(
        None,
        (*leading, *kinds[0].shape),
        kinds[0].dtype,
        lambda: closing(_Spans(spans, seams)),
        chunks=(most, *kinds[0].shape),
        edges=[times, *([0, length] for length in kinds[0].shape)],
    )


def _seams(images: Images, size: int, most: int) -> list[int] | None:
    """The indices at which the file or the stride changes. None if there are above `most`."""
    strides, paths = np.diff(images["start"]), images["path"]
    changes = strides < size
    changes[1:] |= strides[1:] != strides[:-1]
    if len(set(map(id, paths))) > 1:
        changes |= paths[1:] != paths[:-1]
    return None if changes.sum() > most else [int(index) + 1 for index in np.flatnonzero(changes)]


def _array(images: Images, leading: tuple[int, ...]) -> FileArray:
    """`images` lie at an even stride. If there is only one, the others follow it."""
    path, layout, _, start, _ = images[0].item()
    stride = int(images["start"][1]) - start if len(images) > 1 else layout.size
    outer = [stride * math.prod(leading[axis + 1 :]) for axis in range(len(leading))]
    sample = layout.dtype.itemsize
    inner = [layout.width * layout.samples * sample, layout.samples * sample, sample]
    shape = (*leading, *layout.shape)
    with naming(path):
        return FileArray(path, start, shape, layout.dtype, (*outer, *inner)[: len(shape)])


class _Spans:
    """Arrays that follow each other in time. One is open at a time."""

    def __init__(self, arrays: Sequence[FileArray], seams: Sequence[int]) -> None:
        self._arrays, self._firsts = arrays, [0, *seams]
        self._files = ExitStack()

    def __getitem__(self, index: Index) -> NDArray[Any]:
        frames, *image = index
        number = bisect_right(self._firsts, frames.start) - 1
        array, first = self._arrays[number], self._firsts[number]
        self.close()
        self._path = array.path
        with naming(array.path):
            self._open = self._files.enter_context(array.open())
            return self._open[slice(frames.start - first, frames.stop - first), *image]

    def check(self) -> None:
        with naming(self._path):
            self._open.check()

    def close(self) -> None:
        self._files.close()


def _copied(grid: Grid, leading: tuple[int, ...]) -> Series:
    kinds = layouts(grid.images)
    dtype = np.result_type(*{one.dtype.newbyteorder("=") for one in kinds})
    reader = _Reader(grid, leading, dtype)
    # The images of one page are decoded together.
    together = int(grid.images["number"].max()) + 1 if len(leading) == 1 else 1
    return Series(
        None,
        (*leading, *kinds[0].shape),
        dtype,
        lambda: nullcontext(reader),
        chunks=(together, *(1 for _ in leading[1:]), *kinds[0].shape),
        parallel=True,
    )


class _Reader:
    """Each read opens its own files, so that threads share nothing."""

    def __init__(self, grid: Grid, leading: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._grid, self._leading, self._dtype = grid, leading, dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        outer, inner = index[: len(self._leading)], index[len(self._leading) :]
        spans = [np.arange(part.start, part.stop) for part in outer]
        images, is_there = self._at(np.ravel_multi_index(np.ix_(*spans), self._leading).ravel())
        block = np.empty([part.stop - part.start for part in index], self._dtype)
        frames = block.reshape(-1, *block.shape[len(outer) :])
        frames[~is_there] = 0
        wanted = zip(images.tolist(), itertools.compress(frames, is_there), strict=True)
        for path, group in itertools.groupby(wanted, lambda pair: pair[0][0]):
            with naming(path), ExitStack() as files:
                file = _OpenFile(path, files)
                for (_, layout, directory, start, number), frame in group:
                    if start == DECODED:
                        frame[...] = _light(file.decode(layout, directory, number), layout)[inner]
                    elif frame.nbytes == layout.size and _is_final(layout, frame):
                        file.read_into(frame, start)
                    else:
                        frame[...] = _light(file.read(layout, start), layout)[inner]
        return block

    def _at(self, places: NDArray[np.int64]) -> tuple[Images, NDArray[np.bool_]]:
        """The images at `places`, and which of those have one."""
        grid, everywhere = self._grid, np.ones(len(places), bool)
        if grid.is_continued:
            images = np.repeat(grid.images, len(places))
            images["start"] += places * images["layout"][0].size
            return images, everywhere
        if grid.places is None:
            return grid.images[places], everywhere
        rows = np.searchsorted(grid.places, places)
        is_there = np.searchsorted(grid.places, places, "right") > rows
        return grid.images[rows[is_there]], is_there


def _is_final(layout: Layout, frame: NDArray[Any]) -> bool:
    return layout.is_array and frame.dtype == layout.dtype


def _light(samples: NDArray[Any], layout: Layout) -> NDArray[Any]:
    """A frame from (H, W, samples)."""
    if layout.greys:
        return np.frombuffer(layout.greys, np.uint8).take(samples[..., 0])
    if len(layout.colours) == 1:
        return samples[..., 0]
    return samples if len(layout.colours) == layout.samples else samples[..., layout.colours]


class _OpenFile:
    def __init__(self, path: Path, files: ExitStack) -> None:
        self._path, self._files = path, files
        self._file: io.FileIO | None = None
        self._tiff: Any = None
        self._directory: int | None = None

    def read_into(self, array: NDArray[Any], start: int) -> None:
        if self._file is None:
            self._file = self._files.enter_context(self._path.open("rb", buffering=0))
        self._file.seek(start)
        rest = array.data.cast("B")
        while rest:
            size = self._file.readinto(rest)
            if not size:
                raise ValueError("it shrank after it was opened")
            rest = rest[size:]

    def read(self, layout: Layout, start: int) -> NDArray[Any]:
        """A raw image, as (H, W, samples)."""
        data = np.empty(layout.size, np.uint8)
        self.read_into(data, start)
        if layout.bits == 1:
            return np.unpackbits(data.reshape(layout.height, -1), 1, layout.width)[..., None]
        return _interleaved(data.view(layout.dtype), layout)

    def decode(self, layout: Layout, directory: int, number: int) -> NDArray[Any]:
        """Any image, as (H, W, samples)."""
        if directory == UNREADABLE:
            raise ValueError("it is cut off, damaged, or unlike the files before it")
        if self._tiff is None:
            self._tiff = self._files.enter_context(library.opened(self._path))
        if directory != self._directory:
            self._page, self._directory = library.decode(self._tiff, directory), directory
        if layout.samples == 1:
            return _interleaved(self._page.reshape(-1, layout.height, layout.width)[number], layout)
        return _interleaved(self._page[:, number], layout)


def _interleaved(samples: NDArray[Any], layout: Layout) -> NDArray[Any]:
    if layout.is_planar:
        return np.moveaxis(samples.reshape(layout.samples, layout.height, layout.width), 0, -1)
    return samples.reshape(layout.height, layout.width, layout.samples)
