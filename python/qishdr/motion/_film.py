"""Makes the images of a video in order, from whatever part of the stream is at hand."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bracket import Bracket
from .._burst import Burst
from .._fuse import fuse_brackets
from .._image import HDRImage
from .._warnings import QishdrWarning
from . import _sums
from ._alignment import VideoImage, align
from ._feed import Feed
from ._settings import Settings
from ._timeline import Timeline
from ._windows import name_of


class Reel:
    """The frames of a stream from `start` on. As far as an image can tell, it ends with them."""

    def __init__(
        self, burst: Burst, start: int, light: NDArray[np.float64] | None, settings: Settings
    ) -> None:
        self.burst, self.start, self.end = burst, start, start + len(burst)
        self.feed = Feed(burst, settings.sensor, settings.threads)
        self._light = light

    def part(self, frames: range) -> Burst:
        return self.burst[frames.start - self.start : frames.stop - self.start]

    def light(self, frames: range) -> NDArray[np.float64] | None:
        if self._light is None:
            return None
        return self._light[frames.start - self.start : frames.stop - self.start]


class Film:
    """It keeps the work that overlapping windows share, and warns once of each kind of doubt."""

    def __init__(self, windows: _core.Windows, settings: Settings, binning: int = 1) -> None:
        self._windows, self._settings, self._binning = windows, settings, binning
        self._aligned = _core.AlignedVideo(windows)
        self._sums = _sums.SlidingSums()
        self._warned: set[type[QishdrWarning]] = set()

    def images(self, numbers: range, reel: Reel) -> Iterator[HDRImage]:
        for n in numbers:
            yield self.image(n, reel)

    def image(self, n: int, reel: Reel) -> HDRImage:
        try:
            image, doubts = (self._align if self._settings.align else self._sum)(n, reel)
        except ValueError as error:
            window = self._windows.frames(n, reel.end)
            if type(error) is not ValueError or reel.light(window) is None:
                raise
            raise ValueError(f"within {name_of(window)}, {error}") from error
        for doubt in doubts:
            if (kind := type(doubt)) not in self._warned:
                self._warned.add(kind)
                warnings.warn(kind(f"at frame {image.at}, {doubt}"), stacklevel=3)
        return image

    def first_needed(self, n: int, end: int) -> int:
        """The first frame that image n will read."""
        return max(self._windows.reach(n, end).start, self._sums.end)

    def _align(self, n: int, reel: Reel) -> tuple[HDRImage, list[QishdrWarning]]:
        window, at = self._windows.frames(n, reel.end), self._windows.at(n)
        # Frames are grouped by their light within each window, so those windows share nothing.
        light = reel.light(window)
        frames = self._windows.reach(n, reel.end) if light is None else window
        burst = reel.part(frames)
        timeline = Timeline.of(burst, light)
        inner = slice(window.start - frames.start, window.stop - frames.start)
        offset = frames.start - reel.start
        return align(
            burst,
            timeline,
            lambda first, count: reel.feed(offset + first, count),
            self._settings,
            VideoImage(self._aligned, n, inner)
            if light is None
            else timeline.nearest(at - frames.start),
            at=at,
        )

    def _sum(self, n: int, reel: Reel) -> tuple[HDRImage, list[QishdrWarning]]:
        settings, brackets = self._settings, self._brackets(n, reel)
        if self._binning > 1:
            brackets = [b.binned(self._binning, calibration=settings.calibration) for b in brackets]
        recipe = settings.recipe(brackets=tuple(brackets), at=self._windows.at(n))
        return fuse_brackets(recipe, settings.strength, settings.denoiser)

    def _brackets(self, n: int, reel: Reel) -> list[Bracket]:
        windows = self._windows
        window = windows.frames(n, reel.end)
        if (light := reel.light(window)) is not None:
            return reel.part(window)._lit_brackets(light, self._settings.threads)
        if windows.size <= windows.every:
            return self._sums_of(window, reel)
        sums = self._sums.since(window.start)
        while (first := max(sums.end, window.start)) < window.stop:
            # A stretch ends where a later window starts.
            while windows.frames(n, reel.end).start <= first:
                n += 1
            stretch = range(first, min(windows.frames(n, reel.end).start, window.stop))
            sums = sums.plus(stretch, self._sums_of(stretch, reel))
        self._sums = sums
        return sums.brackets(reel.burst._exposures())

    def _sums_of(self, frames: range, reel: Reel) -> list[Bracket]:
        part, threads = reel.part(frames), self._settings.threads
        if _sums.is_read_in_blocks(part, self._windows.every):
            return _sums.fed_brackets(part, frames.start - reel.start, reel.feed, threads)
        if _sums.is_plainly_packed(part):
            return _sums.packed_brackets(part, reel.feed, threads)
        return part._brackets(threads)
