"""Frames in time order."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._bracket import Bracket, photons
from ._calibration import Calibration
from ._colour import mosaics
from ._frames import arrays, change
from ._frames.cycle import Cycle
from ._frames.encoding import Encoding
from ._frames.recording import Recording
from ._frames.stream import Segment, Stream
from ._sensor import Sensor, check_counting, check_noise_map, core_sensor
from ._validation import checks, durations

Exposures = durations.Duration | Iterable[durations.Duration]


class Burst:
    """Frames in time order, each with its exposure. Nothing is read until it is needed.

    ``len(burst)`` is the number of frames, and ``burst[n]`` is one frame's photon counts. A slice
    is a burst in which each frame keeps its exposure. ``a + b`` is `a` followed by `b`.

    Args:
        frames: An array of shape (T, H, W) or (T, H, W, C), which may be memory-mapped, h5py, Zarr
            or Dask; or a list of frames. It is not copied.
        exposures: The time of one frame; or several, through which the frames cycle.
        run_length: The number of frames in a row that have the same exposure.
        readout: The time that each frame takes besides its exposure. By default, frames are
            evenly spaced in time.
        lost: For each frame that the camera lost, the number of the next one in `frames`. The
            exposures and times then stay right. `check` finds them.
        packed, width, bit_order, gain, offset, max_count, sensor, calibration, bayer:
            As for `accumulate`.

    >>> burst = Burst(np.ones((6, 4, 5), bool), ["1ms", "10us"])
    >>> [bracket.frames for bracket in burst[1:].brackets()]
    [2, 3]
    """

    def __init__(
        self,
        frames: ArrayLike | Sequence[ArrayLike],
        exposures: Exposures,
        *,
        run_length: int = 1,
        readout: durations.Duration | None = None,
        lost: Iterable[int] | None = None,
        packed: bool = False,
        width: int | None = None,
        bit_order: Literal["big", "little"] = "big",
        gain: ArrayLike | None = None,
        offset: ArrayLike = 0,
        max_count: int | None = None,
        sensor: Sensor | None = None,
        calibration: Calibration | None = None,
        bayer: mosaics.Pattern | None = None,
    ) -> None:
        cycle, array = Cycle.of(exposures, run_length, readout), arrays.sliceable(frames)
        options: dict[str, Any] = {
            "packed": packed,
            "width": width,
            "bit_order": bit_order,
            "gain": gain,
            "offset": offset,
            "max_count": max_count,
            "sensor": sensor,
            "bayer": bayer,
        } | ({} if calibration is None else {"calibration": calibration})
        encoding, stack = Encoding.of_arrays(**options), arrays.stack_of(array)
        encoding.image_shape(array)
        cycle = cycle.losing(lost, len(stack))
        recipe = functools.partial(_array_recipe, array, cycle, options)
        segment = Segment(Stream([stack], encoding), cycle, range(len(stack)), recipe)
        self._recording = Recording((segment,))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one frame: (H, W) or (H, W, C)."""
        return self._recording.shape

    @property
    def bayer(self) -> mosaics.Pattern | None:
        """The pattern, if the frames are a colour mosaic."""
        return self._recording.bayer

    def __len__(self) -> int:
        return len(self._recording)

    def __repr__(self) -> str:
        exposures = ", ".join(f"{exposure:g}" for exposure in self._recording.exposures)
        return f"Burst(frames={len(self)}, shape={self.shape}, exposures=[{exposures}])"

    @overload
    def __getitem__(self, which: slice) -> "Burst": ...
    @overload
    def __getitem__(self, which: int) -> NDArray[Any]: ...
    def __getitem__(self, which: slice | int) -> "Burst | NDArray[Any]":
        if isinstance(which, int | np.integer) and not isinstance(which, np.timedelta64):
            if not -len(self) <= which < len(self):
                raise IndexError(f"there is no frame {which} in a burst of {len(self)} frames")
            return photons(self[which : which + 1 or None].brackets()[0])
        if not isinstance(which, slice):
            raise TypeError(f"a burst takes a frame's number or a slice of frames, got {which!r}")
        return burst_of(self._recording[which])

    def __add__(self, other: "Burst") -> "Burst":
        if not isinstance(other, Burst):
            return NotImplemented
        return burst_of(self._recording + other._recording)

    def __reduce__(self) -> tuple[Any, ...]:
        """Public calls that make the burst again. Files are named, not copied."""
        segments = self._recording.segments
        if len(segments) > 1:
            return functools.reduce, (operator.add, [burst_of(Recording((s,))) for s in segments])
        assert segments[0].recipe is not None
        make, which = segments[0].recipe(segments[0].frames)
        return operator.getitem, (_Call(make), which)

    def brackets(
        self,
        *,
        light: ArrayLike | None = None,
        warn_of_motion: bool = False,
        threads: int | None = None,
    ) -> list[Bracket]:
        """Sum the frames. There is one bracket for each exposure, in the order they were given.

        Args:
            light: Each frame's light level, as from `calibrate.fit_light`. An exposure then gives
                up to ten brackets of nearly even light, each with its exposure multiplied by its
                level, and frames with no light are left out. `fuse` gives the flux at level 1.
            warn_of_motion: Compare a few rows at a few times, and give a `MotionWarning` if the
                scene moved, as ``qishdr fuse`` does.
            threads: The number of threads; by default, all that the process may use.
        """
        changes: list[float] = []
        watcher = changes.append if checks.flag("warn_of_motion", warn_of_motion) else None
        brackets = self._recording.brackets(checks.threads(threads), light, watcher=watcher)
        change.warn(changes)
        return brackets


