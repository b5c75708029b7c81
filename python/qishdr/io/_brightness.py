"""Whether the frames around a span of empty ones are too bright for it to be a dark spell."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._frames.cycle import Cycle
from .._frames.stack import Region, Stack

#: How many frames on each side of a gap tell the brightness there.
_WINDOW = 32


class Turn(NamedTuple):
    """The frames of a stack that have one exposure of a cycle, numbered from the stream's start."""

    cycle: Cycle
    place: int
    #: The index of the stack's first frame in its stream.
    offset: int

    def count_before(self, frames: NDArray[np.int64]) -> NDArray[np.int64]:
        taken, lost = self.cycle.taken(frames + self.offset), self._lost()
        return self._taken_before(taken) - self._own(lost).searchsorted(taken)

    def frame(self, number: int) -> int:
        """The index in the stack of its frame with this number."""
        own = self._own(lost := self._lost())
        number += int((self._taken_before(own) - np.arange(len(own))).searchsorted(number, "right"))
        cycles, rest = divmod(number, run := self.cycle.run_length)
        taken = cycles * self.cycle.period + self.place * run + rest
        return taken - int(lost.searchsorted(taken)) - self.offset

    def _taken_before(self, taken: NDArray[np.int64]) -> NDArray[np.int64]:
        run = self.cycle.run_length
        cycles, rest = np.divmod(taken, self.cycle.period)
        return np.asarray(cycles * run + (rest - self.place * run).clip(0, run))

    def _lost(self) -> NDArray[np.int64]:
        """The numbers with which the lost frames were taken."""
        return np.array(self.cycle.lost, np.int64) + np.arange(len(self.cycle.lost))

    def _own(self, taken: NDArray[np.int64]) -> NDArray[np.int64]:
        return taken[self._taken_before(taken + 1) > self._taken_before(taken)]


class Side(NamedTuple):
    """What lies on one side of a gap."""

    #: The number of empty frames next to it, in chunks that exist.
    empty: int
    #: The number of lit samples in each frame after those, going away from the gap.
    lit: list[int]

    def surprise(self, absent: int) -> float:
        """Minus the log of the chance that steady light fell only here, and not in the gap."""
        if not self.lit:
            return 0
        quarter = max(len(self.lit) // 4, 1)
        is_fading = np.mean(self.lit[:quarter]) < np.mean(self.lit) / 4
        # A single bright frame among dark ones may be a cosmic ray.
        ranked = sorted(self.lit)
        events = sum(ranked[:-1]) + ranked[-2:][0]
        return 0 if is_fading else events * math.log1p((absent + self.empty) / len(self.lit))


class Probe:
    """Counts the lit samples in frames of one tile, and decodes no chunk twice for it."""

    def __init__(self, stack: Stack, tile: Region) -> None:
        self._stack, self._tile = stack, tile
        self.height = chunk_height(stack)
        self._lit: dict[int, NDArray[np.int64]] = {}

    def side(self, turn: Turn, numbers: range) -> Side:
        """`numbers` are those of the turn's frames, from the gap outwards."""
        empty, lit = 0, list[int]()
        for number in numbers:
            count = self.lit(turn.frame(number))
            if count or lit:
                lit.append(count)
            else:
                empty += 1
            if len(lit) == _WINDOW or empty > self.height:
                break
        return Side(empty, lit)

    def lit(self, frame: int) -> int:
        chunk, within = divmod(frame, self.height)
        if chunk not in self._lit:
            self._lit[chunk] = self._count_chunk(chunk * self.height)
        return int(self._lit[chunk][within])

    def _count_chunk(self, start: int) -> NDArray[np.int64]:
        frames = range(start, min(start + self.height, len(self._stack)))
        lit = np.zeros(len(frames), np.int64)
        for block in self._stack.tiles(self._tile._replace(frames=frames), 1):
            for n, frame in enumerate(block.frames, block.first - start):
                lit[n] += np.count_nonzero(frame)
        return lit


def chunk_height(stack: Stack) -> int:
    """The number of frames in a chunk."""
    chunk = stack.series.chunks
    return 1 if chunk is None or stack.time_axis is None else chunk[stack.time_axis]
