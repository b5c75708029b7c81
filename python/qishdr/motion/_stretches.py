"""A video as Dask tasks, each of which makes the images of one stretch of time."""

import functools
import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._burst import Burst, burst_of, recording_of
from .._frames.recording import Recording
from .._frames.stream import Segment
from .._validation import checks
from .._validation.extras import optional
from ._film import Film
from ._reel import Reel
from ._settings import Settings
from ._video import Plan

da = optional("dask.array", "dask", "qishdr.dask")
delayed = optional("dask.delayed", "dask", "qishdr.dask").delayed

#: Neighbouring stretches both read the frames at their border. Long stretches make those few.
_WINDOWS_A_STRETCH = 8
_STRETCH_BYTES = 128 << 20


def lazy_layers(plan: Plan, stretch: int | None, names: list[str]) -> dict[str, Any]:
    windows, shape, length = plan.windows, plan.shape, len(plan.recording)
    if stretch is None:
        fitting = _STRETCH_BYTES // (4 * math.prod(shape) * len(names))
        stretch = max(min(_WINDOWS_A_STRETCH * math.ceil(windows.size / windows.every), fitting), 1)
    stretch = checks.integer("stretch", stretch, 1, _core.MAX_SUM)
    settings = _opaque(plan.settings)
    blocks: dict[str, list[Any]] = {name: [] for name in names}
    for first in range(0, len(plan), stretch):
        numbers = range(first, min(first + stretch, len(plan)))
        frames = slice(windows.reach(first, length).start, windows.reach(numbers[-1], length).stop)
        light = None if plan.light is None else plan.light[frames]
        task = _Task(windows.every, windows.size, numbers, frames.start, light, names)
        parts = [_lazy(segment) for segment in plan.recording[frames].segments]
        layers = delayed(_Task.run)(_opaque(task), settings, *parts)
        for name, found in blocks.items():
            dtype = np.bool_ if name == "saturated" else np.float32
            found.append(da.from_delayed(layers[name], (len(numbers), *shape), dtype))
    return {name: da.concatenate(found) for name, found in blocks.items()}


@dataclass(frozen=True)
class _Task:
    every: int
    window: int
    numbers: range
    start: int
    light: NDArray[np.float64] | None
    names: list[str]

    def run(self, settings: Settings, *parts: Burst) -> dict[str, NDArray[Any]]:
        recording = recording_of(functools.reduce(operator.add, parts)).calibrated(
            settings.calibration
        )
        reel = Reel.of(recording, self.start, self.light, settings, self.every)
        film = Film(_core.Windows(self.every, self.window, settings.align), settings)
        layers: dict[str, list[NDArray[Any]]] = {name: [] for name in self.names}
        for n in self.numbers:
            image = film.image(n, reel)
            for name, found in layers.items():
                found.append(getattr(image, name))
        return {name: np.stack(found) for name, found in layers.items()}


def _lazy(segment: Segment) -> Any:
    """The burst of these frames. The chunks of a Dask array become the task's input."""
    series = segment.stream.stacks[0].series
    if series.path is None and segment.recipe is not None:
        with series.open() as array:
            if isinstance(array, da.Array):
                make, which = segment.recipe(segment.frames)
                return delayed(make.func)(
                    *make.args, **{name: _opaque(value) for name, value in make.keywords.items()}
                )[which]
    return _opaque(burst_of(Recording((segment,))))


def _opaque(value: object) -> Any:
    """Dask neither looks inside it, nor hashes it."""
    return delayed(value, traverse=False)
