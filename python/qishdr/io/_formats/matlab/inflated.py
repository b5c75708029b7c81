"""A zlib stream within a file, read without holding it in memory."""

import zlib
from typing import IO

from ..common.streamed import STEP_BYTES

_INPUT_BYTES = 1 << 16


class Inflated:
    """A `ByteStream`. Seeking costs nothing until the next read; going back starts over."""

    def __init__(self, file: IO[bytes], stored: range) -> None:
        self._file, self._stored = file, stored
        self._wanted = 0
        self._restart()

    def seek(self, position: int) -> None:
        self._wanted = position

    def read(self, size: int) -> bytes:
        if self._wanted < self._position:
            self._restart()
        while self._position < self._wanted:
            if not self._inflate(min(self._wanted - self._position, STEP_BYTES)):
                return b""
        data = self._inflate(size)
        self._wanted = self._position
        return data

    def _restart(self) -> None:
        self._inflater, self._unread, self._position = zlib.decompressobj(), self._stored, 0

    def _inflate(self, size: int) -> bytes:
        parts = []
        while size > 0 and not self._inflater.eof:
            data = self._inflater.unconsumed_tail or self._next_input()
            try:
                parts.append(self._inflater.decompress(data, size))
            except zlib.error as error:
                raise ValueError(f"its compressed data is damaged ({error})") from error
            if not (data or parts[-1]):
                raise ValueError("its compressed data is cut off")
            size -= len(parts[-1])
            self._position += len(parts[-1])
        return b"".join(parts)

    def _next_input(self) -> bytes:
        self._file.seek(self._unread.start)
        data = self._file.read(min(len(self._unread), _INPUT_BYTES))
        self._unread = self._unread[len(data) :]
        return data
