"""Frames, grouped by their exposure and by the light that they had."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._validation import checks

MOST_GROUPS = 64
#: The group of a frame that had no light.
UNLIT = -1
#: Below this share of the mean level, a frame has no light.
_DIMMEST = 0.02
_FEWEST_FRAMES = 3
#: Levels are compared as this power of themselves, so dim frames are grouped more finely.
_POWER = 0.25


class Fineness(NamedTuple):
    """How far the frames of one exposure are split."""

    most_levels: int
    #: n frames are split if the relative variance of their levels is above both `even` and
    #: `worth` / n.
    even: float
    worth: float


#: Coarser groups leave flicker within each, and finer ones have so few frames that "snr" is biased.
FOR_SUMS = Fineness(most_levels=10, even=0.05**2, worth=4)
#: The aligner distrusts frames that are brighter or darker than their group.
FOR_ALIGNMENT = Fineness(most_levels=14, even=0.03**2, worth=0)


@dataclass(frozen=True)
class Groups:
    #: Each group's exposure, the sensor's frames in a stored one, and its mean light level.
    seconds: list[float]
    summed: list[int]
    levels: list[float]
    #: Each frame's group, or UNLIT.
    of_frame: NDArray[np.intp]

    def by_light(self, light: ArrayLike, fineness: Fineness) -> "Groups":
        """Each group cut into some of nearly even light, the brightest first."""
        levels = checked_light(light, len(self.of_frame))
        is_lit = levels >= _DIMMEST * levels.mean()
        most = min(fineness.most_levels, MOST_GROUPS // len(self.seconds))
        parents: list[int] = []
        means, of_frame = [], np.full(len(levels), UNLIT, np.intp)
        for parent in np.unique(self.of_frame[is_lit]).tolist():
            frames = np.flatnonzero((self.of_frame == parent) & is_lit)
            frames = frames[np.argsort(-levels[frames], kind="stable")]
            for part in _parts(levels[frames], fineness._replace(most_levels=most)):
                of_frame[frames[part]] = len(parents)
                parents.append(parent)
                means.append(float(levels[frames[part]].mean()))
        seconds, summed = [self.seconds[m] for m in parents], [self.summed[m] for m in parents]
        return Groups(seconds, summed, means, of_frame)


def split(of_frame: NDArray[np.intp]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each group that has frames here, and their indices."""
    for group in np.flatnonzero(np.bincount(of_frame[of_frame != UNLIT])).tolist():
        yield group, np.flatnonzero(of_frame == group)


def checked_light(light: ArrayLike, frames: int) -> NDArray[np.float64]:
    levels = checks.numeric("light", light).astype(np.float64)
    if levels.shape != (frames,):
        raise ValueError(
            f"light must have one level for each of the {frames} frames, but has shape "
            f"{levels.shape}; calibrate.fit_light measures them"
        )
    if (wrong := np.flatnonzero(~(np.isfinite(levels) & (levels >= 0)))).size:
        raise ValueError(
            f"light must be finite and not negative, but is {levels[wrong[0]]} at frame {wrong[0]}"
        )
    if not levels.any():
        raise ValueError("light is 0 in every frame")
    return levels


def _parts(levels: NDArray[np.float64], fineness: Fineness) -> list[slice]:
    """Cut sorted levels, each time where that evens them most."""
    roots = levels**_POWER
    edges, cuts = [0, len(levels)], {0: _best_cut(roots, fineness)}
    while len(cuts) < fineness.most_levels:
        start = max(cuts, key=cuts.__getitem__)
        gain, size = cuts[start]
        if gain == 0:
            break
        after = edges.index(start) + 1
        edges.insert(after, start + size)
        for first, stop in itertools.pairwise(edges[after - 1 : after + 2]):
            cuts[first] = _best_cut(roots[first:stop], fineness)
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def _best_cut(roots: NDArray[np.float64], fineness: Fineness) -> tuple[float, int]:
    """The most that one cut takes off the sum of squares, and the size of the first part."""
    count, mean = len(roots), roots.mean()
    sizes = np.arange(_FEWEST_FRAMES, count - _FEWEST_FRAMES + 1)
    relative_variance = roots.var() / (_POWER * mean) ** 2
    if len(sizes) == 0 or relative_variance <= max(fineness.worth / count, fineness.even):
        return 0, 0
    gains = np.cumsum(roots - mean)[sizes - 1] ** 2 * count / (sizes * (count - sizes))
    return float(gains.max()), int(sizes[gains.argmax()])
