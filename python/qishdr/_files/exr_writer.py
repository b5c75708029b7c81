"""Writing OpenEXR scanline images of 32-bit floats.

The OpenEXR library takes several times as long without compression, needs a copy of each channel,
and misses a disk that fills as it closes the file.
"""

import json
import os
import struct
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._colour.primaries import REC709
from .._system import reserve
from . import bands, deflate

MAGIC = b"\x76\x2f\x31\x01"
_VERSION = struct.pack("<i", 2)
_FLOAT = 2
_NO_COMPRESSION, _ZIP = 0, 3
_ZIP_LINES = 16
#: A chunk starts with its first row and its length, as 32-bit integers.
_PREFIX_BYTES = 8
_BAND_BYTES = 1 << 21

_Planes = Sequence[NDArray[Any]]
_Check = Callable[[slice], None]


def write(
    file: BinaryIO,
    flux: NDArray[np.float32],
    layers: Mapping[str, NDArray[Any]],
    metadata: Mapping[str, object],
    compression: deflate.Compression,
    threads: int,
    check: _Check,
) -> None:
    """`check` is given each band of rows, and may raise."""
    images = {"": flux} | {f"{name}.": layer for name, layer in layers.items()}
    channels = {
        prefix + name: np.atleast_3d(image)[..., index]
        for prefix, image in images.items()
        for index, name in enumerate("Y" if flux.ndim == 2 else "RGB")
    }
    names = sorted(channels)
    planes = [channels[name] for name in names]
    method = _NO_COMPRESSION if compression == "none" else _ZIP
    file.write(_header(names, flux.shape, method, metadata))
    if compression == "none":
        _write_plain(file, planes, threads, check)
    else:
        _write_zipped(file, planes, compression, threads, check)


def is_whole(path: Path) -> bool:
    """Whether this file from `write` exists, and ends where its last chunk does."""
    try:
        with path.open("rb") as file:
            if file.read(8) != MAGIC + _VERSION:
                return False
            _read_attributes(file)
            # The table of the chunks' positions ends where the first chunk starts.
            file.seek(_numbers(file, "<Q")[0] - 8)
            file.seek(_numbers(file, "<Q")[0])
            _, size = _numbers(file, "<iI")
            return file.tell() + size == path.stat().st_size
    except (OSError, ValueError, struct.error):
        return False


class Stored(NamedTuple):
    #: That of the qishdr that wrote the file; None for another program's.
    version: str | None
    #: The other attributes, and each chunk's first row and samples. Equal images have equal ones.
    contents: tuple[dict[bytes, bytes], list[tuple[int, bytes]]]


def stored(path: Path) -> Stored:
    """For a file that `is_whole`. The OpenEXR library would report damage on standard output."""
    chunks = []
    with path.open("rb") as file:
        file.seek(8)
        attributes = _read_attributes(file)
        is_zipped = attributes.get(b"compression") == bytes([_ZIP])
        file.seek(_numbers(file, "<Q")[0])
        while prefix := file.read(_PREFIX_BYTES):
            row, size = struct.unpack("<iI", prefix.ljust(_PREFIX_BYTES))
            data = _read_up_to(file, size)
            chunks.append((row, _inflated(data) if is_zipped else data))
    version = attributes.pop(b"qishdr/version", b"").decode(errors="replace")
    return Stored(version or None, (attributes, chunks))


def _inflated(data: bytes) -> bytes:
    """What `_predicted` gave for a chunk, whichever library deflated it, or if none did."""
    with suppress(zlib.error):
        return zlib.decompress(data)
    return _predicted(np.frombuffer(data, np.uint8)).tobytes()


def _read_attributes(file: BinaryIO) -> dict[bytes, bytes]:
    def text() -> bytes:
        return bytes(iter(lambda: _numbers(file, "B")[0], 0))

    attributes = {}
    while (name := text()) and text():  # An attribute's name and type.
        attributes[name] = _read_up_to(file, _numbers(file, "<I")[0])
    return attributes


def _read_up_to(file: BinaryIO, size: int) -> bytes:
    """A damaged size must not claim more memory than the file takes."""
    return file.read(min(size, os.fstat(file.fileno()).st_size))


