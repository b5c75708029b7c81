"""The sensor model's statistics."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _core
from ._sensor import Sensor, core_sensor

__all__ = ["inverse_mean", "moments"]


def moments(
    theta: ArrayLike, sensor: Sensor
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The mean, the variance and the slope d mean / dθ of one frame's output (Theorem 1).

    `theta` is the whole Poisson mean of a frame, so the sensor's dark current is not added to it.
    Each result has its shape, and a relative error below 1e-9.

    >>> [round(float(x), 4) for x in moments(1.0, Sensor(bits=1))]
    [0.6321, 0.2325, 0.3679]
    """
    values = _doubles("theta", theta)
    table = _core.moments(core_sensor(sensor), values)
    mean, variance, slope = np.ascontiguousarray(table.T).reshape(3, *values.shape)
    return mean, variance, slope


def inverse_mean(mean: ArrayLike, sensor: Sensor) -> NDArray[np.float64]:
    """The θ at which one frame's output has this mean, from 0 to `max_count`.

    It is 0 at or below the mean of a dark frame, and infinite at `max_count`.

    >>> round(float(inverse_mean(0.5, Sensor(bits=1))), 4)
    0.6931
    """
    values = _doubles("mean", mean)
    return _core.inverse_mean(core_sensor(sensor), values).reshape(values.shape)[()]


def _doubles(name: str, values: ArrayLike) -> NDArray[np.float64]:
    return np.require(_checks.numeric(name, values), np.float64, ["C", "A"])
