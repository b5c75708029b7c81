"""The running sums of a stream of frames, by group."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._validation.checks import Counts
from .analogue import Analogue
from .counter import Counter
from .encoding import Encoding
from .series import Packing


class _Tile(NamedTuple):
    top: int
    left: int
    shape: tuple[int, ...]
    #: Frames that are stored column by column are summed that way.
    turned: bool


class Tally:
    """Some files come in tiles of the image, so each tile has its own sums until the end."""

    def __init__(self, packing: Packing | None, analogue: Analogue | None, threads: int) -> None:
        self._packing, self._analogue, self._threads = packing, analogue, threads
        self._sums: dict[int, dict[_Tile, Counter]] = {}
        #: The highest value so far.
        self.peak = 0

    def add(
        self,
        group: int,
        frames: NDArray[Any],
        top: int,
        left: int,
        which: slice | NDArray[np.intp],
    ) -> None:
        """Add the frames that `which` picks."""
        frame_stride, row_stride, column_stride = frames.strides[:3]
        by_column = row_stride == frames.itemsize < min(column_stride, frame_stride)
        tile = _Tile(top, left, frames.shape[1:], by_column and not self._packing)
        tiles = self._sums.setdefault(group, {})
        if tile not in tiles:
            tiles[tile] = self._start(tile)
        frames = frames.swapaxes(1, 2) if tile.turned else frames
        if isinstance(which, slice):
            tiles[tile].add(frames[which])
        else:
            tiles[tile].add_chosen(frames, which)
        self.peak = max(self.peak, tiles[tile].peak)

    @property
    def groups(self) -> list[int]:
        return sorted(self._sums)

    def take(self, group: int) -> tuple[Counts, int, int]:
        """The group's counts, number of frames and highest value."""
        parts = self._sums.pop(group)
        frames = sum(part.frames for tile, part in parts.items() if tile.top == tile.left == 0)
        peak = max(part.peak for part in parts.values())
        placed = [
            (
                tile.top,
                tile.left * (8 if self._packing else 1),
                part.counts.swapaxes(0, 1) if tile.turned else part.counts,
            )
            for tile, part in parts.items()
        ]
        if len(placed) == 1:
            return placed[0][2], frames, peak
        height = max(top + counts.shape[0] for top, _, counts in placed)
        width = max(left + counts.shape[1] for _, left, counts in placed)
        highest = frames * peak * next(iter(parts.values())).scale
        dtype = np.promote_types(np.min_scalar_type(highest), np.uint16)
        total = np.zeros((height, width, *placed[0][2].shape[2:]), dtype)
        for top, left, counts in placed:
            total[top : top + counts.shape[0], left : left + counts.shape[1]] += counts
        return total, frames, peak

    def _start(self, tile: _Tile) -> Counter:
        rows = slice(tile.top, tile.top + tile.shape[0])
        columns = slice(tile.left, tile.left + tile.shape[1])
        analogue = self._analogue and self._analogue.part(rows, columns, turned=tile.turned)
        packing = self._packing and self._packing._replace(width=None)
        return Counter(Encoding(packing, analogue), self._threads)
