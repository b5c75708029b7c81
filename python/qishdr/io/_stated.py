"""The reader options that files state themselves. Those that the user gives come first."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._files.errors import FileError
from .._frames.stack import Stack
from .._sensor import Sensor
from .._warnings import FileWarning
from ._options import Options


def completed(options: Options, stacks: Sequence[Stack], sensor: Sensor | None) -> Options:
    return _with_summed(_with_bayer(options, stacks), stacks, sensor)


def _with_bayer(options: Options, stacks: Sequence[Stack]) -> Options:
    mosaics = [stack for stack in stacks if stack.series.bayer and _can_be_mosaic(stack)]
    if not mosaics:
        return options
    if options.bayer is None:
        return replace(options, bayer=_agreed("bayer", mosaics))
    if (stated := mosaics[0].series.bayer) != options.bayer.upper():
        _warn(mosaics[0], f"it states the Bayer pattern {stated}, but is read as {options.bayer}")
    return options


def _can_be_mosaic(stack: Stack) -> bool:
    rank = len(stack.series.shape)
    return stack.image_axes == (rank - 2, rank - 1) and min(stack.shape) > 1


def _with_summed(options: Options, stacks: Sequence[Stack], sensor: Sensor | None) -> Options:
    first = next((stack for stack in stacks if stack.series.summed > 1), None)
    if first is None or options.summed == (stated := first.series.summed):
        return options
    is_plain = options.gain is None and not (options.binary or first.series.packing)
    if options.summed == 1 and is_plain and (sensor is None or sensor.max_count == 1):
        return replace(options, summed=_agreed("summed", stacks))
    _warn(
        first,
        f"it states that each image is a sum of {stated} 1-bit frames, but is not read so; give "
        f"summed={stated} (--summed {stated}) and a 1-bit sensor",
    )
    return options


def _agreed(name: str, stacks: Sequence[Stack]) -> Any:
    first = stacks[0].series
    for series in (stack.series for stack in stacks):
        if getattr(series, name) != getattr(first, name):
            raise FileError(
                f"{series.path}: it states {name} = {getattr(series, name)}, but {first.path} "
                f"states {getattr(first, name)}; read them apart, or give {name} (--{name})"
            )
    return getattr(first, name)


def _warn(stack: Stack, finding: str) -> None:
    warnings.warn(f"{stack.series.path}: {finding}", FileWarning, stacklevel=2)
