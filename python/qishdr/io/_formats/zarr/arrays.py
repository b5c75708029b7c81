"""One Zarr array. Zarr reads an absent chunk as the fill value, so we list the chunks first."""

import array as packed
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series, Storage
from ..common import boxes
from ..common.boxes import Boxes
from .tree import Tree, join

#: A shard's index has an offset and a size for each chunk; both are this if it is absent.
_ABSENT = 2**64 - 1
_ENTRY_BYTES, _CHECKSUM_BYTES = 16, 4


def series_of(path: Path, tree: Tree, key: str) -> Series:
    with _opened(tree, key) as stated:
        separator = _other_separator(tree, key, stated.metadata)
        array = _with_separator(stated, separator)
        dtype = np.dtype(array.dtype)
        chunk = array.chunks if tree.is_seekable else array.shards or array.chunks
        boxes.check_chunk(chunk, dtype)
        fill = array.fill_value if dtype.kind in "buif" and array.fill_value is not None else 0
        # No chunk of counts can be all NaN or negative, so such a fill marks what is unwritten.
        is_count = bool(fill >= 0)
        stored = _Chunks(tree, key, array.metadata, array.chunks, array.shards)

    @contextmanager
    def open_array() -> Iterator[Storage]:
        stored.check(())
        with _opened(tree, key) as array:
            if array.dtype != dtype or np.less(array.shape, stored.shape).any():
                raise ValueError("it was rewritten after it was opened")
            yield _Reader(_with_separator(array, separator), stored, fill if is_count else None)

    series = Series(
        path,
        stored.shape,
        dtype,
        open_array,
        chunks=chunk,
        parallel=True,
        decoding_copies=2 if stored.shard else 1,
        written=lambda: stored.written,
        omits_zeros=is_count,
    )
    if fill > 0 and stored.written is not None:
        finding = f"chunks that were never written, or held nothing else, are read as {fill}"
        return replace(series, findings=[f"{finding}, its fill value"])
    return series


@contextmanager
def _opened(tree: Tree, key: str) -> Iterator[Any]:
    import zarr

    with tree.store(key) as (store, path):
        yield zarr.open_array(store, path=path, mode="r")


def _other_separator(tree: Tree, key: str, metadata: Any) -> str | None:
    """That of the chunks' names, if it is not the stated one. OME-Zarr 0.2 nests them unsaid."""
    if metadata.zarr_format != 2 or len(metadata.shape) < 2:
        return None
    found = None
    for name, _ in tree.files(key, len(metadata.shape)):
        if match := re.fullmatch(r"\d+([./])\d+(\1\d+)*", name):
            if match[1] == metadata.dimension_separator:
                return None
            found = match[1]
    return found


def _with_separator(array: Any, separator: str | None) -> Any:
    import zarr

    if separator is None:
        return array
    metadata = replace(array.metadata, dimension_separator=separator)
    return zarr.Array(zarr.AsyncArray(metadata, array.store_path))


