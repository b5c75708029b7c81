"""The sensor model's statistics, and what a schedule of exposures can measure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _pickles
from ._planner import Plan, plan
from ._sensor import Sensor, core_sensor, depends_on_exposure
from ._validation import checks, durations

__all__ = [
    "ConventionalSensor",
    "DynamicRange",
    "Plan",
    "dynamic_range",
    "inverse_mean",
    "moments",
    "plan",
    "signal_density",
    "snr",
    "weights",
]
_pickles.publish(globals())

_Exposures: TypeAlias = durations.Duration | Iterable[durations.Duration]
_Frames: TypeAlias = int | Iterable[int]


@dataclass(frozen=True, kw_only=True)
class ConventionalSensor:
    """The paper's CMOS sensor: a frame's SNR is θ / √(θ + read_noise²) up to the full well."""

    full_well: int = 4000
    read_noise: float = 2

    def __post_init__(self) -> None:
        checks.integer("full_well", self.full_well, 1, 10**12)
        Sensor(bits=1, read_noise=self.read_noise)

    def as_sensor(self) -> Sensor:
        """The same well and noise at one count an electron, to `simulate` and `fuse` with."""
        return Sensor(max_count=self.full_well, read_noise=self.read_noise)


@dataclass(frozen=True)
class DynamicRange:
    """The lowest and highest flux with an SNR of 1, and any ranges between where it is less."""

    low: float
    high: float
    gaps: tuple[tuple[float, float], ...]

    @property
    def db(self) -> float:
        """20 · log10(high / low), gaps included."""
        return 20 * math.log10(self.high / self.low)


def moments(
    theta: ArrayLike, sensor: Sensor, *, exposure: durations.Duration | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The mean, the variance and the slope d mean / dθ of one frame's output (Theorem 1).

    `theta` is the whole Poisson mean of a frame, so the sensor's dark current is not added to it.
    Each result has its shape, and a relative error below 1e-9. With a `dead_time`, they depend on
    the frame's `exposure` too. Soft counts are in photons.

    >>> [round(float(x), 4) for x in moments(1.0, Sensor(bits=1))]
    [0.6321, 0.2325, 0.3679]
    """
    values = _doubles("theta", theta)
    table = _core.moments(core_sensor(sensor), _frame_time(sensor, exposure), values)
    mean, variance, slope = np.ascontiguousarray(table.T).reshape(3, *values.shape)
    return mean, variance, slope


def inverse_mean(
    mean: ArrayLike, sensor: Sensor, *, exposure: durations.Duration | None = None
) -> NDArray[np.float64]:
    """The θ at which one frame's output has this mean, from 0 to `max_count`.

    It is 0 at or below the mean of a dark frame, and infinite at the highest value that a frame can
    hold. `exposure` is as for `moments`.

    >>> round(float(inverse_mean(0.5, Sensor(bits=1))), 4)
    0.6931
    """
    values = _doubles("mean", mean)
    theta = _core.inverse_mean(core_sensor(sensor), _frame_time(sensor, exposure), values)
    return theta.reshape(values.shape)[()]


def snr(
    flux: ArrayLike,
    sensor: Sensor | ConventionalSensor,
    exposures: _Exposures,
    frames: _Frames,
    *,
    oversampling: int = 1,
) -> NDArray[np.float64]:
    """The exposure-referred SNR of a fused schedule, flux · √(Σ frames · exposure² · i(θ)).

    It is a plain ratio. `exposures` is one time or several, and `frames` one count or one for
    each. `oversampling` = 2 sums 2×2 jots, as `Bracket.binned` does; flux stays per jot.

    >>> round(float(snr(1000, ConventionalSensor(read_noise=0), 0.1, 1)), 1)
    10.0
    """
    values = _doubles("flux", flux)
    return _core.snr(*_setting(sensor, exposures, frames, oversampling), values).reshape(
        values.shape
    )[()]


def weights(
    flux: ArrayLike, sensor: Sensor | ConventionalSensor, exposures: _Exposures, frames: _Frames
) -> NDArray[np.float64]:
    """Theorem 2's optimal weights, one plane an exposure; all 0 where every exposure is blind."""
    values = _doubles("flux", flux)
    planes = _core.weights(*_setting(sensor, exposures, frames, 1), values)
    return planes.reshape(len(planes), *values.shape)


def dynamic_range(
    sensor: Sensor | ConventionalSensor,
    exposures: _Exposures,
    frames: _Frames,
    *,
    oversampling: int = 1,
) -> DynamicRange:
    """The range of flux over which `snr` is at least 1.

    >>> round(dynamic_range(Sensor(bits=1, read_noise=0.25), "1ms", 4000).db, 1)
    74.5
    """
    ranges = _core.usable_ranges(*_setting(sensor, exposures, frames, oversampling))
    if not ranges:
        raise ValueError("the SNR is below 1 at every flux; take more frames")
    gaps = tuple((below[1], above[0]) for below, above in pairwise(ranges))
    return DynamicRange(ranges[0][0], ranges[-1][1], gaps)


def signal_density(signal: ArrayLike, theta: float, sensor: Sensor) -> NDArray[np.float64]:
    """The density of the analogue signal, Poisson(θ) + Normal(0, read_noise²), in electrons."""
    core_sensor(sensor)
    values = _doubles("signal", signal)
    density = _core.signal_density(checks.real("theta", theta), sensor.read_noise, values)
    return density.reshape(values.shape)[()]


def _frame_time(sensor: Sensor, exposure: durations.Duration | None) -> float:
    if exposure is None and depends_on_exposure(sensor):
        raise ValueError("with a dead_time, the response depends on the exposure; give exposure=")
    return 1 if exposure is None else durations.seconds(exposure)


def _setting(
    sensor: Sensor | ConventionalSensor, exposures: _Exposures, frames: _Frames, oversampling: int
) -> tuple[_core.Sensor | _core.ConventionalSensor, list[tuple[float, int]]]:
    jots = checks.integer("oversampling", oversampling, 1, 1024) ** 2
    schedule = [(time, count * jots) for time, count in durations.schedule(exposures, frames)]
    if isinstance(sensor, ConventionalSensor):
        return _core.ConventionalSensor(sensor.full_well, sensor.read_noise), schedule
    return core_sensor(sensor), schedule


def _doubles(name: str, values: ArrayLike) -> NDArray[np.float64]:
    return np.require(checks.numeric(name, values), np.float64, ["C", "A"])
