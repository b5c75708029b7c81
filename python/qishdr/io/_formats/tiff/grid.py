"""Images at their places along named axes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .pages import Images, layouts


@dataclass(frozen=True)
class Grid:
    #: The length of each axis beside the image's own, slowest first.
    axes: Mapping[str, int]
    images: Images
    #: Each image's place, counted with the last axis fastest, and rising. None if none is empty.
    places: NDArray[np.int64] | None = None
    #: Whether `images` has only the first, which the others follow in its file with no gap.
    is_continued: bool = False
    #: What each image states, in seconds, or NaN.
    exposures: NDArray[np.float64] | None = None
    name: str = ""
    gap_cause: str = "were never written"
    findings: Sequence[str] = ()

    @property
    def size(self) -> int:
        return math.prod(self.axes.values())

    def with_findings(self, *findings: str) -> "Grid":
        return replace(self, findings=(*self.findings, *findings))

    def arranged(self, places: NDArray[np.int64]) -> "Grid":
        """With its images at `places`, in any order. Of two at one place, the later is kept."""
        rising, from_end = np.unique(places[::-1], return_index=True)
        kept = len(places) - 1 - from_end
        grid = replace(
            self,
            images=self.images[kept],
            places=None if len(rising) == self.size else rising,
            exposures=None if self.exposures is None else self.exposures[kept],
        )
        if lost := len(places) - len(kept):
            return grid.with_findings(
                f"{lost:,} of its images are left out, as later ones replace them"
            )
        return grid

    def keeping(self, is_kept: NDArray[np.bool_], gap_cause: str) -> "Grid":
        """With gaps for its other images."""
        places = np.arange(self.size) if self.places is None else self.places
        return replace(
            self,
            images=self.images[is_kept],
            places=places[is_kept],
            exposures=None if self.exposures is None else self.exposures[is_kept],
            gap_cause=gap_cause,
        )


def checked_axes(axes: Mapping[str, int]) -> Mapping[str, int]:
    if min(axes.values(), default=1) < 1 or math.prod(axes.values()) > 2**48:
        raise ValueError(f"it claims axes of the lengths {dict(axes)}")
    return axes


def by_shape(images: Images) -> dict[tuple[int, ...], Images]:
    shapes = dict.fromkeys(one.shape for one in layouts(images))
    if len(shapes) == 1:
        return dict.fromkeys(shapes, images)
    rows: dict[tuple[int, ...], list[int]] = {shape: [] for shape in shapes}
    for row, one in enumerate(images["layout"]):
        rows[one.shape].append(row)
    return {shape: images[chosen] for shape, chosen in rows.items()}


def in_file_order(images: Images) -> list[Grid]:
    """Frames, with a series for each size."""
    return [Grid({"time": len(same)}, same) for same in by_shape(images).values()]
