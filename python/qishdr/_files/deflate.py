"""The levels of compression, as parts of a deflate stream that can be made apart and joined."""

import zlib
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Compression: TypeAlias = Literal["none", "fast", "small"]
COMPRESSIONS: tuple[Compression, ...] = get_args(Compression)

ZLIB_HEADER = b"\x78\x01"
#: An empty last block, which ends a stream of `blocks`.
END = b"\x03\x00"

_STORE = (0, zlib.Z_DEFAULT_STRATEGY)
#: On photon noise, run-length coding is quicker than a search for repeats, and often smaller too.
_RLE = (1, zlib.Z_RLE)
_SEARCH = (6, zlib.Z_DEFAULT_STRATEGY)
_TRIALS = {"none": [_STORE], "fast": [_RLE], "small": [_RLE, _SEARCH]}


def blocks(data: NDArray[np.uint8], compression: Compression) -> bytes:
    """Whole blocks that refer to nothing before them. `data` must be contiguous."""
    trials = []
    for level, strategy in _TRIALS[compression]:
        coder = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, strategy=strategy)
        trials.append(coder.compress(data.data) + coder.flush(zlib.Z_SYNC_FLUSH))
    return min(trials, key=len)


def zlib_stream(data: NDArray[np.uint8], compression: Compression) -> bytes:
    checksum = zlib.adler32(data.data).to_bytes(4, "big")
    return b"".join([ZLIB_HEADER, blocks(data, compression), END, checksum])
