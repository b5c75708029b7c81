"""HDR video from a burst."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _calibration, _core
from .._burst import Burst, check_burst
from .._calibration import Calibration
from .._frames.lighting import checked_light
from .._fusion.denoising import Denoiser
from .._image import HDRImage
from .._sensor import Sensor, check_light_can_change
from .._validation import checks
from ._film import Film, Reel
from ._settings import Settings
from ._windows import check_lit, check_windows, windows_of


def video(
    burst: Burst,
    sensor: Sensor,
    *,
    every: int,
    window: int | None = None,
    align: bool = True,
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
        light, clip, denoise, denoiser, strength, calibration, threads: As for `motion.fuse`.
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
    )
    plan = Plan.checked(burst, settings, every, window, light)
    return _reported(plan.images(range(len(plan))), len(plan), progress)


@dataclass(frozen=True)
class Plan:
    """A video whose arguments have been checked. Any of its images can be made."""

    burst: Burst
    settings: Settings
    windows: _core.Windows
    light: NDArray[np.float64] | None

    @classmethod
    def checked(
        cls,
        burst: Burst,
        settings: Settings,
        every: int,
        window: int | None,
        light: ArrayLike | None,
    ) -> "Plan":
        check_burst(burst, settings.sensor)
        windows = windows_of(every, window, settings.align)
        check_windows(burst, windows, settings.align)
        levels = None
        if light is not None:
            check_light_can_change(settings.sensor)
            check_lit(levels := checked_light(light, len(burst)), windows)
        if settings.calibration is not None:
            _calibration.check_shape(settings.calibration, burst.shape)
        return cls(burst, settings, windows, levels)

    def __len__(self) -> int:
        return len(self.burst) // self.windows.every

    def images(self, numbers: range, binning: int = 1) -> Iterator[HDRImage]:
        reel = Reel(self.burst, 0, self.light, self.settings)
        return Film(self.windows, self.settings, binning).images(numbers, reel)


def _reported(
    images: Iterator[HDRImage], count: int, progress: Callable[[float], object] | None
) -> Iterator[HDRImage]:
    for done, image in enumerate(images, 1):
        if progress is not None:
            progress(done / count)
        yield image
