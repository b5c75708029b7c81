"""The options that an aligned image and a video share."""

from dataclasses import dataclass
from typing import Any

from .. import _calibration
from .._calibration import Calibration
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
    ) -> "Settings":
        core_sensor(sensor)
        align = checks.flag("align", align)
        methods = ("mle", "snr") if align else METHODS
        method = methods[0] if method is None else method
        checks.choice("method", method, *methods)
        denoise = denoising.checked(denoise)
        denoising.core_denoising(denoise, strength, denoiser)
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
        )

    def recipe(self, **fields: Any) -> Recipe:
        return Recipe(
            sensor=self.sensor,
            method=self.method,
            clip=self.clip,
            calibration=self.calibration,
            denoise=self.denoise,
            threads=self.threads,
            **fields,
        )
