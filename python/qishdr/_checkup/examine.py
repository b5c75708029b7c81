"""Runs the checks, in an order that keeps one fault from being reported as several."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _core, calibrate
from .._bracket import Bracket, alike
from .._burst import Burst, burst_of, checked_recording
from .._calibration import Calibration
from .._frames import summing
from .._frames.change import PLAIN_SHARE
from .._frames.glimpses import spread
from .._frames.recording import Recording
from .._fusion.light import under_light
from .._fusion.peaks import check_peaks
from .._fusion.recipe import Recipe
from .._sensor import Sensor, core_sensor, depends_on_exposure
from .._validation import checks
from .._warnings import QishdrWarning
from . import agreement, hot_pixels, lost, read_noise
from .findings import ANALOGUE_CODES, CODES, Curves, Finding, NotChecked, Verdict, percent
from .frames import BadFrames
from .light import Light
from .report import Report, report_of
from .scan import Scan, dark_excess, spans
from .sums import Fused

_NEED_FRAMES = ("flicker", "motion", "dark-frames", "repeated-frames", "lost-frames")
#: The search for motion needs this many frames of one exposure, and this many pixels.
_FEWEST_FRAMES, _FEWEST_PIXELS = 4, 48


def check(
    capture: Burst | Iterable[Bracket],
    sensor: Sensor,
    *,
    calibration: Calibration | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Report:
    """Look for faults in a capture, and say what cures them, as ``qishdr check`` does.

    Args:
        capture: A burst; or brackets, in which faults of single frames cannot be seen.
        sensor: The sensor that took it.
        calibration: Pixels that it knows to be hot are not reported.
        threads: The number of threads, which does not change the result.
        progress: A function that is told, now and then, the share of the frames that it has read.

    >>> frames = simulate(np.full((32, 32), 500.0), Sensor(bits=1), "1ms", 60, seed=0)
    >>> frames[7] = 0
    >>> (finding,) = check(Burst(frames, "1ms"), Sensor(bits=1)).findings
    >>> finding.code, finding.frames
    ('dark-frames', [7])
    """
    core_sensor(sensor)
    checks.progress(progress)
    maps, count = _calibration.checked(calibration), checks.threads(threads)
    recipe, curves = Recipe((), sensor, "mle", calibration=maps, threads=count), None
    verdicts: list[Verdict]
    of_noise: list[Verdict] = []
    if isinstance(capture, Burst):
        recording = checked_recording(capture, sensor, maps)
        if maps is not None:
            _calibration.check_shape(maps, recording.shape)
        recipe, verdicts, curves = _of_frames(recording, recipe, progress or float)
        if any(segment.stream.encoding.analogue for segment in recording.segments):
            of_noise = [_unless_changing(read_noise.find(recording, recipe.calibration), verdicts)]
    elif isinstance(capture, Iterable) and not isinstance(capture, str | np.ndarray):
        recipe = _with_brackets(recipe, capture)
        verdicts = [NotChecked(code, "a bracket has no time order") for code in _NEED_FRAMES]
    else:
        raise TypeError(
            f"capture must be a qishdr.Burst or a list of Bracket, got {type(capture).__name__}; "
            "for a manifest, give io.open_capture(path).burst"
        )
    fused = Fused(recipe)
    hot, of_hot = hot_pixels.find(fused.hdr)
    if any(isinstance(one, Finding) for one in of_noise) and isinstance(of_hot, Finding):
        of_hot = NotChecked("hot-pixels", "noisy pixels look hot too")
    verdicts += of_noise
    verdicts += [of_hot, fused.saturation(hot), fused.gap(), *_agreement(fused, hot, verdicts)]
    return report_of(CODES + ANALOGUE_CODES * bool(of_noise), verdicts, fused.hdr, curves)


def _unless_changing(verdict: Verdict, earlier: list[Verdict]) -> Verdict:
    causes = [v.code for v in earlier if isinstance(v, Finding) and v.code in ("flicker", "motion")]
    if isinstance(verdict, Finding) and causes:
        return NotChecked(verdict.code, f"{causes[0]} looks like noise too")
    return verdict


def _with_brackets(recipe: Recipe, brackets: Iterable[Bracket]) -> Recipe:
    recipe = replace(recipe, brackets=alike(brackets))
    recipe.fusion()  # The core checks the schedule.
    check_peaks(recipe.brackets, recipe.sensor)
    return under_light(recipe, [bracket._light for bracket in recipe.brackets])


def _of_frames(
    recording: Recording, recipe: Recipe, progress: Callable[[float], object]
) -> tuple[Recipe, list[Verdict], Curves]:
    """The recipe's brackets allow for lost frames, and leave out dark and repeated ones."""
    sensor, threads = recipe.sensor, recipe.threads
    scan = Scan.of(recording, sensor, threads, progress)
    recording, of_lost = lost.mend(recording, scan.totals)
    scan = replace(scan, groups=recording.groups(), excess=dark_excess(sensor, recipe.calibration))
    changes: list[float] = []
    recipe = _with_brackets(recipe, _sums(recording, threads, changes.append))
    bad = BadFrames(scan, _merged(recipe.brackets), sensor)
    kept, sound = ~(bad.dark | bad.repeated), recording
    if not kept.all():
        sound = Recording(tuple(s for a, b in spans(kept) for s in recording[a:b].segments))
        recipe = replace(recipe, brackets=tuple(sound.brackets(threads)))
    light = Light(scan, recording, kept, _merged(recipe.brackets), sensor)
    if light.changes and not depends_on_exposure(sensor):
        _fit_light(light, sound, kept, recipe)
    motion = _motion(changes, bad, math.prod(recording.shape))
    verdicts = [of_lost, *bad.verdicts(), motion, light.verdict(moves=isinstance(motion, Finding))]
    levels = {scan.exposure_name(n[0]): (light.times[n], light.levels[n]) for n, _ in light.parts}
    marks = {"Dark": light.times[bad.dark], "Repeated": light.times[bad.repeated]}
    marks["Lost"] = light.times[of_lost.details["frames"] if isinstance(of_lost, Finding) else []]
    return recipe, verdicts, ("Seconds" if light.is_timed else "Frame", levels, marks)


