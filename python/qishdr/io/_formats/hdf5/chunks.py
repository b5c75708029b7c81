"""The chunks of an HDF5 dataset: which exist, and decoding them outside h5py's global lock."""

import array
import itertools
import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index
from ..common import boxes
from ..common.boxes import Boxes
from . import pipeline

LARGE_BYTES = 16 << 20
#: For an h5py that no longer shows its own.
_OWN_LOCK = threading.Lock()
_MOST_TRIES = 1 << 20


def written(dataset: Any, shape: tuple[int, ...]) -> Boxes | None:
    if dataset.chunks is None:
        stored_bytes = dataset.id.get_storage_size()
        if 0 < stored_bytes < math.prod(shape) * dataset.id.get_type().get_size():
            raise ValueError(
                f"it is damaged: it claims the shape {shape} in {stored_bytes:,} bytes"
            )
        return None if stored_bytes else boxes.none(len(shape))
    expected = math.prod(boxes.grid(dataset.shape, dataset.chunks))
    growing = [axis for axis, most in enumerate(dataset.maxshape) if most is None]
    if len(growing) == 1 and growing != [0]:
        # In newer files that grow along a later axis, HDF5 lists chunks at the wrong places.
        count = dataset.id.get_num_chunks()
        if count == expected:
            return None
        corners = _tried_corners(dataset, growing[0], count)
    else:
        corners = _listed_corners(dataset)
    found = boxes.of_chunks(corners, dataset.chunks, shape)
    return None if len(found) == math.prod(boxes.grid(shape, dataset.chunks)) else found


def _listed_corners(dataset: Any) -> NDArray[np.int64]:
    listed, file_bytes = array.array("q"), dataset.file.id.get_filesize()

    def note(chunk: Any) -> bool | None:
        listed.extend(chunk.chunk_offset)
        return True if chunk.size > file_bytes else None

    if dataset.id.get_storage_size() and dataset.id.chunk_iter(note):
        raise ValueError("it is damaged: it claims a chunk that is larger than the file")
    corners = np.array(listed, np.int64).reshape(-1, dataset.ndim)
    ordered = corners[np.lexsort(corners.T)]
    if (ordered[1:] == ordered[:-1]).all(1).any():
        raise ValueError("it is damaged: it lists a chunk twice")
    return corners


def _tried_corners(dataset: Any, growing: int, count: int) -> NDArray[np.int64]:
    """Look for `count` chunks, in the order in which the dataset grew."""
    grid = list(boxes.grid(dataset.shape, dataset.chunks))
    grid.insert(0, grid.pop(growing))
    found: list[list[int]] = []
    for number in range(math.prod(grid)):
        if len(found) == count:
            break
        if number - len(found) > _MOST_TRIES:
            raise ValueError(f"it claims the shape {dataset.shape}, but most was never written")
        place = list(np.unravel_index(number, grid))
        place.insert(growing, place.pop(0))
        corner = np.multiply(place, dataset.chunks).tolist()
        with suppress(RuntimeError, OSError):
            _stored_chunk(dataset, corner)
            found.append(corner)
    return np.array(found, np.int64).reshape(-1, dataset.ndim)


def _stored_chunk(dataset: Any, corner: list[int]) -> Any:
    """The mask of skipped filters, and the bytes."""
    import h5py

    # Older h5py does not take its global lock here, and HDF5 then crashes on two threads.
    with getattr(getattr(h5py, "_objects", None), "phil", _OWN_LOCK):
        return dataset.id.read_direct_chunk(tuple(corner))


class Decoded:
    """A `Storage` that threads can share, for filters that `pipeline` can undo."""

    def __init__(self, dataset: Any, written: Boxes | None) -> None:
        self._dataset, self._written = dataset, written
        self._shape, self._chunk, self._dtype = dataset.shape, dataset.chunks, dataset.dtype
        self._filters = pipeline.of(dataset)

    def __getitem__(self, index: Index) -> Any:
        bounds = boxes.of_index(index)
        parts = self._parts(bounds)
        if len(parts) == 0:
            return boxes.constant(index, self._dtype)
        if len(parts) == 1 and (parts[0] == bounds).all():
            return self._read(bounds)
        block = np.zeros(boxes.shape_of(index), self._dtype)
        for part in parts:
            block[boxes.index_of(part - bounds[:, :1])] = self._read(part)
        return block

    def _parts(self, bounds: NDArray[np.int64]) -> Boxes:
        """The share that each existing chunk has of `bounds`."""
        if self._written is not None:
            return boxes.within(self._written, bounds)
        starts = (
            range(start - start % step, stop, step)
            for (start, stop), step in zip(bounds.tolist(), self._chunk, strict=True)
        )
        corners = np.array(list(itertools.product(*starts)), np.int64)
        return boxes.within(boxes.of_chunks(corners, self._chunk, self._shape), bounds)

    def _read(self, part: NDArray[np.int64]) -> Any:
        corner = part[:, 0] - part[:, 0] % self._chunk
        skipped, stored = _stored_chunk(self._dataset, corner.tolist())
        is_full_size = len(stored) == math.prod(self._chunk) * self._dtype.itemsize
        if is_full_size and (corner + self._chunk > self._shape).any():
            # A writer can ask for chunks at the edge to stay unfiltered, which only HDF5 can tell.
            return self._dataset[boxes.index_of(part)]
        try:
            chunk = pipeline.undo(self._filters, skipped, stored, self._chunk, self._dtype)
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"its chunk at {corner.tolist()} is damaged: {error}") from error
        return chunk[boxes.index_of(part - corner[:, None])]
