"""What the tags of a directory say of its pixels."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...._validation import checks


class Tag(IntEnum):
    """Those that decide a layout."""

    NEW_SUBFILE_TYPE = 254
    SUBFILE_TYPE = 255
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    SAMPLES = 277
    ROWS_PER_STRIP = 278
    PLANAR = 284
    PREDICTOR = 317
    PALETTE = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    DEPTH = 32997
    TILE_DEPTH = 32998


_WHITE_IS_ZERO, _BLACK_IS_ZERO, _PALETTE, _YCBCR = 0, 1, 3, 6
_NOT_LIGHT = {5: "CMYK", 8: "Lab", 9: "Lab", 10: "Lab"}
_ALPHA = (1, 2)
_REDUCED_OR_MASK = 0b101
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}


class Writer(NamedTuple):
    """What a file's first directory tells of all its pages."""

    byte_order: str
    #: tifffile tags bool arrays as WhiteIsZero, but does not invert them.
    is_tifffile: bool
    #: ImageJ and OME files keep their display table in the palette.
    palette_is_display: bool


@dataclass(frozen=True, eq=False)
class Layout:
    """Pages that are alike share one of these."""

    height: int
    width: int
    #: In the file's byte order.
    dtype: np.dtype[Any]
    bits: int
    samples: int = 1
    #: The samples that are not alpha.
    colours: tuple[int, ...] = (0,)
    #: Whether each sample is stored as an image of its own.
    is_planar: bool = False
    #: The images in the page, if it is a volume.
    depth: int = 1
    #: Its strips or tiles.
    strips: int = 1
    #: Whether its strips hold the samples themselves, row by row.
    is_raw: bool = True
    is_thumbnail: bool = False
    #: The grey of each index, if it has a palette that must be applied.
    greys: bytes | None = None
    finding: str | None = None

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """That of a frame."""
        colours = [len(self.colours)] if len(self.colours) > 1 else []
        return (self.height, self.width, *colours)

    @functools.cached_property
    def size(self) -> int:
        """The bytes of a raw page."""
        row = math.ceil(self.width * self.samples * self.bits / 8)
        return self.depth * self.height * row

    @functools.cached_property
    def is_array(self) -> bool:
        """Whether a frame is a view of a raw page's bytes."""
        alpha_is_last = self.colours[-1] == len(self.colours) - 1
        return self.bits >= 8 and alpha_is_last and not (self.is_planar or self.greys)

    @functools.cached_property
    def slice(self) -> "Layout":
        """That of one image of a volume."""
        return replace(self, depth=1)

    @functools.cached_property
    def one_sample(self) -> "Layout":
        """That of the image of one sample."""
        return replace(self, depth=1, samples=1, colours=(0,), is_planar=False)


@functools.lru_cache(256)
def layout(tags: tuple[tuple[int, str, bytes], ...], writer: Writer) -> Layout:
    """Each of `tags` is a code, the NumPy type of its values, and their bytes."""
    lists: dict[int, list[int]] = {
        code: np.frombuffer(data, dtype).tolist() for code, dtype, data in tags if data
    }
    first = {code: values[0] for code, values in lists.items()}
    height, width = first.get(Tag.HEIGHT, 0), first.get(Tag.WIDTH, 0)
    samples, depth = first.get(Tag.SAMPLES, 1), first.get(Tag.DEPTH, 1)
    if min(height, width, samples, depth) < 1 or samples > 0xFFFF:
        raise ValueError(f"a page claims {depth} × {height} × {width} pixels of {samples} samples")
    checks.plausible_size((depth, height, width, samples))

    all_bits = lists.get(Tag.BITS, [1])[:samples]
    bits = max(all_bits)
    is_planar = samples > 1 and first.get(Tag.PLANAR) == 2
    photometric = first.get(Tag.PHOTOMETRIC, _BLACK_IS_ZERO)
    is_coded = any(first.get(t, 1) != 1 for t in (Tag.COMPRESSION, Tag.PREDICTOR, Tag.FILL_ORDER))
    is_whole = set(all_bits) in ({8}, {16}, {32}, {64}) or bits == samples == 1
    is_in_rows = Tag.TILE_WIDTH not in first and not (is_planar and depth > 1)
    greys, finding = _meaning(photometric, lists.get(Tag.PALETTE, []), writer)
    return Layout(
        height,
        width,
        _dtype(first.get(Tag.SAMPLE_FORMAT, 1), bits, writer.byte_order),
        bits,
        samples,
        _colours(samples, lists.get(Tag.EXTRA_SAMPLES, [])),
        is_planar,
        depth,
        _strips(first, depth, height, width) * (samples if is_planar else 1),
        is_raw=is_whole and is_in_rows and not is_coded and photometric != _YCBCR,
        is_thumbnail=bool(first.get(Tag.NEW_SUBFILE_TYPE, 0) & _REDUCED_OR_MASK)
        or first.get(Tag.SUBFILE_TYPE) == 2,
        greys=greys,
        finding=finding,
    )


