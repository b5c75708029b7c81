"""Stacks that follow each other in time, and what their samples mean."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bracket import Bracket, counted
from .._colour import mosaics
from .._files.errors import FileError, naming
from .._sensor import SoftCounting, check_can_be_packed
from .._warnings import FileWarning
from . import change, chunks, frame_axis, lighting
from .analogue import Analogue
from .cycle import Cycle
from .glimpses import Glimpses
from .levels import Levels, is_two_level
from .series import Packing
from .stack import Region, Stack
from .tally import Tally

#: Is told the number of stored samples that have just been read.
Progress = Callable[[int], object]
#: Is told, for some of the exposures, the share of the image that changed during each.
Watcher = Callable[[float], object]


class Encoding(NamedTuple):
    """How stored samples become photon counts. The fields are the reader options."""

    #: None where nobody has said whether bytes are counts or packed bits.
    packing: Packing | bool | None = False
    analogue: Analogue | None = None
    binary: bool | None = None
    summed: int = 1
    crop: Sequence[int] | None = None
    bayer: mosaics.Pattern | None = None
    #: The sensor's, if it is known.
    max_count: int | None = None


class Stream:
    def __init__(self, stacks: Sequence[Stack], encoding: Encoding) -> None:
        self.stacks, self.encoding = stacks, encoding
        self.packing = encoding.packing if isinstance(encoding.packing, Packing) else None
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
            height, width, *colours = first.shape
            stored = (1, height, width * (8 if self.packing else 1), *colours)
            self.shape = self._cropped(self._upright(np.broadcast_to(0, stored))).shape[1:]
            pattern = mosaics.checked(encoding.bayer, self.shape)
            self.bayer = pattern and mosaics.shifted(pattern, *(encoding.crop or (0, 0))[:2])
            if (analogue := encoding.analogue) and analogue.maps:
                self.encoding = encoding._replace(analogue=self._with_cropped_maps(analogue))

    def __len__(self) -> int:
        return sum(map(len, self.stacks))

    @property
    def soft(self) -> SoftCounting | None:
        return self.encoding.analogue.soft if self.encoding.analogue else None

    @property
    def files(self) -> list[Path]:
        series = [stack.series for stack in self.stacks]
        return [file for one in series if one.path for file in one.files or [one.path]]

    def work(self, frames: range) -> int:
        """The total that `Progress` is told of."""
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

    def sums(
        self,
        frames: range,
        cycle: Cycle,
        groups: Sequence[int] | lighting.Groups,
        threads: int,
        progress: Progress | None = None,
        watcher: Watcher | None = None,
    ) -> dict[int, Bracket]:
        """The sum of each group that has frames.

        `groups` has one for each of the exposures, or gives that of each of `frames`.
        """
        threads = threads or _core.default_threads()
        # Where threads are decoding, more for the sum would only take their time.
        summers = 1 if self.stacks[0].series.parallel else threads
        analogue = self.encoding.analogue
        tally = Tally(self.packing, analogue, summers)
        levels = self.levels()
        glimpses = None
        if isinstance(groups, lighting.Groups):
            exposures = dict(enumerate(groups.seconds))
            # Each block costs a pass over every group's sums, so it should outweigh them.
            room = min(16 * len(exposures) * math.prod(self.shape), 4 * chunks.MAPPED_BYTES)
        else:
            exposures, room = dict(zip(groups, cycle.exposures, strict=True)), 0
        is_mixed = len(exposures) > 1
        if watcher is not None:
            rows, columns = self._shown_part()
            own_tally = Tally(self.packing, analogue and analogue.rough(), 1)
            glimpses = Glimpses(frames, cycle, rows, own_tally)
        for number, (stack, region, offset) in enumerate(self.regions(frames)):
            is_doubtful = stack.is_guessed and len(stack.shape) == 2 and len(cycle.exposures) == 1
            sample = frame_axis.Sample(region) if is_doubtful and number == 0 else None
            with naming(stack.series.path):
                for piece in stack.tiles(region, threads, room):
                    span, part = _within(frames, offset + piece.first, piece.frames)
                    corner = (piece.top - region.rows.start, piece.left - region.columns.start)
                    if span:
                        if is_mixed and chunks.is_frames_last(part):
                            part = chunks.frames_first(part, threads)
                        if isinstance(groups, lighting.Groups):
                            own = groups.of_frame[frames.index(span[0]) :][: len(span)]
                            for group, chosen in lighting.split(own):
                                tally.add(group, part, *corner, chosen)
                            chunks.release(part)
                        else:
                            for group, which in cycle.split(span, groups):
                                tally.add(group, part[which], *corner)
                        levels.see(part, tally.peak, summers)
                        self._check_peak(0 if levels.holds else tally.peak)
                        if glimpses:
                            glimpses.add(span, part, *corner)
                    if sample:
                        sample.add(piece)
                    if progress is not None:
                        progress(piece.frames.size)
                    del piece, part  # A large chunk must go before the next is decoded.
            if sample:
                _warn_of_frame_axis(stack, sample.likelier_time_axis())
        with naming(self.path):
            brackets = self._brackets(tally, levels, exposures)
        if glimpses and watcher is not None:
            white = levels.white if levels.holds and levels.white else 1
            for sums in glimpses.sums(columns):
                watcher(change.changed_share(sums, white))
        return brackets

    def stored(self, frames: range, threads: int) -> Iterator[NDArray[Any]]:
        """`frames` in time order, with their stored values. Packed frames stay as they are."""
        for stack, region, offset in self.regions(frames):
            with naming(stack.series.path):
                for piece in stack.in_order(region, threads or _core.default_threads()):
                    span, part = _within(frames, offset + piece.first, piece.frames)
                    if span:
                        yield part if self.packing else self.finished(part)

    def finished(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Frames that were read, or unpacked, in the shape of the final image."""
        return frames if self._crops_early else self._cropped(self._upright(frames))

    def unpacked(self, stored: NDArray[Any], max_count: int, threads: int) -> NDArray[Any]:
        """Frames in which a photon counts 1, where they are not analogue."""
        if self.packing:
            return self.finished(np.unpackbits(stored, 2, bitorder=self.packing.bit_order))
        if stored.dtype == np.bool_:
            # Any byte but 0 is True.
            values = stored.view(np.uint8)
            return stored if is_two_level(values, 1, threads) else values != 0
        levels = self.levels()
        if levels.holds:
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

    @cached_property
    def _depths(self) -> frozenset[int]:
        return frozenset().union(*(stack.series.depths for stack in self.stacks))

    def _shown_part(self) -> tuple[range, range]:
        """The rows and columns of a sum that its finished image is made from."""
        if self._crops_early:
            return range(self.shape[0]), range(self.shape[1])
        height, width, *colours = self.stacks[0].shape
        shape = (1, height, width * (8 if self.packing else 1), *colours)
        if self.encoding.crop is None:
            return range(height), range((self.packing and self.packing.width) or shape[2])
        indices = np.indices(shape, np.int32, sparse=True)[1:3]
        rows, columns = (self.finished(np.broadcast_to(index, shape)) for index in indices)
        return range(rows.min(), rows.max() + 1), range(columns.min(), columns.max() + 1)

    def _with_cropped_maps(self, analogue: Analogue) -> Analogue:
        """The maps may be those of the whole frames."""
        if self._arrange:
            raise ValueError(
                "its pixels are stored out of order, so it takes no map of gain or offset"
            )
        shapes = {values.shape for values in analogue.maps.values()}
        if self.encoding.crop and shapes == {self.stacks[0].shape}:
            top, left, height, width = self.encoding.crop
            analogue = analogue.part(slice(top, top + height), slice(left, left + width))
        analogue.check_shape(self.shape)
        return analogue

    def _brackets(
        self, tally: Tally, levels: Levels, exposures: dict[int, float]
    ) -> dict[int, Bracket]:
        sums = {group: tally.take(group) for group in tally.groups}
        totals = [(counts, images) for counts, images, _ in sums.values()]
        is_part = sum(images for _, images in totals) < len(self.witnesses)
        if is_part and levels.needs_others(totals):
            import random

            # At random, so as not to fall in step with a cycle of exposures.
            some = random.Random(0).sample(self.witnesses, min(len(self.witnesses), 16))
            levels.see_others(part for n in some for part in self.stored(range(n, n + 1), 1))
        white = levels.divisor(totals)
        summed = self.encoding.summed
        brackets = {}
        for group, (counts, images, peak) in sums.items():
            bracket = Bracket(
                self.finished((counts // white if white > 1 else counts)[None])[0],
                images * summed,
                exposures[group],
                # Of a summed image, this is the least that its highest frame can have held.
                peak=math.ceil(peak / white / summed),
                bayer=self.bayer,
            )
            brackets[group] = counted(bracket, self.soft)
        return brackets

    def _check_packing(self, stack: Stack) -> None:
        if self.packing is None:
            return
        width, max_count = self.packing.width, self.encoding.max_count
        if stack.series.dtype != np.uint8:
            raise ValueError(f"packed frames must be uint8, but it holds {stack.series.dtype}")
        if width is not None and (width + 7) // 8 != stack.shape[1]:
            raise ValueError(f"a width of {width} does not fit rows of {stack.shape[1]} bytes")
        check_can_be_packed(max_count)

    def _check_peak(self, peak: int) -> None:
        summed, max_count = self.encoding.summed, self.encoding.max_count
        if max_count is not None and peak > max_count * summed:
            limit = f"{summed} frames of " * (summed > 1) + f"the sensor's max_count of {max_count}"
            raise ValueError(
                f"it holds the value {peak}, above {limit}; check the bit depth, or give "
                + (
                    "packed (--packed) for a photon cube"
                    if self.may_be_packed
                    else "summed (--summed) for sums, or gain (--gain) for analogue frames"
                )
            )
        # Even a dark photon cube soon sets the top bit of a byte.
        if max_count is None and peak >= 128 and self.may_be_packed:
            raise ValueError(
                f"it holds bytes up to {peak}, so it may be bit-packed; give packed=True for a "
                "photon cube, packed=False for 8-bit counts, or binary=True for 0 and 255"
            )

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


def _within(wanted: range, first: int, frames: NDArray[Any]) -> tuple[range, NDArray[Any]]:
    """Of `frames`, which start at the index `first`, those that are wanted."""
    start = first + (wanted.start - first) % wanted.step
    return range(start, first + len(frames), wanted.step), frames[start - first :: wanted.step]


def _warn_of_frame_axis(stack: Stack, likelier: int | None) -> None:
    if likelier is None:
        return
    series = stack.series
    axes = [stack.image_axes[likelier - 1], stack.time_axis or 0]
    axis, assumed = (len(series.shape) - 1 - n if series.column_major else n for n in axes)
    warnings.warn(
        f"{series.path}: it was read as {len(stack)} frames of {stack.shape}, but its frames seem "
        f"to be counted along axis {axis}; if so, give frame_axis={axis} (--frame-axis {axis})"
        f", or if it is the light that changed, frame_axis={assumed}",
        FileWarning,
        stacklevel=2,
    )
