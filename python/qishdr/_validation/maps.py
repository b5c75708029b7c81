"""Per-pixel maps, of which real ones have a few impossible values."""

import warnings

import numpy as np
from numpy.typing import NDArray

from .._warnings import CalibrationWarning

#: With more impossible values than this share, it is the map that is wrong and not some pixels.
_FEW = 0.01


def mended(
    name: str, values: NDArray[np.float32], low: float, high: float
) -> tuple[NDArray[np.float32], NDArray[np.bool_] | None]:
    """The map with its median in place of a few values that are out of range, and their mask.

    A map with none, or with many, is returned as it is.
    """
    impossible = ~((values >= low) & (values <= high))
    count = int(np.count_nonzero(impossible))
    if not 0 < count <= _FEW * values.size:
        return values, None
    row, column, *_ = np.argwhere(impossible)[0].tolist()
    warnings.warn(
        f"{count:,} of the {values.size:,} values in the map of {name} are impossible, the first "
        f"in row {row}, column {column}, so those pixels are marked as bad; a value must be from "
        f"{low:g} to {high:g}",
        CalibrationWarning,
        stacklevel=4,
    )
    return np.where(impossible, np.median(values[~impossible]), values), impossible


def either(*masks: NDArray[np.bool_] | None) -> NDArray[np.bool_] | None:
    """True where any of them is; None if all are None."""
    found = None
    for mask in masks:
        if mask is not None and mask is not found:
            found = mask if found is None else found | mask
    return found
