"""MATLAB version 4 files, which hold only matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._frames.series import Series
from ...._validation import checks
from ...._validation.extras import optional
from .variables import Variables


def variables(path: Path) -> Variables:
    scipy_io = optional("scipy.io", "matlab", f"{path}: reading it")

    @contextmanager
    def load(name: str) -> Iterator[Any]:
        yield scipy_io.loadmat(path, variable_names=[name], appendmat=False)[name].T

    found = Variables()
    for name, shape, kind in scipy_io.whosmat(path, appendmat=False):
        found.top_level.add(name)
        checks.plausible_size(shape)
        if kind == "double":
            found.arrays.append(
                Series(path, shape[::-1], np.dtype(kind), partial(load, name), name)
            )
        else:
            found.note_other(name, kind)
    return found
