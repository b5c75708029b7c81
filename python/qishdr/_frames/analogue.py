"""Digitised analogue frames, whose samples are not yet photon numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._calibration import OFFSET_RANGE, Calibration, Conversion, Level
from .._sensor import Sensor, SoftCounting, check_agrees
from .._validation import checks
from .._validation.maps import either, mended

_GAIN_RANGE = (1e-3, 1e6)


@dataclass(frozen=True, eq=False)
class Analogue:
    """The first fields are options of `accumulate`."""

    gain: Level
    offset: Level
    max_count: int
    #: Only for soft counting.
    sensor: Sensor | None = None
    #: The electrons by which `offset` has been raised, to move a 1-bit threshold.
    lift: float = 0
    #: Where the maps of gain and offset had impossible values.
    bad: NDArray[np.bool_] | None = None
    #: Only for soft counting: a calibration's map.
    read_noise: NDArray[np.float32] | None = None
    #: The checksum of that whole map, if the counts depend on the calibration.
    noise_crc: int = 0

    @classmethod
    def of(
        cls, gain: object, offset: object, max_count: object, sensor: Sensor | None = None
    ) -> "Analogue | None":
        """The checked arguments of `accumulate`; None for frames of photon numbers."""
        (level, no_offset), soft, lift = _level("offset", offset, OFFSET_RANGE), None, 0.0
        if sensor is not None:
            check_agrees(sensor, max_count)
            soft = SoftCounting.of(sensor)
        if gain is None:
            if soft:
                raise ValueError(
                    "soft counting needs analogue frames; give their gain (--gain), which is 1 for "
                    "samples in electrons"
                )
            if np.any(level) or max_count is not None:
                raise ValueError(
                    "offset and max_count describe analogue frames; give their gain too"
                )
            return None
        step, no_gain = _level("gain", gain, _GAIN_RANGE)
        if np.ndim(step) and np.ndim(level) and np.shape(step) != np.shape(level):
            raise ValueError(
                f"the map of gain has shape {np.shape(step)}, but the map of offset has "
                f"shape {np.shape(level)}"
            )
        if sensor is not None:
            max_count = sensor.max_count
            # Rounding puts a 1-bit threshold at half an electron; moving the offset moves it.
            if sensor.threshold not in (None, 0.5):
                lift = sensor.threshold - 0.5
                level = level + step * lift
        most = _core.MAX_COUNT if max_count is None else max_count
        found = cls(
            step,
            level,
            checks.integer("max_count", most, 1, _core.MAX_COUNT),
            soft and soft.sensor,
            lift,
        )
        # The core checks the ranges.
        found._with(lambda values: float(values.min())).core()
        found._with(lambda values: float(values.max())).core()
        return replace(found, bad=either(no_gain, no_offset))

    def calibrated(self, calibration: Calibration) -> "Analogue":
        """With its offsets, and for soft counts its read noise."""
        found = self
        if calibration.offset is not None:
            self.check_shape(calibration.offset.shape)
            raised = calibration.offset + self.gain * self.lift if self.lift else calibration.offset
            found = replace(found, offset=raised, noise_crc=calibration._noise_crc)
        if self.sensor and calibration.read_noise is not None:
            found = replace(
                found, read_noise=calibration.read_noise, noise_crc=calibration._noise_crc
            )
        return found

    def conversion(self, *, is_whole: bool) -> Conversion:
        """Of frames whose samples are whole numbers, or are not."""
        return Conversion(
            self.gain, self.offset, is_whole and not self.sensor, self.bad, self.noise_crc
        )

    @property
    def soft(self) -> SoftCounting | None:
        return SoftCounting.of(self.sensor, self.noise_crc) if self.sensor else None

    @property
    def maps(self) -> dict[str, NDArray[Any]]:
        levels = {name: getattr(self, name) for name in ("gain", "offset", "read_noise", "bad")}
        return {name: level for name, level in levels.items() if isinstance(level, np.ndarray)}

    def check_shape(self, shape: tuple[int, ...]) -> None:
        for name, values in self.maps.items():
            if values.shape != shape:
                raise ValueError(
                    f"the map of {name} has shape {values.shape}, but a frame has {shape}"
                )

    def part(
        self, rows: slice, columns: slice = slice(None), *, turned: bool = False
    ) -> "Analogue":
        """For that part of the frames, with rows and columns swapped if it is `turned`."""

        def cut(values: NDArray[np.float32]) -> NDArray[np.float32]:
            part = values[rows, columns]
            return np.ascontiguousarray(part.swapaxes(0, 1) if turned else part)

        return self._with(cut)

    def rough(self) -> "Analogue":
        """Rounding, with one gain and offset for all the pixels."""
        return Analogue(float(np.mean(self.gain)), float(np.mean(self.offset)), self.max_count)

    def electrons(self, frames: NDArray[Any]) -> NDArray[Any]:
        return (frames.astype(np.float64) - self.offset) / self.gain

    def core(self, *, whole_floats: bool = False) -> _core.Analogue:
        gains, offsets = self.maps.get("gain"), self.maps.get("offset")
        return _core.Analogue(
            float(self.gain) if gains is None else 1,
            float(self.offset) if offsets is None else 0,
            self.max_count,
            self.sensor.read_noise if self.sensor else 0,
            gains,
            offsets,
            self.read_noise,
            whole_floats,
        )

    def prepare(self, block: NDArray[Any]) -> tuple[NDArray[Any], _core.Analogue | None]:
        """uint16 or float32 samples for the kernel, and what it has still to do to them.

        Signed and fractional samples are rounded here, since float32 could not place exact halves.
        """
        if block.dtype.kind == "b":
            raise TypeError("frames of bool are photon numbers already, and take no gain")
        if block.dtype.kind == "u" and block.itemsize <= 2:
            return np.asarray(block, np.uint16), self.core()
        if not np.isfinite(block).all():
            raise ValueError("the frames hold NaN or infinite values")
        if self.sensor:
            with np.errstate(over="ignore"):  # The kernel clips what overflows.
                return np.asarray(block, np.float32), self.core(whole_floats=is_whole(block[:1]))
        # As in the kernel, the nudge lifts an exact half that rounding errors would leave below.
        electrons = np.floor(self.electrons(block) + (0.5 + 1e-9))
        return electrons.clip(0, self.max_count).astype(np.uint16), None

    def _with(self, change: Callable[[NDArray[np.float32]], Level]) -> "Analogue":
        """With each map changed."""
        changed: dict[str, Any] = {name: change(values) for name, values in self.maps.items()}
        return replace(self, **changed)


def is_whole(samples: NDArray[Any]) -> bool:
    """Whether they are a converter's own numbers, in whatever type they are stored."""
    return samples.dtype.kind in "iu" or bool((samples == np.rint(samples)).all())


def _level(
    name: str, value: object, limits: tuple[float, float]
) -> tuple[Level, NDArray[np.bool_] | None]:
    """Also returns where a map has impossible values."""
    if np.asarray(value).ndim == 0:
        return checks.real(name, value), None
    values = checks.numeric(name, value)
    checks.image_shape(f"the map of {name}", values.shape)
    with np.errstate(over="ignore"):
        return mended(name, np.array(values, np.float32, order="C"), *limits)
