"""The scenes on which quality is measured."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import qishdr
from qishdr.cli._scene import night_desk


def load(folder: Path | None) -> dict[str, NDArray[np.float64]]:
    """The Rec. 709 luminance of a folder's HDR images, by name; or the built-in scene."""
    return {
        name: image if image.ndim == 2 else image @ [0.2126, 0.7152, 0.0722]
        for name, image in as_stored(folder).items()
    }


def as_stored(folder: Path | None) -> dict[str, NDArray[np.float64]]:
    """The same, in colour where they have it."""
    if folder is None:
        return {"built-in": night_desk()}
    files = sorted(p for p in folder.glob("*") if p.suffix.lower() in (".exr", ".hdr"))
    if not files:
        raise SystemExit(f"there are no .exr or .hdr images in {folder}")
    images = {file.stem: qishdr.io.read_image(file).astype(np.float64).clip(0) for file in files}
    return {name: image if image.ndim == 2 else image[..., :3] for name, image in images.items()}
