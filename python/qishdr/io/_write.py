"""Writing images of flux."""

import io
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _tonemap
from ._atomic import check_writable, replacing


def write_image(path: str | os.PathLike[str], flux: ArrayLike) -> None:
    """Write a grey or RGB image of flux in the format that the suffix names.

    ``.exr`` is 32-bit float OpenEXR with the channel Y, or R, G and B. ``.png`` is an 8-bit
    tone-mapped picture. A failure leaves any earlier file at `path` as it was.
    """
    target = Path(path)
    image = _checks.numeric("flux", flux)
    _checks.image_shape("flux", image.shape)
    check_output(target, image.shape)
    if not (np.abs(image) <= np.finfo(np.float32).max).all():
        raise ValueError(f"cannot write {target}: flux holds NaN or values beyond float32")
    image = np.ascontiguousarray(image[..., 0] if image.shape[2:] == (1,) else image, np.float32)
    with replacing(target) as temporary:
        temporary.write_bytes(_ENCODERS[target.suffix.lower()](image))


def check_output(path: Path, shape: tuple[int, ...]) -> None:
    """Raise whatever writing an image of this shape would, short of a full disk."""
    if path.suffix.lower() not in _ENCODERS:
        raise ValueError(f"cannot write {path}: the name must end in {' or '.join(_ENCODERS)}")
    if shape[2:] not in ((), (1,), (3,)):
        raise ValueError(f"cannot write {path}: it takes 1 or 3 channels, but there are {shape[2]}")
    check_writable(path)


def _encode_exr(image: NDArray[np.float32]) -> bytes:
    import OpenEXR

    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    # Writing to a path, OpenEXR would not report a disk that fills as the file is closed.
    stream = io.BytesIO()
    OpenEXR.File(header, {"Y" if image.ndim == 2 else "RGB": image}).write(stream)
    return stream.getvalue()


def _encode_png(image: NDArray[np.float32]) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(_tonemap.log_tone_map(image)))


_ENCODERS: dict[str, Callable[[NDArray[np.float32]], bytes]] = {
    ".exr": _encode_exr,
    ".png": _encode_png,
}
