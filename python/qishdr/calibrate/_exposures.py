"""The true ratios of the exposures, from the brackets themselves."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .. import theory
from .._bracket import Bracket, alike, changed, photons
from .._fusion.peaks import check_peaks
from .._fusion.recipe import Recipe
from .._sensor import Sensor, core_sensor, depends_on_exposure
from .._validation.durations import describe

_MOST_PIXELS = 2**17
_LARGEST_ERROR = 0.01


def fit_exposures(brackets: Iterable[Bracket], sensor: Sensor) -> list[Bracket]:
    """The same brackets, in the same order, with the exposures that make them agree.

    The longest exposure is taken as right, and each of the others is matched to the one above it
    over the pixels that both measure.

    Raises:
        ValueError: If two neighbouring brackets do not overlap enough to fix their ratio to 1%.

    >>> from qishdr import simulate_bracket
    >>> scene, sensor = np.geomspace(100, 1e4, 4096).reshape(64, 64), Sensor(bits=1)
    >>> long, short = (simulate_bracket(scene, sensor, t, 1000, seed=0) for t in (1e-3, 1.2e-4))
    >>> found = fit_exposures([long, Bracket(short.counts, 1000, exposure=1e-4)], sensor)
    >>> round(found[1].exposure, 6)
    0.00012
    """
    core_sensor(sensor)
    found = list(alike(brackets))
    if len(found) < 2:
        raise ValueError(f"a ratio of exposures takes at least two brackets, got {len(found)}")
    check_peaks(found, sensor)
    order = sorted(range(len(found)), key=lambda m: -found[m].exposure)
    for above, m in itertools.pairwise(order):
        names = f"brackets {above} and {m} ({describe(found[m].exposure)})"
        found[m] = changed(found[m], exposure=_matched(found[above], found[m], sensor, names))
    return found


def _matched(long: Bracket, short: Bracket, sensor: Sensor, names: str) -> float:
    usable = np.flatnonzero(
        (long.counts < long.frames * sensor.max_count * long.scale) & (long.counts > 0)
    )
    pixels = usable[:: len(usable) // _MOST_PIXELS | 1]
    above, below = (bracket.counts.ravel()[pixels][None] for bracket in (long, short))
    exposure, error = short.exposure, math.inf
    for attempt in range(30 if len(pixels) else 0):
        pair = (
            changed(long, counts=above, bayer=None),
            changed(short, counts=below, bayer=None, exposure=exposure),
        )
        step, error = _log_step(pair, sensor, drop_outliers=attempt >= 2)
        exposure *= math.exp(min(max(step, -0.5), 0.5))
        if error == math.inf or (attempt >= 2 and abs(step) < 0.2 * error):
            break
    if error > _LARGEST_ERROR:
        raise ValueError(
            f"{names} do not overlap: too few pixels are both clear of saturation in the longer "
            "and clear of the noise in the shorter; add an exposure between them, or more frames"
        )
    return exposure


def _log_step(
    pair: tuple[Bracket, ...], sensor: Sensor, drop_outliers: bool
) -> tuple[float, float]:
    """By how much the shorter bracket is too bright for its exposure, and the standard error.

    Pixels are chosen and weighed by their fused rate. Its noise is uncorrelated with the brackets'
    disagreement, which that of either bracket's own estimate is not.
    """
    flux = np.empty(pair[0].shape, np.float32)
    Recipe(pair, sensor, "mle").run(flux)
    rate = flux[0].astype(np.float64) + sensor.dark_current
    seen, excesses, variances = np.ones(rate.shape, np.bool_), [], []
    for bracket in pair:
        theta = rate * bracket.exposure
        mean, variance, slope = theory.moments(theta, sensor, exposure=bracket.exposure)
        response = np.maximum(bracket.frames * slope * theta, 1e-100)
        excesses.append((photons(bracket)[0] - bracket.frames * mean) / response)
        variances.append(bracket.frames * variance / response**2)
        # An SNR of 2, and a sum that is some counts clear of both its ends.
        seen &= (variances[-1] < 1 / 4) & (bracket.frames * variance > 2)
    if not seen.any():
        return 0, math.inf
    gap, weight = (excesses[1] - excesses[0])[seen], 1 / sum(v[seen] for v in variances)
    if drop_outliers:
        weight = weight * (weight * (gap - np.median(gap)) ** 2 < 6**2)
    worth = _worth_of_time(rate[seen], pair[1].exposure, sensor)
    total = float(np.sum(weight * worth**2))
    return (float(np.sum(weight * worth * gap)) / total, total**-0.5) if total else (0, math.inf)


def _worth_of_time(
    rate: NDArray[np.float64], exposure: float, sensor: Sensor
) -> NDArray[np.float64]:
    """The relative rise in light that a relative rise in the exposure looks like."""
    if not depends_on_exposure(sensor):
        return np.ones_like(rate)
    step = 1e-4
    mean, _, slope = theory.moments(rate * exposure, sensor, exposure=exposure)
    longer = exposure * (1 + step)
    rise = theory.moments(rate * longer, sensor, exposure=longer)[0] - mean
    return rise / step / (slope * rate * exposure)
