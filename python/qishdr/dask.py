"""Lazy summing and fusion of Dask arrays, by the same kernels. It needs the extra [dask].

Each task sums one chunk or fuses one tile on one thread, so Dask alone sets the parallelism.
"""

import bisect
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _accumulate, _fuse
from ._bracket import Bracket
from ._sensor import Sensor

try:
    import dask.array as da
    from dask.delayed import delayed
except ImportError as error:
    raise ImportError(
        "qishdr.dask needs Dask; run `pip install 'dask[array]'`, "
        "or install qishdr with the extra [dask]"
    ) from error

__all__ = ["LazyBracket", "accumulate", "fuse"]

_DENOISING_MARGIN = 32


@dataclass(frozen=True, eq=False)
class LazyBracket:
    """The sum of a Dask array of frames, not yet computed. `accumulate` makes one."""

    shape: tuple[int, ...]
    frames: int
    exposure: float
    _stack: Any
    _packing: dict[str, Any]

    def _tiles(self, chunks: tuple[tuple[int, ...], ...]) -> NDArray[Any]:
        """A delayed Bracket for each tile of these chunks of rows and stored columns."""
        stack = self._stack.rechunk((self._stack.chunks[0], *chunks, *self._stack.shape[3:]))
        blocks = stack.to_delayed().reshape(stack.numblocks[:3])
        tiles = np.empty(blocks.shape[1:], object)
        summed = delayed(_accumulate.accumulate, pure=True)
        widths = self._widths(chunks[1])
        for row, column in np.ndindex(tiles.shape):
            packing = {
                **self._packing,
                "width": widths[column] if self._packing["packed"] else None,
            }
            parts = [summed(b, self.exposure, threads=1, **packing) for b in blocks[:, row, column]]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=False)
                parts = [operator.add(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
            tiles[row, column] = parts[0]
        return tiles

    def _widths(self, columns: tuple[int, ...]) -> list[int]:
        widths = [size * (8 if self._packing["packed"] else 1) for size in columns]
        return [*widths[:-1], self.shape[1] - sum(widths[:-1])]


def accumulate(
    frames: Any,
    exposure: float | str,
    *,
    packed: bool = False,
    width: int | None = None,
    bit_order: Literal["big", "little"] = "big",
) -> LazyBracket:
    """As `qishdr.accumulate`, for a Dask array chunked in time, space or both."""
    if not isinstance(frames, da.Array):
        raise TypeError(f"frames must be a Dask array, got {type(frames).__name__}")
    checker = _accumulate.Accumulator(exposure, packed=packed, width=width, bit_order=bit_order)
    shape = checker._image_shape(frames)
    if frames.shape[0] == 0:
        raise ValueError("there are no frames to sum")
    packing = {"packed": packed, "bit_order": bit_order}
    return LazyBracket(shape, frames.shape[0], checker._exposure, frames, packing)


def fuse(brackets: Sequence[LazyBracket], sensor: Sensor, **options: Any) -> Any:
    """The flux of `qishdr.fuse` as a Dask array, tiled like the first bracket.

    `options` are those of `qishdr.fuse`, but for `threads` and `out`. A tile that is denoised
    borrows a margin from its neighbours.
    """
    if not all(isinstance(bracket, LazyBracket) for bracket in brackets):
        raise TypeError("brackets must come from qishdr.dask.accumulate")
    if refused := options.keys() & {"threads", "out"}:
        raise TypeError(f"qishdr.dask.fuse does not take {min(refused)}")
    _fuse.check_options(sensor, options, [(b.exposure, b.frames) for b in brackets])
    first = brackets[0]
    for m, bracket in enumerate(brackets):
        if (bracket.shape, bracket._stack.shape[1:]) != (first.shape, first._stack.shape[1:]):
            raise ValueError(f"bracket {m} differs from bracket 0 in its shape or its packing")
    heights, columns = first._stack.chunks[1:3]
    tiles = [bracket._tiles((heights, columns)) for bracket in brackets]
    margin = _DENOISING_MARGIN if options.get("denoise") else 0
    rows = []
    for down in _spans(heights, margin):
        parts = []
        for across in _spans(first._widths(columns), margin):
            blocks = [grid[down.chunks, across.chunks].tolist() for grid in tiles]
            flux = delayed(_fuse_tile)(blocks, down, across, sensor, options)
            shape = (down.size, across.size, *first.shape[2:])
            parts.append(da.from_delayed(flux, shape, np.float32))
        rows.append(da.concatenate(parts, 1))
    return da.concatenate(rows)


class _Span:
    """One chunk along an axis, and the margin round it."""

    def __init__(self, edges: Sequence[int], index: int, margin: int) -> None:
        begin, end = edges[index : index + 2]
        start, stop = max(begin - margin, 0), min(end + margin, edges[-1])
        self.size = end - begin
        self.chunks = slice(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop))
        origin = edges[self.chunks.start]
        #: With the margin, within those chunks; and without it, within that.
        self.outer = slice(start - origin, stop - origin)
        self.inner = slice(begin - start, end - start)


def _spans(sizes: Sequence[int], margin: int) -> list[_Span]:
    edges = [0, *itertools.accumulate(sizes)]
    return [_Span(edges, index, margin) for index in range(len(sizes))]


def _fuse_tile(
    blocks: list[list[list[Bracket]]],
    down: _Span,
    across: _Span,
    sensor: Sensor,
    options: dict[str, Any],
) -> NDArray[np.float32]:
    brackets = []
    for grid in blocks:
        counts = np.concatenate([np.concatenate([b.counts for b in row], 1) for row in grid])
        peak = max(b.peak or 0 for row in grid for b in row)
        first = grid[0][0]
        brackets.append(
            Bracket(counts[down.outer, across.outer], first.frames, first.exposure, peak=peak)
        )
    return _fuse.fuse(brackets, sensor, threads=1, **options).flux[down.inner, across.inner]