def _numbers(file: BinaryIO, form: str) -> tuple[int, ...]:
    return struct.unpack(form, file.read(struct.calcsize(form)))


def _header(
    names: Sequence[str], shape: tuple[int, ...], method: int, metadata: Mapping[str, object]
) -> bytes:
    channels = b"".join(_text(name) + struct.pack("<i4xii", _FLOAT, 1, 1) for name in names)
    window = struct.pack("<4i", 0, 0, shape[1] - 1, shape[0] - 1)
    attributes = [
        ("channels", "chlist", channels + b"\0"),
        ("compression", "compression", bytes([method])),
        ("dataWindow", "box2i", window),
        ("displayWindow", "box2i", window),
        ("lineOrder", "lineOrder", b"\0"),
        ("pixelAspectRatio", "float", struct.pack("<f", 1)),
        ("screenWindowCenter", "v2f", struct.pack("<2f", 0, 0)),
        ("screenWindowWidth", "float", struct.pack("<f", 1)),
        ("type", "string", b"scanlineimage"),
    ]
    if "matrix" in metadata:
        attributes.append(("chromaticities", "chromaticities", struct.pack("<8f", *REC709)))
    for key, value in metadata.items():
        text = value if isinstance(value, str) else json.dumps(value)
        attributes.append((f"qishdr/{key}", "string", text.encode()))
    packed = b"".join(
        _text(name) + _text(kind) + struct.pack("<i", len(data)) + data
        for name, kind, data in attributes
    )
    return MAGIC + _VERSION + packed + b"\0"


def _text(name: str) -> bytes:
    return name.encode() + b"\0"


def _write_plain(file: BinaryIO, planes: _Planes, threads: int, check: _Check) -> None:
    """Each row is a chunk, so the table of their positions is known in advance."""
    height, width = planes[0].shape
    line = np.dtype([("row", "<i4"), ("size", "<i4"), ("samples", "<f4", (len(planes), width))])

    def encode(band: slice) -> memoryview:
        check(band)
        lines = np.empty(band.stop - band.start, line)
        lines["row"] = np.arange(band.start, band.stop)
        lines["size"] = line.itemsize - _PREFIX_BYTES
        _gather(planes, band, lines["samples"])
        return lines.view(np.uint8).data

    reserve(file, (8 + line.itemsize) * height)
    first = file.tell() + 8 * height
    file.write((first + line.itemsize * np.arange(height)).astype("<u8").data)
    bands.run(bands.cut(height, _BAND_BYTES // line.itemsize), encode, file.write, threads)


def _write_zipped(
    file: BinaryIO, planes: _Planes, compression: deflate.Compression, threads: int, check: _Check
) -> None:
    height, width = planes[0].shape
    positions = []

    def encode(band: slice) -> bytes:
        check(band)
        samples = np.empty((band.stop - band.start, len(planes), width), "<f4")
        _gather(planes, band, samples)
        data = deflate.zlib_stream(_predicted(samples), compression)
        # Readers take a chunk that has not shrunk to be uncompressed.
        if len(data) >= samples.nbytes:
            data = samples.tobytes()
        return struct.pack("<ii", band.start, len(data)) + data

    def store(chunk: bytes) -> None:
        positions.append(file.tell())
        file.write(chunk)

    chunks, table = bands.cut(height, _ZIP_LINES), file.tell()
    file.seek(table + 8 * len(chunks))
    bands.run(chunks, encode, store, threads)
    file.seek(table)
    file.write(np.array(positions, "<u8").data)


def _gather(planes: _Planes, band: slice, samples: NDArray[Any]) -> None:
    for index, plane in enumerate(planes):
        samples[:, index] = plane[band]


def _predicted(samples: NDArray[Any]) -> NDArray[np.uint8]:
    """The even bytes and then the odd ones, each as 128 plus its step from the one before."""
    data = samples.reshape(-1).view(np.uint8)
    ordered = np.concatenate([data[::2], data[1::2]])
    ordered[1:] = np.diff(ordered) + np.uint8(128)
    return ordered
