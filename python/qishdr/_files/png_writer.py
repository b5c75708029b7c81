"""Writing 8-bit PNG pictures. libpng would compress them on one thread."""

import struct
import zlib
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from . import bands, deflate

_MAGIC = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB = 0, 2
#: The filter that stores each row's difference from the row above.
_UP = 2
_BAND_BYTES = 1 << 17


def write(
    file: BinaryIO, picture: NDArray[np.uint8], compression: deflate.Compression, threads: int
) -> None:
    """`picture` is (H, W) or (H, W, 3)."""
    height, width = picture.shape[:2]
    rows = picture.reshape(height, -1)
    checksum = zlib.adler32(b"")

    def encode(band: slice) -> tuple[NDArray[np.uint8], bytes]:
        filtered = _filtered(rows, band)
        start = deflate.ZLIB_HEADER if band.start == 0 else b""
        return filtered, _chunk(b"IDAT", start + deflate.blocks(filtered, compression))

    def store(encoded: tuple[NDArray[np.uint8], bytes]) -> None:
        nonlocal checksum
        filtered, chunk = encoded
        checksum = zlib.adler32(filtered.data, checksum)
        file.write(chunk)

    colour = _GREY if picture.ndim == 2 else _RGB
    file.write(_MAGIC + _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8, colour)))
    bands.run(bands.cut(height, _BAND_BYTES // rows.shape[1]), encode, store, threads)
    file.write(_chunk(b"IDAT", deflate.END + checksum.to_bytes(4, "big")))
    file.write(_chunk(b"IEND", b""))


def _filtered(rows: NDArray[np.uint8], band: slice) -> NDArray[np.uint8]:
    own = rows[band]
    filtered = np.empty((len(own), 1 + own.shape[1]), np.uint8)
    filtered[:, 0] = _UP
    filtered[0, 1:] = own[0] - rows[band.start - 1] if band.start else own[0]
    np.subtract(own[1:], own[:-1], out=filtered[1:, 1:])
    return filtered


def _chunk(kind: bytes, data: bytes) -> bytes:
    checksum = zlib.crc32(data, zlib.crc32(kind))
    return b"".join([len(data).to_bytes(4, "big"), kind, data, checksum.to_bytes(4, "big")])
