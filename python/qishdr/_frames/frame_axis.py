"""Notices a stack whose frames are counted along another axis than the one that was assumed."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._warnings import FileWarning
from .stack import Block, Region, Stack

_MOST_POINTS = 32
_FEWEST_POINTS = 8


class Sample:
    """An even grid of a stack's values, gathered while the stack is summed."""

    def __init__(self, region: Region) -> None:
        # An axis much longer than the others may well be time, and dim frames need many samples.
        most = [_MOST_POINTS] * 3
        lengths = [len(span) for span in region]
        if max(lengths[1:]) >= 1.5 * sorted(lengths)[1]:
            most[lengths.index(max(lengths))] *= 16
        self._grid = [
            span[:: math.ceil(len(span) / n)] for span, n in zip(region, most, strict=True)
        ]
        self._values = np.zeros([len(points) for points in self._grid], np.float32)

    def add(self, block: Block) -> None:
        here, there = [], []
        for points, start, size in zip(self._grid, block[1:], block.frames.shape, strict=True):
            first, last = (len(range(points.start, n, points.step)) for n in (start, start + size))
            if first >= last:
                return
            here.append(slice(first, last))
            there.append(slice(points[first] - start, None, points.step))
        self._values[*here] = block.frames[*there]

    def warn(self, stack: Stack) -> None:
        if (likelier := self._likelier_time_axis()) is None:
            return
        series = stack.series
        axes = [stack.image_axes[likelier - 1], stack.time_axis or 0]
        axis, assumed = (len(series.shape) - 1 - n if series.column_major else n for n in axes)
        warnings.warn(
            f"{series.path}: it was read as {len(stack)} frames of {stack.shape}, but its frames "
            f"seem to be counted along axis {axis}; if so, give frame_axis={axis} (--frame-axis "
            f"{axis}), or if it is the light that changed, frame_axis={assumed}",
            FileWarning,
            stacklevel=2,
        )

    def _likelier_time_axis(self) -> int | None:
        """1 or 2, if the values change along the frames as an image does, and not along that."""
        # Empty frames, such as a stopped capture leaves, would look like the edge of an image.
        values = self._values[self._values.any((1, 2))]
        if min(values.shape) < _FEWEST_POINTS:
            return None
        return next((n for n in (2, 1) if _is_still(np.moveaxis(values, n, 0))), None)


def _is_still(frames: NDArray[Any]) -> bool:
    """Whether these are frames of an image that has structure both ways, and does not change."""
    image = frames.mean(0)
    noise = frames.var(0, ddof=1).mean()
    # Each variance is of means, and is scaled so that noise alone would make it `noise`.
    detail = min(image.var(axis, ddof=1).mean() for axis in (0, 1)) * len(frames)
    if not detail > 2 * noise:
        return False
    change = max(frames.mean(axis).var(0, ddof=1).mean() * frames.shape[axis] for axis in (1, 2))
    # Noise that a camera adds to whole rows is rough from each frame to the next; a scene is not.
    is_smooth = all(
        np.mean(np.diff(image, axis=axis) ** 2) < 1.5 * image.var(axis).mean() for axis in (0, 1)
    )
    return is_smooth and bool(change - noise < 0.25 * noise + 0.02 * (detail - noise))
