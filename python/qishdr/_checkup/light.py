"""Whether the light held still."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bracket import Bracket
from .._frames.recording import Recording
from .._sensor import Sensor
from . import rhythm
from .findings import Finding, NotChecked, Verdict, percent
from .scan import Scan

#: The least r.m.s. change that is reported.
_NOTABLE = 0.02
#: In standard deviations.
_SIGNIFICANT = 6
#: A capture in which change of this size would go unseen counts as not checked.
_LARGEST_UNSEEN = 0.3
_MAINS = (100, 120)


class Light:
    """The light in each frame, over the mean of its exposure. Unknown levels are NaN."""

    def __init__(
        self,
        scan: Scan,
        recording: Recording,
        kept: NDArray[np.bool_],
        brackets: list[Bracket],
        sensor: Sensor,
    ) -> None:
        self.is_timed = recording.is_timed
        self.times = times if len(times := recording.times()) else np.arange(len(kept), dtype=float)
        self.levels = np.full(len(kept), np.nan)
        #: The frames of each exposure that can show the light, and the noise of one's level.
        self.parts: list[tuple[NDArray[np.intp], float]] = []
        for every, expected in scan.expectations(brackets, sensor):
            frames = every[kept[every]]
            if len(frames) > 1 and expected.response > expected.sigma:
                totals = scan.totals[frames]
                self.levels[frames] = 1 + (totals - totals.mean()) / expected.response
                self.parts.append((frames, expected.sigma / expected.response))
        self._changing = [
            (frames, noise)
            for frames, noise in self.parts
            if _size(self.levels[frames], noise) > _least_seen(len(frames), noise)
        ]
        self.changes = bool(self._changing)

    def refine(self, fitted: NDArray[np.float64]) -> None:
        """Take levels that allow for the sensor's curve, which the totals alone do not."""
        for frames, noise in self._changing:
            # The fit smooths noisy levels, after which their noise is no longer known.
            is_clear = _size(self.levels[frames], noise) > 3 * noise
            if is_clear and (mean := fitted[frames].mean()) > 0:
                self.levels[frames] = fitted[frames] / mean

    def verdict(self, *, moves: bool) -> Verdict:
        if not self.changes:
            if any(_least_seen(len(f), noise) < _LARGEST_UNSEEN for f, noise in self.parts):
                return None
            return NotChecked("flicker", "the frames are too few, dim or full to measure the light")
        changing = [self._series(*part) for part in self._changing]
        # The clearest come first, as the noisy ones seem to change by more than they do.
        changing.sort(key=lambda series: -np.var(series.levels) / series.noise**2)
        size = _size(changing[0].levels, changing[0].noise)
        for series in changing:
            if apparent := rhythm.strongest(series):
                pace, details = self._pace(apparent, series.rate)
                break
        else:
            if moves and not any(_is_rapid(series) for series in changing):
                return NotChecked("flicker", "motion changes the frames' brightness too")
            pace, details = "with no steady period", {}
        return Finding(
            "flicker",
            size,
            f"the light varies by {percent(size)} r.m.s., {pace}",
            "give --flicker to qishdr fuse, or light= from calibrate.fit_light",
            {"frequency": None, "aliases": [], "period_frames": None} | details,
        )

    def _series(self, frames: NDArray[np.intp], noise: float) -> rhythm.Series:
        return rhythm.Series(self.times[frames], self.levels[frames], noise)

    def _pace(self, apparent: float, rate: float) -> tuple[str, dict[str, Any]]:
        every = [self._series(*part) for part in self.parts]
        lowest, *aliases = rhythm.candidates(apparent, rate, every)
        if not self.is_timed:
            text = f"every {1 / lowest:.3g} frames; give the readout time for its frequency"
            return text, {"period_frames": 1 / lowest}
        text = f"at {lowest:.4g} Hz"
        if aliases:
            mains = [f for f in aliases if any(abs(f - hertz) < 1.5 for hertz in _MAINS)]
            example = f"{mains[0]:.4g} Hz, from mains lighting" if mains else f"{aliases[0]:.4g} Hz"
            text += f" or an alias that looks the same in these frames, such as {example}"
        return text, {"frequency": lowest, "aliases": aliases}


def _size(levels: NDArray[np.float64], noise: float) -> float:
    """The r.m.s. change, without the noise."""
    return math.sqrt(max(float(np.var(levels, ddof=1)) - noise**2, 0))


def _least_seen(frames: int, noise: float) -> float:
    """The r.m.s. change that noise does not mimic, by Wilson and Hilferty's chi-squared."""
    spread = 2 / (9 * (frames - 1))
    highest = (1 - spread + _SIGNIFICANT * math.sqrt(spread)) ** 3
    # The model's noise is itself an estimate.
    return max(noise * math.sqrt(1.2 * highest - 1), _NOTABLE)


def _is_rapid(series: rhythm.Series) -> bool:
    """Whether the light jumps from frame to frame, as a moving scene's brightness does not."""
    jumps = float(np.median(abs(np.diff(series.levels))))
    return jumps > max(3 * series.noise, 5 * _NOTABLE)
