"""The patterns of Bayer mosaics."""

from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .._validation import checks

Pattern: TypeAlias = Literal["RGGB", "GRBG", "GBRG", "BGGR"]
#: In the core's order: the index is 2 × the row of the first red pixel + its column.
PATTERNS: tuple[Pattern, ...] = ("RGGB", "GRBG", "GBRG", "BGGR")


def checked(pattern: object, shape: tuple[int, ...] | None = None) -> Pattern | None:
    if pattern is None:
        return None
    pattern = pattern.upper() if isinstance(pattern, str) else pattern
    checks.choice("bayer", pattern, *PATTERNS)
    if shape is not None and (len(shape) != 2 or min(shape) < 2):
        raise ValueError(f"a Bayer mosaic has shape (H, W), at least (2, 2), but this has {shape}")
    return cast(Pattern, pattern)


def index(pattern: Pattern | None) -> int | None:
    return None if pattern is None else PATTERNS.index(pattern)


def shifted(pattern: Pattern, top: int, left: int) -> Pattern:
    """The pattern of a crop that starts there."""
    return PATTERNS[PATTERNS.index(pattern) ^ (top % 2 * 2 + left % 2)]


def colours(pattern: Pattern, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """0, 1 or 2 at each red, green or blue pixel."""
    cell = np.array(["RGB".index(letter) for letter in pattern], np.uint8).reshape(2, 2)
    return np.tile(cell, (shape[0] // 2 + 1, shape[1] // 2 + 1))[: shape[0], : shape[1]]


def sample(scene: NDArray[Any], bayer: object) -> NDArray[Any]:
    """What the filters, if any, let through of an (H, W, 3) scene. (H, W) is a mosaic already."""
    is_rgb = scene.shape[2:] == (3,)
    pattern = checked(bayer, scene.shape[:2] if is_rgb else scene.shape)
    if pattern is None or not is_rgb:
        return scene
    return np.take_along_axis(scene, colours(pattern, scene.shape)[..., None], 2)[..., 0]


def spread(mosaic: NDArray[Any], pattern: Pattern) -> NDArray[np.float32]:
    """(H, W, 3), by linear interpolation of each colour alone."""
    apart = mosaic[..., None] * (colours(pattern, mosaic.shape)[..., None] == np.arange(3))
    padded = np.pad(apart.astype(np.float32), [(1, 1), (1, 1), (0, 0)], "reflect")
    rows = padded[1:-1] + (padded[:-2] + padded[2:]) / 2
    result = np.asarray(rows[:, 1:-1] + (rows[:, :-2] + rows[:, 2:]) / 2, np.float32)
    green = padded[..., 1]
    sides = green[:-2, 1:-1] + green[2:, 1:-1] + green[1:-1, :-2] + green[1:-1, 2:]
    result[..., 1] = green[1:-1, 1:-1] + sides / 4
    return result
