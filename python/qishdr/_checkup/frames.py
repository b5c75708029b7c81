"""Frames that hold no light, and frames that were stored twice."""

import math

import numpy as np
from numpy.typing import NDArray

from .._bracket import Bracket
from .._sensor import Sensor
from . import rhythm
from .findings import MOST_LISTED, Finding, NotChecked, Verdict
from .scan import Scan, spans

#: Shares of the usual signal: below the first a frame is dark, and up to the second more it is dim.
_DARK, _DIM = 0.1, 0.3
#: The standard deviations from the usual signal to a dark frame, so that chance makes none.
_CLEAR = 6.5
#: Minus the logarithm of the chance that a sound capture has two equal frames.
_SURPRISE = 20
_FEWEST_PULSES = 3


class BadFrames:
    """`dark` and `repeated` are masks of the burst's frames."""

    def __init__(self, scan: Scan, brackets: list[Bracket], sensor: Sensor) -> None:
        count = len(scan.totals)
        self.dark, self.repeated = np.zeros((2, count), np.bool_)
        #: The exposures that cannot be judged.
        self._too_dim: list[str] = []
        self._too_alike: list[str] = []
        needed = _SURPRISE + math.log(count)
        is_lamp = False
        for frames, expected in scan.expectations(brackets, sensor):
            totals = scan.totals[frames]
            signal = totals - expected.dark
            usual = np.median(signal[signal >= min(signal.mean(), signal.max())])
            limit = max(_DARK * usual, 3.5 * expected.dark_sigma)
            if len(frames) > 1 and usual - limit > _CLEAR * expected.sigma:
                self.dark[frames] = signal < limit
                is_lamp |= _is_lamp(signal < limit, signal < limit + _DIM * (usual - limit))
            else:
                self._too_dim.append(scan.exposure_name(frames[0]))
            if len(frames) > 1 and expected.variety > needed:
                # Changing light can leave single frames all but empty, or all but full.
                is_varied = np.minimum(totals, expected.full - totals) > needed
                self.repeated[frames] = scan.is_copy[frames] & is_varied & ~self.dark[frames]
            else:
                self._too_alike.append(scan.exposure_name(frames[0]))
        if is_lamp:
            self.dark[:] = False

    def verdicts(self) -> list[Verdict]:
        dark = _finding("dark-frames", self.dark, "are dark", "the shutter and the trigger")
        repeated = _finding(
            "repeated-frames", self.repeated, "repeat an earlier one", "the camera's transfer"
        )
        return [
            dark or _left_out("dark-frames", self._too_dim, "could be dark by chance"),
            repeated or _left_out("repeated-frames", self._too_alike, "could be equal by chance"),
        ]


def _is_lamp(is_dark: NDArray[np.bool_], is_dim: NDArray[np.bool_]) -> bool:
    """Whether the dark frames of one exposure are the troughs of flicker."""
    if is_dark.any() and np.count_nonzero(is_dim & ~is_dark) >= max(3, is_dark.sum() / 4):
        return True
    if len(spans(is_dark)) < _FEWEST_PULSES or is_dark.mean() < 0.05:
        return False
    times = np.arange(len(is_dark), dtype=np.float64)
    return rhythm.strongest(rhythm.Series(times, is_dark.astype(np.float64), 1)) is not None


def _left_out(code: str, exposures: list[str], why: str) -> NotChecked | None:
    return NotChecked(code, f"frames of {', '.join(exposures)} {why}") if exposures else None


def _finding(code: str, mask: NDArray[np.bool_], fault: str, cause: str) -> Finding | None:
    frames = np.flatnonzero(mask)
    if len(frames) == 0:
        return None
    names = [str(a) if b == a + 1 else f"{a} to {b - 1}" for a, b in spans(mask)]
    listed = ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")
    return Finding(
        code,
        len(frames) / len(mask),
        f"{len(frames)} of {len(mask)} frames {fault}: {listed}",
        f"leave them out with --frame-range (frame_range in a manifest) or by slicing the burst, "
        f"and check {cause}",
        {"count": len(frames), "frames": frames[:MOST_LISTED].tolist()},
    )
