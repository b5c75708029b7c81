"""The many ways in which HDF5 files name a dataset's axes."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..common.datasets import named_axes

_ATTRIBUTES = ("axes", "dimension_names", "_ARRAY_DIMENSIONS", "dims", "axis_order")
#: An attribute may be absent, or mean something else.
_MISFITS = (KeyError, TypeError, ValueError, OSError, RuntimeError)


def axes_of(dataset: Any) -> tuple[str, ...] | None:
    conventions: list[Callable[[Any], list[str]]] = [_labels, _axistags, _listed, _scales]
    for convention in conventions:
        with suppress(*_MISFITS):
            if axes := named_axes(convention(dataset), dataset.shape or ()):
                return axes
    return None


def from_nexus(group: Any, dataset: Any) -> tuple[str, ...] | None:
    """An NXdata group names the axes of its signal."""
    with suppress(*_MISFITS):
        if "axes" in group.attrs and group[_text(group.attrs.get("signal", "data"))] == dataset:
            return named_axes(_words(group.attrs["axes"]), dataset.shape or ())
    return None


def _labels(dataset: Any) -> list[str]:
    return _words(dataset.attrs["DIMENSION_LABELS"])


def _scales(dataset: Any) -> list[str]:
    """Dimension scales, which are also the dimensions of netCDF-4."""
    names = []
    for references in dataset.attrs["DIMENSION_LIST"]:
        path = dataset.file[references[0]].name if len(references) else ""
        names.append(path.rpartition("/")[2])
    return names


def _axistags(dataset: Any) -> list[str]:
    """As VIGRA and ilastik write them."""
    return [axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]]


def _listed(dataset: Any) -> list[str]:
    present = [name for name in _ATTRIBUTES if name in dataset.attrs]
    return _words(dataset.attrs[present[0]]) if present else []


def _words(value: Any) -> list[str]:
    """From a list of names, or from text such as "time:y:x" or "TYX"."""
    words = [_text(word) for word in np.ravel(value)]
    if len(words) != 1:
        return words
    parts = re.findall(r"[\w.]+", words[0])
    return parts if len(parts) > 1 else re.findall(r"\w", words[0])


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
