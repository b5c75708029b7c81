"""The checked arguments of one call to `fuse`, and the core's objects for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _core
from .._bracket import Bracket, conversion_of, pixel_grid
from .._calibration import Calibration
from .._colour import mosaics
from .._sensor import Sensor, check_noise_map, core_sensor
from .._validation.checks import Counts
from .denoising import Denoiser, core_denoising


@dataclass(frozen=True)
class Recipe:
    #: Empty for an aligned image, whose layers are not worked out from sums.
    brackets: tuple[Bracket, ...]
    sensor: Sensor
    method: str
    iterations: int | None = None
    equal_start: bool = False
    clip: bool = True
    calibration: Calibration | None = None
    denoise: bool | str = False
    threads: int = 0
    #: The frame of a burst that is shown.
    at: int | None = None
    #: Of an image of a video: its "every" and "window", and its time in "seconds" if that is known.
    video: dict[str, float] | None = None
    #: The pixels of an aligned image to a side of the sensor's.
    scale: int | None = None
    #: These three are the brackets' own, where there are brackets.
    schedule: tuple[tuple[float, int], ...] = ()
    pixels: _calibration.PixelGrid = _calibration.PixelGrid((), mosaic=False)  # noqa: RUF009
    bayer: mosaics.Pattern | None = None

    def __post_init__(self) -> None:
        if self.brackets:
            vars(self).update(
                schedule=tuple((bracket.exposure, bracket.frames) for bracket in self.brackets),
                pixels=pixel_grid(self.brackets[0]),
                bayer=self.brackets[0].bayer,
                calibration=_calibration.fitted(self.calibration, conversion_of(self.brackets)),
            )

    def plain_fields(self) -> dict[str, Any]:
        """For a pickle, which must name no private class."""
        return vars(self) | {"pixels": tuple(self.pixels)}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Recipe":
        pixels = fields.get("pixels", ((), False))
        return cls(**fields | {"pixels": _calibration.PixelGrid(*pixels)})

    @property
    def counts(self) -> list[Counts]:
        """The sums to give to the core, with `processing`."""
        if (maps := self.maps()) is None or (blocks := maps.blocks) is None:
            return [bracket.counts for bracket in self.brackets]
        return [
            blocks.translated(one.counts.astype(np.uint32), one.frames, self.threads).reshape(
                one.shape
            )
            for one in self.brackets
        ]

    def check_counted(self) -> None:
        """Raise if the brackets were summed without what the calibration holds for that."""
        maps = self.calibration
        given = maps._noise_crc if maps else 0
        for m, bracket in enumerate(self.brackets):
            check_noise_map(f"bracket {m}", bracket._noise_crc, given, is_soft=bool(bracket._soft))
            if maps and maps.offset is not None and (conversion := bracket._conversion):
                _check_offset(f"bracket {m}", conversion, maps.offset, self.sensor)

    def fusion(self) -> _core.Fusion:
        return _core.Fusion(
            core_sensor(self.sensor),
            self.schedule,
            getattr(_core.Method, self.method),
            self.iterations,
            self.equal_start,
            self.clip,
        )

    def maps(self) -> _calibration.Prepared | None:
        if self.calibration is None:
            return None
        return _calibration.prepared(self.calibration, self.pixels, self.sensor)

    def patch_noise(self) -> NDArray[np.float32] | None:
        """How many times noisier each binned pixel is for the bad jots that it left out."""
        maps = self.maps()
        return None if maps is None else maps.noise

    def processing(self) -> _core.Processing:
        maps = self.maps()
        return _core.Processing(self.bayer is not None, maps.core if maps else None)

    def run(
        self, flux: NDArray[np.float32], strength: float = 1, denoiser: Denoiser | None = None
    ) -> None:
        """Fill `flux`."""
        denoising = core_denoising(self.denoise, strength, denoiser)
        self.maps()  # A wrong shape is the plainer fault.
        self.check_counted()
        self.fusion().fuse(self.counts, flux, self.processing(), *denoising, self.threads)


def _check_offset(
    subject: str, conversion: _calibration.Conversion, offset: NDArray[np.float32], sensor: Sensor
) -> None:
    def some(level: _calibration.Level) -> Any:
        return level.ravel()[:: offset.size // 1024 | 1] if isinstance(level, np.ndarray) else level

    gain, lift = some(conversion.gain), (sensor.threshold or 0.5) - 0.5
    if np.any(abs(some(conversion.offset) - some(offset) - gain * lift) > 0.01 * gain):
        raise ValueError(
            f"{subject} was counted with another offset than the calibration's; give the "
            "calibration when the frames are summed too (calibration=)"
        )
