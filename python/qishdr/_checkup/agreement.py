"""Why brackets disagree: a wrong exposure, changing light, or a move between exposures."""

import itertools
import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import theory
from .._fusion.inspection import bracket_name, describe_disagreement, exposure_ratio
from .._fusion.recipe import Recipe
from .._validation.durations import describe
from .._warnings import SensorWarning
from ..calibrate import fit_exposures
from .findings import Finding, NotChecked, Verdict, percent
from .sums import Fused

#: Brackets disagree if this share of the pixels, and this many, have a misfit above `_MISFIT`.
_NOTABLE_SHARE, _FEWEST_PIXELS, _MISFIT = 0.01, 10, 4
_MOST_PIXELS, _GROUPS = 2**16, 64
#: Two brackets can be compared if this share of the pixels has this SNR in their difference, and
#: together they reach the last.
_LEAST_OVERLAP, _PIXEL_SNR, _TOTAL_SNR = 0.05, 1.5, 30
#: The error of a fitted exposure that passes, with many frames.
_TOLERANCE = 0.1
_LARGEST_RATIO = 1e7


def find(fused: Fused, hot: NDArray[np.bool_], *, is_steady: bool) -> Verdict:
    """`is_steady` says that the frames have shown no flicker."""
    share, found, recipe = _misfit_share(fused, hot), fused.disagreement, fused.recipe
    mended = _with_fitted_exposures(fused.recipe)
    refit = _refit(fused, mended) if mended else None
    if not (share or found):
        if refit is None:
            return _without_overlap(fused)
        # The fit also uses an overlap that is too small for the sample that `fuse` inspects.
        fewest = min(frames for _, frames in fused.recipe.schedule) * fused.recipe.sensor.max_count
        return refit if abs(math.log(refit.size)) > _TOLERANCE + 3 / fewest else None
    if mended and not mended.disagreement and _misfit_share(mended, hot) <= share / 5:
        return refit
    if _is_local(fused, hot):
        return Finding(
            "motion",
            share,
            f"the brackets disagree in {percent(share)} of the pixels, as when something moves "
            "between two exposures",
            "give the frames to qishdr fuse --motion, or to motion.fuse",
        )
    if found and found.grows and not is_steady:
        cure = "give the frames to qishdr fuse --flicker, or check the sensor's description"
        return Finding(
            "flicker", abs(found.ratio - 1), describe_disagreement(recipe, found)[0], cure
        )
    longer, shorter = (found.longer, found.shorter) if found else _order(fused)[:2]
    ratio, _ = exposure_ratio(recipe, longer, shorter)
    return _exposure(recipe, longer, shorter, ratio)


def _refit(fused: Fused, mended: Fused) -> Finding:
    """The exposure that the fit changed the most."""
    stated, fitted = (np.array(one.recipe.schedule)[:, 0] for one in (fused, mended))
    worst = int(abs(np.log(fitted / stated)).argmax())
    return _exposure(fused.recipe, int(stated.argmax()), worst, fitted[worst] / stated[worst])


def _order(fused: Fused) -> list[int]:
    """The brackets, from the longest down."""
    schedule = fused.recipe.schedule
    return sorted(range(len(schedule)), key=lambda m: -schedule[m][0])


def _without_overlap(fused: Fused) -> NotChecked | None:
    """Agreement says nothing of brackets that share too few pixels."""
    recipe = fused.recipe
    flux = fused.hdr.flux.ravel()[:: fused.hdr.flux.size // 2**14 | 1].astype(np.float64)
    snrs = [theory.snr(flux, recipe.sensor, *bracket) for bracket in recipe.schedule]
    for longer, shorter in itertools.pairwise(_order(fused)):
        snr = snrs[longer] * snrs[shorter] / (np.hypot(snrs[longer], snrs[shorter]) + 1e-9)
        useful = snr[snr > _PIXEL_SNR]
        if len(useful) < _LEAST_OVERLAP * len(snr) or np.linalg.norm(useful) < _TOTAL_SNR:
            names = " and ".join(bracket_name(recipe, m) for m in (longer, shorter))
            return NotChecked("exposure", f"too few pixels are measured by both brackets {names}")
    return None


def _notable_share(mask: NDArray[np.bool_]) -> float:
    count = int(np.count_nonzero(mask))
    return count / mask.size if count >= max(_FEWEST_PIXELS, _NOTABLE_SHARE * mask.size) else 0


def _misfit_share(fused: Fused, hot: NDArray[np.bool_]) -> float:
    return _notable_share((fused.hdr.misfit > _MISFIT) & ~hot)


def _is_local(fused: Fused, hot: NDArray[np.bool_]) -> bool:
    """Whether equally bright pixels differ in misfit, which no fault of the whole image causes."""
    some = np.flatnonzero(~hot)[:: hot.size // _MOST_PIXELS | 1]
    by_flux = some[np.argsort(fused.hdr.flux.ravel()[some], kind="stable")]
    groups = np.array_split(fused.hdr.misfit.ravel()[by_flux], min(_GROUPS, len(some) // 32 + 1))
    outliers = [group > 2 * np.median(group) + _MISFIT for group in groups]
    return _notable_share(np.concatenate(outliers)) > 0


def _with_fitted_exposures(recipe: Recipe) -> Fused | None:
    try:
        with warnings.catch_warnings(action="ignore", category=SensorWarning):  # Given before.
            brackets = fit_exposures(recipe.brackets, recipe.sensor, calibration=recipe.calibration)
    except ValueError:  # They overlap too little.
        return None
    return Fused(replace(recipe, brackets=tuple(brackets)))


def _exposure(recipe: Recipe, longer: int, shorter: int, ratio: float) -> Finding:
    seconds = float(f"{ratio * recipe.schedule[shorter][0]:.3g}")
    fault = f"is as bright as an exposure of {describe(seconds)}"
    if not 1 / _LARGEST_RATIO < ratio < _LARGEST_RATIO:
        fault = "fits no exposure time; one of them may be blank or frozen"
    return Finding(
        "exposure",
        float(ratio),
        f"compared with bracket {bracket_name(recipe, longer)}, "
        f"bracket {bracket_name(recipe, shorter)} {fault}",
        "check the exposures' order and units and the read noise, or measure the times with "
        "qishdr calibrate exposures; if the light changed between exposures, fuse with --flicker",
        {"brackets": [longer, shorter]},
    )
