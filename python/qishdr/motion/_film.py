"""Makes the images of a video in order, from whatever part of the stream is at hand."""

import warnings

from .. import _core
from .._frames.groups import FOR_SUMS
from .._fuse import fuse_brackets
from .._image import HDRImage
from .._sensor import core_sensor
from .._validation import checks
from .._warnings import ExposureWarning, QishdrWarning
from ._alignment import TOO_STILL, align
from ._reel import Reel
from ._settings import Settings


def windows_of(every: int, window: int | None, align: bool) -> _core.Windows:
    every = checks.integer("every", every, 1, _core.MAX_SUM)
    size = every if window is None else checks.integer("window", window, 1, _core.MAX_SUM)
    return _core.Windows(every, size, align)


def name_of(window: range) -> str:
    return f"the window of frames {window.start} to {window.stop - 1}"


class Film:
    """It keeps the work that overlapping windows share, and warns once of each kind of finding."""

    def __init__(self, windows: _core.Windows, settings: Settings, binning: int = 1) -> None:
        self._windows, self._settings, self._binning = windows, settings, binning
        self._aligned, self.sums = _core.AlignedVideo(windows), _core.SlidingSums(windows)
        self._warned: set[tuple[type[QishdrWarning], bool]] = set()

    def image(self, n: int, reel: Reel) -> HDRImage:
        windows = self._windows
        window, at = windows.frames(n, reel.end), windows.at(n)
        video: dict[str, float] = {"every": windows.every, "window": windows.size}
        if reel.recording.is_timed and reel.start == 0:
            video["seconds"] = reel.recording.time_of(at)
        # Frames are grouped by their light within each window, so those windows share nothing.
        try:
            if self._settings.align:
                shared = (
                    (self._aligned, n, windows.reach(n, reel.end)) if reel.light is None else None
                )
                image, findings = align(
                    reel, window, self._settings, at=at, video=video, shared=shared
                )
            else:
                image, findings = self._sum(n, reel, window, video)
        except ValueError as error:
            if type(error) is not ValueError or reel.light is None:
                raise
            raise ValueError(f"within {name_of(window)}, {error}") from error
        for finding in findings:
            if (kind := (type(finding), TOO_STILL in str(finding))) not in self._warned:
                self._warned.add(kind)
                warnings.warn(type(finding)(f"at frame {at}, {finding}"), stacklevel=3)
        return image

    def _sum(
        self, n: int, reel: Reel, window: range, video: dict[str, float]
    ) -> tuple[HDRImage, list[QishdrWarning]]:
        settings, sensor = self._settings, core_sensor(self._settings.sensor)
        groups = reel.lit(reel.part(window).groups(reel.recording.kinds), window, FOR_SUMS)
        frames = groups.burst(reel.read, window.start, reel.shape)
        if reel.light is None:
            sums = self.sums.window(n, frames, sensor, settings.threads)
        else:
            sums = frames.sums(sensor, settings.threads)
        lost, brackets = reel.finish(), reel.brackets(groups, sums)
        if self._binning > 1:
            brackets = [b.binned(self._binning, calibration=settings.calibration) for b in brackets]
        recipe = settings.recipe(brackets=tuple(brackets), at=self._windows.at(n), video=video)
        # Measuring a disagreement takes longer than the image does, and it is told only once.
        inspect = (ExposureWarning, False) not in self._warned
        image, findings = fuse_brackets(
            recipe, settings.strength, settings.denoiser, inspect=inspect
        )
        return image, [*lost, *findings]
