"""MATLAB files, with frames as (H, W, T)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._frames.series import Contents, Series, Storage
from ..._choose import USUAL_DATASETS
from ..._image_by_image import ImageByImage
from ..._options import Options
from ..common import datasets
from . import version4, version5, version73
from .variables import Variables

_HDF5_SIGNATURE = b"\x89HDF"
#: So few images in a cell could as well be a dark and a flat.
_FEW_IMAGES = 4


def describe(path: Path, options: Options) -> Contents:
    found = _variables(path)
    arrays = [*found.arrays, *_joined_images(found, options.dataset)]
    if (given := datasets.wanted(options)) is not None:
        name = given.replace("/", ".")
        if reason := (found.unread | found.harmless).get(name):
            raise ValueError(f"{name} {reason}")
        arrays = [replace(one, name=given) if one.name == name else one for one in arrays]
    arrays = [replace(one, column_major=True, frame_axis=-1) for one in arrays]
    unread = dict(found.unread)
    if not any(one.name in USUAL_DATASETS and 1 not in one.shape for one in arrays):
        unread |= dict.fromkeys(found.empty, "is empty")
    reasons = [f"{name} {reason}" for name, reason in unread.items()]
    return datasets.contents(
        path,
        options,
        [one for one in arrays if one.name in found.top_level],
        nested=[one for one in arrays if one.name not in found.top_level],
        unread=[datasets.listed(reasons)] if reasons else [],
        suspects=[f"{name} {unread[name]}" for name in unread if _is_usual(name)],
    )


def _is_usual(name: str) -> bool:
    return name.rpartition(".")[2] in USUAL_DATASETS


def _variables(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(516)
    if head[512:] == _HDF5_SIGNATURE:
        return version73.variables(path)
    if head.startswith(_HDF5_SIGNATURE):
        raise ValueError('it is a plain HDF5 file; give format="hdf5" (--format hdf5)')
    return version4.variables(path) if 0 in head[:4] else version5.variables(path)


def _joined_images(found: Variables, dataset: str | None) -> Iterator[Series]:
    """A series for each cell, or field of a struct array, that holds one image an element."""
    groups = defaultdict(list)
    for one in found.arrays:
        if match := re.fullmatch(r"(.*)[{(]\d+[})]([^{(]*)", one.name):
            groups[match[1], match[2]].append(one)
    for (container, field), images in groups.items():
        shape, count = images[0].shape, found.lengths.get(container)
        is_uniform = len(shape) == 2 and all(one.shape == shape for one in images)
        if not (is_uniform and min(shape) > 1 and len(images) == count):
            continue
        dtype = np.result_type(*{one.dtype for one in images})
        is_doubtful = dataset is None and len(images) <= _FEW_IMAGES
        finding = (
            f"the {count} images of {container} are read as frames; "
            f'to read one, give dataset="{images[0].name}" (--dataset)'
        )
        yield Series(
            images[0].path,
            (len(images), *shape),
            dtype,
            partial(_open_joined, found, images, dtype),
            container + field,
            axes=("time", "x", "y"),
            chunks=(1, *shape),
            findings=[finding] if is_doubtful and len(images) > 1 else [],
        )


@contextmanager
def _open_joined(found: Variables, images: Sequence[Series], dtype: Any) -> Iterator[Storage]:
    shape = images[0].shape
    with ExitStack() as files:
        opener = found.open_together(files)

        def image(n: int) -> Any:
            with opener(images[n]) as storage:
                samples = np.array(storage[slice(0, shape[0]), slice(0, shape[1])])
                if hasattr(storage, "check"):
                    storage.check()
            return samples

        yield ImageByImage((len(images),), shape, dtype, image)
