"""The chain of directories in a TIFF file.

tifffile takes longer to parse a directory than we take to sum its page. So directories are read in
batches, and only one of each kind in a batch is parsed.
"""

import itertools
import os
import struct
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._system import read_at
from .layout import Tag

OFFSETS, BYTE_COUNTS = (324, 273), (325, 279)  # Of tiles, or else of strips.
_BATCH = 512
_MOST_ENTRIES = 4096
_LONGEST_VALUE = 1 << 28
_INTEGERS = {1: "u1", 3: "u2", 4: "u4", 8: "i2", 9: "i4", 13: "u4", 16: "u8", 17: "i8", 18: "u8"}
_TAGS = frozenset(Tag)

# Tables by an entry's type or tag.
_ITEM_SIZES = np.ones(1 << 16, np.uint8)
_ITEM_SIZES[list(_INTEGERS)] = [np.dtype(name).itemsize for name in _INTEGERS.values()]
_VALUE_MATTERS = np.zeros(1 << 16, bool)
_VALUE_MATTERS[list(Tag)] = True
_COUNT_MATTERS = _VALUE_MATTERS.copy()
_COUNT_MATTERS[[*OFFSETS, *BYTE_COUNTS]] = True


class DamageError(ValueError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"it is cut off or damaged: {cause}")


