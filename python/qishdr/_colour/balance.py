"""The factors that make a neutral surface grey."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._validation import checks

WhiteBalance: TypeAlias = Sequence[float] | NDArray[np.floating] | Literal["grey"]


class NotGiven(tuple[float, ...]):
    """Factors that can be told from the same ones given by a caller."""


DEFAULT = NotGiven((1, 1, 1))


def checked(white_balance: object) -> list[float] | None:
    """The three factors, or None for "grey"."""
    if isinstance(white_balance, str):
        checks.choice("white_balance", white_balance, "grey", "gray")
        return None
    factors = checks.numeric("white_balance", white_balance)
    if factors.shape != (3,) or not ((factors >= 1e-6) & (factors <= 1e6)).all():
        raise ValueError(
            "white_balance must be 'grey', or factors from 1e-6 to 1e6 for red, green and blue; "
            f"got {white_balance!r}"
        )
    return [float(factor) for factor in factors]


def grey_world(rgb: NDArray[np.float32], saturated: NDArray[np.bool_]) -> list[float]:
    """Make the average colour grey and keep green. A lamp counts as twice a median pixel."""
    pixels = rgb[~saturated.any(2)].astype(np.float64)
    level = np.abs(pixels).sum(1)
    totals = 1 / (level + np.median(level[level > 0])) @ pixels if level.any() else np.zeros(3)
    if not totals.min() > 1e-6 * totals.max():
        raise ValueError(
            "a colour is black or saturated all over, so give white_balance as factors"
        )
    return [float(totals[1] / total) for total in totals]
