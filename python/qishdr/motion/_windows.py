"""Checks that every window of a video can give an image."""

import bisect

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._burst import Burst
from .._validation import checks
from .._validation.durations import describe

#: Frames are checked about this many at a time, so that memory does not grow with the stream.
_BLOCK = 1 << 16


def windows_of(every: int, window: int | None, align: bool) -> _core.Windows:
    every = checks.integer("every", every, 1, _core.MAX_SUM)
    size = every if window is None else checks.integer("window", window, 1, _core.MAX_SUM)
    return _core.Windows(every, size, align)


def check_windows(burst: Burst, windows: _core.Windows, align: bool) -> None:
    """Raise if one cannot, and name a value that works."""
    frames, every = len(burst), windows.every
    exposures = sorted({t for block in _blocks(burst) for t in block._groups().seconds})
    fewest = _core.fewest_frames(len(exposures)) if align else 1
    if frames < fewest:
        raise ValueError(
            f"a stream of {frames} frames is too short to align; it takes at least {fewest}, "
            "or align=False (--no-align)"
        )
    if frames < every:
        raise ValueError(
            f"a stream of {frames} frames is too short for every={every}; "
            f"every can be at most {frames}"
        )

    def problem(size: int) -> str | None:
        return _problem(burst, _core.Windows(every, size, False), exposures, fewest)

    if (found := problem(windows.size)) is None:
        return
    works = 2 * windows.size
    while problem(works):
        works *= 2
    sizes = range(works // 2, works + 1)
    works = sizes[bisect.bisect_left(sizes, True, key=lambda size: problem(size) is None)]
    apart = len(burst._segments) > 1 and works > frames // 2
    advice = ", but video is meant for exposures that take turns" * apart
    raise ValueError(f"{found}; window={works} works{advice}")


def check_lit(light: NDArray[np.float64], windows: _core.Windows) -> None:
    lit = np.flatnonzero(light)
    for n in range(len(light) // windows.every):
        window = windows.frames(n, len(light))
        if lit.searchsorted(window.start) == lit.searchsorted(window.stop):
            # An end of the stream cuts a window in half.
            longest = max(np.diff(lit).max(initial=1), 2 * lit[0] + 1, 2 * (len(light) - lit[-1]))
            raise ValueError(f"{name_of(window)} has no light; window={longest} reaches some")


def _blocks(burst: Burst) -> list[Burst]:
    return [burst[first : first + _BLOCK] for first in range(0, len(burst), _BLOCK)]


def _problem(
    burst: Burst, windows: _core.Windows, exposures: list[float], fewest: int
) -> str | None:
    frames, every = len(burst), windows.every
    count = frames // every
    for n in (0, count - 1):
        if len(window := windows.frames(n, frames)) < fewest:
            return f"{name_of(window)} is too short to align"
    step = max(max(_BLOCK, windows.size) // every, 1)
    for start in range(0, count * (len(exposures) > 1), step):
        numbers = np.arange(start, min(start + step, count))
        firsts = windows.at(0) + every * numbers - windows.size // 2
        first = max(int(firsts[0]), 0)
        groups = burst[first : firsts[-1] + windows.size]._groups()
        seconds = np.take(groups.seconds, groups.of_frame)
        for exposure in exposures:
            own = first + np.flatnonzero(seconds == exposure)
            lacking = numbers[own.searchsorted(firsts) == own.searchsorted(firsts + windows.size)]
            if lacking.size:
                window = windows.frames(int(lacking[0]), frames)
                return f"{name_of(window)} lacks the exposure of {describe(exposure)}"
    return None


def name_of(window: range) -> str:
    return f"the window of frames {window.start} to {window.stop - 1}"
