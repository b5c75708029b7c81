"""The totals of some rows of a burst, by frame and by pixel."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._accumulate import Accumulator
from .._burst import Burst, Segment
from .._calibration import Calibration
from .._files.errors import naming
from .._frames import chunks
from .._frames.stream import Stream
from .._sensor import Sensor, check_can_be_packed, core_sensor

#: The share of a frame that is sampled, and the limits on that in pixels.
_SHARE, _FEWEST_PIXELS, _MOST_PIXELS = 1 / 16, 2**15, 2**18
#: A pixel is hot at this many times the median dark rate, if that gives a frame these electrons.
_HOT_RATIO, _HOT_ELECTRONS = 3, 0.02


class Sample(NamedTuple):
    frame_totals: NDArray[np.float64]
    pixel_totals: NDArray[np.int64]
    #: The mean dark rate of these pixels.
    dark: float


def take(burst: Burst, sensor: Sensor, calibration: Calibration | None, threads: int) -> Sample:
    size = math.prod(burst.shape)
    wanted = min(max(size * _SHARE, _FEWEST_PIXELS), _MOST_PIXELS)
    step = min(int(size / wanted) | 1, burst.shape[0])  # An odd step meets all a mosaic's colours.
    rows = slice(step // 2, None, step)
    usable, dark = _usable(burst, sensor, calibration, rows)
    frame_totals, pixel_totals = [], np.zeros(usable.shape, np.int64)
    for segment in burst._segments:
        stream = segment.stream
        options = _summing_options(stream, sensor) | {"threads": threads or None}
        by_pixel = Accumulator(1, **options)
        for frames in _pieces(segment, rows, usable, sensor, threads):
            with naming(stream.path):
                by_pixel.add(frames)
                _check_peak(stream, by_pixel.peak, sensor)
                by_column = Accumulator(1, **options)
                by_column.add(frames.swapaxes(0, 1))
            columns = by_column._bracket(shared=True).counts
            frame_totals.append(columns.reshape(len(frames), -1).sum(1, np.int64))
        pixel_totals += by_pixel._bracket(shared=True).counts
    # Unusable pixels were set to 0, which analogue frames with a negative offset read as light.
    blanked = pixel_totals[~usable].sum() / len(burst)
    scale = core_sensor(sensor).count_scale
    photons = (pixel_totals[usable] + scale // 2) // scale
    return Sample((np.concatenate(frame_totals) - blanked) / scale, photons, dark)


def _usable(
    burst: Burst, sensor: Sensor, calibration: Calibration | None, rows: slice
) -> tuple[NDArray[np.bool_], float]:
    """The pixels of `rows` that are neither bad nor hot, and their mean dark rate."""
    usable = np.ones(burst.shape, np.bool_)[rows]
    if calibration is not None and calibration.bad is not None:
        usable = ~calibration.bad[rows]
    if not usable.any():
        raise ValueError("the light cannot be measured, because all the sampled pixels are bad")
    if calibration is None or calibration.dark is None:
        return usable, sensor.dark_current
    dark = calibration.dark[rows]
    noticeable = _HOT_ELECTRONS / max(burst._exposures())
    usable &= dark <= max(_HOT_RATIO * float(np.median(dark[usable])), noticeable)
    return usable, float(dark[usable].mean(dtype=np.float64))


def _summing_options(stream: Stream, sensor: Sensor) -> dict[str, Any]:
    if stream.packing:
        check_can_be_packed(sensor.max_count)
        packing = {"packed": True, "width": stream.shape[1], "bit_order": stream.packing.bit_order}
        return packing if stream.stays_packed else {}
    if analogue := stream.encoding.analogue:
        # Frames that have maps come in electrons.
        analogue = replace(analogue, gain=1, offset=0) if analogue.maps else analogue
        return vars(replace(analogue, max_count=min(analogue.max_count, sensor.max_count)))
    return {}


def _check_peak(stream: Stream, peak: int, sensor: Sensor) -> None:
    if peak > sensor.max_count * stream.encoding.summed:
        raise ValueError(
            f"the frames hold the value {peak}, too high for the sensor's max_count of "
            f"{sensor.max_count}; check the bit depth, and whether they are bit-packed, summed "
            "or analogue"
        )


def _pieces(
    segment: Segment, rows: slice, usable: NDArray[np.bool_], sensor: Sensor, threads: int
) -> Iterator[NDArray[Any]]:
    """The rows of a few frames at a time, with 0 in the pixels that are not usable."""
    stream, packing = segment.stream, segment.stream.packing
    count = max(chunks.COPIED_BYTES * (8 if stream.stays_packed else 1) // usable.size, 1)
    # The totals of each frame's columns are held too.
    count = min(count, max(chunks.COPIED_BYTES // 4 // usable[0].size, 1))
    places = _stored_places(stream, rows) if packing and not stream.stays_packed else None
    for stored in stream.stored(segment.frames, threads):
        for start in range(0, len(stored), count):
            frames = stored[start : start + count]
            if places is not None:
                index, bits = places
                frames = (frames.reshape(len(frames), -1).take(index, 1) >> bits) & 1
            elif packing:
                frames = frames[:, rows]
            else:
                with naming(stream.path):
                    frames = stream.unpacked(frames[:, rows], sensor.max_count, threads)
                if (analogue := stream.encoding.analogue) and analogue.maps:
                    frames = analogue.part(rows).electrons(frames)
            if usable.all():
                yield frames
            elif packing and stream.stays_packed:
                yield frames & np.packbits(usable, 1, bitorder=packing.bit_order)
            else:
                yield frames * usable
        chunks.release(stored)


def _stored_places(stream: Stream, rows: slice) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
    """The byte and the bit of each pixel of `rows`, in packed frames that are cropped or turned."""
    assert stream.packing is not None
    height, width, *colours = stream.stacks[0].shape
    shape = (1, height, 8 * width, *colours)
    axes = np.indices(shape, np.int32, sparse=True)[1:]
    index = [stream.finished(np.broadcast_to(axis, shape))[0, rows] for axis in axes]
    index[1], bits = np.divmod(index[1], 8)
    places = np.asarray(np.ravel_multi_index(index, stream.stacks[0].shape))
    return places, (7 - bits if stream.packing.bit_order == "big" else bits).astype(np.uint8)
