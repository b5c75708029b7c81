"""From a command's arguments to a capture."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import _core, _system
from .._frames.cycle import Cycle
from .._frames.summing import Watcher
from .._sensor import Sensor
from .._validation import checks, durations
from ..io._manifest import Capture, CaptureFiles, OpenCapture, find_manifest, open_manifest
from ..io._paths import expand
from ..io._source import holds_brackets, open_source
from . import _arguments, _patterns, _report


def open_capture(arguments: argparse.Namespace, *, calibrated: bool = True) -> CaptureFiles:
    if manifest := manifest_of(arguments.inputs):
        _arguments.refuse_with_manifest(arguments, manifest)
        return open_manifest(manifest, calibrated=calibrated)
    return open_files(arguments, arguments.inputs, "exposures", _arguments.sensor(arguments))


def manifest_of(inputs: Sequence[str]) -> Path | None:
    if len(inputs) == 1:
        inputs = with_each_manifest(inputs)
    return find_manifest(Path(inputs[0])) if len(inputs) == 1 else None


def with_each_manifest(inputs: Sequence[str]) -> list[str]:
    """The inputs, with the matches in place of any pattern that matches only manifests."""
    found = []
    for word in inputs:
        names = _patterns.matches(word)
        found += names if all(find_manifest(Path(name)) for name in names) else [word]
    return found


def open_files(
    arguments: argparse.Namespace, inputs: Sequence[str], option: str, sensor: Sensor
) -> CaptureFiles:
    """One input for each of the exposures that `option` holds, or one that interleaves them."""
    flag, options = "--" + option.replace("_", "-"), _arguments.reader(arguments)
    exposures = _arguments.exposures(arguments, option)
    if not _system.SHELL_EXPANDS_PATTERNS:
        inputs = _as_a_shell_gives(arguments, inputs, len(exposures))
    if options.lost and len(inputs) > 1:
        raise ValueError("--lost counts the frames of one input; for several, use a manifest")
    cycles = _cycles(arguments, len(inputs), exposures)
    sources = [
        open_source(expand(path), cycle, options, sensor)
        for path, cycle in zip(inputs, cycles, strict=True)
    ]
    if not exposures and any(source.format != "bracket" for source in sources):
        raise ValueError(f"the exposure is missing: give one for each input with {flag}")
    return CaptureFiles(sources, sensor)


def _as_a_shell_gives(
    arguments: argparse.Namespace, inputs: Sequence[str], exposures: int
) -> Sequence[str]:
    """A pattern is one input, unless the command makes sense only with an input for each match."""
    flags, names = vars(arguments), _patterns.expanded(inputs)
    if len(names) == len(inputs) or flags.get("run_length") or flags.get("interleaves"):
        return inputs
    if not exposures:
        return names if holds_brackets(expand(names[0]), _arguments.reader(arguments)) else inputs
    if len(names) == exposures and len(inputs) == 1 and flags.get("motion"):
        raise ValueError(
            f"{inputs[0]} matches as many files as there are exposures. If each holds one, name "
            "them one by one; if the exposures take turns in them, give --run-length"
        )
    return names if len(names) == exposures else inputs


def _cycles(
    arguments: argparse.Namespace, inputs: int, exposures: list[float]
) -> Sequence[Cycle | None]:
    """That of each input. Not every command has the flags that describe an interleaved one."""
    flags = vars(arguments)
    run_length, readout = flags.get("run_length"), flags.get("readout")
    if readout is not None:
        readout = durations.duration("--readout", readout, zero=True)
    may_interleave = inputs == 1 and len(exposures) > 1 and "run_length" in flags
    if run_length is not None:
        if not may_interleave:
            raise ValueError("--run-length is for one input that interleaves several --exposures")
        run_length = checks.integer("--run-length", run_length, 1, _core.MAX_SUM)
    if may_interleave and (run_length or flags.get("motion") or flags.get("interleaves")):
        return [Cycle(tuple(exposures), run_length or 1, readout)]
    if not exposures:
        return [None] * inputs
    if len(exposures) != inputs:
        advice = (
            "or give --run-length if the exposures take turns in this one (1 for frame by frame)"
            if may_interleave
            else "and put a glob in quotes so that it counts as one"
        )
        raise ValueError(
            f"there are {inputs} inputs but {len(exposures)} exposures; give one for each, {advice}"
        )
    return [Cycle((exposure,), readout=readout) for exposure in exposures]


def files(*captures: CaptureFiles) -> Iterator[Path]:
    for capture in captures:
        yield from capture.other_files
        for source in capture.sources:
            yield from source.files


def read(
    capture: CaptureFiles, threads: int | None = None, watcher: Watcher | None = None
) -> Capture:
    with _report.ProgressBar("summing", sum(source.work for source in capture.sources)) as bar:
        return capture.read(threads, bar.update, watcher)


def light_of(capture: OpenCapture, threads: int | None) -> NDArray[np.float64]:
    from ..calibrate import fit_light

    return fit_light(
        capture.burst, capture.sensor, calibration=capture.calibration, threads=threads
    )