def _sums(recording: Recording, threads: int, watcher: summing.Watcher) -> list[Bracket]:
    """One for each exposure of each stream, so that equal exposures are compared too."""
    brackets: list[Bracket] = []
    watched = spread(recording.segments)
    for segment in recording.segments:
        grouping = summing.by_cycle(segment, range(len(segment.cycle.exposures)))
        own = watcher if any(segment is one for one in watched) else None
        brackets += summing.sums(segment, grouping, threads, watcher=own).values()
    is_sliced = len({segment.stream for segment in recording.segments}) < len(recording.segments)
    return _merged(brackets) if is_sliced or len(brackets) > _core.MAX_BRACKETS else brackets


def _merged(brackets: Iterable[Bracket]) -> list[Bracket]:
    """One for each exposure time, as a burst has."""
    sums: dict[float, Bracket] = {}
    for one in brackets:
        sums[one.exposure] = sums[one.exposure] + one if one.exposure in sums else one
    return list(sums.values())


def _fit_light(light: Light, sound: Recording, kept: NDArray[np.bool_], recipe: Recipe) -> None:
    """Its warnings are dropped: `light` allows for noisy levels, and other checks see the rest."""
    fitted = np.full(len(kept), np.nan)
    with warnings.catch_warnings(action="ignore", category=QishdrWarning):
        fitted[kept] = calibrate.fit_light(
            burst_of(sound),
            recipe.sensor,
            calibration=recipe.calibration,
            threads=recipe.threads or None,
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
    return Finding("motion", share, message, "give --motion to qishdr fuse, or use motion.fuse")


def _agreement(fused: Fused, hot: NDArray[np.bool_], earlier: list[Verdict]) -> list[Verdict]:
    """Why the brackets disagree, unless an earlier finding explains it."""
    if len(fused.recipe.brackets) < 2:
        return [NotChecked("exposure", "there is only one bracket")]
    is_steady = not any(verdict and verdict.code == "flicker" for verdict in earlier)
    finding = agreement.find(fused, hot, is_steady=is_steady)
    if not isinstance(finding, Finding):
        return [finding]
    found = {verdict.code for verdict in earlier if isinstance(verdict, Finding)}
    if causes := sorted(found & {"flicker", "motion", "read-noise"}):
        return [NotChecked("exposure", f"{causes[0]} makes the brackets disagree too")]
    if finding.code == "exposure":
        return [finding]
    return [finding, NotChecked("exposure", f"{finding.code} makes the brackets disagree too")]
