"""The regular selections with which a virtual dataset says where each source goes."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.boxes import Boxes
from .objects import library

#: Stands for the length of a selection that has no end.
ENDLESS = 2**62
_MOST_SPANS = 1 << 20


class Comb(NamedTuple):
    """`length` indices along one axis: from `start`, the first `block` of every `stride`."""

    start: int
    length: int
    stride: int = 1
    block: int = 1

    @property
    def is_solid(self) -> bool:
        return self.stride <= self.block or self.length <= self.block

    def count_below(self, index: int) -> int:
        distance = max(index - self.start, 0)
        if self.is_solid:
            return min(distance, self.length)
        teeth, rest = divmod(distance, self.stride)
        return min(teeth * self.block + min(rest, self.block), self.length)

    def indices(self, first: int, stop: int, origin: int) -> slice | NDArray[np.int64]:
        """Its own `first` up to `stop`, as indices from `origin`."""
        if self.is_solid:
            return slice(self.start + first - origin, self.start + stop - origin)
        teeth, rest = np.divmod(np.arange(first, stop), self.block)
        return self.start - origin + teeth * self.stride + rest

    def spans(self, first: int, stop: int) -> list[tuple[int, int]]:
        """Its own `first` up to `stop`, as spans of indices."""
        if self.is_solid or first >= stop:
            return [(self.start + first, self.start + stop)] * (first < stop)
        teeth = range(first // self.block, (stop - 1) // self.block + 1)
        if len(teeth) > _MOST_SPANS:
            raise ValueError(f"it claims a virtual source in {len(teeth):,} pieces")
        spans = []
        for tooth in teeth:
            before, start = tooth * self.block, self.start + tooth * self.stride
            spans.append((start + max(first - before, 0), start + min(stop - before, self.block)))
        return spans


def combs_of(space: Any, shape: Sequence[int]) -> list[Comb] | None:
    """None for an irregular selection. `shape` is the extent of one that selects everything."""
    h5py = library()
    kind = space.get_select_type()
    if kind == h5py.h5s.SEL_ALL:
        return [Comb(0, size) for size in shape]
    if kind != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    return [
        Comb(start, min(count * block, ENDLESS), stride, min(block, ENDLESS))
        for start, stride, count, block in zip(*space.get_regular_hyperslab(), strict=True)
    ]


def boxes_of(combs: Sequence[Comb], spans: Sequence[Sequence[int]]) -> Boxes:
    """`spans` has a `first` and a `stop` for each of the combs."""
    sides = [comb.spans(*span) for comb, span in zip(combs, spans, strict=True)]
    return np.array(list(itertools.product(*sides)), np.int64).reshape(-1, len(combs), 2)
