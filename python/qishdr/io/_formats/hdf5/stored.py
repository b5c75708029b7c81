"""One HDF5 dataset that stores its own samples, read in the quickest way that its layout allows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._frames.series import Index, Series, Storage
from ..._mapped import FileArray
from ..common import boxes
from ..common.boxes import Boxes
from ..common.watch import Watch, Watched
from . import chunks, external, pipeline
from .objects import file_of, library, open_file

#: Of the bytes that a frame takes in the chunk before.
_SUSPICIOUS_SHARE = 0.95


class Address:
    """Finds a dataset again, and fails if its files have changed since."""

    def __init__(self, path: Path, key: Any, dataset: Any) -> None:
        self.path, self._key = path, key
        self.shape, self.dtype = dataset.shape or (), dataset.dtype
        #: Another file than `path` if an external link leads to the dataset.
        self.holder = file_of(dataset)
        self.files = list(dict.fromkeys([path, self.holder]))
        self.watch = Watch(path, [self.holder])

    @contextmanager
    def open(self) -> Iterator[Any]:
        self.watch.check()
        with open_file(self.path) as file:
            dataset = file[self._key]
            # Frames that were appended since do no harm.
            is_same = dataset.dtype == self.dtype and dataset.ndim == len(self.shape)
            if not is_same or np.less(dataset.shape, self.shape).any():
                raise ValueError("it was rewritten after it was opened")
            yield dataset


def series_of(path: Path, key: Any, dataset: Any) -> Series:
    address = Address(path, key, dataset)
    if dataset.external and _is_plain(dataset):
        return external.series_of(dataset, address.files)
    if dataset.external:
        raise ValueError("its raw files hold a type of number that NumPy does not have")
    filters = pipeline.of(dataset)
    if filters:
        boxes.check_chunk(dataset.chunks, dataset.dtype)
    is_ours = pipeline.can_undo(filters) and _is_plain(dataset)

    @cache
    def written() -> Boxes | None:
        with address.open() as dataset:
            return chunks.written(dataset, address.shape)

    return Series(
        path,
        address.shape,
        address.dtype,
        partial(_open, address, written, is_ours),
        chunks=dataset.chunks if filters else _unfiltered_block(dataset),
        parallel=is_ours,
        decoding_copies=2 if pipeline.is_shuffled(filters) else 1,
        written=written,
        may_end_early=partial(_may_end_early, address, bool(filters)),
        files=address.files,
    )


def _may_end_early(address: Address, is_filtered: bool, axis: int) -> bool:
    """Looking must be cheap, so a chunk is decoded for it only if it is suspiciously small."""
    if not is_filtered:
        return axis < len(address.shape) - 2
    with address.open() as dataset:
        height = dataset.chunks[axis]
        whole_chunks, last_frame = divmod(address.shape[axis] - 1, height)
        if whole_chunks == 0:
            return False
        corners = np.zeros((2, dataset.ndim), np.int64)
        corners[:, axis] = (whole_chunks - 1) * height, whole_chunks * height
        before, last = (dataset.id.get_chunk_info_by_coord(tuple(c)).size for c in corners)
    return bool(last / (last_frame + 1) < _SUSPICIOUS_SHARE * before / height)


def _unfiltered_block(dataset: Any) -> tuple[int, ...] | None:
    """Whole chunks are quicker to read, but a large one can be read in parts."""
    if dataset.chunks is None:
        return None
    block = list(dataset.chunks)
    for axis, size in enumerate(block):
        step_bytes = int(np.prod(block[axis + 1 :], dtype=float)) * dataset.dtype.itemsize
        block[axis] = min(size, max(chunks.LARGE_BYTES // step_bytes, 1))
    return tuple(block)


def _is_plain(dataset: Any) -> bool:
    """Whether the stored bytes are NumPy's own, with no padding bits to strip."""
    h5py = library()
    return bool(dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype, logical=True))


@contextmanager
def _open(
    address: Address, written: Callable[[], Boxes | None], is_ours: bool
) -> Iterator[Storage]:
    held = written()
    with address.open() as dataset:
        offset = dataset.id.get_offset() if held is None and not dataset.chunks else None
        if offset is None or not _is_plain(dataset):
            pipeline.load_plugins(dataset)
            storage = chunks.Decoded(dataset, held) if is_ours else ThroughH5py(dataset, held)
            yield Watched(storage, address.watch)
            return
        array = FileArray(address.holder, offset, dataset.shape, dataset.dtype)
    with array.open() as mapped:
        yield Watched(mapped, address.watch)


@dataclass(frozen=True)
class ThroughH5py:
    """A `Storage` for any dataset. What lies outside `written` is zero, whatever the fill value."""

    dataset: Any
    written: Boxes | None

    def __getitem__(self, index: Index) -> Any:
        if self.written is None:
            return self._read(index)
        parts = boxes.in_block(self.written, index)
        if len(parts) == 0:
            return boxes.constant(index, self.dataset.dtype)
        return boxes.zero_outside(parts, self._read(index))

    def _read(self, index: Index) -> Any:
        try:
            return self.dataset[index]
        except OSError:
            # A writer may have skipped a filter, so its absence only matters now.
            pipeline.require(self.dataset)
            raise