class File:
    def __init__(self, path: Path, descriptor: int) -> None:
        self.path, self.descriptor = path, descriptor
        self.size = os.fstat(descriptor).st_size
        #: Micro-Manager's header follows TIFF's own.
        self.header = read_at(descriptor, 40, 0).ljust(40, b"\0")
        if self.header[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise ValueError("it is not a TIFF file")
        order = self.byte_order = "<" if self.header.startswith(b"II") else ">"
        count, offset = "QQ" if b"+" in self.header[:4] else "HI"
        self._count, self._offset = struct.Struct(order + count), struct.Struct(order + offset)
        word = f"{order}u{self._offset.size}"
        self.entry = np.dtype(
            [("tag", order + "u2"), ("type", order + "u2"), ("count", word), ("value", word)]
        )

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > self.size or not 0 <= size <= _LONGEST_VALUE:
            raise DamageError(f"it claims {size:,} bytes at {offset:,}, but has {self.size:,}")
        return read_at(self.descriptor, size, offset)

    def chain(self) -> Iterator[tuple[int, bytes]]:
        """The offset and the entries of each directory."""
        count, link, entry_size = self._count, self._offset, self.entry.itemsize
        (offset,) = link.unpack_from(self.header, link.size)
        length, landmark = 512, 0
        for page in itertools.count():
            if offset == 0:
                return
            if offset == landmark or not 8 <= offset <= self.size - count.size:
                raise DamageError(f"the link to page {page} leads nowhere, or in a circle")
            if page & (page - 1) == 0:  # Moving it at powers of two finds any circle.
                landmark = offset
            data = read_at(self.descriptor, length, offset)
            (entries,) = count.unpack_from(data)
            end = count.size + entries * entry_size
            length = end + link.size
            if not 0 < entries <= _MOST_ENTRIES or offset + length > self.size:
                raise DamageError(f"the directory of page {page} is incomplete")
            if len(data) < length:
                data = read_at(self.descriptor, length, offset)
            yield offset, data[count.size : end]
            (offset,) = link.unpack_from(data, end)

    def first(self) -> "Directories":
        for _, entries in self.chain():
            return Directories(self, np.zeros(1, int), np.frombuffer(entries, self.entry)[None])
        raise DamageError("it has no pages")

    def batches(self) -> Iterator[Sequence[tuple[int, bytes]]]:
        """The chain in parts. What precedes any damage is yielded before that is raised."""
        batch = []
        try:
            for directory in self.chain():
                batch.append(directory)
                if len(batch) == _BATCH:
                    yield batch
                    batch = []
        except DamageError:
            yield batch
            raise
        yield batch

    def alike(self, batch: Sequence[bytes]) -> Iterator["Directories"]:
        """Sort directories into groups that have the same tags and the same layout."""
        for rows in _groups(map(len, batch)):
            entries = np.frombuffer(b"".join([batch[row] for row in rows]), self.entry)
            same_length = Directories(self, np.array(rows), entries.reshape(len(rows), -1))
            if len(rows) == 1:
                yield same_length
                continue
            for same_entries in same_length.split(same_length.keys()):
                yield from same_entries.split(same_entries.outer_keys())


@contextmanager
def open_file(path: Path) -> Iterator[File]:
    with path.open("rb", buffering=0) as file:
        yield File(path, file.fileno())


@dataclass
class Directories:
    file: File
    #: Their places in the batch.
    rows: NDArray[np.int64]
    #: A row of entries for each.
    entries: NDArray[Any]

    def __post_init__(self) -> None:
        self._first: list[tuple[int, int, int, int]] = self.entries[0].tolist()
        self._tags = [tag for tag, *_ in self._first]
        self._word = self.entries.dtype["value"]

    def split(self, keys: Iterable[Hashable]) -> list["Directories"]:
        groups = _groups(keys)
        if len(groups) < 2:
            return [self]
        return [Directories(self.file, self.rows[rows], self.entries[rows]) for rows in groups]

    def keys(self) -> Iterable[bytes]:
        """Each one's entries, without the offsets and texts that differ between like pages."""
        keys = self.entries.copy()
        is_inline = keys["count"] * _ITEM_SIZES[keys["type"]] <= self._word.itemsize
        keys["value"] *= _VALUE_MATTERS[keys["tag"]] & is_inline
        keys["count"] *= _COUNT_MATTERS[keys["tag"]]
        rows: list[bytes] = keys.view(f"V{keys[0].nbytes}").ravel().tolist()
        return rows

    def outer_keys(self) -> Iterable[tuple[bytes, ...]]:
        """The values of each one's layout that are too long for their entries."""
        columns = [c for c, tag in enumerate(self._tags) if tag in _TAGS and self._is_outer(c)]
        return zip(*map(self._outer_values, columns), strict=True)

    def layout_tags(self) -> tuple[tuple[int, str, bytes], ...]:
        return tuple(
            (tag, self._dtype(column), self._value(column))
            for column, tag in enumerate(self._tags)
            if tag in _TAGS
        )

    def count(self, *tags: int) -> int:
        """The number of values in the first of `tags` that they have, or 0."""
        return next((self._first[self._tags.index(t)][2] for t in tags if t in self._tags), 0)

    def integers(self, *tags: int) -> NDArray[np.int64]:
        """A row for each, with the values of the first of `tags` that they have."""
        column = next(self._tags.index(tag) for tag in tags if tag in self._tags)
        if self._is_outer(column):
            data = b"".join(self._outer_values(column))
        else:
            data = self.entries["value"][:, column].tobytes()
        values = np.frombuffer(data, self._dtype(column)).reshape(len(self.rows), -1)
        return values[:, : self.count(*tags)].astype(np.int64)

    def texts(self, tag: int, most: int | None = None) -> list[bytes]:
        """The first one's values for `tag`, which may be there twice, up to `most` bytes."""
        columns = [column for column, other in enumerate(self._tags) if other == tag]
        return [self._value(column, most).rstrip(b"\0 \t\r\n") for column in columns]

    def text_places(self, tag: int) -> tuple[Any, Any]:
        """The offset and size of each one's last value for `tag`. The size is 0 if it has none."""
        columns = [column for column, other in enumerate(self._tags) if other == tag]
        if not columns:
            return 0, 0
        entries = self.entries[:, columns[-1]]
        return entries["value"], entries["count"] * (entries["count"] > self._word.itemsize)

    def _dtype(self, column: int) -> str:
        tag, kind, _, _ = self._first[column]
        if kind not in _INTEGERS:
            raise DamageError(f"its tag {tag} does not hold integers")
        return self.file.byte_order + _INTEGERS[kind]

    def _size(self, column: int) -> int:
        _, kind, count, _ = self._first[column]
        return count * int(_ITEM_SIZES[kind])

    def _is_outer(self, column: int) -> bool:
        return self._size(column) > self._word.itemsize

    def _value(self, column: int, most: int | None = None) -> bytes:
        size, value = self._size(column), self._first[column][3]
        if size > self._word.itemsize:
            return self.file.read(value, min(size, most or size))
        order = self.file.byte_order
        return value.to_bytes(self._word.itemsize, "little" if order == "<" else "big")[:size]

    def _outer_values(self, column: int) -> list[bytes]:
        size, offsets = self._size(column), self.entries["value"][:, column].tolist()
        if max(offsets) + size > self.file.size or size * len(offsets) > _LONGEST_VALUE:
            raise DamageError(f"its tag {self._tags[column]} claims values that it does not hold")
        descriptor = self.file.descriptor
        return [read_at(descriptor, size, offset) for offset in offsets]


def _groups(keys: Iterable[Hashable]) -> list[list[int]]:
    """The indices at which each key is found."""
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return list(groups.values())
