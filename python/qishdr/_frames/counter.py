"""The running sum of frames of any type and layout."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bracket import Bracket, counted
from .._sensor import core_sensor
from .._validation import checks
from .._validation.checks import Counts
from . import blocks, chunks
from .analogue import Analogue, is_whole
from .encoding import Encoding


class Counter:
    """If a call raises, it has added none of its frames."""

    def __init__(self, encoding: Encoding, threads: int) -> None:
        self.encoding, self.threads = encoding, threads
        self.shape: tuple[int, ...] = ()
        self.sums: _core.Accumulator | None = None
        #: Whether the first analogue frame held only whole numbers.
        self.is_whole = False

    @property
    def frames(self) -> int:
        return 0 if self.sums is None else self.sums.frames

    @property
    def scale(self) -> int:
        """What a photon adds to the counts."""
        soft = self.encoding.soft
        return core_sensor(soft.sensor).count_scale if soft else 1

    @property
    def peak(self) -> int:
        """In photons."""
        return 0 if self.sums is None else self.sums.peak // self.scale

    @property
    def counts(self) -> Counts:
        """Valid until more frames are added."""
        if self.sums is None:
            raise ValueError("there are no frames to sum")
        return self.sums.counts().reshape(self.shape)

    def bracket(self, counts: Counts, exposure: float) -> Bracket:
        """`counts` are its own, or a copy."""
        encoding = self.encoding
        bracket = Bracket(counts, self.frames, exposure, peak=self.peak, bayer=encoding.bayer)
        conversion = (
            encoding.analogue.conversion(is_whole=self.is_whole) if encoding.analogue else None
        )
        return counted(bracket, encoding.soft, conversion)

    def add(self, frames: Any) -> None:
        """Those of a NumPy, h5py, Zarr or Dask array."""
        shape = self.encoding.image_shape(frames)
        if self.sums is not None and shape != self.shape:
            raise ValueError(
                f"frame {self.frames} has shape {shape}, but earlier frames have {self.shape}"
            )
        if frames.shape[0] == 0:
            return
        if soft := self.encoding.soft:
            _core.validate(core_sensor(soft.sensor), 1, self.frames + frames.shape[0])
        if self.sums is None and self.encoding.analogue and not self.encoding.soft:
            is_integer = frames.dtype.kind in "iu"
            self.is_whole = is_integer or is_whole(checks.numeric("frames", frames[(slice(1),)]))
        if isinstance(frames, np.ndarray):
            self.sums = self._with_array(self.sums, frames, shape, self.encoding.analogue)
        else:
            self.sums = _merged(self.sums, self._stored_sums(frames, shape))
        self.shape = shape

    def add_chosen(self, frames: NDArray[Any], chosen: NDArray[np.intp]) -> None:
        """Add the frames with these indices, without copying them where that can be done."""
        analogue = self.encoding.analogue
        if not chunks.is_in_place(frames, analogue) or not self._sum_chosen(frames, chosen):
            most = max(chunks.COPIED_BYTES // frames[0].nbytes, 1)
            for start in range(0, len(chosen), most):
                self.add(frames[chosen[start : start + most]])

    def _sum_chosen(self, frames: NDArray[Any], chosen: NDArray[np.intp]) -> bool:
        """False, with nothing added, for bools that are stored as more than 1."""
        shape, is_bool = self.encoding.image_shape(frames), frames.dtype == np.bool_
        samples = (frames.view(np.uint8) if is_bool else frames).reshape(*frames.shape[:2], -1)
        sums = (not is_bool and self.sums) or _core.Accumulator(*chunks.sides(shape))
        rounding = self.encoding.analogue.core() if self.encoding.analogue else None
        kind = chunks.sample_type(samples, self.encoding.packed)
        sums.add_chosen(samples, chosen.astype(np.uintp), kind, rounding, self.threads)
        if is_bool and sums.peak > 1:
            return False
        self.sums, self.shape = _merged(self.sums, sums), shape
        return True

    def _with_array(
        self,
        total: _core.Accumulator | None,
        frames: NDArray[Any],
        shape: tuple[int, ...],
        analogue: Analogue | None,
    ) -> _core.Accumulator:
        """Add `frames` to `total`, or none of it if this raises."""
        sums = self._summed(total, frames, shape, analogue)
        if frames.dtype == np.bool_ and sums.peak > 1:
            # Any non-zero byte is True, and Pillow's 1-bit images use 255.
            sums = self._summed(total, frames, shape, analogue, convert=True)
        return _merged(total, sums)

    def _summed(
        self,
        total: _core.Accumulator | None,
        frames: NDArray[Any],
        shape: tuple[int, ...],
        analogue: Analogue | None,
        *,
        convert: bool = False,
    ) -> _core.Accumulator:
        """`total` with `frames` added, if it goes in at once; otherwise its own sums."""
        is_counts = frames.dtype in chunks.KERNEL_TYPES and not (self.encoding.packed or analogue)
        if is_counts and not convert and chunks.suits_summing_by_pixel(frames):
            return _core.sum_frames_last(frames, self.threads)
        sums = None
        for portion in chunks.portions(
            frames, self.encoding.packed, analogue, self.threads, convert=convert
        ):
            if sums is None:
                at_once = len(portion.samples) == frames.shape[0] and frames.dtype != np.bool_
                sums = total if at_once and total else _core.Accumulator(*chunks.sides(shape))
            sums.add(*portion, self.threads)
        assert sums is not None
        return sums

    def _stored_sums(self, frames: Any, shape: tuple[int, ...]) -> _core.Accumulator:
        """The sums of an h5py, Zarr or Dask array, whose chunks may be tiles of the image."""
        times, rows, columns = (
            [slice(*ends) for ends in itertools.pairwise(along)] for along in blocks.edges(frames)
        )
        if len(rows) == len(columns) == 1:
            return self._block_sums((frames[time] for time in times), shape, self.encoding.analogue)
        counts, peak = np.empty(shape, np.uint32), 0
        pixels = 8 if self.encoding.packed else 1
        for down, across in itertools.product(rows, columns):
            tile = counts[down, across.start * pixels : across.stop * pixels]
            parts = (frames[time, down, across] for time in times)
            analogue = self.encoding.analogue and self.encoding.analogue.part(down, across)
            sums = self._block_sums(parts, tile.shape, analogue)
            tile[...] = sums.counts().reshape(tile.shape)
            peak = max(peak, sums.peak)
        return restored((*chunks.sides(shape), counts.ravel(), frames.shape[0], peak))

    def _block_sums(
        self, parts: Iterable[Any], shape: tuple[int, ...], analogue: Analogue | None
    ) -> _core.Accumulator:
        sums = None
        for part in parts:
            sums = self._with_array(sums, checks.numeric("frames", part), shape, analogue)
            del part  # A large chunk must go before the next is decoded.
        assert sums is not None
        return sums


def _merged(total: _core.Accumulator | None, sums: _core.Accumulator) -> _core.Accumulator:
    if total is None or total is sums:
        return sums
    total.merge(sums)
    return total


def restored(state: tuple[Any, ...]) -> _core.Accumulator:
    """From the height, width, channels, counts, frames and peak."""
    sums = _core.Accumulator.__new__(_core.Accumulator)
    sums.__setstate__(state)
    return sums
