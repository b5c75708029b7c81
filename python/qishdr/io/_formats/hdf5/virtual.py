"""Virtual datasets. HDF5 fills in for a lost source silently, so we read each source ourselves."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series, Storage
from ..common import boxes, datasets
from ..common.boxes import Boxes
from ..common.watch import Watch, Watched
from . import pipeline, stored
from .mappings import Link, Mapping, fit, links_of
from .objects import open_file
from .stored import Address

_DEEPEST = 8
_MOST_CELLS = 1 << 25


def series_of(path: Path, key: Any, dataset: Any, frame_axis: int, depth: int = 0) -> Series:
    if depth > _DEEPEST:
        raise RecursionError("its virtual datasets are sources of each other")
    address = Address(path, key, dataset)
    shape, dtype = address.shape, address.dtype
    find = cache(partial(_source, address.holder, depth))
    links = [(link, find(link.file, link.dataset)) for link in links_of(dataset)]
    sources = [source for _, source in links if source]
    files = list(dict.fromkeys([*address.files, *(f for one in sources for f in one.files)]))
    described = partial(Series, path, shape, dtype, files=files)
    fitted = [fit(link, source, shape) for link, source in links]
    mappings = [mapping for mapping in fitted if mapping]
    if len(mappings) < len(links):
        _require_complete(links)
        mapped = sum(link.target.get_select_npoints() for link, _ in links)
        findings = ["part of it has no virtual source, and is read as its fill value"]
        opener = partial(_open_whole, address, Watch(path, files))
        return described(opener, findings=findings * (mapped < math.prod(shape)))
    held = [mapping.held() for mapping in mappings]
    lost = [
        mapping.name
        for mapping, found in zip(mappings, held, strict=True)
        if boxes.volume(found) < boxes.volume(mapping.due())
    ]
    cause = f"are missing, with all or part of {datasets.listed(list(dict.fromkeys(lost)))}"
    assembled = _Assembled(mappings, len(shape), dtype)
    return described(
        lambda: nullcontext(Watched(assembled, address.watch)),
        chunks=next((mapping.chunks() for mapping in mappings if mapping.source), None),
        parallel=bool(sources) and all(source.parallel for source in sources),
        decoding_copies=2,
        written=lambda: _written(mappings, held, shape, frame_axis % len(shape)),
        gap_cause=cause if lost else "were never written: they have no virtual source",
    )


def _source(holder: Path, depth: int, file_name: str, name: str) -> Series | None:
    """None if it is lost."""
    path = holder if file_name == "." else _find(holder, Path(file_name))
    if path is None:
        return None
    try:
        with open_file(path) as file:
            dataset = file[name]
            pipeline.load_plugins(dataset)
            if dataset.is_virtual:
                return series_of(path, name, dataset, 0, depth + 1)
            return stored.series_of(path, name, dataset)
    except (OSError, KeyError):
        return None


def _find(holder: Path, name: Path) -> Path | None:
    """Look where HDF5 does, in its order."""
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(holder.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [holder.parent, Path(), holder.resolve().parent]
    places = [name] if name.is_absolute() else []
    places += [Path(folder, name.name if name.is_absolute() else name) for folder in folders]
    return next((place for place in places if place.is_file()), None)


def _require_complete(links: Sequence[tuple[Link, Series | None]]) -> None:
    for link, source in links:
        has_gaps = source and source.written and source.written() is not None
        if source is None or has_gaps or not link.lies_within(source.shape):
            raise ValueError(f"all or part of its virtual source {link.name} is missing")


@contextmanager
def _open_whole(address: Address, watch: Watch) -> Iterator[Storage]:
    watch.check()
    with address.open() as dataset:
        yield Watched(dataset, watch)


def _written(
    mappings: Sequence[Mapping], held: Sequence[Boxes], shape: tuple[int, ...], frame_axis: int
) -> Boxes | None:
    """Sources may overlap, so they are drawn on a grid whose lines are the edges of all boxes."""
    if not mappings:
        return boxes.none(len(shape))
    due, present = np.concatenate([one.due() for one in mappings]), np.concatenate(held)
    everything = np.concatenate([due, present, boxes.whole(shape)])
    edges = [np.unique(everything[:, axis]) for axis in range(len(shape))]
    if math.prod(map(len, edges)) > _MOST_CELLS:
        raise ValueError("its virtual sources are in too many pieces")
    # Pixels that no frame has a source for are the gaps between a detector's modules.
    is_mapped = _drawn(due, edges).any(frame_axis, keepdims=True)
    is_written = _drawn(present, edges) | (~is_mapped & is_mapped.any())
    if is_written.all():
        return None
    cells = np.nonzero(is_written)
    sides = [np.stack([e[n], e[n + 1]], -1) for e, n in zip(edges, cells, strict=True)]
    return np.stack(sides, 1)


def _drawn(found: Boxes, edges: Sequence[NDArray[np.int64]]) -> NDArray[np.bool_]:
    grid = np.zeros([len(lines) - 1 for lines in edges], bool)
    cells = [np.searchsorted(lines, found[:, axis]) for axis, lines in enumerate(edges)]
    for box in np.stack(cells, 1):
        grid[boxes.index_of(box)] = True
    return grid


class _Assembled:
    """A `Storage` that opens a source only while it reads from it, since there may be thousands."""

    def __init__(self, mappings: Sequence[Mapping], ndim: int, dtype: np.dtype[Any]) -> None:
        self._mappings, self._dtype = mappings, dtype
        bounds = [mapping.bounds() for mapping in mappings]
        self._bounds = np.array(bounds, np.int64).reshape(-1, ndim, 2)

    def __getitem__(self, index: Index) -> NDArray[Any]:
        block = np.zeros(boxes.shape_of(index), self._dtype)
        for n in boxes.touching(self._bounds, boxes.of_index(index)):
            self._mappings[n].copy(index, block)
        return block
