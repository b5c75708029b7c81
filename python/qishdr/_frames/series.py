"""What a file holds, before anything is chosen from it or any pixel is read."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._colour.mosaics import Pattern

Index = tuple[slice, ...]


class Storage(Protocol):
    """The samples of a series. If it has a method `check`, that is called after each use."""

    def __getitem__(self, index: Index, /) -> Any:
        """`index` has a slice for each axis, within the bounds and with no step."""


class Packing(NamedTuple):
    """Rows that hold eight pixels a byte."""

    bit_order: Literal["big", "little"] = "big"
    #: The true width, if the last byte of a row may be padded.
    width: int | None = None


@dataclass(frozen=True)
class Series:
    """One array. Its shape, axes and chunks are in stored order, with the slowest axis first."""

    #: None for an array in memory.
    path: Path | None
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: A series holds no open file; each read opens it again.
    open: Callable[[], AbstractContextManager[Storage]]
    name: str = ""
    #: The axes' names, if the file gives them. Those with a meaning are "time", "y", "x", and
    #: "colour" for the samples of one pixel. Others, such as "channel", are for `select`.
    axes: tuple[str, ...] | None = None
    #: Whether its writer saw the axes in reverse order, as MATLAB and Fortran do.
    column_major: bool = False
    #: Where no axes are named, the one that counts frames, in its writer's order.
    frame_axis: int = 0

    #: The shape of the blocks that can only be read whole. None if any part can be read alone.
    chunks: tuple[int, ...] | None = None
    #: Where those blocks differ in size, their edges along each axis; `chunks` is the largest.
    edges: Sequence[Sequence[int]] | None = None
    #: Whether a slice of it costs nothing.
    is_in_memory: bool = False
    #: Whether reading is slow enough to share among threads, and safe to.
    parallel: bool = False
    #: How many times its own size a chunk takes in memory while it is decoded.
    decoding_copies: int = 1

    #: Finds the boxes that were written, where there can be gaps. Box n spans `[n, axis, 0]` up
    #: to `[n, axis, 1]`, and no two overlap. None from it means that there is no gap.
    written: Callable[[], NDArray[np.int64] | None] | None = None
    #: Given the axis of time, whether to look at the last frames for room that was never filled.
    may_end_early: Callable[[int], bool] | None = None
    #: Whether the format leaves out chunks that hold only zeros.
    omits_zeros: bool = False
    #: What a gap is, for messages.
    gap_cause: str = "were never written"

    #: Whether rows are packed, and how. None if the file does not say.
    packing: Packing | Literal[False] | None = None
    #: The bit depths of its images, if they are pictures, in which white may be one photon.
    depths: frozenset[int] = frozenset()
    #: Turns the last two axes from the file's order of pixels into the sensor's.
    arrange: Callable[[NDArray[Any]], NDArray[Any]] | None = None
    #: The exposure in seconds that the file states, or NaN. It broadcasts to `shape`.
    stated_exposures: NDArray[np.float64] | None = None
    #: The Bayer pattern that the file states, in stored order.
    bayer: Pattern | None = None
    #: The number of 1-bit frames that the file says each image is a sum of.
    summed: int = 1
    #: All its files, if there are several.
    files: Sequence[Path] = ()
    #: Warnings for whoever reads it.
    findings: Sequence[str] = ()


@dataclass(frozen=True)
class Contents:
    """The series of one file, or of a set of files that belong together."""

    path: Path
    series: Sequence[Series]
    #: The option that picks one. Of datasets, the only likely one is taken without being named.
    chosen_by: Literal["dataset", "select"] = "select"
    #: Whatever could not be read but might be the frames, each with the reason.
    unread: Sequence[str] = ()
