"""The files of one stream, opened and checked: frames, or brackets that were summed earlier."""

import copy
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._bracket import Bracket
from .._burst import Burst, burst_of
from .._calibration import Calibration
from .._files.errors import FileError, naming
from .._frames import summing
from .._frames.analogue import Analogue
from .._frames.cycle import Cycle
from .._frames.encoding import Encoding
from .._frames.recording import Recording
from .._frames.series import Contents, Packing
from .._frames.stream import Segment, Stream
from .._frames.summing import Progress, Watcher
from .._sensor import Sensor
from .._validation.durations import describe
from .._warnings import ExposureWarning, FileWarning
from . import _absent, _choose, _saved, _stated
from ._formats import describe_files
from ._maps import read_map
from ._options import Options


class SavedSource:
    """Brackets that were summed earlier."""

    format = "bracket"
    work = 0

    def __init__(self, files: Sequence[Path], cycle: Cycle | None, options: Options) -> None:
        self.files = list(files)
        self.bracket = _saved.load_brackets(files)
        self.shape, self.frames = self.bracket.shape, self.bracket.frames
        self.exposures, self.bayer = [self.bracket.exposure], self.bracket.bayer
        given = cycle.exposures if cycle else ()
        with naming(files[0]):
            if options.given() or len(given) > 1:
                raise ValueError("it is a saved bracket, which takes no reader options")
            if given and not math.isclose(given[0], self.bracket.exposure, rel_tol=1e-9):
                raise ValueError(f"its exposure is {self.bracket.exposure} s, not {given[0]} s")

    def calibrated(self, calibration: Calibration | None) -> "SavedSource":
        return self

    def brackets(
        self, threads: int, progress: Progress | None = None, watcher: Watcher | None = None
    ) -> list[Bracket]:
        return [self.bracket]

    def burst(self, reader: Callable[..., Burst]) -> Burst:
        raise FileError(
            f"{self.files[0]}: it is a saved bracket, a sum in which the frames' time order is "
            "lost; give the frames themselves"
        )


class StreamSource:
    """The frames that `options` choose from the files."""

    def __init__(
        self,
        files: Sequence[Path],
        described: tuple[str, list[Contents]],
        cycle: Cycle | None,
        options: Options,
        sensor: Sensor | None,
    ) -> None:
        self.format, self.contents = described
        self.given = files
        self._sensor = sensor
        self._calibration: Calibration | None = None
        stacks = []
        for contents in self.contents:
            with naming(contents.path):
                stacks.append(_choose.choose(contents, options))
        self.options = options = _stated.completed(options, stacks, sensor)
        packings = [stack.series.packing for stack in stacks]
        if odd := [s for s in stacks if s.series.packing != packings[0]]:
            raise FileError(f"{odd[0].series.path}: it is not packed as {files[0]} is")
        with naming(files[0]):
            encoding = _encoding(self.options, packings[0], sensor)
        self.stream = Stream(stacks, encoding)
        self.files, self.shape, self.bayer = self.stream.files, self.stream.shape, self.stream.bayer
        self.files += options.map_files.values()
        self.exposures = list(cycle.exposures) if cycle else []
        with naming(self.stream.path):
            self._cycle = cycle = cycle and cycle.losing(options.lost, len(self.stream))
        _check_counted_once(self.stream)
        _absent.check_written(self.stream, cycle, allow_gaps=options.frame_range is not None)
        with naming(self.stream.path):
            self.range = _frame_range(options, len(self.stream))
        self.stream.witnesses = self.range
        self.frames = len(self.range) * options.summed
        self.work = self.stream.work(self.range)
        findings = {
            finding: s.series.path for s in stacks[::-1] for finding in _choose.findings(s, options)
        }
        for finding, path in findings.items():
            warnings.warn(f"{path}: {finding}", FileWarning, stacklevel=2)
        if cycle:
            _compare_stated_exposures(self.stream, self.range, cycle)

    def calibrated(self, calibration: Calibration | None) -> "StreamSource":
        """The same frames, counted with its offsets and read noise."""
        if calibration is None or (stream := self.stream.calibrated(calibration)) is self.stream:
            return self
        found = copy.copy(self)
        found.stream, found._calibration = stream, calibration
        return found

    def brackets(
        self, threads: int, progress: Progress | None = None, watcher: Watcher | None = None
    ) -> list[Bracket]:
        """One for each of the exposures, even where two are the same."""
        segment, groups = (
            Segment(self.stream, self.cycle, self.range),
            range(len(self.cycle.exposures)),
        )
        sums = summing.sums(segment, summing.by_cycle(segment, groups), threads, progress, watcher)
        if len(sums) < len(groups):
            raise FileError(f"{self.files[0]}: it has too few frames for {len(groups)} exposures")
        return [sums[m] for m in groups]

    def burst(self, reader: Callable[..., Burst]) -> Burst:
        """`reader` is `read_burst`, which a pickle calls to open the files again."""
        cycle, whole = self.cycle, self.range
        given: dict[str, Any] = {name: getattr(self.options, name) for name in self.options.given()}
        given |= {"run_length": cycle.run_length, "readout": cycle.readout}
        given |= {name: file.absolute() for name, file in self.options.map_files.items()}
        given |= {"sensor": self._sensor} | ({"lost": cycle.lost} if "lost" in given else {})
        given |= {"calibration": self._calibration} if self._calibration else {}
        again = functools.partial(reader, list(map(str, self.given)), cycle.exposures, **given)

        def recipe(frames: range) -> tuple["functools.partial[Burst]", slice]:
            start, stop = (max(edge - whole.start, 0) for edge in (frames.start, frames.stop))
            return again, slice(start, stop, frames.step)

        return burst_of(Recording((Segment(self.stream, cycle, whole, recipe),)))

    @property
    def cycle(self) -> Cycle:
        if self._cycle is None:
            raise FileError(f"{self.files[0]}: the exposure is missing; the file does not give it")
        return self._cycle


