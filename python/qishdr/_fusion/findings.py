"""What a sample of pixels shows to be wrong with the brackets."""

from typing import NamedTuple

from .. import _core
from .._validation.durations import describe
from .._warnings import ExposureWarning, GapWarning, QishdrWarning
from .dark import has_uneven_dark
from .ratio import exposure_ratio
from .recipe import Recipe

#: The core's ratio is measured again if it is under the first, with at least this many frames.
_LOW_RATIO, _MANY_FRAMES = 0.7, 100


class Finding(NamedTuple):
    #: "mismatch"; "flicker", a mismatch that grows as the longer bracket fills; or "gap".
    kind: str
    #: The two brackets, in the caller's order.
    longer: int
    shorter: int
    #: The shorter one's flux over the longer one's; for a gap, the share of the pixels in it.
    size: float
    problem: str
    cure: str
    #: For a gap, the exposure to add, in seconds.
    exposure: float | None = None


def find(recipe: Recipe) -> list[Finding]:
    """The worst disagreement and the worst gap, if any. The methods "sum" and "cis" give none."""
    disagreement, gap = recipe.fusion().inspect(recipe.counts, recipe.processing())
    if has_uneven_dark(recipe):
        disagreement = None
    found = [_of_disagreement(recipe, disagreement)] if disagreement else []
    return [*found, _of_gap(recipe, gap)] if gap else found


def doubts(recipe: Recipe) -> list[QishdrWarning]:
    return [
        (GapWarning if one.kind == "gap" else ExposureWarning)(f"{one.problem}; {one.cure}")
        for one in find(recipe)
    ]


def conflict_doubts(recipe: Recipe, conflict: tuple[int, int] | None) -> list[QishdrWarning]:
    if conflict is None:
        return []
    longer, shorter = (bracket_name(recipe, m) for m in conflict)
    message = (
        f"the brightness of brackets {longer} and {shorter} contradicts their exposure times; "
        "check the exposures' order and units, and the sensor's read noise"
    )
    return [ExposureWarning(message)]


def bracket_name(recipe: Recipe, index: int) -> str:
    return f"{index} ({describe(recipe.schedule[index][0])})"


def _of_disagreement(recipe: Recipe, found: _core.Disagreement) -> Finding:
    longer, shorter = (bracket_name(recipe, m) for m in (found.longer, found.shorter))
    ratio = _ratio(recipe, found)
    direction = "more" if ratio > 1 else "less"
    amount = f"{abs(ratio - 1):.0%} {direction} flux than"
    if ratio >= 2:
        amount = f"{ratio:.1f} times the flux of"
    problem = f"bracket {shorter} gives {amount} bracket {longer}"
    changing = "give --flicker or use calibrate.fit_light, or --motion if the scene moved"
    if found.grows:
        problem += ", and the difference grows with brightness, as it does under flicker"
        kind, cure = "flicker", changing
    else:
        kind = "mismatch"
        cure = f"check the exposure times and the read noise; if the light changed, {changing}"
    return Finding(kind, found.longer, found.shorter, ratio, problem, cure)


def _ratio(recipe: Recipe, found: _core.Disagreement) -> float:
    """The core picks pixels by their fused flux, which overstates a large shortfall."""
    if found.grows or found.ratio >= _LOW_RATIO or recipe.schedule[found.longer][1] < _MANY_FRAMES:
        return found.ratio
    whole = exposure_ratio(recipe, found.longer, found.shorter)
    # A fault in a part of the image, such as motion, hardly shows in the whole.
    return whole if whole < 0.8 else found.ratio


def _of_gap(recipe: Recipe, gap: _core.Gap) -> Finding:
    longer, shorter = (bracket_name(recipe, m) for m in (gap.longer, gap.shorter))
    exposure = float(f"{gap.seconds:.2g}")
    problem = (
        f"{gap.share:.0%} of the pixels fall in a gap: they fill bracket {longer} and are hardly "
        f"seen in bracket {shorter}, so their flux may be far off, by more than sigma says"
    )
    cure = f"add an exposure of {describe(exposure)}, or take the bounds from interval()"
    return Finding("gap", gap.longer, gap.shorter, gap.share, problem, cure, exposure)
