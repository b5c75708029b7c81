"""The running sums of a stream of frames, by exposure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._accumulate import Accumulator
from .._bracket import Bracket


class Tally:
    """Some files come in bands of the image, each with all its frames, so sums are kept by band."""

    def __init__(self, start: Callable[[int], Accumulator]) -> None:
        self._start = start
        self._open: dict[int, dict[int, Accumulator]] = {}
        #: By the index of the exposure, as of the last `close`.
        self.totals: dict[int, Bracket] = {}

    def add(self, exposure: int, band: int, frames: NDArray[Any]) -> int:
        """Returns the band's highest value so far."""
        bands = self._open.setdefault(exposure, {})
        if band not in bands:
            bands[band] = self._start(exposure)
        bands[band].add(frames)
        return bands[band].peak

    def close(self, axis: int, finish: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        """Join the bands along `axis`, and add the finished images to the totals."""
        while self._open:
            m, sums = self._open.popitem()
            bands = [sums[band]._bracket(shared=True) for band in sorted(sums)]
            first, peak = bands[0], max(band.peak or 0 for band in bands)
            counts = np.concatenate([b.counts for b in bands], axis) if bands[1:] else first.counts
            part = Bracket(finish(counts), first.frames, first.exposure, peak=peak)
            self.totals[m] = self.totals[m] + part if m in self.totals else part