@dataclass(frozen=True)
class _Chunks:
    """The files of an array, as they were when first asked for. Each is a chunk or a shard."""

    tree: Tree
    key: str
    metadata: Any
    chunk: tuple[int, ...]
    shard: tuple[int, ...] | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.metadata.shape)

    @cached_property
    def written(self) -> Boxes | None:
        numbers, sizes = self._files
        if not self.shard and len(numbers) == math.prod(self._grid):
            return None
        places = np.stack(np.unravel_index(numbers, self._grid), -1)
        corners = places * (self.shard or self.chunk)
        if self.shard and len(places):
            shards = zip(corners, places.tolist(), sizes.tolist(), strict=True)
            corners = np.concatenate([at + self._in_shard(*file) for at, *file in shards])
        found = boxes.of_chunks(corners, self.chunk, self.shape)
        return None if len(found) == math.prod(boxes.grid(self.shape, self.chunk)) else found

    def check(self, index: Index) -> None:
        """Raise if the store, or a file that holds some of `index`, has been cut or deleted."""
        self.tree.check(dict(self._files_of(index)) if index else {})

    def _files_of(self, index: Index) -> Iterator[tuple[str, int]]:
        numbers, sizes = self._files
        spans = (
            range(part.start // step, (part.stop - 1) // step + 1)
            for part, step in zip(index, self.shard or self.chunk, strict=True)
        )
        for place in itertools.product(*spans):
            number = self._number(place)
            found = numbers.searchsorted(number)
            if found < len(numbers) and numbers[found] == number:
                yield self._key(place), int(sizes[found])

    @cached_property
    def _grid(self) -> tuple[int, ...]:
        grid = boxes.grid(self.shape, self.shard or self.chunk)
        if math.prod(self.shape) >= 2**62:
            raise ValueError(f"it claims the shape {self.shape}, which was never written")
        return grid

    @cached_property
    def _files(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Their numbers in the grid, rising, and their sizes."""
        found, grid = packed.array("q"), self._grid
        for name, size in self.tree.files(self.key, len(grid)):
            place = tuple(map(int, re.findall(r"\d+", name)))
            if len(place) != len(grid) or self.metadata.encode_chunk_key(place) != name:
                continue
            if all(n < count for n, count in zip(place, grid, strict=True)):
                found.extend((self._number(place), size))
        files = np.array(found, np.int64).reshape(-1, 2)
        files = files[files[:, 0].argsort()]
        return files[:, 0].copy(), files[:, 1].copy()

    def _number(self, place: tuple[int, ...]) -> int:
        number = 0
        for n, count in zip(place, self._grid, strict=True):
            number = number * count + n
        return number

    def _key(self, place: tuple[int, ...]) -> str:
        return join(self.key, self.metadata.encode_chunk_key(place))

    def _in_shard(self, place: list[int], size: int) -> NDArray[np.int64]:
        """The corners, within a shard, of the chunks that its index lists."""
        key, layout = self._key(tuple(place)), self._shard_layout
        grid = boxes.grid(self.shard or self.chunk, self.chunk)
        codecs = {codec["name"]: codec.get("configuration", {}) for codec in layout["index_codecs"]}
        table_bytes = _ENTRY_BYTES * math.prod(grid)
        index_bytes = table_bytes + _CHECKSUM_BYTES * ("crc32c" in codecs)
        if size < index_bytes:
            raise ValueError(f"its shard {key} is cut off")
        start = 0 if layout.get("index_location") == "start" else size - index_bytes
        dtype = np.dtype(np.uint64).newbyteorder(codecs["bytes"].get("endian", "little"))
        offsets, sizes = (
            np.frombuffer(self.tree.read(key, start, table_bytes), dtype).reshape(-1, 2).T
        )
        is_held = (offsets != _ABSENT) | (sizes != _ABSENT)
        if (offsets[is_held].astype(float) + sizes[is_held] > size).any():
            raise ValueError(f"its shard {key} is cut off or damaged")
        return np.argwhere(is_held.reshape(grid)) * self.chunk

    @cached_property
    def _shard_layout(self) -> Any:
        return self.metadata.codecs[0].to_dict()["configuration"]


@dataclass(frozen=True)
class _Reader:
    array: Any
    stored: _Chunks
    #: None if what is absent was never written, and so is read as zeros.
    fill: Any

    def __getitem__(self, index: Index) -> Any:
        try:
            return self._read(index)
        finally:
            self.stored.check(index)

    def _read(self, index: Index) -> Any:
        written = self.stored.written
        if written is None:
            return self._decoded(index)
        parts = boxes.in_block(written, index)
        if len(parts) == 0:
            return boxes.constant(index, self.array.dtype, self.fill or 0)
        block = self._decoded(index)
        return block if self.fill is not None else boxes.zero_outside(parts, block)

    def _decoded(self, index: Index) -> Any:
        from .classes import Receiver

        room: Any = np.empty(boxes.shape_of(index), self.array.dtype)
        try:
            return self.array.get_basic_selection(index, out=Receiver(room))
        except (ValueError, RuntimeError, EOFError) as error:
            corner = [part.start for part in index]
            raise ValueError(f"a chunk from {corner} on is cut off or damaged ({error})") from error
