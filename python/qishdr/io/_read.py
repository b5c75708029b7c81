"""Files to a Bracket or a Burst."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict, Unpack

from .._bracket import Bracket
from .._burst import Burst, Exposures
from .._calibration import Calibration, checked
from .._colour.mosaics import Pattern
from .._frames.cycle import Cycle
from .._sensor import Sensor, check_agrees
from .._validation import checks, durations
from ._options import Level, Options
from ._paths import Paths, expand
from ._source import open_source


class _Keywords(TypedDict, total=False):
    format: str | None
    dataset: str | None
    select: Mapping[str, int | str] | None
    frame_axis: int | None
    frame_range: Sequence[int] | None
    lost: Iterable[int] | None
    crop: Sequence[int] | None
    summed: int
    packed: bool | None
    width: int | None
    bit_order: Literal["big", "little"]
    binary: bool | None
    shape: Sequence[int] | None
    dtype: str | None
    header_bytes: int
    gain: Level | None
    offset: Level
    bayer: Pattern | None


def read_bracket(
    path: Paths,
    exposure: durations.Duration | None = None,
    *,
    max_count: int | None = None,
    sensor: Sensor | None = None,
    calibration: Calibration | None = None,
    threads: int | None = None,
    **options: Unpack[_Keywords],
) -> Bracket:
    """Stream the frames of one exposure from files and sum them, or load a saved bracket.

    Args:
        path: A file, a folder (searched in depth), a glob, or a list of those.
        exposure: The time of one frame. Only a saved bracket knows its own.
        max_count: The sensor's. Analogue frames are clipped to it, and others checked against it.
        sensor: In place of `max_count`. Analogue frames are then counted as it counts them.
        calibration: As for `accumulate`.
        threads: The number of threads for summing, and for decoding.
        format: The format's name, where the files fit several.
        dataset: The array to read from an HDF5, Zarr, MATLAB, FITS or .npz file.
        select: An index for each axis that is not frames, as in ``{"channel": 1, "position": 0}``.
            The key "series" picks one of several series, by its index or name.
        frame_axis: The axis of an array that counts frames: by default the first, in MATLAB the
            last.
        frame_range: (start, stop), counted from 0 over all the files, without `stop`.
        lost: For each frame that the camera lost, the number of the next one that it stored,
            counted from 0 over all the files. The exposures and times then stay right.
        crop: (top, left, height, width) in the finished image.
        summed: Each stored image is the sum of this many frames.
        packed: Whether an array's rows hold eight pixels a byte.
        width: The true width of packed rows.
        bit_order: Whether the first packed pixel is the high ("big") or low ("little") bit.
        binary: Whether black and white, such as 0 and 255, stand for 0 and 1. By default they do
            in PNG and TIFF stacks that hold no other value.
        shape: (height, width) or (height, width, channels) of headerless frames, in pixels.
        dtype: The type of headerless samples, such as "uint16" or ">u2"; by default uint8.
        header_bytes: Bytes to skip at the start of each headerless file.
        gain: The counts per electron of analogue frames, which are counted as in `accumulate`.
            A per-pixel map is an array, or the path of a file that holds one image.
        offset: Their value at no electrons, or a map of that.
        bayer: The pattern of a colour mosaic before any crop, such as "RGGB".
    """
    cycle = None if exposure is None else Cycle((durations.seconds(exposure),))
    source = open_source(expand(path), cycle, Options.of(options), _sensor(max_count, sensor))
    return source.calibrated(checked(calibration)).brackets(checks.threads(threads))[0]


def read_burst(
    path: Paths,
    exposures: Exposures,
    *,
    run_length: int = 1,
    readout: durations.Duration | None = None,
    max_count: int | None = None,
    sensor: Sensor | None = None,
    calibration: Calibration | None = None,
    **options: Unpack[_Keywords],
) -> Burst:
    """Open the frames in files as a `Burst`. They are read only when it is used.

    Args:
        path: A file, a folder (searched in depth), a glob, or a list of those.
        exposures: The time of one frame; or several, through which the frames cycle. The cycle
            starts at the first frame in the files, whatever the `frame_range`.
        run_length: The number of frames in a row that have the same exposure.
        readout: The time that each frame takes besides its exposure. By default, frames are
            evenly spaced in time.
        max_count, sensor, calibration, options: As for `read_bracket`.
    """
    cycle = Cycle.of(exposures, run_length, readout)
    files = [file.absolute() for file in expand(path)]  # The working folder may change.
    source = open_source(files, cycle, Options.of(options), _sensor(max_count, sensor))
    return source.calibrated(checked(calibration)).burst(read_burst)


def _sensor(max_count: int | None, sensor: Sensor | None) -> Sensor | None:
    if sensor is None:
        return None if max_count is None else Sensor(max_count=max_count)
    check_agrees(sensor, max_count)
    return sensor