Source = SavedSource | StreamSource


def open_source(
    files: Sequence[Path], cycle: Cycle | None, options: Options, sensor: Sensor | None = None
) -> Source:
    """Knowing the sensor finds a wrong depth sooner, and clips analogue frames."""
    if holds_brackets(files, options):
        return SavedSource(files, cycle, options)
    return StreamSource(files, describe_files(files, options), cycle, options, sensor)


def holds_brackets(files: Sequence[Path], options: Options) -> bool:
    if _saved.is_saved(files[0], "calibration"):
        raise FileError(f"{files[0]}: it is a saved calibration, not frames")
    return options.format is None and _saved.is_saved(files[0], "bracket")


def _encoding(options: Options, stated: Packing | bool | None, sensor: Sensor | None) -> Encoding:
    told = options.packed and Packing(options.bit_order, options.width)
    max_count = sensor.max_count if sensor else None
    maps = {name: read_map(file, name) for name, file in options.map_files.items()}
    gain, offset = maps.get("gain", options.gain), maps.get("offset", options.offset)
    analogue = Analogue.of(gain, offset, None, sensor)
    packing = told if stated is None else stated
    if packing and (analogue or options.summed > 1 or options.binary):
        raise ValueError("its frames are packed bits, so gain, summed and binary do not apply")
    return Encoding(
        packing, analogue, options.binary, options.summed, options.crop, options.bayer, max_count
    )


def _check_counted_once(stream: Stream) -> None:
    """A folder may hold both a master file and the files whose frames it links to."""
    series = [stack.series for stack in stream.stacks]
    masters = [one for one in series if len(one.files) > 1] if len(series) > 1 else []
    given = {one.path.resolve() for one in series if one.path} if masters else set()
    for master in masters:
        others = (file for file in master.files if file != master.path)
        if twice := next((file for file in others if file.resolve() in given), None):
            raise FileError(
                f"{master.path}: it includes the frames of {twice}, which would count twice; "
                "give it alone, or choose the files with a glob"
            )


def _frame_range(options: Options, total: int) -> range:
    start, stop = options.frame_range or (0, total)
    if not start < stop <= total:
        raise ValueError(f"frame_range {options.frame_range} is not within its {total} frames")
    if (frames := (stop - start) * options.summed) > _core.MAX_SUM:
        raise ValueError(f"it claims {frames:,} frames, but a bracket holds under 2^32")
    return range(start, stop)


def _compare_stated_exposures(stream: Stream, frames: range, cycle: Cycle) -> None:
    """Warn where frames that would be summed together state different exposures."""
    stated: dict[float, set[float]] = {}
    for stack, region, offset in stream.regions(frames):
        if (seconds := stack.stated_exposures(region)) is not None:
            span = range(offset + region.frames.start, offset + region.frames.stop)
            given = np.take(cycle.exposures, cycle.places(span))
            for exposure in set(cycle.exposures):
                own = seconds[(given == exposure) & np.isfinite(seconds)]
                stated.setdefault(exposure, set()).update(np.unique(own).tolist())
    for exposure, found in stated.items():
        if found and max(found) > 1.01 * min(found):
            warnings.warn(
                f"{stream.path}: its frames state different exposures, from {describe(min(found))} "
                f"to {describe(max(found))}, but are all read as {describe(exposure)}; read each "
                "exposure apart, with a glob, frame_range or select",
                ExposureWarning,
                stacklevel=2,
            )
