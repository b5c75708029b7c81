"""MATLAB version 7.3 files, which are HDF5."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...._validation.extras import optional
from .. import hdf5
from .variables import Variables, in_cell, in_struct


def variables(path: Path) -> Variables:
    h5py = optional("h5py", "matlab", f"{path}: reading it")
    with hdf5.open_file(path) as file:
        search = _Search(h5py, path, file)
        # Groups such as #refs# hold the elements of cells, and the insides of objects.
        for name in (name for name in file if not name.startswith("#")):
            search.visit(file[name], name, 0)
            if name not in search.found.lengths:
                search.found.top_level.add(name)
    return search.found


class _Search:
    def __init__(self, h5py: Any, path: Path, file: Any) -> None:
        self._h5py, self._path, self._file = h5py, path, file
        self.found = Variables()

    def visit(self, item: Any, name: str, depth: int) -> None:
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind in ("char", "function_handle") or "MATLAB_object_decode" in item.attrs:
            self.found.note_other(name, kind)
        elif "MATLAB_sparse" in item.attrs:
            self.found.note_other(name, "sparse")
        elif item.attrs.get("MATLAB_empty"):  # Its data is its shape.
            self.found.empty.append(name)
        elif isinstance(item, self._h5py.Group):
            self._visit_struct(item, name, depth)
        elif self._holds_references(item):
            if self.found.enter(name, item.shape, item.size, depth):
                for n, reference in enumerate(item[...].flat):
                    self.visit(self._file[reference], in_cell(name, n), depth + 1)
        elif item.dtype.kind in "buif":
            series = hdf5.series_of(self._path, item.ref, item, 0)
            self.found.arrays.append(replace(series, name=name))
        elif item.dtype.kind == "c" or item.dtype.names == ("real", "imag"):
            self.found.note_other(name, "complex")

    def _visit_struct(self, group: Any, name: str, depth: int) -> None:
        if not self.found.enter(name, (), len(group), depth):
            return
        for field, item in group.items():
            # In a struct array, each field has no class, and a reference for each element.
            if "MATLAB_class" in item.attrs or not self._holds_references(item):
                self.visit(item, in_struct(name, 0, 1, field), depth + 1)
            elif self.found.enter(name, item.shape, item.size, depth):
                for n, reference in enumerate(item[...].flat):
                    element = in_struct(name, n, item.size, field)
                    self.visit(self._file[reference], element, depth + 1)

    def _holds_references(self, item: Any) -> bool:
        return isinstance(item, self._h5py.Dataset) and bool(self._h5py.check_ref_dtype(item.dtype))
