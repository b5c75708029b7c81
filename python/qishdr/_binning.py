"""Blocks of jots of one colour."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray


def largest_factor(shape: tuple[int, ...], *, mosaic: bool) -> int:
    """The highest binning that leaves a pixel of each colour."""
    return min(shape[:2]) // (2 if mosaic else 1)


class Blocks(NamedTuple):
    """`factor` × `factor` jots, which in a mosaic lie two apart. Leftover jots are dropped."""

    factor: int
    mosaic: bool

    def shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of an image with one pixel a block."""
        height, width = (size // (self.factor * self._period) * self._period for size in shape[:2])
        return (height, width, *shape[2:])

    def sum(self, image: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
        rows = self._split(image).sum(1, dtype=dtype)
        total: Any = sum(rows[:, :, :, column] for column in range(self.factor))
        summed: NDArray[Any] = total.reshape(self.shape(image.shape))
        return summed

    def mean(self, image: NDArray[Any]) -> NDArray[np.float32]:
        return (self.sum(image, np.float64) / self.factor**2).astype(np.float32)

    def patched(self, image: NDArray[Any], bad: NDArray[np.bool_]) -> NDArray[Any]:
        """A copy in which the good jots of each block take turns to stand in for its bad ones.

        Scaling the good jots' sum instead would need rounding, which biases small sums.
        """
        flags = self.members(bad)
        good = (~flags).sum(1)
        mixed = (good > 0) & (good < self.factor**2)
        places = self.members(np.arange(bad.size).reshape(bad.shape))[mixed]
        good_first = np.take_along_axis(places, np.argsort(flags[mixed], 1, kind="stable"), 1)
        turns = np.arange(self.factor**2) % good[mixed, None]
        result = image.copy()
        result.flat[good_first] = image.flat[np.take_along_axis(good_first, turns, 1)]
        return result

    def patched_variance(self, bad: NDArray[np.bool_]) -> NDArray[np.float32]:
        """How many times counting some jots twice raises the variance of each block's sum."""
        jots = self.factor**2
        good = self.sum(~bad, np.int64)
        good[good == 0] = jots
        times, more = np.divmod(jots, good)
        return np.asarray((good * times**2 + more * (2 * times + 1)) / jots, np.float32)

    def members(self, image: NDArray[Any]) -> NDArray[Any]:
        """A row for each block, in the order of the binned image, with the values of its jots."""
        return np.moveaxis(self._split(image), (1, 4), (-2, -1)).reshape(-1, self.factor**2)

    @property
    def _period(self) -> int:
        return 2 if self.mosaic else 1

    def _split(self, image: NDArray[Any]) -> NDArray[Any]:
        """Axes: block, jot and colour down; the same across; channels."""
        height, width, *channels = self.shape(image.shape)
        cell = (self.factor, self._period)
        whole = image[: height * self.factor, : width * self.factor]
        return whole.reshape(height // cell[1], *cell, width // cell[1], *cell, *channels)
