"""Zarr arrays and groups, versions 2 and 3, and the OME-Zarr images among them."""

import math
import re
import struct
from base64 import b64decode
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...._frames.series import Contents, Series
from ...._validation.extras import optional
from ..._options import Options
from ..common import datasets, netcdf
from . import ome
from .arrays import series_of
from .tree import MARKERS, Folder, Node, Tree, Zipped, join, node

#: How many folders above an array its image's group may be.
_LEVEL_DEPTH = 2


def fits(path: Path) -> bool:
    if path.is_dir():
        return any((path / marker).exists() for marker in MARKERS)
    return path.suffix.lower() in (".zip", ".ozx")


def describe(path: Path, options: Options) -> Contents:
    optional("zarr", "zarr", f"{path}: reading it")
    search = _Search(path, Folder(path) if path.is_dir() else Zipped(path), options)
    search.visit("")
    images, arrays = search.images, search.arrays
    name = datasets.wanted(options)
    if name and name not in [one.name for one in (*images, *arrays)]:
        arrays += search.named(name)
    if images and not any(len(one.shape) >= 3 for one in arrays) and name is None:
        return Contents(path, images, "select", search.unread)
    return datasets.contents(path, options, [*images, *arrays], unread=search.unread)


class _Search:
    def __init__(self, path: Path, tree: Tree, options: Options) -> None:
        self._path, self._tree, self._frame_axis = path, tree, options.frame_axis
        #: The full sizes of OME-Zarr images, and the arrays that belong to no image.
        self.images: list[Series] = []
        self.arrays: list[Series] = []
        self.unread: list[str] = []

    def visit(self, key: str) -> None:
        found = node(self._tree, key)
        if found.array is not None:
            self._note_array(key, found)
        elif key and ome.is_labels(found.attributes):
            return
        elif pyramids := ome.pyramids(found.attributes):
            full_sizes = {pyramid.levels[0]: pyramid.axes for pyramid in pyramids}
            for level, axes in full_sizes.items():
                name = key if key and len(full_sizes) == 1 else join(key, level)
                self.images.append(replace(self._full_size(join(key, level), axes), name=name))
        else:
            for child in sorted(self._tree.folders(key), key=_natural):
                if not child.startswith("."):
                    self.visit(join(key, child))

    def named(self, key: str) -> list[Series]:
        """The array at `key`, if there is one. It may be a smaller level, or labels."""
        found = node(self._tree, key)
        return [] if found.array is None else [self._series(key, found, self._image_axes(key))]

    def _full_size(self, key: str, axes: list[str]) -> Series:
        found = node(self._tree, key)
        if found.array is None:
            raise ValueError(f"the full size of its image, the array {key}, is missing")
        return self._series(key, found, axes)

    def _note_array(self, key: str, found: Node) -> None:
        ndim = len((found.array or {}).get("shape", ()))
        if key and ndim < 2:
            return
        series = self._series(key, found, None if key else self._image_axes(key))
        if series.dtype.kind in "buif" or not key:
            self.arrays.append(series)
        elif ndim >= 3:
            self.unread.append(f"{key} holds {series.dtype}, not photon counts")

    def _series(self, key: str, found: Node, image_axes: list[str] | None) -> Series:
        series = series_of(self._path, self._tree, key)
        labels = (
            image_axes,
            (found.array or {}).get("dimension_names"),
            found.attributes.get("_ARRAY_DIMENSIONS"),
        )
        named = (datasets.named_axes(names, series.shape) for names in labels)
        series = replace(series, name=key, axes=next(filter(None, named), None))
        time_axis = datasets.time_axis(series.axes, self._frame_axis)
        return netcdf.applied(series, _with_fill(found), None, time_axis, is_netcdf=any(labels[1:]))

    def _image_axes(self, key: str) -> list[str] | None:
        """Those of the image of which the array is a level. Its group may be outside the path."""
        tree, parts = self._tree, key.split("/")
        if isinstance(tree, Folder):
            folder = (tree.root / key).resolve()
            tree, parts = Folder(Path(folder.anchor)), list(folder.parts[1:])
        for depth in range(1, min(_LEVEL_DEPTH, len(parts)) + 1):
            group = node(tree, join(*parts[:-depth]))
            for pyramid in ome.pyramids(group.attributes):
                if join(*parts[-depth:]) in pyramid.levels:
                    return pyramid.axes
        return None


def _with_fill(array: Node) -> dict[str, Any]:
    """Its attributes, with the _FillValue of xarray as a number."""
    attributes = dict(array.attributes)
    if "_ARRAY_DIMENSIONS" in attributes:  # In Zarr 2, it is the array's own fill value.
        attributes.setdefault("_FillValue", (array.array or {}).get("fill_value"))
    if isinstance(text := attributes.get("_FillValue"), str):
        # Zarr 2 spells out NaN. For Zarr 3, xarray gives the bytes of a double in base64.
        with suppress(ValueError, struct.error):
            is_nan = text == "NaN"
            attributes["_FillValue"] = math.nan if is_nan else struct.unpack("<d", b64decode(text))
    return attributes


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), name)