def _dtype(sample_format: int, bits: int, byte_order: str) -> np.dtype[Any]:
    kind = _KINDS.get(sample_format)
    if kind is None or not (16 if kind == "f" else 1) <= bits <= 64:
        raise ValueError(f"its samples, of format {sample_format} and {bits} bits, are not counts")
    size = next(size for size in (1, 2, 4, 8) if bits <= 8 * size)
    return np.dtype(f"{byte_order}{kind}{size}")


def _colours(samples: int, extras: Sequence[int]) -> tuple[int, ...]:
    """Extra samples come last, and the first sample is never one."""
    kinds = dict(zip(range(samples - 1, 0, -1), reversed(extras), strict=False))
    return tuple(sample for sample in range(samples) if kinds.get(sample) not in _ALPHA)


def _strips(tags: Mapping[int, int], depth: int, height: int, width: int) -> int:
    if Tag.TILE_WIDTH not in tags:
        return depth * math.ceil(height / (tags.get(Tag.ROWS_PER_STRIP) or height))
    tile = (tags.get(Tag.TILE_DEPTH, 1), tags.get(Tag.TILE_HEIGHT, 0), tags[Tag.TILE_WIDTH])
    if min(tile) < 1:
        raise ValueError(f"a page claims tiles of shape {tile}")
    checks.plausible_size(tile)
    sides = zip((depth, height, width), tile, strict=True)
    return math.prod(math.ceil(side / step) for side, step in sides)


def _meaning(
    photometric: int, palette: Sequence[int], writer: Writer
) -> tuple[bytes | None, str | None]:
    """The greys that the samples stand for, and what the user should know."""
    if photometric == _WHITE_IS_ZERO and not writer.is_tifffile:
        return None, (
            "it is tagged WhiteIsZero, but its values are read as stored, so black counts as "
            "light; if white stands for photons, invert it and save it as BlackIsZero"
        )
    if photometric in _NOT_LIGHT:
        return None, f"its {_NOT_LIGHT[photometric]} samples are read as counts"
    if photometric != _PALETTE or not palette or writer.palette_is_display:
        return None, None
    red, green, blue = np.reshape(palette, (3, -1))
    if (red != green).any() or (red != blue).any():
        return None, "it has a colour palette, which is ignored: its indices are read as counts"
    indices = np.arange(len(red))
    # Some writers fill the 16-bit table with 8-bit values.
    greys = red >> 8 if red.max() > 255 else red
    is_ramp = np.allclose(red, np.linspace(0, 65535, len(red)), atol=256)
    if is_ramp or (greys == indices).all():
        return None, None
    is_certain = ((greys == indices) | (greys == 0) | (greys == 255)).all()
    finding = "its values are the greys of its palette; if the indices are counts, save it as grey"
    return greys.astype(np.uint8).tobytes(), None if is_certain else finding
