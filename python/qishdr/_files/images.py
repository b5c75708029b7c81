"""Writing images of flux, by their suffix."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._colour import tonemap
from .._validation import checks
from . import deflate, exr_writer, png_writer
from .atomic import check_writable, replacing
from .deflate import Compression
from .room import reserve

COMPRESSIONS = deflate.COMPRESSIONS
UNITS = "photoelectrons per second per pixel"


class _Content(NamedTuple):
    path: Path
    flux: NDArray[np.float32]
    layers: Mapping[str, NDArray[Any]]
    metadata: Mapping[str, object]
    tone_map: tonemap.ToneMap
    compression: Compression
    threads: int


def write_layers(
    path: Path,
    flux: ArrayLike,
    layers: Mapping[str, NDArray[Any]],
    metadata: Mapping[str, object],
    tone_map: tonemap.ToneMap,
    compression: Compression | None = None,
    threads: int = 0,
) -> None:
    image = checks.numeric("flux", flux)
    checks.image_shape("flux", image.shape)
    checks.choice("tone_map", tone_map, "log", "local")
    check_output(path, image.shape, layers=bool(layers), compression=compression)
    # The EXR writer checks each band while another is being stored, which hides the cost.
    if path.suffix.lower() != ".exr" or image.dtype != np.float32:
        _check_range(path, image)
    image = np.ascontiguousarray(image[..., 0] if image.shape[2:] == (1,) else image, np.float32)
    write, compressions = _FORMATS[path.suffix.lower()]
    facts = {"units": UNITS, **metadata}
    content = _Content(
        path, image, layers, facts, tone_map, compression or compressions[0], threads
    )
    with replacing(path) as temporary, temporary.open("wb") as file:
        write(file, content)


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
    if compression is not None:
        checks.choice("compression", compression, *COMPRESSIONS)
        _, offered = _FORMATS[suffix]
        if compression not in offered:
            raise ValueError(
                f"cannot write {path}: the compression of a {suffix} file is always "
                f"{offered[0]!r}, not {compression!r}"
            )
    check_writable(path)


def _write_exr(file: BinaryIO, content: _Content) -> None:
    exr_writer.write(
        file,
        content.flux,
        content.layers,
        content.metadata,
        content.compression,
        content.threads,
        lambda band: _check_range(content.path, content.flux[band]),
    )


def _write_png(file: BinaryIO, content: _Content) -> None:
    picture = tonemap.picture(content.flux, content.tone_map, content.threads)
    png_writer.write(file, picture, content.compression, content.threads)


def _write_tiff(file: BinaryIO, content: _Content) -> None:
    import tifffile

    flux = content.flux
    options: dict[str, Any] = {
        "photometric": "rgb" if flux.shape[2:] == (3,) else "minisblack",
        "planarconfig": "contig" if flux.ndim == 3 else None,
        "description": json.dumps(content.metadata),
        "metadata": None,
    }
    if content.compression == "none":
        # tifffile would write the samples with `tofile`, which can miss a full disk.
        samples = tifffile.imwrite(
            file, shape=flux.shape, dtype=flux.dtype, returnoffset=True, **options
        )
        assert samples is not None
        file.seek(samples[0])
        reserve(file, flux.nbytes)
        file.write(flux.data)
    else:
        tifffile.imwrite(
            file,
            flux,
            compression="zlib",
            predictor=True,
            compressionargs={"level": 1 if content.compression == "fast" else 6},
            maxworkers=content.threads or _core.default_threads(),
            **options,
        )


def _write_radiance(file: BinaryIO, content: _Content) -> None:
    from . import radiance

    file.write(radiance.encode(content.flux))


def _write_npy(file: BinaryIO, content: _Content) -> None:
    from . import npz_writer

    file.write(npz_writer.npy_header(content.flux))
    reserve(file, content.flux.nbytes)
    file.write(content.flux.data)


#: Each suffix's writer and its compressions, of which the first is the default.
_FORMATS: dict[str, tuple[Callable[[BinaryIO, _Content], None], tuple[Compression, ...]]] = {
    ".exr": (_write_exr, COMPRESSIONS),
    ".tif": (_write_tiff, COMPRESSIONS),
    ".tiff": (_write_tiff, COMPRESSIONS),
    ".hdr": (_write_radiance, ("fast",)),
    ".npy": (_write_npy, ("none",)),
    ".png": (_write_png, ("fast", "none", "small")),
}
