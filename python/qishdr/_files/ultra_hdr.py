"""Writing Ultra HDR: an ordinary JPEG picture, with a map of the gain for an HDR screen."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

#: The limits of libultrahdr.
_SHORTEST, _LONGEST = 8, 8192
#: The format's brightest light, 10,000 cd/m², over the white of an ordinary picture.
_HEADROOM = 10_000 / 203
_QUALITY = 92


def check(path: Path, shape: tuple[int, ...]) -> None:
    import imagecodecs

    if not imagecodecs.ULTRAHDR.available:
        raise ValueError(f"cannot write {path}: this build of imagecodecs lacks Ultra HDR")
    if min(shape[:2]) < _SHORTEST or max(shape[:2]) > _LONGEST:
        raise ValueError(
            f"cannot write {path}: the sides of an Ultra HDR picture are from {_SHORTEST} to "
            f"{_LONGEST:,} pixels, but the image has {shape[0]:,} by {shape[1]:,}; use .png"
        )


def encode(picture: NDArray[np.uint8]) -> bytes:
    """An ordinary screen shows `picture`. An HDR screen keeps its shadows and lifts its lights."""
    from imagecodecs import ULTRAHDR, ultrahdr_encode

    linear, gains = _tables()
    codes = np.atleast_3d(picture)
    light = np.ones((*picture.shape[:2], 4), np.float16)
    light[..., :3] = linear[codes] * gains[codes.max(2, keepdims=True)]
    encoded = ultrahdr_encode(
        light,
        _QUALITY,
        gamut=ULTRAHDR.CG.BT_709,
        transfer=ULTRAHDR.CT.LINEAR,
        crange=ULTRAHDR.CR.FULL_RANGE,
    )
    return bytes(encoded)


def _tables() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For each sRGB code: its linear light, and the gain of a pixel whose highest code it is.

    The library takes only the HDR picture, and makes the ordinary one with Reinhard's curve,
    y (1 + y / headroom²) / (1 + y), on each pixel's brightest channel. The gains undo that curve.
    """
    code = np.arange(256) / 255
    linear = np.where(code <= 0.04045, code / 12.92, ((code + 0.055) / 1.055) ** 2.4)
    gains = 2 / (1 - linear + np.sqrt((1 - linear) ** 2 + 4 * linear / _HEADROOM**2))
    return linear.astype(np.float32), gains.astype(np.float32)
