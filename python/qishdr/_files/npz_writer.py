"""Writing NumPy's .npz files, without a copy of the arrays."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._system import reserve
from . import bands, deflate

_BAND_BYTES = 1 << 19


def _npy_header(array: NDArray[Any]) -> bytes:
    """What comes before the samples of a C-contiguous array."""
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(array))
    return stream.getvalue()


def write(
    file: BinaryIO, arrays: Mapping[str, ArrayLike], compression: deflate.Compression
) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in arrays.items():
            array, info = np.asarray(value, order="C"), zipfile.ZipInfo(f"{name}.npy")
            parts = [np.frombuffer(_npy_header(array), np.uint8), array.reshape(-1).view(np.uint8)]
            with archive.open(info, "w", force_zip64=True) as member:
                if compression == "none":
                    reserve(file, array.nbytes)
                    member.writelines(part.data for part in parts)
                    continue
                for part in parts:
                    _deflate(part, member, compression)
                member.write(deflate.END)
            _mark_deflated(file, info, parts)


def _deflate(data: NDArray[np.uint8], member: IO[bytes], compression: deflate.Compression) -> None:
    def encode(band: slice) -> bytes:
        return deflate.blocks(data[band], compression)

    bands.run(bands.cut(data.size, _BAND_BYTES), encode, member.write, 0)


def _mark_deflated(file: BinaryIO, info: zipfile.ZipInfo, parts: list[NDArray[np.uint8]]) -> None:
    """`zipfile` deflates on one thread, so it has stored our stream as if that were the data.

    It writes its directory from `info` when it is closed.
    """
    header, samples = parts
    info.compress_type, info.file_size = zipfile.ZIP_DEFLATED, header.size + samples.size
    info.CRC = zlib.crc32(samples.data, zlib.crc32(header.data))
    end = file.tell()
    file.seek(info.header_offset)
    file.write(info.FileHeader(zip64=True))
    file.seek(end)
