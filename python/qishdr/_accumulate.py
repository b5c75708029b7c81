"""Summing frames into a Bracket."""

import itertools
import os
import threading
from collections.abc import Iterable
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._bracket import Bracket, counted
from ._colour import mosaics
from ._frames import blocks, chunks
from ._frames.analogue import Analogue
from ._sensor import Sensor, core_sensor
from ._validation import checks, durations


class Accumulator:
    """Sums frames as they arrive, for live capture. The arguments are those of `accumulate`.

    One thread may add frames while another takes brackets.

    >>> live = Accumulator("1ms")
    >>> live.add(np.ones((10, 4, 6), bool))
    >>> live.bracket()
    Bracket(shape=(4, 6), frames=10, exposure=0.001)
    """

    def __init__(
        self,
        exposure: durations.Duration,
        *,
        packed: bool = False,
        width: int | None = None,
        bit_order: Literal["big", "little"] = "big",
        gain: ArrayLike | None = None,
        offset: ArrayLike = 0,
        max_count: int | None = None,
        sensor: Sensor | None = None,
        bayer: mosaics.Pattern | None = None,
        threads: int | None = None,
    ) -> None:
        self._exposure = durations.seconds(exposure)
        self._packed = checks.flag("packed", packed)
        checks.choice("bit_order", bit_order, "big", "little")
        if not packed and (width is not None or bit_order != "big"):
            raise ValueError("width and bit_order describe packed frames; add packed=True")
        self._width = None if width is None else checks.integer("width", width, 1, 2**48)
        self._bit_order = bit_order
        self._analogue = Analogue.of(gain, offset, max_count, sensor)
        if packed and self._analogue:
            raise ValueError("packed frames are single bits, and take no gain")
        self._bayer = mosaics.checked(bayer)
        self._threads = checks.threads(threads)
        self._lock = threading.Lock()
        self._shape: tuple[int, ...] = ()
        self._sums: _core.Accumulator | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that a pickle names no private class."""
        with self._lock:
            sums = self._sums and self._sums.__getstate__()
            analogue = self._analogue and tuple(vars(self._analogue).values())
            return {**vars(self), "_sums": sums, "_analogue": analogue, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        # A pickle of version 0.1.0 holds these two as objects already.
        if isinstance(state["_analogue"], tuple):
            self._analogue = Analogue(*state["_analogue"])
        if isinstance(state["_sums"], tuple):
            self._sums = _restored(state["_sums"])

    @property
    def frames(self) -> int:
        """The number of frames added so far."""
        return 0 if self._sums is None else self._sums.frames

    @property
    def peak(self) -> int:
        """The highest value in any frame so far; packed frames count as 1.

        Of soft counts, it is the next whole photon above that.
        """
        sensor = self._analogue and self._analogue.sensor
        scale = core_sensor(sensor).count_scale if sensor else 1
        return 0 if self._sums is None else self._sums.peak // scale

    def add(self, chunk: ArrayLike) -> None:
        """Add frames of shape (T, H, W) or (T, H, W, C). If this raises, none were added."""
        stack = chunk if chunks.is_stored_array(chunk) else checks.numeric("frames", chunk)
        self._add(stack)

    def bracket(self) -> Bracket:
        """The sum so far. Later frames do not change it."""
        with self._lock:
            return self._bracket(shared=False)

    def _add(self, stack: Any) -> None:
        with self._lock:
            shape = self._image_shape(stack)
            if stack.shape[0] == 0:
                return
            if self._analogue and self._analogue.sensor:
                _core.validate(core_sensor(self._analogue.sensor), 1, self.frames + stack.shape[0])
            if isinstance(stack, np.ndarray):
                self._sums = self._with_array(self._sums, stack, shape, self._analogue)
            else:
                self._sums = _merged(self._sums, self._stored_sums(stack, shape))
            self._shape = shape

    def _add_chosen(self, stack: NDArray[Any], chosen: NDArray[np.intp]) -> None:
        """Add the frames with these indices, without copying them where that can be done."""
        if not chunks.is_in_place(stack, self._analogue) or not self._sum_chosen(stack, chosen):
            most = max(chunks.COPIED_BYTES // stack[0].nbytes, 1)
            for start in range(0, len(chosen), most):
                self.add(stack[chosen[start : start + most]])

    def _sum_chosen(self, stack: NDArray[Any], chosen: NDArray[np.intp]) -> bool:
        """False, with nothing added, for bools that are stored as more than 1."""
        shape, is_bool = self._image_shape(stack), stack.dtype == np.bool_
        samples = (stack.view(np.uint8) if is_bool else stack).reshape(*stack.shape[:2], -1)
        sums = (not is_bool and self._sums) or _core.Accumulator(*(*shape, 1)[:3])
        rounding = self._analogue.core() if self._analogue else None
        sums.add_chosen(
            samples, chosen.astype(np.uintp), self._sample_type(samples), rounding, self._threads
        )
        if is_bool and sums.peak > 1:
            return False
        self._sums, self._shape = _merged(self._sums, sums), shape
        return True

    def _with_array(
        self,
        total: _core.Accumulator | None,
        stack: NDArray[Any],
        shape: tuple[int, ...],
        analogue: Analogue | None,
    ) -> _core.Accumulator:
        """Add `stack` to `total`, or none of it if this raises."""
        sums = self._summed(total, stack, shape, analogue)
        if stack.dtype == np.bool_ and sums.peak > 1:
            # Any non-zero byte is True, and Pillow's 1-bit images use 255.
            sums = self._summed(total, stack, shape, analogue, convert=True)
        return _merged(total, sums)

    def _summed(
        self,
        total: _core.Accumulator | None,
        stack: NDArray[Any],
        shape: tuple[int, ...],
        analogue: Analogue | None,
        *,
        convert: bool = False,
    ) -> _core.Accumulator:
        """`total` with `stack` added, if it goes in at once; otherwise its own sums."""
        is_counts = stack.dtype in chunks.KERNEL_TYPES and not (self._packed or analogue)
        if is_counts and not convert and chunks.suits_summing_by_pixel(stack):
            return _core.sum_frames_last(stack, self._threads)
        sums = None
        for piece, rounding in chunks.pieces(
            stack, self._packed, analogue, self._threads, convert=convert
        ):
            if sums is None:
                at_once = len(piece) == stack.shape[0] and stack.dtype != np.bool_
                sums = total if at_once and total else _core.Accumulator(*(*shape, 1)[:3])
            sums.add(piece, self._sample_type(piece), rounding, self._threads)
        assert sums is not None
        return sums

    def _stored_sums(self, stack: Any, shape: tuple[int, ...]) -> _core.Accumulator:
        """The sums of an h5py, Zarr or Dask array, whose chunks may be tiles of the image."""
        times, rows, columns = (
            [slice(*ends) for ends in itertools.pairwise(along)] for along in blocks.edges(stack)
        )
        if len(rows) == len(columns) == 1:
            return self._block_sums((stack[time] for time in times), shape, self._analogue)
        counts, peak = np.empty(shape, np.uint32), 0
        pixels = 8 if self._packed else 1
        for down, across in itertools.product(rows, columns):
            tile = counts[down, across.start * pixels : across.stop * pixels]
            parts = (stack[time, down, across] for time in times)
            analogue = self._analogue and self._analogue.part(down, across)
            sums = self._block_sums(parts, tile.shape, analogue)
            tile[...] = sums.counts().reshape(tile.shape)
            peak = max(peak, sums.peak)
        return _restored((*(*shape, 1)[:3], counts.ravel(), stack.shape[0], peak))

    def _block_sums(
        self, parts: Iterable[Any], shape: tuple[int, ...], analogue: Analogue | None
    ) -> _core.Accumulator:
        sums = None
        for part in parts:
            sums = self._with_array(sums, checks.numeric("frames", part), shape, analogue)
            del part  # A large chunk must go before the next is decoded.
        assert sums is not None
        return sums

    def _image_shape(self, stack: Any) -> tuple[int, ...]:
        found = tuple(stack.shape)
        if len(found) not in (3, 4):
            raise ValueError(
                f"frames must have shape (T, H, W) or (T, H, W, C), got {found}; "
                "for a single frame, pass frame[None]"
            )
        blocks.check_sizes_are_known(stack)
        checks.image_shape("each frame", found[1:])
        checks.integer("the number of frames", found[0], 0, _core.MAX_SUM)
        height, width, *channels = found[1:]
        if self._packed:
            if stack.dtype != np.uint8:
                raise TypeError(f"packed frames must be uint8, got {stack.dtype}")
            if self._width is not None and (self._width + 7) // 8 != width:
                raise ValueError(
                    f"width={self._width} does not fit packed rows of {width} bytes, which hold "
                    f"{8 * width - 7} to {8 * width} pixels"
                )
            width = self._width or 8 * width
        shape = (height, width, *channels)
        mosaics.checked(self._bayer, shape)
        if self._analogue:
            self._analogue.check_shape(shape)
        if self._sums is not None and shape != self._shape:
            raise ValueError(
                f"frame {self.frames} has shape {shape}, but earlier frames have {self._shape}"
            )
        return shape

    def _sample_type(self, piece: NDArray[Any]) -> _core.SampleType:
        return chunks.sample_type(piece, self._bit_order if self._packed else None)

    def _bracket(self, *, shared: bool) -> Bracket:
        if self._sums is None:
            raise ValueError("there are no frames to sum")
        counts = self._sums.counts().reshape(self._shape)
        bracket = Bracket(
            counts if shared else counts.copy(),
            self.frames,
            self._exposure,
            peak=self.peak,
            bayer=self._bayer,
        )
        return counted(bracket, self._analogue.soft if self._analogue else None)


def _merged(total: _core.Accumulator | None, sums: _core.Accumulator) -> _core.Accumulator:
    if total is None or total is sums:
        return sums
    total.merge(sums)
    return total


def _restored(state: tuple[Any, ...]) -> _core.Accumulator:
    """From the height, width, channels, counts, frames and peak."""
    sums = _core.Accumulator.__new__(_core.Accumulator)
    sums.__setstate__(state)
    return sums


def accumulate(
    frames: ArrayLike | Iterable[ArrayLike],
    exposure: durations.Duration,
    *,
    packed: bool = False,
    width: int | None = None,
    bit_order: Literal["big", "little"] = "big",
    gain: ArrayLike | None = None,
    offset: ArrayLike = 0,
    max_count: int | None = None,
    sensor: Sensor | None = None,
    bayer: mosaics.Pattern | None = None,
    threads: int | None = None,
) -> Bracket:
    """Sum the frames of one exposure. Memory does not grow with their number.

    Args:
        frames: An array of shape (T, H, W) or (T, H, W, C), which may be strided, memory-mapped,
            h5py, Zarr or Dask; or an iterable of single frames. Values are whole photon counts,
            unless there is a `gain`.
        exposure: The time of one frame, as seconds, a timedelta or text such as ``"10us"``.
        packed: The width axis holds eight 1-bit pixels a byte, as from `numpy.packbits`.
        width: The true width of packed frames, if their rows are padded.
        bit_order: Whether the first packed pixel is a byte's high ("big") or low ("little") bit.
        gain: The counts per electron of analogue frames. Each sample is then rounded to the photon
            number ``(sample − offset) / gain``, and clipped to between 0 and `max_count`. It may
            be a map with a frame's shape.
        offset: Their value at no electrons, or a map of that.
        max_count: That of the `Sensor` that they will be fused with; by default 65,535.
        sensor: That sensor itself. Analogue frames are then counted as it counts them: softly, or
            at its threshold.
        bayer: The pattern of a colour mosaic, such as "RGGB"; see `Bracket`.
        threads: The number of threads; by default, all that the process may use.

    >>> accumulate(np.full((5, 1, 1), 0b10100000, np.uint8), 1e-3, packed=True, width=3).counts
    array([[5, 0, 5]], dtype=uint16)
    """
    total = Accumulator(
        exposure,
        packed=packed,
        width=width,
        bit_order=bit_order,
        gain=gain,
        offset=offset,
        max_count=max_count,
        sensor=sensor,
        bayer=bayer,
        threads=threads,
    )
    if chunks.is_stored_array(frames) or chunks.is_array_in_memory(frames):
        total.add(cast(ArrayLike, frames))
    elif isinstance(frames, Iterable) and not isinstance(frames, str | bytes | os.PathLike):
        for index, item in enumerate(frames):
            frame = checks.numeric(f"frame {index}", item)
            checks.image_shape(f"frame {index}", frame.shape)
            total._add(frame[None])
    else:
        raise TypeError(
            f"frames must be an array or an iterable of frames, got {type(frames).__name__}"
        )
    return total._bracket(shared=True)
