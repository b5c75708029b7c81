"""Images of flux, written and read by their suffix."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._colour import tonemap
from .._files import exr, radiance, tiff_image
from .._files.deflate import Compression
from .._files.errors import naming
from .._files.images import write_layers
from .._validation import checks
from .._warnings import FileWarning
from ._formats.numpy import npy
from ._paths import PathLike


def write_image(
    path: PathLike,
    flux: ArrayLike,
    *,
    tone_map: tonemap.ToneMap = "log",
    compression: Compression | None = None,
) -> None:
    """Write an array of flux as `HDRImage.save` does."""
    write_layers(Path(path), flux, {}, {}, tone_map, compression)


def read_image(path: PathLike, *, layer: str | None = None) -> NDArray[np.float32]:
    """Read an OpenEXR, Radiance, TIFF or .npy image as float32, of shape (H, W) or (H, W, C).

    `layer` chooses a layer of an EXR file, such as "sigma", "snr", "saturated" or "coverage", or
    one of its parts. Alpha is left out.
    """
    file = Path(path)
    suffix = file.suffix.lower()
    findings: list[str] = []
    with naming(file):
        if file.stat().st_size == 0:
            raise ValueError("it is empty")
        if suffix == ".exr":
            image = exr.decode(file, layer, findings.append)
        elif suffix not in _DECODERS:
            raise ValueError(f"an HDR image's name ends in one of .exr, {', '.join(_DECODERS)}")
        elif layer is not None:
            raise ValueError("only .exr files hold layers")
        else:
            image = checks.numeric("the image", _DECODERS[suffix](file, findings.append))
        checks.image_shape("the image", image.shape)
        image = as_float32(image)
    for finding in findings:
        warnings.warn(f"{file}: {finding}", FileWarning, stacklevel=2)
    return image


def as_float32(image: NDArray[Any]) -> NDArray[np.float32]:
    try:
        with np.errstate(over="raise", invalid="ignore"):
            return np.array(image, np.float32, order="C")
    except FloatingPointError:
        raise ValueError("it holds values beyond float32") from None


def _decode_tiff(path: Path, warn: Callable[[str], None]) -> NDArray[Any]:
    from ._formats import tiff

    with tiff.checked(path) as file:
        return tiff_image.decode(file, warn)


def _decode_npy(path: Path, _warn: Callable[[str], None]) -> NDArray[Any]:
    array, column_major = npy.locate(path)
    checks.image_shape("the image", array.shape)
    return array.whole().T if column_major else array.whole()


_DECODERS: dict[str, Callable[[Path, Callable[[str], None]], NDArray[Any]]] = {
    ".tif": _decode_tiff,
    ".tiff": _decode_tiff,
    ".hdr": radiance.decode,
    ".npy": _decode_npy,
}
IMAGE_SUFFIXES = (".exr", *_DECODERS)
