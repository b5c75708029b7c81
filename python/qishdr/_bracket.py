"""The sum of the frames of one exposure."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _core, _exposure
from ._checks import Counts


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Bracket:
    """Each pixel's sum over `frames` frames of `exposure` seconds each.

    Args:
        counts: Whole numbers of shape (H, W) or (H, W, C). Contiguous uint16 and uint32 arrays
            are shared, not copied.
        frames: The number of frames in the sum.
        exposure: The time of one frame, in seconds or as text such as ``"10us"``.
        peak: The highest value in any single frame, if known. `fuse` checks it against the sensor.

    >>> a = Bracket([[1, 0], [3, 2]], frames=4, exposure="1ms")
    >>> (a + a).binned(2).counts.tolist(), (a + a).binned(2).frames
    ([[12]], 32)
    """

    counts: Counts
    frames: int
    exposure: float
    peak: int | None

    def __init__(
        self, counts: ArrayLike, frames: int, exposure: float | str, *, peak: int | None = None
    ) -> None:
        vars(self).update(
            frames=_checks.integer("frames", frames, 1, _core.MAX_SUM),
            exposure=_exposure.seconds(exposure),
            peak=None if peak is None else _checks.integer("peak", peak, 0, _core.MAX_COUNT),
            counts=_as_counts(counts),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """(H, W) or (H, W, C)."""
        return self.counts.shape

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An array unpickled from a network buffer can start at any byte.
        vars(self).update(state, counts=_as_counts(state["counts"]))

    def __repr__(self) -> str:
        return f"Bracket(shape={self.shape}, frames={self.frames}, exposure={self.exposure:g})"

    def __add__(self, other: "Bracket") -> "Bracket":
        """Join two brackets of one exposure and shape."""
        if not isinstance(other, Bracket):
            return NotImplemented
        if not math.isclose(self.exposure, other.exposure, rel_tol=1e-9):
            raise ValueError(
                f"cannot add brackets of different exposures, {self.exposure} s and "
                f"{other.exposure} s; pass both to fuse instead"
            )
        if self.shape != other.shape:
            raise ValueError(f"cannot add brackets of shapes {self.shape} and {other.shape}")
        peak = None if self.peak is None or other.peak is None else max(self.peak, other.peak)
        counts = np.add(self.counts, other.counts, dtype=np.uint64)
        return Bracket(counts, self.frames + other.frames, self.exposure, peak=peak)

    def binned(self, factor: int) -> "Bracket":
        """Sum blocks of `factor` × `factor` jots.

        The result has `factor`² times the frames, so flux stays per jot. Rows and columns that
        do not fill a block are dropped.
        """
        factor = _checks.integer("the binning factor", factor, 1, min(self.shape[:2]))
        height, width = (size // factor for size in self.shape[:2])
        blocks = self.counts[: height * factor, : width * factor]
        rows = blocks.reshape(height, factor, *blocks.shape[1:]).sum(1, dtype=np.uint64)
        counts = sum(rows[:, column::factor] for column in range(factor))
        return Bracket(counts, self.frames * factor**2, self.exposure, peak=self.peak)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.npz`` file, which `read_bracket` loads."""
        from .io._saved import write_bracket

        write_bracket(Path(path), self)


def _as_counts(counts: ArrayLike) -> Counts:
    array = _checks.numeric("counts", counts)
    _checks.image_shape("counts", array.shape)
    if array.dtype not in (np.uint16, np.uint32):
        highest = _checks.whole_numbers("counts", array, _core.MAX_SUM)
        array = array.astype(np.uint16 if highest <= 0xFFFF else np.uint32, order="C")
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view
