"""PNG frames of 1 to 16 bits, one a file."""

import io
import math
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._files.errors import naming
from ...._frames.series import Contents, Series
from ..._image_by_image import ImageByImage
from ..._options import Options
from . import chunks
from .chunks import Picture

_NO_FILE = -1


def describe(paths: Sequence[Path], options: Options) -> list[Contents]:
    pictures, exposures, gates = _survey(paths, options)
    kinds = list(dict.fromkeys(pictures))
    shape = max((kind.shape for kind in kinds), key=len)
    dtype = np.dtype(np.uint16 if any(kind.depth == 16 for kind in kinds) else np.uint8)
    with naming(paths[0]):
        files = _by_gate(gates)

    def decode(place: int) -> NDArray[Any]:
        if (number := int(files.flat[place])) == _NO_FILE:
            return np.zeros(shape, dtype)
        with naming(paths[number]):
            return _decode(paths[number], pictures[number], shape)

    images = ImageByImage(files.shape, shape, dtype, decode)
    stated = np.where(files == _NO_FILE, math.nan, np.take(exposures, files))
    series = Series(
        paths[0],
        images.shape,
        dtype,
        lambda: nullcontext(images),
        axes=(*("time", "gate")[: files.ndim], *("y", "x", "colour")[: len(shape)]),
        chunks=images.chunks,
        parallel=True,
        written=lambda: _written(files, shape),
        packing=False,
        depths=frozenset(kind.depth for kind in kinds),
        stated_exposures=stated.reshape(*files.shape, *(1 for _ in shape)),
        files=paths,
        findings=_findings(kinds, files, options),
    )
    return [Contents(paths[0], [series])]


def _survey(
    paths: Sequence[Path], options: Options
) -> tuple[list[Picture], list[float], list[int]]:
    """Each file's kind of picture, exposure and gate step."""
    pictures: list[Picture] = []
    exposures: list[float] = []
    gates: list[int] = []
    shared: dict[Picture, Picture] = {}
    for path in paths:
        try:
            with naming(path), path.open("rb") as file:
                picture, exposure, gate = chunks.read(file)
                if pictures and not _fit(picture, pictures[0]):
                    raise ValueError(
                        f"it has shape {picture.shape}, but {paths[0]} has {pictures[0].shape}"
                    )
        except ValueError:
            # A range may leave out the last file of a stopped capture. Reading it still fails.
            if not pictures or options.frame_range is None:
                raise
            picture, exposure, gate = pictures[0], math.nan, gates[-1]
        pictures.append(shared.setdefault(picture, picture))
        exposures.append(exposure)
        gates.append(gate)
    return pictures, exposures, gates


def _fit(one: Picture, other: Picture) -> bool:
    """Among colour frames, one that happens to be grey may be saved with a grey palette."""
    is_palette = one.has_grey_palette or other.has_grey_palette
    return one.shape == other.shape or (is_palette and one.shape[:2] == other.shape[:2])


def _by_gate(gates: Sequence[int]) -> NDArray[np.int64]:
    """The number of the file at each time, and at each gate step if there are several."""
    steps, columns, counts = np.unique(gates, return_inverse=True, return_counts=True)
    if len(steps) == 1:
        return np.arange(len(gates))
    if counts.max() * len(steps) > len(gates) + (1 << 22):
        raise ValueError("its gate steps are of several runs; read each run apart")
    files = np.full((counts.max(), len(steps)), _NO_FILE)
    for column, count in enumerate(counts):
        files[:count, column] = np.flatnonzero(columns == column)
    return files


def _written(files: NDArray[np.int64], shape: tuple[int, ...]) -> NDArray[np.int64] | None:
    if _NO_FILE not in files:
        return None
    counts, image = (files != _NO_FILE).sum(0), [(0, length) for length in shape]
    return np.array([[(0, count), (gate, gate + 1), *image] for gate, count in enumerate(counts)])


def _findings(kinds: Sequence[Picture], files: NDArray[np.int64], options: Options) -> list[str]:
    findings = []
    if any(kind.has_palette and not kind.has_grey_palette for kind in kinds):
        findings.append(
            "it has a colour palette, whose colours are read as counts; if the indices are the "
            "counts, save it as grey"
        )
    if files.ndim == 2 and len(files) == 1 and "gate" not in options.selection:
        findings.append(
            f"its {files.shape[1]} gate steps are read as frames; to read one, give "
            'select={"gate": 0} (--select gate=0)'
        )
    return findings


def _decode(path: Path, picture: Picture, shape: tuple[int, ...]) -> NDArray[Any]:
    import imagecodecs

    data = path.read_bytes()
    if chunks.read(io.BytesIO(data)).picture != picture:
        raise ValueError("it is unlike the files before it, or changed after it was opened")
    try:
        decoded = imagecodecs.png_decode(data)
    except imagecodecs.PngError as error:
        raise ValueError(f"it is damaged ({error})") from error
    samples = np.atleast_3d(decoded)
    # Alpha, which is last, is not light.
    image = samples[..., :3] if len(shape) == 3 else samples[..., 0]
    if picture.depth < 8:  # The decoder stretches few-bit grey to the range of a byte.
        image = image // (255 // (2**picture.depth - 1))
    return image.reshape(shape)
