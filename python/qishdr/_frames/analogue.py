"""Digitised analogue frames, whose samples are not yet photon numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._sensor import Sensor, SoftCounting, check_agrees
from .._validation import checks

#: One number for all the samples of a frame, or one for each.
_Level: TypeAlias = float | NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Analogue:
    """The fields are options of `accumulate`."""

    gain: _Level
    offset: _Level
    max_count: int
    #: Only for soft counting.
    sensor: Sensor | None = None

    @classmethod
    def of(
        cls, gain: object, offset: object, max_count: object, sensor: Sensor | None = None
    ) -> "Analogue | None":
        """The checked arguments of `accumulate`; None for frames of photon numbers."""
        level, soft = _level("offset", offset), None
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
        step = _level("gain", gain)
        if sensor is not None:
            max_count = sensor.max_count
            # Rounding puts a 1-bit threshold at half an electron; moving the offset moves it.
            if sensor.threshold not in (None, 0.5):
                level = level + step * (sensor.threshold - 0.5)
        most = _core.MAX_COUNT if max_count is None else max_count
        found = cls(
            step, level, checks.integer("max_count", most, 1, _core.MAX_COUNT), soft and soft.sensor
        )
        # The core checks the ranges.
        found._with(lambda values: float(values.min())).core()
        found._with(lambda values: float(values.max())).core()
        return found

    @property
    def soft(self) -> SoftCounting | None:
        return SoftCounting.of(self.sensor) if self.sensor else None

    @property
    def maps(self) -> dict[str, NDArray[np.float32]]:
        levels = {"gain": self.gain, "offset": self.offset}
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
        return replace(self._with(lambda values: float(values.mean())), sensor=None)

    def electrons(self, frames: NDArray[Any]) -> NDArray[Any]:
        return (frames.astype(np.float64) - self.offset) / self.gain

    def core(self) -> _core.Analogue:
        gains, offsets = self.maps.get("gain"), self.maps.get("offset")
        return _core.Analogue(
            float(self.gain) if gains is None else 1,
            float(self.offset) if offsets is None else 0,
            self.max_count,
            self.sensor.read_noise if self.sensor else 0,
            gains,
            offsets,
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
                return np.asarray(block, np.float32), self.core()
        # As in the kernel, the nudge lifts an exact half that rounding errors would leave below.
        electrons = np.floor(self.electrons(block) + (0.5 + 1e-9))
        return electrons.clip(0, self.max_count).astype(np.uint16), None

    def _with(self, change: Callable[[NDArray[np.float32]], _Level]) -> "Analogue":
        """With each map changed."""
        changed: dict[str, Any] = {name: change(values) for name, values in self.maps.items()}
        return replace(self, **changed)


def _level(name: str, value: object) -> _Level:
    if np.asarray(value).ndim == 0:
        return checks.real(name, value)
    values = checks.numeric(name, value)
    checks.image_shape(f"the map of {name}", values.shape)
    with np.errstate(over="ignore"):
        return np.array(values, np.float32, order="C")
