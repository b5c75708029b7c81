"""The bytes of a FITS file, which may be gzipped as a whole."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

#: A gzipped one is quick only when it is read from front to back.
Source = io.BufferedIOBase
_GZIP_SIGNATURE = b"\x1f\x8b"


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_SIGNATURE


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    try:
        with gzip.GzipFile(path) if is_gzipped(path) else path.open("rb") as source:
            yield source
    except EOFError as error:
        raise ValueError("it is cut off: its gzip stream has no end") from error


def ends_at(path: Path, offset: int) -> bool:
    """Nothing is decoded for this, since a gzip trailer holds the size modulo 2^32."""
    if not is_gzipped(path):
        return path.stat().st_size == offset
    with path.open("rb") as file:
        file.seek(-4, io.SEEK_END)
        return int.from_bytes(file.read(), "little") == offset % 2**32


def require(source: Source, size: int) -> None:
    held = source.seek(size) if isinstance(source, gzip.GzipFile) else source.seek(0, io.SEEK_END)
    if held < size:
        raise ValueError(f"it is cut off: it has {held:,} bytes, but should have {size:,}")
