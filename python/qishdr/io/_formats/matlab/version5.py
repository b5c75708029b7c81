"""MATLAB files of versions 5 to 7. SciPy can only load a variable whole, so we find its arrays."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ...._frames.series import Series, Storage
from ..._mapped import FileArray
from ..common.streamed import ByteStream, StreamedArray, read_exactly, read_to_end
from ..common.watch import Watch, Watched
from .inflated import Inflated
from .variables import Opener, Variables, in_cell, in_struct

_HEADER_BYTES, _TAG_BYTES = 128, 8
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {b"IM": "little", b"MI": "big"}
_MATRIX, _COMPRESSED = 14, 15
#: The types of elements. An array may be stored in a smaller one than its class.
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_CELL, _STRUCT, _OBJECT, _OPAQUE = 1, 2, 3, 17
_OTHERS = {4: "char", 5: "sparse", 16: "function_handle"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_LONGEST_NOTE = 1 << 22
_MOST_AXES = 64


class _Element(NamedTuple):
    kind: int
    start: int
    size: int
    #: Where the next one starts.
    end: int


@dataclass(frozen=True)
class _Place:
    """Where an array's samples are."""

    #: The part of the file that holds its variable, if that is compressed.
    compressed: range | None
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class _Variables(Variables):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._watch = path, Watch(path)
        self._modified = path.stat().st_mtime_ns
        self._places: dict[str, _Place] = {}

    def add(self, name: str, dtype: np.dtype[Any], place: _Place) -> None:
        self._places[name] = place
        self.arrays.append(Series(self._path, place.shape, dtype, partial(self._open, place), name))

    def open_together(self, files: ExitStack) -> Opener:
        """The arrays of a compressed variable share one pass through it."""
        inflated = cache(lambda part: files.enter_context(self._inflated(part)))

        def opener(series: Series) -> Any:
            place = self._places[series.name]
            if place.compressed is None:
                return series.open()
            return nullcontext(self._streamed(inflated(place.compressed), place))

        return opener

    @contextmanager
    def _open(self, place: _Place) -> Iterator[Storage]:
        if place.compressed is not None:
            with self._inflated(place.compressed) as stream:
                yield self._streamed(stream, place)
            return
        self._check_unchanged()
        with FileArray(self._path, place.offset, place.shape, place.dtype).open() as mapped:
            yield mapped

    @contextmanager
    def _inflated(self, part: range) -> Iterator[Inflated]:
        self._check_unchanged()
        with self._path.open("rb") as file:
            stream = Inflated(file, part)
            yield stream
            read_to_end(stream)

    def _streamed(self, stream: Inflated, place: _Place) -> Storage:
        return Watched(StreamedArray(stream, place.offset, place.shape, place.dtype), self._watch)

    def _check_unchanged(self) -> None:
        self._watch.check()
        if self._path.stat().st_mtime_ns != self._modified:
            raise ValueError("it was rewritten after it was opened")


def variables(path: Path) -> Variables:
    found, size = _Variables(path), path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = _BYTE_ORDERS.get(header[126:])
        if order is None or int.from_bytes(header[124:126], order) >> 8 != 1:
            raise ValueError("it is not a MATLAB file, or it is cut off")
        position = _HEADER_BYTES
        while position < size:
            element = _Parser(file, order, found, None).element(position, size)
            _read_variable(file, order, found, element)
            position = element.start + element.size
    return found


def _read_variable(
    file: IO[bytes], order: Literal["little", "big"], found: _Variables, element: _Element
) -> None:
    parser = _Parser(file, order, found, None)
    if element.kind == _COMPRESSED:
        part = range(element.start, element.start + element.size)
        parser = _Parser(Inflated(file, part), order, found, part)
        element = parser.element(0, 2**33)
    parser.matrix(element, None, 0)


