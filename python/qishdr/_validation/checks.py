"""Argument checks shared by the public functions."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

Counts: TypeAlias = NDArray[np.unsignedinteger[Any]]

#: Python counts a bool among the integers, and NumPy a timedelta64.
_NOT_NUMBERS = (bool, np.timedelta64)


def scalar(value: object) -> object:
    """The one item of an array with no axes. Anything else stays as it is."""
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def integer(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, _NOT_NUMBERS) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, got {value}")
    return int(value)


def real(name: str, value: object) -> float:
    value = scalar(value)
    if isinstance(value, _NOT_NUMBERS) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None


def within(name: str, value: object, low: float, high: float) -> float:
    if not low <= (number := real(name, value)) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, got {number}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: object, *options: str) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, got {value!r}")


def threads(value: object) -> int:
    """The core's form of a `threads` argument, in which 0 is the default."""
    return 0 if value is None else integer("threads", value, 1, 1024)


def progress(value: object) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"progress must be a function of the share that is done, got {value!r}")


def numeric(name: str, value: object) -> NDArray[Any]:
    """`value` as an array of real numbers, without a copy where it is one already."""
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
        raise TypeError(f"{name} is a masked array, whose mask would be ignored; fill it first")
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        value = np.from_dlpack(cast(Any, value))
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has parts of different shapes: {error}") from None
    if array.dtype.kind not in "buif":
        raise TypeError(
            f"{name} must hold real numbers, got {type(value).__name__} of {array.dtype}"
        )
    return array


def image_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3):
        raise ValueError(f"{name} must have shape (H, W) or (H, W, C), got {shape}")
    if 0 in shape:
        raise ValueError(f"{name} has no pixels: its shape is {shape}")


def plausible_size(shape: Sequence[int]) -> None:
    """No sensor has frames this large, so a header that claims it is damaged."""
    if math.prod(shape) > 2**30:
        raise ValueError(f"it claims images of shape {tuple(shape)}, above 2^30 samples")


def whole_numbers(name: str, array: NDArray[Any], limit: int) -> int:
    """Check that all values are whole and from 0 to `limit`, and return the highest."""
    highest = array.max().item()
    if highest != highest:
        raise ValueError(f"{name} must be photon counts, but hold NaN")
    if array.dtype.kind in "if" and (lowest := array.min()) < 0:
        raise ValueError(f"{name} must be photon counts, but hold the negative value {lowest}")
    if highest > limit:
        raise ValueError(f"{name} hold the value {highest}, above the limit of {limit}")
    if array.dtype.kind == "f" and (fractional := array != np.floor(array)).any():
        raise ValueError(
            f"{name} must be whole photon counts, but hold the fractional value "
            f"{array[fractional][0]}; for analogue frames, give their gain and offset"
        )
    return int(highest)
