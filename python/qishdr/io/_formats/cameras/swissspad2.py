"""SwissSPAD2 .bin files, from half of the array or from all of it."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Packing, Series
from ..._options import Options
from .raw import whole_frames

_FILE_BYTES = 8 << 20


def fits(path: Path) -> bool:
    is_named = path.suffix.lower() == ".bin" and not path.name.upper().startswith("RAW")
    return is_named and path.stat().st_size == _FILE_BYTES


def describe(full: bool, path: Path, options: Options) -> Series:
    array = whole_frames(path, (256, 128 if full else 64), np.dtype(np.uint8), options)
    arrange = _join_halves if full else None
    return array.series(axes=("time", "y", "x"), packing=Packing("little"), arrange=arrange)


def _join_halves(frames: NDArray[Any]) -> NDArray[Any]:
    """Each stored row alternates 128 columns of the top half and of the upturned bottom half."""
    top, bottom = np.moveaxis(frames.reshape(-1, 256, 4, 2, 128), 3, 0)
    return np.concatenate([top, bottom[:, ::-1]], 1).reshape(-1, 512, 512)