def recording_of(burst: Burst) -> Recording:
    return burst._recording


def burst_of(recording: Recording) -> Burst:
    burst = Burst.__new__(Burst)
    burst._recording = recording
    return burst


def checked_recording(
    burst: object, sensor: Sensor, calibration: Calibration | None = None
) -> Recording:
    """Its frames are counted as the calibration needs them to be."""
    parts = burst if isinstance(burst, list | tuple) else [burst]
    if any(isinstance(part, Bracket) for part in parts):
        raise TypeError(
            "a Bracket is a sum, in which the frames' time order is lost; give a Burst of the "
            "frames themselves"
        )
    if not isinstance(burst, Burst):
        raise TypeError(
            f"burst must be a qishdr.Burst, got {type(burst).__name__}; make one with "
            "qishdr.Burst(frames, exposures) or qishdr.read_burst(path, exposures)"
        )
    if len(burst) == 0:
        raise ValueError("the burst has no frames")
    core_sensor(sensor)
    soft = burst._recording.soft
    check_counting("the burst", soft, sensor)
    for segment in burst._recording.segments:
        if analogue := segment.stream.encoding.analogue:
            given = calibration._noise_crc if calibration else 0
            check_noise_map("the burst", analogue.noise_crc, given, is_soft=False)
    return burst._recording.calibrated(calibration)


@dataclass(frozen=True)
class _Call:
    """Unpickles as the result of a call."""

    function: Callable[[], object]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, ()


def _array_recipe(
    array: Any, cycle: Cycle, options: dict[str, Any], frames: range
) -> tuple["functools.partial[Burst]", slice]:
    """Holds only the frames up to the last of `frames`, from the start of a cycle before the first.

    A Zarr array pickles without its values, and is held whole.
    """
    start, stop = 0, array.shape[0]
    if not hasattr(array, "oindex"):
        start, stop = frames.start - frames.start % cycle.period, frames[-1] + 1 if frames else 1
        array = array[(slice(start, stop),)]
        array = array if hasattr(array, "dask") else np.asarray(array)
    timing: dict[str, Any] = {"run_length": cycle.run_length, "readout": cycle.readout}
    if lost := [max(n - start, 0) for n in cycle.lost if n <= stop]:
        timing["lost"] = lost
    make = functools.partial(Burst, array, cycle.exposures, **timing, **options)
    return make, slice(frames.start - start, frames.stop - start, frames.step)
