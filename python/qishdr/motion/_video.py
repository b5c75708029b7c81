"""HDR video from a burst."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _calibration, _core
from .._burst import Burst, checked_recording
from .._calibration import Calibration
from .._frames.groups import checked_light
from .._frames.recording import Recording
from .._fusion.denoising import Denoiser
from .._image import HDRImage
from .._sensor import Sensor, core_sensor
from .._validation import checks
from .._validation.durations import describe
from ._film import Film, name_of, windows_of
from ._reel import Reel
from ._settings import Settings


def video(
    burst: Burst,
    sensor: Sensor,
    *,
    every: int,
    window: int | None = None,
    align: bool = True,
    scale: int | None = None,
    light: ArrayLike | None = None,
    method: Literal["mle", "snr", "sum", "cis"] | None = None,
    clip: bool = True,
    denoise: bool = False,
    denoiser: Denoiser | None = None,
    strength: float = 1,
    calibration: Calibration | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Iterator[HDRImage]:
    """Yield ``len(burst) // every`` images, each made when it is asked for.

    Image n shows the frame ``n * every + every // 2``, which is its `at`. Each kind of warning is
    given once, for the first image that it applies to.

    Args:
        burst: The frames. Every window must hold each of their exposures.
        sensor: The sensor that took them.
        every: The number of frames from one image to the next.
        window: The number of frames round `at` that an image is made from; by default, `every`.
            It is cut short at the ends of the burst.
        align: False gives exactly what `qishdr.fuse` gives for the window's brackets.
        method: By default "mle", as for `motion.fuse`; without alignment "snr", as for `fuse`.
        scale, light, clip, denoise, denoiser, strength, calibration, threads: As for `motion.fuse`.
        progress: A function that is told, after each image, the share of them that is done.

    >>> frames = simulate(np.full((16, 16), 500.0), Sensor(bits=1), "1ms", 90, seed=0)
    >>> [hdr.at for hdr in motion.video(Burst(frames, "1ms"), Sensor(bits=1), every=30, window=90)]
    [15, 45, 75]
    """
    checks.progress(progress)
    settings = Settings.checked(
        sensor,
        align=align,
        method=method,
        clip=clip,
        denoise=denoise,
        denoiser=denoiser,
        strength=strength,
        calibration=calibration,
        threads=threads,
        scale=scale,
    )
    plan = Plan.checked(burst, settings, every, window, light)
    return reported(plan.images(range(len(plan))), len(plan), progress)


@dataclass(frozen=True)
class Plan:
    """A video whose arguments have been checked. Any of its images can be made."""

    recording: Recording
    settings: Settings
    windows: _core.Windows
    light: NDArray[np.float64] | None
    #: That of one image.
    shape: tuple[int, ...]

    @classmethod
    def checked(
        cls,
        burst: Burst,
        settings: Settings,
        every: int,
        window: int | None,
        light: ArrayLike | None,
    ) -> "Plan":
        recording = checked_recording(burst, settings.sensor, settings.calibration)
        windows = windows_of(every, window, settings.align)
        _check_windows(recording, windows)
        levels = None
        if light is not None:
            _core.check_light_can_change(core_sensor(settings.sensor))
            _check_lit(levels := checked_light(light, len(burst)), windows)
        if settings.calibration is not None:
            _calibration.check_shape(settings.calibration, burst.shape)
        shape = settings.image_shape(recording.shape, recording.bayer, len(recording.kinds))
        return cls(recording, settings, windows, levels, shape)

    def __len__(self) -> int:
        return len(self.recording) // self.windows.every

    def instants(self) -> list[tuple[int, float | None]]:
        """The frame that each image shows, and its time in seconds if that is known."""
        frames, is_timed = map(self.windows.at, range(len(self))), self.recording.is_timed
        return [(at, self.recording.time_of(at) if is_timed else None) for at in frames]

    def images(self, numbers: range, binning: int = 1) -> Iterator[HDRImage]:
        reel = Reel.of(self.recording, 0, self.light, self.settings, self.windows.every)
        film = Film(self.windows, self.settings, binning)
        return (film.image(n, reel) for n in numbers)


def _check_windows(recording: Recording, windows: _core.Windows) -> None:
    """Raise if one cannot give an image, and name a value that works."""
    groups, frames, every = recording.groups(), len(recording), windows.every
    exposures, numbers = np.unique([seconds for seconds, _ in groups.kinds], return_inverse=True)
    if frames < (fewest := windows.fewest_frames(len(exposures))):
        raise ValueError(
            f"a stream of {frames} frames is too short to align; it takes at least {fewest}, "
            "or align=False (--no-align)"
        )
    if frames < every:
        raise ValueError(
            f"a stream of {frames} frames is too short for every={every}; "
            f"every can be at most {frames}"
        )
    if fault := windows.find_fault(
        frames, len(exposures), numbers.astype(np.uint8)[groups.of_frame]
    ):
        window, lacking, works = fault
        problem = "is too short to align"
        if lacking is not None:
            problem = f"lacks the exposure of {describe(exposures[lacking])}"
        apart = len(recording.segments) > 1 and works > frames // 2
        advice = ", but video is meant for exposures that take turns" * apart
        raise ValueError(f"{name_of(window)} {problem}; window={works} works{advice}")


def _check_lit(light: NDArray[np.float64], windows: _core.Windows) -> None:
    lit = np.flatnonzero(light)
    for n in range(len(light) // windows.every):
        window = windows.frames(n, len(light))
        if lit.searchsorted(window.start) == lit.searchsorted(window.stop):
            # An end of the stream cuts a window in half.
            longest = max(np.diff(lit).max(initial=1), 2 * lit[0] + 1, 2 * (len(light) - lit[-1]))
            raise ValueError(f"{name_of(window)} has no light; window={longest} reaches some")


def reported(
    images: Iterator[HDRImage], count: int, progress: Callable[[float], object] | None
) -> Iterator[HDRImage]:
    for done, image in enumerate(images, 1):
        if progress is not None:
            progress(done / count)
        yield image
