"""Fusing exposures that were scaled by the light."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._calibration import changed
from .._sensor import core_sensor
from .recipe import Recipe

#: "snr" is biased by a few percent where the brackets hold fewer counts than this, on average.
_FEW_COUNTS = 90


def under_light(recipe: Recipe, levels: Sequence[float]) -> Recipe:
    """The recipe, with dark rates per second of the scaled exposures."""
    if all(level == 1 for level in levels):
        return recipe
    sensor, maps = recipe.sensor, recipe.calibration

    def scaled(rates: ArrayLike) -> NDArray[np.float64]:
        own = np.array(rates, np.float64)
        return _core.scale_dark(core_sensor(sensor), recipe.schedule, levels, own)

    if maps is not None and maps.dark is not None:
        maps = changed(maps, dark=scaled(maps.dark))
    sensor = replace(sensor, dark_current=scaled(sensor.dark_current).item())
    is_plain = recipe.method == "snr" and recipe.iterations is None and not recipe.equal_start
    has_few = sum(n for _, n in recipe.schedule) * sensor.max_count < _FEW_COUNTS * len(levels)
    method = "mle" if is_plain and has_few and recipe.brackets else recipe.method
    return replace(recipe, sensor=sensor, calibration=maps, method=method)


def has_uneven_dark(recipe: Recipe) -> bool:
    """Whether dark counts alone make the brackets disagree, since their levels of light differ."""
    maps = recipe.calibration
    has_dark = recipe.sensor.dark_current > 0 or (maps is not None and maps.dark is not None)
    return has_dark and any(bracket._light != 1 for bracket in recipe.brackets)
