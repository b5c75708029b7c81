"""HDF5's filters: those that we undo ourselves, on any thread, and those that need a plugin."""

import importlib
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from .objects import library

_DEFLATE, _SHUFFLE, _FLETCHER32, _LZF = 1, 2, 3, 32000
_CHECKSUM_BYTES = 4
#: Neither deflate nor LZF can shrink data further.
_HIGHEST_RATIO = 1032
_PLUGINS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


class Filter(NamedTuple):
    code: int
    flags: int
    values: tuple[int, ...]
    name: bytes


def of(dataset: Any) -> list[Filter]:
    """In the order in which they were applied."""
    properties = dataset.id.get_create_plist()
    return [Filter(*properties.get_filter(n)) for n in range(properties.get_nfilters())]


def can_undo(filters: Sequence[Filter]) -> bool:
    others = [one.code for one in filters if one.code not in (_SHUFFLE, _FLETCHER32)]
    return others in ([_DEFLATE], [_LZF])


def is_shuffled(filters: Sequence[Filter]) -> bool:
    return any(one.code == _SHUFFLE and one.values != (1,) for one in filters)


def undo(
    filters: Sequence[Filter],
    skipped: int,
    stored: bytes,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> NDArray[Any]:
    """A chunk's samples. Bit n of `skipped` is set if the nth filter was not applied to it."""
    size = math.prod(shape) * dtype.itemsize
    if size > len(stored) * _HIGHEST_RATIO:
        raise ValueError(f"its {len(stored):,} bytes cannot hold a chunk of shape {shape}")
    data = np.frombuffer(stored, np.uint8)
    for n, one in reversed(list(enumerate(filters))):
        if skipped >> n & 1:
            continue
        if one.code == _SHUFFLE:
            data = _unshuffled(data, one.values[0])
        elif one.code == _FLETCHER32:
            data = _without_checksum(data)
        else:
            decode: Any = imagecodecs.lzf_decode if one.code == _LZF else imagecodecs.deflate_decode
            room = np.empty(size + _CHECKSUM_BYTES, np.uint8)
            data = np.frombuffer(decode(data, out=room), np.uint8)
    if len(data) != size:
        raise ValueError(f"it holds {len(data):,} bytes, not {size:,}")
    return data.view(dtype).reshape(shape)


def _unshuffled(data: NDArray[np.uint8], itemsize: int) -> NDArray[np.uint8]:
    if not 1 < itemsize <= len(data):
        return data
    end = len(data) - len(data) % itemsize
    result = np.empty_like(data)
    for byte, values in enumerate(data[:end].reshape(itemsize, -1)):
        result[byte:end:itemsize] = values
    result[end:] = data[end:]
    return result


def _without_checksum(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    body, stated = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:].tobytes()
    view: Any = body.data
    if imagecodecs.h5checksum_fletcher32(view) != int.from_bytes(stated, "little"):
        raise ValueError("its checksum is wrong")
    return body


def load_plugins(dataset: Any) -> None:
    if _missing(dataset):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")


def require(dataset: Any) -> None:
    """Raise if HDF5 lacks one of the dataset's filters."""
    for one in _missing(dataset):
        name = _PLUGINS.get(one.code) or one.name.decode(errors="replace") or "unnamed"
        problem = f"it is compressed with the HDF5 filter {one.code} ({name})"
        try:
            importlib.import_module("hdf5plugin")
        except ImportError as error:
            raise ImportError(
                f"{dataset.file.filename}: {problem}, which needs hdf5plugin; "
                "run `pip install hdf5plugin`"
            ) from error
        raise ValueError(
            f"{problem}, which hdf5plugin lacks; set HDF5_PLUGIN_PATH to the filter's folder"
        )


def _missing(dataset: Any) -> list[Filter]:
    h5py = library()
    return [one for one in of(dataset) if not h5py.h5z.filter_avail(one.code)]
