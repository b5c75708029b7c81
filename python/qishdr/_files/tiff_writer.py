"""Writing TIFF files of floats that ImageJ opens too.

ImageJ knows neither the floating-point predictor nor floats with several samples a pixel, so each
channel is a page of its own. It finds a stack's axes in a second description, after our JSON.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .atomic import write_samples
from .deflate import Compression

#: More than a page's directory takes.
_DIRECTORY_BYTES = 256
#: The size from which tifffile itself writes BigTIFF, though it counts only the samples.
_CLASSIC_BYTES = 2**32 - 2**25


def planes(image: NDArray[Any]) -> NDArray[Any]:
    """A view with the channels first, if there are any."""
    return np.moveaxis(image, -1, 0) if image.ndim == 3 else image


def write_image(
    file: BinaryIO,
    flux: NDArray[np.float32],
    facts: Mapping[str, object],
    compression: Compression,
    threads: int,
) -> None:
    pages = np.ascontiguousarray(planes(flux))
    axes = "CYX"[-flux.ndim :]
    if compression == "none":
        samples = _write(file, axes, pages.shape, facts, {}, returnoffset=True)
        file.seek(samples[0])
        write_samples(file, pages.data)
    else:
        options = {
            "compression": "zlib",
            "compressionargs": {"level": 1 if compression == "fast" else 6},
            "maxworkers": threads or _core.default_threads(),
        }
        _write(file, axes, pages.shape, facts, {}, data=pages, **options)


def lay_out_video(
    path: Path,
    shape: tuple[int, ...],
    facts: Mapping[str, object],
    step: float | None,
    time_unit: str,
) -> int:
    """Make room for a video of shape (T, H, W) or (T, H, W, C), and return where it starts.

    The `planes` of each image go there, one after the other. `step` is the time between images.
    """
    axes = "TYX" + "S" * len(shape[3:])
    if shape[3:] > (1,):
        axes, shape = "TCYX", (shape[0], shape[3], *shape[1:3])
    unit = "sec" if time_unit == "seconds" else time_unit
    timing = {} if step is None else {"finterval": f"{step:.12g}", "tunit": unit}
    return int(_write(path, axes, shape, facts, timing, returnoffset=True)[0])


def _write(
    file: Path | BinaryIO,
    axes: str,
    shape: tuple[int, ...],
    facts: Mapping[str, object],
    timing: Mapping[str, object],
    **options: Any,
) -> Any:
    """`options` and the result are those of `tifffile.TiffWriter.write`."""
    import tifffile

    lengths, is_stack = dict(zip(axes, shape, strict=True)), len(axes) > 2
    frames, channels = lengths.get("T", 1), lengths.get("C", 1)
    description = json.dumps({"shape": shape, "axes": axes, **facts} if is_stack else facts)
    size = 4 * math.prod(shape) + frames * channels * _DIRECTORY_BYTES + len(description)
    with tifffile.TiffWriter(file, bigtiff=size > _CLASSIC_BYTES, byteorder="<") as writer:
        result = writer.write(
            shape=shape,
            dtype="<f4",
            photometric="minisblack",
            description=description,
            # With metadata, tifffile adds a second description, which can be overwritten.
            metadata={} if is_stack else None,
            **options,
        )
        if is_stack:
            notes = {"images": frames * channels, "channels": channels, "frames": frames, **timing}
            notes |= {"hyperstack": "true", "mode": "composite" if channels > 1 else "grayscale"}
            lines = ["ImageJ=1.11a", *(f"{key}={value}" for key, value in notes.items()), ""]
            writer.overwrite_description("\n".join(lines))
    return result
