"""The matrix that turns a sensor's red, green and blue into those of Rec. 709."""

from typing import TypeAlias

import numpy as np

from .. import _core
from .._validation import checks

Rows: TypeAlias = list[list[float]]


def checked(matrix: object) -> Rows:
    try:
        values = checks.numeric("matrix", matrix)
    except TypeError:
        raise TypeError(f"matrix must be 3 rows of 3 numbers, got {matrix!r}") from None
    if values.shape not in ((3, 3), (9,)):
        raise ValueError(
            f"matrix must be 3 rows of 3 numbers, or those 9 in a row, but has shape {values.shape}"
        )
    rows: Rows = values.reshape(3, 3).astype(np.float64).tolist()
    # The core says what is wrong with the numbers.
    _core.convert_colour(np.ones((1, 1, 3), np.float32), False, None, [1, 1, 1], flat(rows), 1)
    return rows


def flat(rows: Rows | None) -> list[float] | None:
    return None if rows is None else [value for row in rows for value in row]
