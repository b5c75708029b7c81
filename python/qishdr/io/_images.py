"""Images of flux, written and read by their suffix."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _tonemap
from . import _exr, _radiance
from ._atomic import check_writable, replacing
from ._errors import naming
from ._formats import npy, tiff
from ._paths import PathLike
from ._stack import FileArray, check_size

_UNITS = "photoelectrons per second per pixel"


@dataclass(frozen=True)
class _Content:
    flux: NDArray[np.float32]
    layers: Mapping[str, NDArray[Any]]
    metadata: Mapping[str, object]
    tone_map: _tonemap.ToneMap


def write_image(path: PathLike, flux: ArrayLike, *, tone_map: _tonemap.ToneMap = "log") -> None:
    """Write an array of flux as `HDRImage.save` does."""
    write_layers(Path(path), flux, {}, {}, tone_map)


def write_layers(
    path: Path,
    flux: ArrayLike,
    layers: Mapping[str, NDArray[Any]],
    metadata: Mapping[str, object],
    tone_map: _tonemap.ToneMap,
) -> None:
    image = _checks.numeric("flux", flux)
    _checks.image_shape("flux", image.shape)
    _checks.choice("tone_map", tone_map, "log", "local")
    check_output(path, image.shape, layers=bool(layers))
    if not (np.abs(image) <= np.finfo(np.float32).max).all():
        raise ValueError(f"cannot write {path}: flux holds NaN or values beyond float32")
    image = np.ascontiguousarray(image[..., 0] if image.shape[2:] == (1,) else image, np.float32)
    content = _Content(image, layers, {"units": _UNITS, **metadata}, tone_map)
    with replacing(path) as temporary:
        temporary.write_bytes(_ENCODERS[path.suffix.lower()](content))


def check_output(path: Path, shape: tuple[int, ...], *, layers: bool) -> None:
    """Raise whatever writing an image of this shape would, short of a full disk."""
    suffix = path.suffix.lower()
    if suffix not in _ENCODERS:
        raise ValueError(f"cannot write {path}: the name must end in one of {', '.join(_ENCODERS)}")
    if layers and suffix != ".exr":
        raise ValueError(f"cannot write {path}: only .exr files hold layers")
    if shape[2:] not in ((), (1,), (3,)) and suffix not in (".npy", ".tif", ".tiff"):
        raise ValueError(
            f"cannot write {path}: it takes 1 or 3 channels, but there are {shape[2]}; use .tif"
        )
    check_writable(path)


def read_image(path: PathLike, *, layer: str | None = None) -> NDArray[np.float32]:
    """Read an OpenEXR, Radiance, TIFF or .npy image as float32, of shape (H, W) or (H, W, C).

    `layer` chooses "sigma", "snr" or "saturated" from an EXR file. EXR alpha is left out.
    """
    file = Path(path)
    suffix = file.suffix.lower()
    with naming(file):
        if file.stat().st_size == 0:
            raise ValueError("it is empty")
        if suffix == ".exr":
            image = _exr.decode(file, layer)
        elif suffix not in _DECODERS:
            raise ValueError(f"an HDR image's name ends in one of .exr, {', '.join(_DECODERS)}")
        elif layer is not None:
            raise ValueError("only .exr files hold layers")
        else:
            image = _checks.numeric("the image", _DECODERS[suffix](file))
        _checks.image_shape("the image", image.shape)
        return np.array(image, np.float32, order="C")


def _encode_png(content: _Content) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(_tonemap.picture(content.flux, content.tone_map)))


def _encode_tiff(content: _Content) -> bytes:
    import tifffile

    stream, flux = io.BytesIO(), content.flux
    tifffile.imwrite(
        stream,
        flux,
        photometric="rgb" if flux.shape[2:] == (3,) else "minisblack",
        planarconfig="contig" if flux.ndim == 3 else None,
        description=json.dumps(content.metadata),
        metadata=None,
    )
    return stream.getvalue()


def _encode_npy(content: _Content) -> bytes:
    stream = io.BytesIO()
    np.save(stream, content.flux)
    return stream.getvalue()


def _decode_tiff(path: Path) -> NDArray[Any]:
    with tiff.opened(path) as file:
        page = file.pages.first
        check_size(page.shape)
        if sum(1 for _ in tiff.full_pages(file)) > 1:
            raise ValueError("it is a stack of images, not one")
        image: NDArray[Any] = page.asarray()
        return np.moveaxis(image, 0, -1) if page.axes == "SYX" else image


def _decode_npy(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        shape, dtype, reverse = npy.read_header(file)
        _checks.image_shape("the image", shape)
        image = FileArray(path, file.tell(), shape, dtype)[0 : shape[0]]
    return image.T if reverse else image


_ENCODERS: dict[str, Callable[[_Content], bytes]] = {
    ".exr": lambda content: _exr.encode(content.flux, content.layers, content.metadata),
    ".tif": _encode_tiff,
    ".tiff": _encode_tiff,
    ".hdr": lambda content: _radiance.encode(content.flux),
    ".npy": _encode_npy,
    ".png": _encode_png,
}
_DECODERS: dict[str, Callable[[Path], NDArray[Any]]] = {
    ".tif": _decode_tiff,
    ".tiff": _decode_tiff,
    ".hdr": _radiance.decode,
    ".npy": _decode_npy,
}
