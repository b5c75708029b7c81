"""HDF5 files: finding their datasets, through links too."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...._frames.series import Contents, Series
from ...._validation.extras import optional
from ..._choose import USUAL_DATASETS
from ..._options import Options
from ..common import datasets, netcdf
from . import axis_names, stored, virtual
from .objects import identity, open_file

__all__ = ["describe", "open_file", "series_of"]

_UNCLOSED = (
    "its writer is still running, or ended without closing it; the frames that it had flushed "
    "are read"
)


def describe(path: Path, options: Options) -> Contents:
    h5py = optional("h5py", "hdf5", f"{path}: reading it")
    name = datasets.wanted(options)
    with open_file(path) as file:
        search = _Search(h5py, path, options)
        if name and name in file:
            search.take_named(file, name)
        search.walk(file)
    direct, linked = list(search.direct.values()), list(search.linked.values())
    unread = [*search.lost, *search.not_counts]
    return datasets.contents(
        path, options, direct, nested=linked, unread=unread, suspects=search.lost
    )


def series_of(path: Path, key: Any, dataset: Any, frame_axis: int) -> Series:
    """`key` finds `dataset` in the file: a name or a reference."""
    if dataset.is_virtual:
        return virtual.series_of(path, key, dataset, frame_axis)
    return stored.series_of(path, key, dataset)


class _Search:
    """Visits each group and dataset once, by its hard links before any others."""

    def __init__(self, h5py: Any, path: Path, options: Options) -> None:
        self._h5py, self._path, self._options = h5py, path, options
        self._seen: set[object] = set()
        self._links: deque[tuple[Any, str, str]] = deque()
        #: By identity: those that the file itself holds, and those of other files.
        self.direct: dict[object, Series] = {}
        self.linked: dict[object, Series] = {}
        self.lost: list[str] = []
        self.not_counts: list[str] = []

    def take_named(self, file: Any, name: str) -> None:
        """A name may lead through any links, even round a cycle."""
        dataset = file.get(name)
        if isinstance(dataset, self._h5py.Dataset):
            self._seen.add(identity(dataset))
            self.direct[identity(dataset)] = self._series(dataset, name)

    def walk(self, file: Any) -> None:
        self._visit(file, "", self.direct)
        while self._links:
            self._follow(*self._links.popleft(), self.linked)

    def _follow(self, group: Any, key: str, name: str, found: dict[object, Series]) -> None:
        link = group.get(key, getlink=True)
        try:
            item = group[key]
        except (KeyError, OSError, RuntimeError) as error:
            if isinstance(link, self._h5py.HardLink):
                raise ValueError(f"it is damaged: {name} cannot be opened ({error})") from error
            where = f" in {link.filename}" if isinstance(link, self._h5py.ExternalLink) else ""
            self.lost.append(f"{name} is a broken link: {link.path}{where} is missing")
        else:
            self._visit(item, name, found)
            self._learn_from_name(group, item, name)

    def _visit(self, item: Any, name: str, found: dict[object, Series]) -> None:
        known = identity(item)
        if known in self._seen:
            return
        self._seen.add(known)
        if isinstance(item, self._h5py.Group):
            for key in item:
                child = f"{name}/{key}".lstrip("/")
                if isinstance(item.get(key, getlink=True), self._h5py.HardLink):
                    self._follow(item, key, child, found)
                else:
                    self._links.append((item, key, child))
        elif isinstance(item, self._h5py.Dataset) and item.ndim >= 2:
            self._note(item, name, found)

    def _note(self, dataset: Any, name: str, found: dict[object, Series]) -> None:
        if dataset.dtype.kind not in "buif":
            if dataset.ndim >= 3:
                reasons = self.lost if name in USUAL_DATASETS else self.not_counts
                reasons.append(f"{name} holds {dataset.dtype}, not photon counts")
        elif dataset.attrs.get("MATLAB_class") != b"char":
            try:
                found[identity(dataset)] = self._series(dataset, name)
            except ValueError as error:
                if name in USUAL_DATASETS and self._options.dataset is None:
                    raise
                self.lost.append(f"{name} cannot be read: {error}")

    def _learn_from_name(self, group: Any, item: Any, name: str) -> None:
        """Any of a dataset's names may be a usual one, or lie in a group that names its axes."""
        known = identity(item)
        found = self.direct if known in self.direct else self.linked
        if (series := found.get(known)) is None:
            return
        is_better = name in USUAL_DATASETS and series.name not in USUAL_DATASETS
        if is_better and self._options.dataset is None:
            series = replace(series, name=name)
        found[known] = replace(series, axes=series.axes or axis_names.from_nexus(group, item))

    def _series(self, dataset: Any, name: str) -> Series:
        axes = axis_names.axes_of(dataset)
        frame_axis = datasets.time_axis(axes, self._options.frame_axis)
        series = replace(series_of(self._path, name, dataset, frame_axis), name=name, axes=axes)
        if dataset.file.swmr_mode:
            series = replace(series, findings=[*series.findings, _UNCLOSED])
        is_netcdf = (
            self._path.suffix.lower() in (".nc", ".nc4") or "DIMENSION_LIST" in dataset.attrs
        )
        fill = dataset.fillvalue if dataset.dtype.kind in "uif" else None
        return netcdf.applied(series, dataset.attrs, fill, frame_axis, is_netcdf=is_netcdf)
