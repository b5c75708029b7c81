"""Tile-compressed images: a table with a row for each tile, and a heap of compressed bytes.

astropy decodes the tiles. It would load the whole table for any slice, and by default that has a
row for each row of pixels. So it is given a small file each time, with only the tiles that are due.
"""

import io
import math
import re
import threading
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index
from ...._validation import checks
from ..common.streamed import read_at
from . import cards
from .source import Source

_ITEM_BYTES = {"L": 1, "B": 1, "A": 1, "I": 2, "J": 4, "K": 8, "E": 4, "D": 8}
#: A descriptor is the length of an array in the heap, and its offset there.
_DESCRIPTOR_TYPES = {"P": ">u4", "Q": ">u8"}
#: The length of the standard's table of random numbers for dithering.
_DITHER_PERIOD = 10_000
#: That decoder keeps its state in static variables, and astropy calls it without the GIL.
_HCOMPRESS_LOCK = threading.Lock()


class Tiles:
    """A slab is all the tiles that share a place along the slowest axis, or a whole 2-D image."""

    def __init__(self, header: Any, offset: int, shape: tuple[int, ...]) -> None:
        self._cards: str = header.tostring()
        self._is_hcompressed = header.get("ZCMPTYPE") == "HCOMPRESS_1"
        #: PLIO takes no negative number, so CFITSIO stores these without their shift by BZERO.
        keys = ("ZCMPTYPE", "ZBITPIX", "BZERO")
        self._is_unshifted = [header.get(key) for key in keys] == ["PLIO_1", 16, 32768]
        self._offset, self._shape = offset, shape
        self._row_type, self._heap_item_bytes = _columns(header)
        tile = _tile_shape(header, shape)
        counts = [math.ceil(size / side) for size, side in zip(shape, tile, strict=True)]
        rows = cards.count(header, "NAXIS2")
        if rows != math.prod(counts):
            raise ValueError(f"it has {rows:,} tiles, but its shape needs {math.prod(counts):,}")
        is_cube = len(shape) > 2
        self.slab_shape = (min(tile[0], shape[0]), *shape[1:]) if is_cube else shape
        checks.plausible_size(self.slab_shape)
        self._rows_a_slab = rows // counts[0] if is_cube else rows
        table_bytes = rows * self._row_type.itemsize
        self._heap = offset + cards.count(header, "THEAP", table_bytes)
        self._end = offset + table_bytes + cards.count(header, "PCOUNT")

    def read(self, source: Source, index: Index) -> NDArray[Any]:
        """The stored numbers."""
        depth, start, stop = self.slab_shape[0], index[0].start, index[0].stop
        slabs = range(start // depth, math.ceil(stop / depth))
        excerpt = self._excerpt(source, slabs)
        with _HCOMPRESS_LOCK if self._is_hcompressed else nullcontext():
            stored = _decode(excerpt).reshape(-1, *self._shape[1:])
        if self._is_unshifted:
            stored = stored ^ np.int16(-32768)
        return stored[start % depth : stop - slabs.start * depth, *index[1:]]

    def _excerpt(self, source: Source, slabs: range) -> bytes:
        """An extension that holds only these slabs."""
        from astropy.io.fits import Header

        first_row = slabs.start * self._rows_a_slab
        offset = self._offset + first_row * self._row_type.itemsize
        size = len(slabs) * self._rows_a_slab * self._row_type.itemsize
        rows = read_at(source, offset, size).view(self._row_type)
        heap = self._take_heap(source, rows)

        header = Header.fromstring(self._cards)
        header["NAXIS2"], header["PCOUNT"] = len(rows), len(heap)
        header.remove("THEAP", ignore_missing=True)
        depth = self.slab_shape[0]
        length = min(slabs.stop * depth, self._shape[0]) - slabs.start * depth
        header[f"ZNAXIS{len(self._shape)}"] = length
        if "ZDITHER0" in header:
            header["ZDITHER0"] = (header["ZDITHER0"] - 1 + first_row) % _DITHER_PERIOD + 1
        data = rows.tobytes() + heap
        text: str = header.tostring()
        return text.encode() + data.ljust(cards.padded(len(data)), b"\0")

    def _take_heap(self, source: Source, rows: NDArray[Any]) -> bytes:
        """The bytes to which `rows` point. Their offsets are changed to match."""
        heap = b""
        for column, item_bytes in self._heap_item_bytes.items():
            lengths, offsets = rows[column].T
            used = lengths > 0
            if not used.any():
                continue
            start = int(offsets[used].min())
            stop = int((offsets[used] + lengths[used].astype(float) * item_bytes).max())
            if self._heap + stop > self._end:
                raise ValueError("it is damaged: a compressed tile lies outside its extension")
            offsets[used] = offsets[used] - start + len(heap)
            heap += read_at(source, self._heap + start, stop - start).tobytes()
        return heap


def _tile_shape(header: Any, shape: tuple[int, ...]) -> list[int]:
    """By default a tile is one row."""
    axes = range(len(shape), 0, -1)
    tile = [cards.count(header, f"ZTILE{axis}", shape[-1] if axis == 1 else 1) for axis in axes]
    if 0 in tile:
        raise ValueError("it is damaged: its tiles have no size")
    return tile


def _columns(header: Any) -> tuple[np.dtype[Any], dict[str, int]]:
    """The type of a row, and the bytes of an item in each column that points into the heap."""
    fields: list[tuple[Any, ...]] = []
    heap_item_bytes = {}
    for number in range(1, cards.count(header, "TFIELDS", most=999) + 1):
        key = f"TFORM{number}"
        form = re.match(r"(\d{0,6})([PQ]?)([LBAIJKED])", str(header.get(key)))
        if form is None:
            raise ValueError(f"its {key} is {header.get(key)!r}, which no compressed image has")
        repeat, descriptor, item = form.groups()
        if descriptor:
            fields.append((key, _DESCRIPTOR_TYPES[descriptor], 2))
            heap_item_bytes[key] = _ITEM_BYTES[item]
        else:
            fields.append((key, f"V{int(repeat or 1) * _ITEM_BYTES[item]}"))
    row_type = np.dtype(fields)
    if not heap_item_bytes or row_type.itemsize != cards.count(header, "NAXIS1"):
        raise ValueError("it is damaged: the columns of its tiles do not fill their rows")
    return row_type, heap_item_bytes


def _decode(extension: bytes) -> NDArray[Any]:
    from astropy.io import fits

    file = io.BytesIO(fits.PrimaryHDU().header.tostring().encode() + extension)
    with fits.open(file, memmap=False, do_not_scale_image_data=True) as units:
        return np.asarray(units[1].section[...])
