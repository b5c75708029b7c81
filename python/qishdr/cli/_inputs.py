"""From a command's arguments to a capture."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..io._manifest import Capture, OpenCapture, find_manifest, open_manifest
from ..io._paths import expand
from ..io._source import open_source
from . import _arguments, _report


def open_capture(
    arguments: argparse.Namespace, inputs: Sequence[str], option: str = "exposures"
) -> OpenCapture:
    """A manifest, or one input for each of the exposures that `option` holds."""
    flag = "--" + option.replace("_", "-")
    if len(inputs) == 1 and (manifest := find_manifest(Path(inputs[0]))):
        _arguments.refuse_with_manifest(arguments, manifest, option)
        return open_manifest(manifest)
    sensor, options = _arguments.sensor(arguments), _arguments.reader(arguments)
    exposures = _arguments.exposures(arguments, option)
    if exposures and len(exposures) != len(inputs):
        raise ValueError(
            f"there are {len(inputs)} inputs but {len(exposures)} exposures; give one for each, "
            "and put a glob in quotes so that it counts as one"
        )
    sources = [
        open_source(expand(path), exposures[m : m + 1], options) for m, path in enumerate(inputs)
    ]
    if not exposures and any(source.format != "bracket" for source in sources):
        raise ValueError(f"the exposure is missing: give one for each input with {flag}")
    return OpenCapture(sources, sensor)


def files(*captures: OpenCapture) -> Iterator[Path]:
    for capture in captures:
        yield from capture.other_files
        for source in capture.sources:
            yield from source.files


def read(capture: OpenCapture, threads: int | None = None) -> Capture:
    with _report.progress_bar("summing", sum(source.work for source in capture.sources)) as bar:
        return capture.read(threads, bar.update)
