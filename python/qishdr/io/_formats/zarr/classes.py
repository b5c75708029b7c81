"""Our subclasses of Zarr's. Importing this module imports Zarr."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.storage import ZipStore

try:
    from zarr.buffer.cpu import NDBuffer
except ImportError:  # Older versions have it only under this name.
    from zarr.core.buffer.cpu import NDBuffer


class SeekingZipStore(ZipStore):
    """Zarr's own reads through a whole shard to reach each part of it."""

    def __init__(self, path: Path, read_range: Callable[[str, slice], bytes | None]) -> None:
        super().__init__(path, mode="r")
        self._read_range = read_range

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if byte_range is None:
            return await super().get(key, prototype)
        if isinstance(byte_range, RangeByteRequest):
            part = slice(byte_range.start, byte_range.end)
        elif isinstance(byte_range, OffsetByteRequest):
            part = slice(byte_range.offset, None)
        else:
            part = slice(-byte_range.suffix, None)
        data = self._read_range(key, part)
        return None if data is None else prototype.buffer.from_bytes(data)


class Receiver(NDBuffer):
    """An output that keeps a decoded chunk which fills it, where Zarr's own makes a copy."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(value, NDBuffer) and value.shape == self.shape:
            super().__init__(value.as_ndarray_like())
        else:
            super().__setitem__(key, value)
