"""What a PNG file says of itself, apart from its pixels."""

import functools
import math
import os
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ...._validation import checks, durations

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 2, 3, 4, 6
_BITS = {_GREY: (1, 2, 4, 8, 16), _PALETTE: (1, 2, 4, 8)}
_BITS |= dict.fromkeys((_RGB, _GREY_ALPHA, _RGB_ALPHA), (8, 16))
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_NEEDED = (b"IHDR", b"PLTE", b"acTL", *_TEXTS)
#: No chunk that we need is longer.
_LONGEST = 4096


class Picture(NamedTuple):
    #: Without alpha.
    shape: tuple[int, ...]
    #: The bits of a value. Those of a palette have 8.
    depth: int
    has_palette: bool
    has_grey_palette: bool


class Header(NamedTuple):
    picture: Picture
    #: From Pi Imaging's text keys: seconds or NaN, and 0 if it is not gated.
    exposure: float
    gate: int


def read(file: BinaryIO) -> Header:
    if file.read(8) != _SIGNATURE:
        raise ValueError("it is not a PNG file")
    chunks, texts = {}, {}
    for kind, data in _chunks(file):
        if kind not in _TEXTS:
            chunks[kind] = data
        elif (pair := data.partition(b"\0"))[0] in (b"Integration time", b"Gate step"):
            texts[pair[0]] = _text(kind, pair[2])
    if b"acTL" in chunks:
        raise ValueError("it is an animated PNG; save one frame a file")
    gate = re.match(r"\d{1,9}", texts.get(b"Gate step", ""))
    return Header(
        _picture(chunks.get(b"IHDR", b""), chunks.get(b"PLTE", b"")),
        _seconds(texts.get(b"Integration time", "")),
        int(gate[0]) if gate else 0,
    )


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """Those that we need. Text may follow the pixels, so this goes on to the end."""
    while len(head := file.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        if kind == b"IEND":
            return
        if not kind.isalpha():
            break
        if kind not in _NEEDED or length > _LONGEST:
            file.seek(length + 4, os.SEEK_CUR)
            continue
        data, checksum = file.read(length), file.read(4)
        if checksum == zlib.crc32(kind + data).to_bytes(4):
            yield kind, data
        elif kind not in _TEXTS:
            break
    raise ValueError("it is cut off or damaged")


def _picture(header: bytes, palette: bytes) -> Picture:
    if len(header) != 13:
        raise ValueError("it is damaged: it has no header")
    width, height, bits, kind = struct.unpack_from(">IIBB", header)
    checks.image_shape("each frame", (height, width))
    checks.plausible_size((height, width))
    if bits not in _BITS.get(kind, ()):
        raise ValueError(f"it claims colour type {kind} with {bits} bits, which PNG does not have")
    has_palette = kind == _PALETTE
    has_grey_palette = has_palette and palette[0::3] == palette[1::3] == palette[2::3]
    is_grey = kind in (_GREY, _GREY_ALPHA) or has_grey_palette
    shape = (height, width) if is_grey else (height, width, 3)
    return Picture(shape, 8 if has_palette else bits, has_palette, has_grey_palette)


def _text(kind: bytes, data: bytes) -> str:
    """`data` is what follows the key."""
    is_compressed, encoding = kind == b"zTXt", "latin-1"
    if kind == b"iTXt":  # Two flags, a language and the key's translation come first.
        is_compressed, encoding = data[:1] == b"\1", "utf-8"
        data = data[2:].split(b"\0", 2)[-1]
    elif is_compressed:
        data = data[1:]
    if is_compressed:
        try:
            data = zlib.decompressobj().decompress(data, _LONGEST)
        except zlib.error:
            return ""
    return data.decode(encoding, "replace").strip("\0 ")


@functools.lru_cache(64)
def _seconds(text: str) -> float:
    """A bare number is in milliseconds."""
    try:
        return durations.seconds(text + "ms" if text[-1:].isdigit() else text)
    except ValueError:
        return math.nan
