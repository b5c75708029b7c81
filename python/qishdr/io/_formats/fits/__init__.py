"""FITS: cubes, and frames that are one a file or one an extension."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Contents, Index, Series, Storage
from ...._validation.extras import optional
from ..._mapped import FileArray
from ..._options import Options
from ..common import boxes
from ..common.streamed import read_to_end
from .headers import Image, read_images
from .source import Source, is_gzipped, open_source

_SUFFIXES = (".fits", ".fit", ".fts", ".fz")
#: Names of extensions, less their numbers, that say no more than "a frame".
_FRAME_NAMES = ("", "PRIMARY", "COMPRESSEDIMAGE", "FRAME", "IMAGE", "IMG", "EXP", "EXPOSURE", "T")


def fits(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_SUFFIXES) and path.is_file()


def describe(path: Path, options: Options) -> Contents:
    optional("astropy.io.fits", "fits", f"{path}: reading it")
    groups: dict[tuple[str, tuple[int, ...]], list[Image]] = {}
    found, findings = read_images(path)
    for image in found:
        groups.setdefault((_kind(image), image.shape), []).append(image)
    series: dict[str, Series] = {}
    for images in groups.values():
        name = images[0].name
        if not name or name in series:
            name = f"HDU{images[0].number}"
        series[name] = _series(path, name, images, findings, options)
    return Contents(path, list(series.values()), "dataset")


def _kind(image: Image) -> str:
    """Images of one kind and shape are a series. SCI and ERR are two kinds; SCI1 and SCI2, one."""
    letters = re.sub(r"[^A-Z]", "", image.name.upper())
    return "" if letters in _FRAME_NAMES else letters


def _series(
    path: Path, name: str, images: Sequence[Image], findings: list[str], options: Options
) -> Series:
    first, is_single = images[0], len(images) == 1
    has_three_planes = first.shape[-3:-2] == (3,)
    is_colour = has_three_planes and (first.is_colour or options.format == "fits-rgb")
    shape = first.shape if is_single else (len(images), *first.shape)
    dtype = np.result_type(*{image.scale.dtype for image in images})
    chunks = first.chunks if is_single else (1, *first.chunks)
    is_plain = not is_gzipped(path)
    open_pixels = partial(_open, path, images, dtype)
    exposures = np.array([image.exposure for image in images])
    described = partial(
        Series,
        name=name,
        axes=_axes(images, is_colour),
        bayer=None if is_colour else first.mosaic.pattern,
        packing=False,
        stated_exposures=exposures.reshape(-1, *(1 for _ in shape[1:])),
        findings=[*findings, *_findings(images, is_colour, options)],
    )
    if is_single and is_plain and first.holds_plain_bytes:
        return described(path, shape, dtype, FileArray(path, first.offset, shape, dtype).open)
    return described(
        path, shape, dtype, open_pixels, chunks=chunks, parallel=is_plain, decoding_copies=3
    )


@contextmanager
def _open(path: Path, images: Sequence[Image], dtype: np.dtype[Any]) -> Iterator[Storage]:
    """Each read of a plain file opens it anew, so that threads share nothing."""
    if not is_gzipped(path):
        yield _Pixels(partial(open_source, path), images, dtype)
        return
    with open_source(path) as source:
        yield _Pixels(lambda: nullcontext(source), images, dtype)
        read_to_end(source)


@dataclass(frozen=True)
class _Pixels:
    """A `Storage` whose first axis counts the images, if there are several."""

    open: Callable[[], AbstractContextManager[Source]]
    images: Sequence[Image]
    dtype: np.dtype[Any]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        with self.open() as source:
            if len(self.images) == 1:
                return self.images[0].values(source, index)
            block = np.empty(boxes.shape_of(index), self.dtype)
            for part, image in zip(block, self.images[index[0]], strict=True):
                part[...] = image.values(source, index[1:])
        return block


def _axes(images: Sequence[Image], is_colour: bool) -> tuple[str, ...] | None:
    """None for an ordinary cube, whose writer may have put the frames along another axis."""
    first = images[0]
    rank = len(first.shape)
    if len(images) == 1 and rank <= 3 and not (is_colour or first.is_colour):
        return None
    higher = [f"axis{number}" for number in range(rank, 3, -1)]
    third = ["colour" if is_colour else "channel" if first.is_colour else "time"][: rank - 2]
    own = (*higher, *third, "y", "x")
    if len(images) == 1:
        return own
    return ("extension" if "time" in own else "time", *own)


def _findings(images: Sequence[Image], is_colour: bool, options: Options) -> Iterator[str]:
    first, last = images[0], images[-1]
    if _kind(first) and first.name != last.name and len(first.shape) == 2:
        yield (
            f"its extensions {first.name} to {last.name} are read as frames; if they are parts of "
            "a detector, choose one with frame_range (--frame-range)"
        )
    if is_colour:
        return
    if options.format == "fits-rgb":
        yield f"its shape is {first.shape}, with no three planes, so it is read as grey"
    elif first.shape[:-2] == (3,) and options.frame_axis is None and not options.select:
        yield (
            "its three planes are read as frames; if they are red, green and blue, give format="
            '"fits-rgb" (--format fits-rgb), and otherwise frame_axis=0 (--frame-axis 0)'
        )
    if options.bayer is None and first.mosaic.doubt:
        yield first.mosaic.doubt
    if options.bayer is None and any(image.mosaic != first.mosaic for image in images):
        yield "its extensions state different Bayer patterns, and that of the first is used"
