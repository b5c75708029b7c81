"""Lazy summing and fusion of Dask arrays, by the same kernels. It needs the extra [dask].

Each task sums one chunk or fuses one tile on one thread, so Dask alone sets the parallelism.
"""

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

    `options` are its `method`, `iterations`, `start` and `clip`.
    """
    if not all(isinstance(bracket, LazyBracket) for bracket in brackets):
        raise TypeError("brackets must come from qishdr.dask.accumulate")
    # Fusing one empty pixel checks the arguments now, and not in a worker later.
    _fuse.fuse(
        [Bracket([[0]], b.frames, b.exposure) for b in brackets],
        sensor,
        threads=1,
        out=None,
        **options,
    )
    first = brackets[0]
    for m, bracket in enumerate(brackets):
        if (bracket.shape, bracket._stack.shape[1:]) != (first.shape, first._stack.shape[1:]):
            raise ValueError(f"bracket {m} differs from bracket 0 in its shape or its packing")
    heights, columns = first._stack.chunks[1:3]
    tiles = np.stack([bracket._tiles((heights, columns)) for bracket in brackets], -1)
    rows = []
    for row, height in enumerate(heights):
        parts = []
        for column, width in enumerate(first._widths(columns)):
            flux = delayed(_fuse.fuse)(list(tiles[row, column]), sensor, threads=1, **options).flux
            parts.append(da.from_delayed(flux, (height, width, *first.shape[2:]), np.float32))
        rows.append(da.concatenate(parts, 1))
    return da.concatenate(rows)
