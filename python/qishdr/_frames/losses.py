"""Notices lost frames, while a stream is read for something else."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._warnings import ExposureWarning
from . import chunks
from .series import Packing
from .stream import Segment

_MOST_NAMED = 10


def watch_of(segment: Segment) -> _core.LossWatch | None:
    """None where the exposures do not take turns, for then a loss does not show."""
    cycle = segment.cycle
    if not 1 < len(set(cycle.exposures)) <= _core.MAX_BRACKETS or cycle.period >= 2**31:
        return None
    return _core.LossWatch(cycle.exposures, cycle.run_length, cycle.lost, segment.frames.start)


def see_stored(
    watch: _core.LossWatch, span: range, frames: NDArray[Any], packing: Packing | None
) -> None:
    """`frames` are one tile of the stream's frames `span`, with their stored values."""
    height, row = frames.shape[1], math.prod(frames.shape[2:])
    if chunks.is_in_place(frames, None):
        samples = frames.reshape(len(frames), height, row)
        portion = (samples, chunks.sample_type(samples, packing), None)
        watch.see(portion, (height, row * (8 if packing else 1), 1), span.start, span.step, 1)
    else:
        rows = frames[:, :: max(height // 8, 1)]
        watch.see_totals(rows.sum(tuple(range(1, rows.ndim)), np.float64), span.start, span.step)


def named(places: Sequence[int]) -> str:
    distinct = list(dict.fromkeys(places))
    listed = ", ".join(map(str, distinct[:_MOST_NAMED])) + " and more" * (
        len(distinct) > _MOST_NAMED
    )
    return f"frame{'s' * (len(distinct) > 1)} {listed}"


def option(places: Sequence[int]) -> str:
    return f"lost={list(places)} (--lost {' '.join(map(str, places))})"


def loss_warning(places: Sequence[int], path: Path | None, cure: str) -> ExposureWarning:
    return ExposureWarning(
        f"{path}: "
        * (path is not None)
        + f"frames seem to have been lost before {named(places)}, so the exposures are out of "
        f"step from there on; {cure}"
    )


def findings(watch: _core.LossWatch | None, segment: Segment) -> list[ExposureWarning]:
    if watch is None or not (places := watch.find()):
        return []
    every = sorted([*segment.cycle.lost, *places])
    cure = f"give {option(every)}" if len(every) <= _MOST_NAMED else "qishdr check lists them"
    if places[0] == segment.frames.start > 0:
        cure = "qishdr check finds the places in the whole stream"
    return [loss_warning(places, segment.stream.path, cure)]
