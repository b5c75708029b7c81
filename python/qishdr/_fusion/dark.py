"""Dark counts in exposures that were scaled by the light."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._calibration import Calibration
from .._sensor import check_light_can_change
from .recipe import Recipe

_NODES = 32


def under_light(recipe: Recipe, levels: Sequence[float]) -> Recipe:
    """The recipe, with dark rates per second of the scaled exposures.

    Dark counts do not follow the light, so a bracket of level L shows the rate dark / L. The rate
    to take off is the mean of these, weighed as the brackets of a pixel with no light are.
    """
    if all(level == 1 for level in levels):
        return recipe
    sensor, maps = recipe.sensor, recipe.calibration
    check_light_can_change(sensor)
    if maps is not None and maps.dark is not None and (top := float(maps.dark.max())) > 0:
        nodes = np.geomspace(top * 1e-6, top, _NODES, dtype=np.float64)
        factors = np.interp(maps.dark, nodes, _factors(nodes, recipe, levels))
        maps = Calibration(maps.dark * factors, maps.gain, maps.bad)
    if sensor.dark_current > 0:
        factor = _factors(np.array([sensor.dark_current]), recipe, levels).item()
        sensor = replace(sensor, dark_current=sensor.dark_current * factor)
    return replace(recipe, sensor=sensor, calibration=maps)


def has_uneven_dark(recipe: Recipe) -> bool:
    """Whether dark counts alone make the brackets disagree, since their levels of light differ."""
    maps = recipe.calibration
    has_dark = recipe.sensor.dark_current > 0 or (maps is not None and maps.dark is not None)
    return has_dark and any(bracket._light != 1 for bracket in recipe.brackets)


def _factors(
    darks: NDArray[np.float64], recipe: Recipe, levels: Sequence[float]
) -> NDArray[np.float64]:
    from .. import theory

    seconds, frames = np.array(recipe.schedule).T
    factors = np.ones(len(darks))
    for _ in range(3):  # The weights depend a little on the result.
        _, variance, slope = theory.moments(np.outer(darks * factors, seconds), recipe.sensor)
        weights = frames * (slope * seconds) ** 2 / (variance + 1e-100) + 1e-200
        factors = weights @ np.reciprocal(levels, dtype=np.float64) / weights.sum(1)
    return factors
