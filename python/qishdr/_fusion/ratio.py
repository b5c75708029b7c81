"""How far a bracket's stated exposure is from its true one."""

import math

import numpy as np

from .. import _core
from .._sensor import depends_on_exposure
from .recipe import Recipe

LARGEST_RATIO = 1e7


def exposure_ratio(recipe: Recipe, longer: int, shorter: int) -> float:
    """The factor on the shorter exposure at which the longer bracket predicts its total."""
    from .. import theory

    sensor, long, short = recipe.sensor, recipe.brackets[longer], recipe.brackets[shorter]
    full = long.frames * sensor.max_count
    if depends_on_exposure(sensor):
        full = min(full, long.frames * math.ceil(long.exposure / sensor.dead_time))
    usable = np.flatnonzero(long.counts < 0.9 * full * long.scale)
    some = usable[:: len(usable) // 4096 | 1]
    if len(some) == 0:
        some = np.array([long.counts.argmin()])
    means = np.minimum(long.counts.ravel()[some] / long.scale, full - 0.5) / long.frames
    theta = theory.inverse_mean(means, sensor, exposure=long.exposure)
    theta *= short.exposure / long.exposure
    seen = short.counts.ravel()[some].mean() / short.scale / short.frames
    low, high = 0.1 / LARGEST_RATIO, 10 * LARGEST_RATIO
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        exposure = np.clip(middle * short.exposure, *_core.EXPOSURE_RANGE)
        is_above = theory.moments(middle * theta, sensor, exposure=exposure)[0].mean() >= seen
        low, high = (low, middle) if is_above else (middle, high)
    return low