@dataclass(frozen=True)
class _Parser:
    stream: ByteStream
    order: Literal["little", "big"]
    found: _Variables
    compressed: range | None

    def element(self, position: int, limit: int) -> _Element:
        self.stream.seek(position)
        kind = self._integer()
        if kind >> 16:  # Up to four bytes share the tag with their type and size.
            found = _Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4), position + _TAG_BYTES)
        else:
            size, start = self._integer(), position + _TAG_BYTES
            found = _Element(kind, start, size, start + size + -size % _TAG_BYTES)
        if found.start + found.size > limit:
            raise ValueError("it is cut off or damaged: a variable claims more than there is")
        return found

    def matrix(self, element: _Element, name: str | None, depth: int) -> None:
        """`name` is None at the top level, where a variable has its own."""
        if element.kind != _MATRIX:
            raise ValueError(
                f"it is damaged: it has an element of type {element.kind} for an array"
            )
        if element.size == 0:
            self.found.empty += [name] if name else []
            return
        parts = self._parts(element)
        flags = int.from_bytes(self._bytes(next(parts))[:4], self.order)
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else self._shape(next(parts))
        own_name = self._text(next(parts))
        name = name or own_name
        if not name:  # The insides of the file's objects.
            return
        if kind == _OPAQUE:
            next(parts)
            self.found.note_other(name, self._text(next(parts)))
        elif kind in _OTHERS:
            self.found.note_other(name, _OTHERS[kind])
        elif 0 in shape:
            self.found.empty.append(name)
        elif kind == _CELL:
            self._cell(parts, name, shape, depth)
        elif kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                next(parts)  # Its class.
            self._struct(parts, name, shape, depth)
        elif flags & _COMPLEX_FLAG:
            self.found.note_other(name, "complex")
        else:
            self._numbers(next(parts), name, shape, flags)
            if depth == 0:
                self.found.top_level.add(name)

    def _cell(
        self, parts: Iterator[_Element], name: str, shape: tuple[int, ...], depth: int
    ) -> None:
        if self.found.enter(name, shape, math.prod(shape), depth):
            for n in range(math.prod(shape)):
                self.matrix(next(parts), in_cell(name, n), depth + 1)

    def _struct(
        self, parts: Iterator[_Element], name: str, shape: tuple[int, ...], depth: int
    ) -> None:
        width = max(int.from_bytes(self._bytes(next(parts)), self.order), 1)
        names = self._bytes(next(parts))
        fields = [_name(names[start : start + width]) for start in range(0, len(names), width)]
        count = math.prod(shape)
        if fields and self.found.enter(name, shape, count * len(fields), depth):
            for n in range(count):
                for field in fields:
                    self.matrix(next(parts), in_struct(name, n, count, field), depth + 1)

    def _numbers(self, data: _Element, name: str, shape: tuple[int, ...], flags: int) -> None:
        if data.kind not in _STORED or flags & 0xFF not in _NUMERIC:
            raise ValueError(f"it is damaged: {name} is of no known type")
        stored = np.dtype(_STORED[data.kind]).newbyteorder(self.order)
        if math.prod(shape) * stored.itemsize != data.size:
            raise ValueError(
                f"it is damaged: {name} claims the shape {shape} in {data.size:,} bytes"
            )
        dtype = np.dtype(bool if flags & _LOGICAL_FLAG else _NUMERIC[flags & 0xFF])
        self.found.add(name, dtype, _Place(self.compressed, data.start, shape[::-1], stored))

    def _parts(self, matrix: _Element) -> Iterator[_Element]:
        """The elements within `matrix`, for as long as they are asked for."""
        position = matrix.start
        while True:
            part = self.element(position, matrix.start + matrix.size)
            yield part
            position = part.end

    def _shape(self, element: _Element) -> tuple[int, ...]:
        sizes = np.frombuffer(self._bytes(element), np.dtype("u4").newbyteorder(self.order))
        if len(sizes) > _MOST_AXES:
            raise ValueError(f"it is damaged: it claims an array of {len(sizes):,} axes")
        return tuple(sizes.tolist())

    def _text(self, element: _Element) -> str:
        return _name(self._bytes(element))

    def _bytes(self, element: _Element) -> bytes:
        if element.size > _LONGEST_NOTE:
            raise ValueError(f"it is damaged: it claims a name or shape of {element.size:,} bytes")
        self.stream.seek(element.start)
        return read_exactly(self.stream, element.size)

    def _integer(self) -> int:
        return int.from_bytes(read_exactly(self.stream, 4), self.order)


def _name(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")
