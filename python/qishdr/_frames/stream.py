"""Stacks that follow each other in time, and what their samples mean."""

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _calibration, _core
from .._calibration import Calibration, Conversion
from .._colour import mosaics
from .._files.errors import FileError, naming
from .._sensor import check_can_be_packed
from .analogue import Analogue, is_whole
from .cycle import Cycle
from .encoding import Encoding
from .levels import Levels, is_two_level
from .stack import Region, Stack


class Stream:
    def __init__(self, stacks: Sequence[Stack], encoding: Encoding) -> None:
        self.stacks, self.encoding = stacks, encoding
        self.packing = encoding.packed
        #: The frames that show what white means, where a slice of them cannot.
        self.witnesses = range(0)
        first = stacks[0]
        self.path, self._arrange = first.series.path, first.series.arrange
        for stack in stacks:
            if stack.shape != first.shape:
                raise FileError(
                    f"{stack.series.path}: its frames have shape {stack.shape}, "
                    f"but those of {self.path} have {first.shape}"
                )
            with naming(stack.series.path):
                self._check_packing(stack)
        #: Cropping before the sum keeps what is cropped away out of the checks.
        self._crops_early = not (self.packing or self._arrange)
        #: Whether packed frames already have the rows and columns of the final image.
        self.stays_packed = bool(self.packing and not (self._arrange or encoding.crop))
        with naming(self.path):
            stored = np.broadcast_to(0, (1, *self.stored_shape))
            #: That of a frame before it is cropped.
            self.whole_shape = self._upright(stored).shape[1:]
            self.shape = self._cropped(self._upright(stored)).shape[1:]
            pattern = mosaics.checked(encoding.bayer, self.shape)
            self.bayer = pattern and mosaics.shifted(pattern, *(encoding.crop or (0, 0))[:2])
            if (analogue := encoding.analogue) and analogue.maps:
                self.encoding = encoding._replace(analogue=self._with_cropped_maps(analogue))

    def calibrated(self, calibration: Calibration) -> "Stream":
        """The same frames, counted with its offsets and read noise."""
        with naming(self.path):
            encoding = self.encoding.calibrated(calibration)
        if encoding.analogue is self.encoding.analogue:
            return self
        with naming(self.path):
            self._check_takes_maps()
            _calibration.check_shape(calibration, self.shape)
        found = copy.copy(self)
        found.encoding = encoding
        return found

    @property
    def conversion(self) -> Conversion | None:
        analogue = self.encoding.analogue
        return analogue.conversion(is_whole=self._is_whole) if analogue else None

    @functools.cached_property
    def _is_whole(self) -> bool:
        if self.stacks[0].series.dtype.kind in "iu":
            return True
        return all(list(map(is_whole, self.stored(range(1), 1))))

    def __len__(self) -> int:
        return sum(map(len, self.stacks))

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """That of a frame in pixels, before it is cropped or turned."""
        height, width, *colours = self.stacks[0].shape
        return (height, width * (8 if self.packing else 1), *colours)

    @property
    def files(self) -> list[Path]:
        series = [stack.series for stack in self.stacks]
        return [file for one in series if one.path for file in one.files or [one.path]]

    def work(self, frames: range) -> int:
        """The number of stored samples that hold them."""
        return sum(
            math.prod(map(len, region)) * math.prod(stack.shape[2:])
            for stack, region, _ in self.regions(frames)
        )

    def regions(self, frames: range) -> Iterator[tuple[Stack, Region, int]]:
        """Each stack that has some of `frames`, the part to read, and its first frame's index."""
        offset = 0
        for stack in self.stacks:
            span = range(max(frames[0] - offset, 0), min(frames[-1] + 1 - offset, len(stack)))
            region = stack.whole._replace(frames=span)
            if self._crops_early and self.encoding.crop:
                top, left, height, width = self.encoding.crop
                region = Region(span, range(top, top + height), range(left, left + width))
            if span:
                yield stack, region, offset
            offset += len(stack)

    def stored(self, frames: range, threads: int) -> Iterator[NDArray[Any]]:
        """`frames` in time order, with their stored values. Packed frames stay as they are."""
        for stack, region, offset in self.regions(frames):
            with naming(stack.series.path):
                for block in stack.in_order(region, threads or _core.default_threads()):
                    span, part = within(frames, offset + block.first, block.frames)
                    if span:
                        yield part if self.packing else self.finished(part)

    def finished(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Frames that were read, or unpacked, in the shape of the final image."""
        return frames if self._crops_early else self._cropped(self._upright(frames))

    def is_counted(self, stored: NDArray[Any], threads: int) -> bool:
        """Whether these frames are known to hold photon numbers, or packed bits, as they are."""
        if self.packing:
            return self.stays_packed
        if stored.dtype == np.bool_:
            return is_two_level(stored.view(np.uint8), 1, threads)
        return not self.levels().holds

    def unpacked(self, stored: NDArray[Any], max_count: int, threads: int) -> NDArray[Any]:
        """Frames in which a photon counts 1, where they are not analogue."""
        if self.packing:
            return self.finished(np.unpackbits(stored, 2, bitorder=self.packing.bit_order))
        if self.is_counted(stored, threads):
            return stored
        if stored.dtype == np.bool_:  # Any byte but 0 is True.
            return np.not_equal(stored.view(np.uint8), 0)
        levels = self.levels()
        levels.see(stored, stored.max().item(), threads)
        is_binary = levels.holds and (self.encoding.binary or levels.white > max_count)
        return stored != 0 if is_binary else stored

    def levels(self) -> Levels:
        encoding = self.encoding
        is_plain = not (self.packing or encoding.analogue or encoding.summed > 1)
        return Levels(self._depths, encoding.binary if is_plain else False, encoding.max_count)

    @property
    def may_be_packed(self) -> bool:
        """Whether nobody has said if these bytes are counts or packed bits."""
        encoding = self.encoding
        unsaid = encoding.packing is None and encoding.binary is None
        is_plain = encoding.summed == 1 and encoding.analogue is None
        return unsaid and is_plain and self.stacks[0].series.dtype == np.uint8

    @functools.cached_property
    def _depths(self) -> frozenset[int]:
        return frozenset().union(*(stack.series.depths for stack in self.stacks))

    def shown_part(self) -> tuple[range, range]:
        """The rows and columns of a sum that its finished image is made from."""
        if self._crops_early:
            return range(self.shape[0]), range(self.shape[1])
        shape = (1, *self.stored_shape)
        if self.encoding.crop is None:
            return range(shape[1]), range((self.packing and self.packing.width) or shape[2])
        indices = np.indices(shape, np.int32, sparse=True)[1:3]
        rows, columns = (self.finished(np.broadcast_to(index, shape)) for index in indices)
        return range(rows.min(), rows.max() + 1), range(columns.min(), columns.max() + 1)

    def _check_takes_maps(self) -> None:
        if self._arrange:
            raise ValueError(
                "its pixels are stored out of order, so it takes no map of gain or offset"
            )

    def _with_cropped_maps(self, analogue: Analogue) -> Analogue:
        """The maps may be those of the whole frames."""
        self._check_takes_maps()
        shapes = {values.shape for values in analogue.maps.values()}
        if self.encoding.crop and shapes == {self.stacks[0].shape}:
            top, left, height, width = self.encoding.crop
            analogue = analogue.part(slice(top, top + height), slice(left, left + width))
        analogue.check_shape(self.shape)
        return analogue

    def _check_packing(self, stack: Stack) -> None:
        if self.packing is None:
            return
        width, max_count = self.packing.width, self.encoding.max_count
        if stack.series.dtype != np.uint8:
            raise ValueError(f"packed frames must be uint8, but it holds {stack.series.dtype}")
        if width is not None and (width + 7) // 8 != stack.shape[1]:
            raise ValueError(f"a width of {width} does not fit rows of {stack.shape[1]} bytes")
        check_can_be_packed(max_count)

    def _upright(self, frames: NDArray[Any]) -> NDArray[Any]:
        frames = frames[:, :, : self.packing.width] if self.packing else frames
        return self._arrange(frames) if self._arrange else frames

    def _cropped(self, frames: NDArray[Any]) -> NDArray[Any]:
        if self.encoding.crop is None:
            return frames
        top, left, height, width = self.encoding.crop
        part = frames[:, top : top + height, left : left + width]
        if part.shape[1:3] != (height, width) or part.size == 0:
            raise ValueError(
                f"crop (top, left, height, width) = {tuple(self.encoding.crop)} is not within its "
                f"frames of shape {frames.shape[1:3]}"
            )
        return part


def within(wanted: range, first: int, frames: NDArray[Any]) -> tuple[range, NDArray[Any]]:
    """Of `frames`, which start at the index `first`, those that are wanted."""
    start = first + (wanted.start - first) % wanted.step
    return range(start, first + len(frames), wanted.step), frames[start - first :: wanted.step]


@dataclass(frozen=True)
class Segment:
    """Some frames of one stream."""

    stream: Stream
    cycle: Cycle
    frames: range
    #: Gives a public call that makes a burst with these frames, and the slice of it that they are.
    recipe: Callable[[range], tuple["functools.partial[Any]", slice]] | None = None
