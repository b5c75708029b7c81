"""Frames, grouped by their exposure and by the light that they had."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._bracket import Bracket, changed
from .._validation import checks
from . import chunks

#: The most levels of light that an exposure is cut into. The aligner distrusts frames that are
#: brighter or darker than their group.
FOR_SUMS, FOR_ALIGNMENT = 10, 14
#: Gives the core frames by their numbers, or is all the frames that it wants.
Reader = Callable[[int, int], chunks.Portion] | chunks.Portion | _core.LiveStream


@dataclass(frozen=True)
class Groups:
    #: Each group's exposure, and the sensor's frames in a stored one.
    kinds: list[tuple[float, int]]
    #: Each group's mean light level.
    levels: list[float]
    #: Each frame's group, or UNLIT.
    of_frame: NDArray[np.uint8]

    @property
    def exposures(self) -> list[tuple[float, int]]:
        """The `kinds`, with their seconds multiplied by their levels."""
        return [(t * level, n) for (t, n), level in zip(self.kinds, self.levels, strict=True)]

    def schedule(self, frames: slice) -> tuple[tuple[float, int], ...]:
        """The `exposures`, each with all the sensor's frames of it among these."""
        stored = np.bincount(self.of_frame[frames], minlength=len(self.kinds)).tolist()
        return tuple(
            (t, n * summed) for (t, summed), n in zip(self.exposures, stored, strict=False)
        )

    def by_light(self, light: ArrayLike, most: int) -> "Groups":
        """Each group cut into some of nearly even light, the brightest first."""
        levels = checked_light(light, len(self.of_frame))
        origins, means, of_frame = _core.group_by_light(self.kinds, self.of_frame, levels, most)
        return Groups([self.kinds[m] for m in origins], means, of_frame)

    def burst(
        self, read: Reader, first: int, shape: tuple[int, ...], times: ArrayLike = ()
    ) -> _core.Burst:
        """For the core. `read` knows the first of these frames by the number `first`."""
        sides, seconds = chunks.sides(shape), np.asarray(times, np.float64)
        return _core.Burst(read, first, sides, self.exposures, self.of_frame, seconds)

    def joined(self, parts: Iterable[tuple[int, Bracket]]) -> list[Bracket]:
        """Sums of these groups, as a bracket for each exposure and level."""
        totals: dict[tuple[float, float], Bracket] = {}
        for group, part in sorted(parts, key=lambda pair: pair[0]):
            key = self.kinds[group][0], self.levels[group]
            totals[key] = totals[key] + part if key in totals else part
        return [
            total if level == 1 else changed(total, exposure=seconds * level, _light=level)
            for (seconds, level), total in totals.items()
        ]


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
