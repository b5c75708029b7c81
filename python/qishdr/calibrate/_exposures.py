"""The true ratios of the exposures, from the brackets themselves."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

from .._bracket import Bracket, alike, changed
from .._calibration import Calibration, checked
from .._fusion.inspection import exposure_ratio
from .._fusion.peaks import check_peaks
from .._fusion.recipe import Recipe
from .._sensor import Sensor, core_sensor
from .._validation.durations import describe

_LARGEST_ERROR = 0.01


def fit_exposures(
    brackets: Iterable[Bracket], sensor: Sensor, *, calibration: Calibration | None = None
) -> list[Bracket]:
    """The same brackets, in the same order, with the exposures that make them agree.

    The longest exposure is taken as right, and each of the others is matched to the one above it
    over the pixels that both measure. A `calibration` matters only if it has a map of read noise.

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
    recipe = Recipe(tuple(found), sensor, "mle", calibration=checked(calibration))
    recipe.check_counted()
    order = sorted(range(len(found)), key=lambda m: -found[m].exposure)
    for above, m in itertools.pairwise(order):
        ratio, error = exposure_ratio(replace(recipe, brackets=tuple(found)), above, m)
        if error > _LARGEST_ERROR:
            raise ValueError(
                f"brackets {above} and {m} ({describe(found[m].exposure)}) do not overlap: too few "
                "pixels are both clear of saturation in the longer and clear of the noise in the "
                "shorter; add an exposure between them, or more frames"
            )
        found[m] = changed(found[m], exposure=ratio * found[m].exposure)
    return found
