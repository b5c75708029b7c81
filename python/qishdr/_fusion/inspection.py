"""What a sample of pixels shows to be wrong with the brackets, in words."""

from dataclasses import replace

from .. import _core
from .._sensor import core_sensor
from .._validation.durations import describe
from .._warnings import ExposureWarning, GapWarning, QishdrWarning
from .light import has_uneven_dark
from .recipe import Recipe

_FOR_LIGHT = "give --flicker or use calibrate.fit_light, or --motion if the scene moved"


def inspect(recipe: Recipe) -> tuple[_core.Disagreement | None, _core.Gap | None]:
    """The worst of each, if any."""
    disagreement, gap = recipe.fusion().inspect(recipe.counts, recipe.processing())
    if disagreement and has_uneven_dark(recipe) and not is_gross(disagreement):
        return None, gap
    return disagreement, gap


def is_gross(found: _core.Disagreement) -> bool:
    """Whether it is more than an inexact exposure time or a flickering lamp is likely to give."""
    return not found.grows and not 0.5 < found.ratio < 2


def exposure_ratio(recipe: Recipe, longer: int, shorter: int) -> tuple[float, float]:
    """The factor on the shorter exposure with which the two agree, and its relative error."""
    pair = replace(recipe, brackets=(recipe.brackets[longer], recipe.brackets[shorter]))
    return _core.exposure_ratio(
        core_sensor(pair.sensor), list(pair.schedule), pair.counts, pair.processing(), pair.threads
    )


def findings(recipe: Recipe) -> list[QishdrWarning]:
    disagreement, gap = inspect(recipe)
    found: list[QishdrWarning] = []
    if disagreement:
        found.append(ExposureWarning("; ".join(describe_disagreement(recipe, disagreement))))
    if gap:
        found.append(GapWarning("; ".join(describe_gap(recipe, gap))))
    return found


def bracket_name(recipe: Recipe, index: int) -> str:
    return f"{index} ({describe(recipe.schedule[index][0])})"


def describe_contradiction(recipe: Recipe, longer: int, shorter: int) -> tuple[str, str]:
    """The problem and its cure."""
    names = " and ".join(bracket_name(recipe, m) for m in (longer, shorter))
    problem = f"the brightness of brackets {names} contradicts their exposure times"
    return problem, "check the exposures' order and units, and the sensor's read noise"


def describe_disagreement(recipe: Recipe, found: _core.Disagreement) -> tuple[str, str]:
    """The problem and its cure."""
    longer, shorter = (bracket_name(recipe, m) for m in (found.longer, found.shorter))
    ratio = found.ratio
    amount = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} flux than"
    if ratio >= 2:
        amount = f"{ratio:.1f} times the flux of" if ratio < 1e7 else "far more flux than"
    problem = f"bracket {shorter} gives {amount} bracket {longer}"
    if found.grows:
        growth = "and the difference grows with brightness, as it does under flicker"
        return f"{problem}, {growth}", _FOR_LIGHT
    cure = "check the exposure times and the read noise"
    if is_gross(found):
        contradiction, cure = describe_contradiction(recipe, found.longer, found.shorter)
        problem = f"{contradiction}: {problem}"
    return problem, f"{cure}; if the light changed, {_FOR_LIGHT}"


def filling_exposure(gap: _core.Gap) -> float:
    return float(f"{gap.seconds:.2g}")


def describe_gap(recipe: Recipe, gap: _core.Gap) -> tuple[str, str]:
    """The problem and its cure."""
    longer, shorter = (bracket_name(recipe, m) for m in (gap.longer, gap.shorter))
    return (
        f"{gap.share:.0%} of the pixels fall in a gap: they fill bracket {longer} and are hardly "
        f"seen in bracket {shorter}, so their flux may be far off, by more than sigma says",
        f"add an exposure of {describe(filling_exposure(gap))}, or take the bounds from interval()",
    )
