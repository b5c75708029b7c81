"""Runs the checks, in an order that keeps one fault from being reported as several."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ... import _calibration, calibrate
from ..._bracket import Bracket, alike
from ..._burst import Burst
from ..._frames.change import PLAIN_SHARE
from ..._fusion.peaks import check_peaks
from ..._fusion.recipe import Recipe
from ..._image import HDRImage
from ..._sensor import depends_on_exposure
from ..._validation import checks
from ..._warnings import CalibrationWarning
from ...io._manifest import Capture, CaptureFiles
from .. import _inputs, _report
from . import agreement, hot_pixels, scan
from .findings import CODES, Finding, NotChecked, Verdict, percent
from .frames import BadFrames
from .light import Light
from .sums import Fused

_NEED_FRAMES = ("flicker", "motion", "dark-frames", "repeated-frames")
#: The search for motion needs this many frames of one exposure, and this many pixels.
_FEWEST_FRAMES, _FEWEST_PIXELS = 4, 48


@dataclass(frozen=True)
class Checkup:
    """The image leaves out dark and repeated frames. The last two are None for saved brackets."""

    hdr: HDRImage
    findings: list[Finding]
    not_checked: list[NotChecked]
    light: Light | None
    bad_frames: BadFrames | None


def examine(opened: CaptureFiles, threads: int | None) -> Checkup:
    changes: list[float] = []
    capture = _inputs.read(opened, threads, changes.append)
    brackets, sensor, count = capture.brackets, capture.sensor, checks.threads(threads)
    calibration = _calibration.checked(capture.calibration)
    recipe = Recipe(alike(brackets), sensor, "mle", calibration=calibration, threads=count)
    check_peaks(recipe.brackets, sensor)

    light = bad = None
    verdicts: list[Verdict]
    if any(source.format == "bracket" for source in opened.sources):
        verdicts = [NotChecked(code, "a saved bracket has no time order") for code in _NEED_FRAMES]
    else:
        burst = opened.open().burst
        with _report.share_bar("checking") as progress:
            frames = scan.Scan.of(burst, sensor, count, progress)
        bad = BadFrames(frames, _merged(brackets), sensor)
        kept = ~(bad.dark | bad.repeated)
        if not kept.all():
            burst = scan.only(burst, kept)
            recipe = replace(recipe, brackets=tuple(burst.brackets(threads=threads)))
        light = Light(frames, kept, _merged(list(recipe.brackets)), sensor)
        if light.changes and not depends_on_exposure(sensor):
            _fit_light(light, burst, kept, capture, threads)
        motion = _motion(changes, bad, math.prod(burst.shape))
        verdicts = [*bad.verdicts(), motion, light.verdict(moves=isinstance(motion, Finding))]

    fused = Fused(recipe)
    hot, of_hot = hot_pixels.find(fused.hdr)
    verdicts += [of_hot, fused.saturation(hot), fused.gap(), *_agreement(fused, hot, verdicts)]
    ordered = [v for code in CODES for v in verdicts if v and v.code == code]
    findings = [verdict for verdict in ordered if isinstance(verdict, Finding)]
    found = {finding.code for finding in findings}
    skipped = [v for v in ordered if isinstance(v, NotChecked) and v.code not in found]
    return Checkup(fused.hdr, findings, skipped, light, bad)


def _merged(brackets: list[Bracket]) -> list[Bracket]:
    """One for each exposure time, as a burst has."""
    sums: dict[float, Bracket] = {}
    for one in brackets:
        sums[one.exposure] = sums[one.exposure] + one if one.exposure in sums else one
    return list(sums.values())


def _fit_light(
    light: Light, burst: Burst, kept: NDArray[np.bool_], capture: Capture, threads: int | None
) -> None:
    """The fit's warning of noisy levels is dropped, since `light` allows for their noise."""
    fitted = np.full(len(kept), np.nan)
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        fitted[kept] = calibrate.fit_light(
            burst, capture.sensor, calibration=capture.calibration, threads=threads
        )
    light.refine(fitted)


def _motion(changes: list[float], bad: BadFrames, pixels: int) -> Verdict:
    if pixels < _FEWEST_PIXELS:
        return NotChecked("motion", "the image is too small")
    if not changes:
        return NotChecked("motion", f"it takes {_FEWEST_FRAMES} frames of one exposure")
    if (share := max(changes)) < PLAIN_SHARE:
        return None
    if bad.repeated.any():
        return NotChecked("motion", "repeated frames can look like motion")
    message = f"{percent(share)} of the sampled patches change during an exposure, and will blur"
    return Finding("motion", share, message, "give --motion to qishdr fuse")


def _agreement(fused: Fused, hot: NDArray[np.bool_], earlier: list[Verdict]) -> list[Verdict]:
    """Why the brackets disagree, unless an earlier finding explains it."""
    if len(fused.recipe.brackets) < 2:
        return [NotChecked("exposure", "there is only one bracket")]
    is_steady = not any(verdict and verdict.code == "flicker" for verdict in earlier)
    finding = agreement.find(fused, hot, is_steady=is_steady)
    if not isinstance(finding, Finding):
        return [finding]
    found = {verdict.code for verdict in earlier if isinstance(verdict, Finding)}
    if causes := sorted(found & {"flicker", "motion"}):
        return [NotChecked("exposure", f"{causes[0]} makes the brackets disagree too")]
    if finding.code == "exposure":
        return [finding]
    return [finding, NotChecked("exposure", f"{finding.code} makes the brackets disagree too")]
