"""The options that an aligned image and a video share."""

from dataclasses import dataclass
from typing import Any

from .. import _calibration, _core
from .._calibration import Calibration
from .._colour import mosaics
from .._frames import chunks
from .._fuse import METHODS
from .._fusion import denoising
from .._fusion.denoising import Denoiser
from .._fusion.recipe import Recipe
from .._sensor import Sensor, core_sensor
from .._validation import checks


@dataclass(frozen=True)
class Settings:
    sensor: Sensor
    align: bool
    method: str
    clip: bool
    denoise: bool | str
    denoiser: Denoiser | None
    strength: float
    calibration: Calibration | None
    threads: int
    scale: int | None

    @classmethod
    def checked(
        cls,
        sensor: Sensor,
        *,
        align: bool = True,
        method: str | None = None,
        clip: bool = True,
        denoise: bool | str = False,
        denoiser: Denoiser | None = None,
        strength: float = 1,
        calibration: Calibration | None = None,
        threads: int | None = None,
        scale: int | None = None,
    ) -> "Settings":
        core_sensor(sensor)
        align = checks.flag("align", align)
        methods = ("mle", "snr") if align else METHODS
        method = methods[0] if method is None else method
        checks.choice("method", method, *methods)
        denoise = denoising.checked(denoise)
        denoising.core_denoising(denoise, strength, denoiser)
        if scale is not None:
            scale = checks.integer("scale", scale, 1, 4)
            if not align:
                raise ValueError("scale takes its detail from alignment, so align must be True")
        return cls(
            sensor,
            align,
            method,
            checks.flag("clip", clip),
            denoise,
            denoiser,
            strength,
            _calibration.checked(calibration),
            checks.threads(threads),
            scale,
        )

    def image_shape(
        self, frame: tuple[int, ...], bayer: mosaics.Pattern | None, exposures: int
    ) -> tuple[int, ...]:
        """Raises if the image could not fit into memory."""
        if self.scale is None:
            return frame
        sides = _core.aligned_sides(
            chunks.sides(frame), exposures, self.scale, mosaics.index(bayer)
        )
        return sides if bayer else sides[: len(frame)]

    def recipe(self, **fields: Any) -> Recipe:
        return Recipe(
            sensor=self.sensor,
            method=self.method,
            clip=self.clip,
            calibration=self.calibration,
            denoise=self.denoise,
            threads=self.threads,
            scale=self.scale,
            **fields,
        )
