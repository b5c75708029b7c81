"""Show what files hold, and how they would be read.

examples:
  qishdr info frames.h5
  qishdr info acq00000/ --summed 255
  qishdr info run.ome.tif --select channel=1
  qishdr info capture.toml --json
"""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._calibration import present
from .._frames.series import Contents, Series
from .._frames.stack import Stack
from .._sensor import stated
from .._validation.durations import describe
from ..io import _choose
from ..io._formats import describe_files
from ..io._manifest import find_manifest, open_manifest
from ..io._options import Options
from ..io._paths import expand
from ..io._saved import is_saved, read_calibration
from ..io._source import SavedSource, Source, StreamSource, holds_brackets
from . import _arguments, _inputs, _problems

_SAMPLES = 1 << 23


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a manifest, file, folder or glob"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    _problems.add_strict(parser)
    _arguments.add_reader(parser)


def run(arguments: argparse.Namespace) -> None:
    reports: list[dict[str, Any]] = []
    warnings = arguments.problems.warnings
    for path in _inputs.with_each_manifest(arguments.inputs):
        earlier = len(warnings)
        first, *others = _describe_input(path, arguments)
        reports += [first | {"warnings": warnings[earlier:]} if arguments.json else first, *others]
    if arguments.json:
        print(json.dumps(reports))
    else:
        print("\n\n".join(map(_as_text, reports)))


def _describe_input(path: str, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    if manifest := find_manifest(Path(path)):
        _arguments.refuse_with_manifest(arguments, manifest)
        opened = open_manifest(manifest)
        maps = ", ".join(map(str, dict.fromkeys(opened.other_files))) or None
        report = {"manifest": str(manifest), **stated(opened.sensor), "calibration": maps}
        return [report, *map(_describe, opened.calibrated_sources())]
    if Path(path).is_file() and is_saved(Path(path), "calibration"):
        saved = read_calibration(path)
        return [
            {"calibration": path, "maps": ", ".join(present(saved)), "shape": saved.shape or ()}
        ]
    return [_describe_files(expand(path), _arguments.reader(arguments))]


def _describe_files(files: list[Path], options: Options) -> dict[str, Any]:
    if holds_brackets(files, options):
        return _describe(SavedSource(files, None, options))
    name, contents = described = describe_files(files, options)
    try:
        return _describe(StreamSource(files, described, None, options, None))
    except _choose.ChoiceNeededError as error:
        report = {"first_file": str(files[0]), "files": len(files), "format": name}
        return report | {"series": _series(contents[0], options), "undecided": str(error)}


def _describe(source: Source) -> dict[str, Any]:
    report = {
        "first_file": str(source.files[0]),
        "files": len(source.files),
        "format": source.format,
        "frames": source.frames,
        "shape": source.shape,
        "exposures": list(source.exposures) or None,
        "bayer": source.bayer,
    }
    if isinstance(source, SavedSource):
        return report
    contents, stack, options = source.contents[0], source.stream.stacks[0], source.options
    choice = {
        "series": _series(contents, options),
        "chosen": _chosen(contents, stack, options),
        "otherwise": _otherwise(contents, stack, options),
    }
    return report | choice | _sample(source)


def _series(contents: Contents, options: Options) -> list[dict[str, Any]]:
    return [
        {"name": one.name, "shape": _as_written(one, one.shape), "axes": _axes(one, options)}
        for one in contents.series
    ]


def _axes(series: Series, options: Options) -> list[str] | None:
    try:
        return _as_written(series, _choose.axis_names(series, options))
    except ValueError:  # It cannot be frames.
        return None


def _as_written(series: Series, by_axis: Sequence[Any]) -> list[Any]:
    return list(by_axis[:: -1 if series.column_major else 1])


def _chosen(contents: Contents, stack: Stack, options: Options) -> dict[str, Any]:
    names = _choose.axis_names(stack.series, options)
    return {
        "series": next(n for n, one in enumerate(contents.series) if one is stack.series),
        "frame_axis": None if stack.time_axis is None else names[stack.time_axis],
        "select": {names[axis]: index for axis, index in stack.selected.items()},
    }


def _otherwise(contents: Contents, stack: Stack, options: Options) -> list[str]:
    """The options that would choose other frames."""
    series, flags = stack.series, []
    if len(contents.series) > 1:
        flags.append("--dataset NAME" if contents.chosen_by == "dataset" else "--select series=N")
    for axis, name in enumerate(_choose.axis_names(series, options)):
        is_frames = axis == stack.time_axis and name == "time"
        if series.shape[axis] > 1 and name not in ("y", "x") and not is_frames:
            flags.append(f"--select {name}=0..{series.shape[axis] - 1}")
    if series.axes is None and len(series.shape) > 2:
        flags.append(f"--frame-axis 0..{len(series.shape) - 1}")
    return flags


def _sample(source: StreamSource) -> dict[str, Any]:
    """What the first few frames hold."""
    stream, options = source.stream, source.options
    count = min(max(_SAMPLES // math.prod(source.shape), 1), 16)
    frames = np.concatenate([part.copy() for part in stream.stored(source.range[:count], 0)])
    frames = frames.astype(np.uint8) if frames.dtype == np.bool_ else frames
    highest, levels = frames.max().item(), stream.levels()
    levels.see(frames, highest, 0)
    if stream.packing:
        reading = f"packed bits, {'high' if stream.packing.bit_order == 'big' else 'low'} bit first"
    elif analogue := stream.encoding.analogue:
        gain, offset = (
            f"{np.mean(level):g}{' (the mean of a map)' * bool(np.ndim(level))}"
            for level in (analogue.gain, analogue.offset)
        )
        reading = f"analogue, at {gain} counts an electron from {offset}"
    elif options.summed > 1:
        reading = f"sums of {options.summed} frames"
    elif levels.divisor([(frames.sum(0), len(frames))]) > 1:
        reading = f"binary, with {highest} as 1, if no later frame holds another value"
    elif stream.may_be_packed and highest >= 128:
        reading = "photon counts or packed bits; give --packed for a photon cube"
    else:
        reading = "photon counts"
    values = None if stream.packing else f"{frames.min().item()} to {highest}"
    stored_as = stream.stacks[0].series.dtype.name
    return {"stored_as": stored_as, "first_values": values, "read_as": reading}


def _as_text(report: dict[str, Any]) -> str:
    shown = dict(report)
    if "shape" in shown:
        shown["shape"] = " x ".join(map(str, shown["shape"]))
    if shown.get("exposures"):
        shown["exposures"] = ", ".join(map(describe, shown["exposures"]))
    if "series" in shown:
        lines = [_series_line(n, series) for n, series in enumerate(shown["series"])]
        shown["series"] = ("\n" + " " * 14).join(lines)
    if chosen := shown.get("chosen"):
        parts = [f"series {chosen['series']}", *(f"{k} {v}" for k, v in chosen["select"].items())]
        along = f"frames along {chosen['frame_axis']}" if chosen["frame_axis"] else "one frame"
        shown["chosen"] = ", ".join([*parts, along])
        shown["otherwise"] = ", ".join(shown["otherwise"]) or None
    return "\n".join(f"{k.replace('_', ' '):14}{v}" for k, v in shown.items() if v is not None)


def _series_line(number: int, series: dict[str, Any]) -> str:
    names = series["axes"] or [""] * len(series["shape"])
    sizes = (f"{name} {size}".strip() for name, size in zip(names, series["shape"], strict=True))
    return f"{number}: {series['name']} ({', '.join(sizes)})".replace(":  ", ": ")
