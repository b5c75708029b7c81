"""Writing images of flux, by their suffix."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._colour import tonemap
from .._validation import checks
from . import deflate, exr_writer, png_writer, tiff_writer, ultra_hdr
from .atomic import check_writable, replacing, write_samples
from .deflate import Compression

COMPRESSIONS = deflate.COMPRESSIONS
UNITS = "photoelectrons per second per pixel"
#: Each suffix's compressions, of which the first is the default.
_FORMATS: dict[str, tuple[Compression, ...]] = {
    ".exr": COMPRESSIONS,
    ".tif": COMPRESSIONS,
    ".tiff": COMPRESSIONS,
    ".hdr": ("fast",),
    ".npy": ("none",),
    ".png": ("fast", "none", "small"),
    ".jpg": ("fast",),
    ".jpeg": ("fast",),
}
_JPEG = (".jpg", ".jpeg")
#: Those that hold a tone-mapped picture, and not the flux.
PICTURES = (".png", *_JPEG)


def write_layers(
    path: Path,
    flux: ArrayLike,
    layers: Mapping[str, NDArray[Any]],
    metadata: Mapping[str, object],
    tone_map: tonemap.ToneMap,
    compression: Compression | None,
    threads: int = 0,
) -> None:
    image = checks.numeric("flux", flux)
    checks.image_shape("flux", image.shape)
    checks.choice("tone_map", tone_map, "log", "local")
    check_output(path, image.shape, layers=bool(layers), compression=compression)
    suffix = path.suffix.lower()
    # The EXR writer checks each band while another is being stored, which hides the cost.
    if suffix != ".exr" or image.dtype != np.float32:
        _check_range(path, image)
    image = np.ascontiguousarray(image[..., 0] if image.shape[2:] == (1,) else image, np.float32)
    facts, compression = {"units": UNITS, **metadata}, compression or _FORMATS[suffix][0]

    def check(band: slice) -> None:
        _check_range(path, image[band])

    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix == ".exr":
            exr_writer.write(file, image, layers, facts, compression, threads, check)
        elif suffix == ".png":
            png_writer.write(file, tonemap.picture(image, tone_map, threads), compression, threads)
        elif suffix in _JPEG:
            file.write(ultra_hdr.encode(tonemap.picture(image, tone_map, threads)))
        elif suffix == ".hdr":
            from . import radiance

            file.write(radiance.encode(image))
        elif suffix == ".npy":
            header = np.lib.format.header_data_from_array_1_0(image)
            np.lib.format.write_array_header_1_0(file, header)
            write_samples(file, image.data)
        else:
            tiff_writer.write_image(file, image, facts, compression, threads)


def _check_range(path: Path, flux: NDArray[Any]) -> None:
    # The extremes are NaN if any value is.
    limit = float(np.finfo(np.float32).max)
    if not -limit <= float(flux.min()) <= float(flux.max()) <= limit:
        raise ValueError(f"cannot write {path}: flux holds NaN or values beyond float32")


def check_output(
    path: Path,
    shape: tuple[int, ...],
    *,
    layers: bool,
    interval: float | None = None,
    compression: Compression | None = None,
) -> None:
    """Raise whatever writing an image of this shape would, short of a full disk."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"cannot write {path}: the name must end in one of {', '.join(_FORMATS)}")
    if (layers or interval) and suffix != ".exr":
        raise ValueError(f"cannot write {path}: only .exr files hold layers")
    if shape[2:] not in ((), (1,), (3,)) and suffix not in (".npy", ".tif", ".tiff"):
        raise ValueError(
            f"cannot write {path}: it takes 1 or 3 channels, but there are {shape[2]}; use .tif"
        )
    if suffix in _JPEG:
        ultra_hdr.check(path, shape)
    if compression is not None:
        checks.choice("compression", compression, *COMPRESSIONS)
        offered = _FORMATS[suffix]
        if compression not in offered:
            raise ValueError(
                f"cannot write {path}: the compression of a {suffix} file is always "
                f"{offered[0]!r}, not {compression!r}"
            )
    check_writable(path)
