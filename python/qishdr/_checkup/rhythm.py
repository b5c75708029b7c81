"""The frequency of changing light, and the others that the frames cannot tell from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MOST_FRAMES, _MOST_CELLS = 2**15, 2**20
_FEWEST_FRAMES, _FEWEST_CYCLES = 8, 2.5
#: The multiples of the frame rate around which aliases are tried.
_FOLDS = 12


@dataclass(frozen=True)
class Series:
    """The light in the frames of one exposure."""

    times: NDArray[np.float64]
    levels: NDArray[np.float64]
    noise: float

    @property
    def rate(self) -> float:
        return 1 / float(np.median(np.diff(self.times)))

    def explained(self, frequency: float) -> float:
        """The sum of squares that a sine of this frequency accounts for."""
        phase = 2 * np.pi * frequency * self.times[:_MOST_FRAMES]
        waves = np.stack([np.cos(phase), np.sin(phase)], 1)
        waves -= waves.mean(0)
        fit = waves @ np.linalg.lstsq(waves, self.levels[:_MOST_FRAMES], rcond=1e-6)[0]
        return float(fit @ fit)


def strongest(series: Series) -> float | None:
    """Up to half the frame rate. None if the light drifts, or changes at random."""
    times, levels = series.times[:_MOST_FRAMES] - series.times[0], series.levels[:_MOST_FRAMES]
    if len(times) < _FEWEST_FRAMES:
        return None
    levels, span = levels - levels.mean(), float(times[-1])
    # Interleaved frames are not evenly spaced, so they are laid on a finer grid.
    step = max(1 / (8 * series.rate), span / _MOST_CELLS)
    grid = np.bincount(np.rint(times / step).astype(np.intp), levels)
    size = 2 ** math.ceil(math.log2(2 * len(grid)))
    frequencies = np.fft.rfftfreq(size, step)
    power = abs(np.fft.rfft(grid, size))[frequencies <= series.rate / 2 * (1 + 1e-9)]
    near = frequencies[power.argmax()] + np.linspace(-1, 1, 21) * frequencies[1]
    best = float(max(near.clip(0, series.rate / 2), key=series.explained))
    # The share that the best sine takes of white noise, one time in a thousand.
    chance = -math.expm1(-2 * (math.log(len(times)) + 7) / (len(times) - 3))
    is_plain = series.explained(best) > chance * float(levels @ levels)
    return best if is_plain and best * span >= _FEWEST_CYCLES else None


def candidates(apparent: float, rate: float, every: Sequence[Series]) -> list[float]:
    """The aliases of a frequency seen at `rate` that fit all exposures as well as the best does."""
    folds = rate * np.arange(1, _FOLDS + 1)
    aliases = np.unique([apparent, *(folds - apparent), *(folds + apparent)])
    scores = np.array([[s.explained(f) / s.noise**2 for s in every] for f in aliases])
    # Noise and harmonics both move a score a little.
    slack = 25 + 0.2 * np.ptp(scores, axis=0).sum()
    totals = scores.sum(1)
    return [float(f) for f in aliases[totals >= totals.max() - slack]]
