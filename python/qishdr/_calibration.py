"""How each pixel of a real sensor departs from the model."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._binning import Blocks
from ._files import archives
from ._validation import checks

MAPS = ("dark", "gain", "bad")


class PixelGrid(NamedTuple):
    """How a bracket's pixels relate to the sensor's jots."""

    shape: tuple[int, ...]
    mosaic: bool
    binning: int = 1
    #: The part of `binning` in which bad jots were left out, and the checksum of their mask.
    patched: int = 1
    mask_crc: int = 0


class Prepared(NamedTuple):
    core: _core.Calibration
    #: Each pixel's sigma over that of a block with no bad jots.
    noise: NDArray[np.float32] | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Calibration:
    """Per-pixel maps for `fuse`. A pixel sees the rate ``gain · flux + dark``.

    Each map is optional, has the shape of a frame, and is copied.

    Args:
        dark: Electrons per second, in place of the sensor's `dark_current`.
        gain: Relative sensitivity, above 0.
        bad: True where a pixel is to be filled from good neighbours of its colour.

    >>> Calibration(gain=[[1.0, 0.9]], bad=[[False, True]])
    Calibration(shape=(1, 2), maps=['gain', 'bad'])
    """

    dark: NDArray[np.float32] | None
    gain: NDArray[np.float32] | None
    bad: NDArray[np.bool_] | None
    _prepared: dict[PixelGrid, Prepared]

    def __init__(
        self,
        dark: ArrayLike | None = None,
        gain: ArrayLike | None = None,
        bad: ArrayLike | None = None,
    ) -> None:
        given = zip(MAPS, (dark, gain, bad), strict=True)
        maps = {name: _as_map(name, value) for name, value in given if value is not None}
        if len({value.shape for value in maps.values()}) > 1:
            shapes = ", ".join(f"{name} has {value.shape}" for name, value in maps.items())
            raise ValueError(f"the maps must have one shape, but {shapes}")
        vars(self).update(dict.fromkeys(MAPS) | maps, _prepared={})
        if self.shape is not None:
            prepared(self, PixelGrid(self.shape, mosaic=False))  # The core checks the values.

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the maps, if there are any."""
        return next((value.shape for value in present(self).values()), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Calibration, (self.dark, self.gain, self.bad)

    def __repr__(self) -> str:
        return f"Calibration(shape={self.shape}, maps={list(present(self))})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.npz`` file, which `read_calibration` loads."""
        archives.write(Path(path), "calibration", present(self), "small")


def present(calibration: Calibration) -> dict[str, NDArray[Any]]:
    return {name: value for name in MAPS if (value := getattr(calibration, name)) is not None}


def mask_crc(bad: NDArray[np.bool_]) -> int:
    return zlib.crc32(np.packbits(bad).data)


def checked(calibration: object) -> Calibration | None:
    """None also stands for a calibration with no maps."""
    if calibration is not None and not isinstance(calibration, Calibration):
        raise TypeError(
            f"calibration must be a qishdr.Calibration, got {type(calibration).__name__}; "
            "load a file with qishdr.read_calibration"
        )
    return None if calibration is None or calibration.shape is None else calibration


def check_shape(calibration: Calibration, shape: tuple[int, ...]) -> None:
    if calibration.shape != shape:
        raise ValueError(
            f"the calibration's maps have shape {calibration.shape}, but the frames have {shape}; "
            "crop and turn them as the frames are"
        )


def prepared(calibration: Calibration, grid: PixelGrid) -> Prepared:
    """The maps in the core's form, binned as the brackets were. It is kept for the next call."""
    if grid not in calibration._prepared:
        maps, noise = present(calibration), None
        whole = Blocks(grid.binning, grid.mosaic)
        if grid.binning > 1 and whole.shape(calibration.shape or ()) == grid.shape:
            maps, noise = _binned(maps, grid)
        else:
            check_shape(calibration, grid.shape)
        dark, gain, bad = map(maps.get, MAPS)
        core = _core.Calibration(next(iter(maps.values())), dark, gain, bad, grid.mosaic)
        calibration._prepared[grid] = Prepared(core, noise)
    return calibration._prepared[grid]


def _binned(
    maps: dict[str, NDArray[Any]], grid: PixelGrid
) -> tuple[dict[str, NDArray[Any]], NDArray[np.float32] | None]:
    whole, noise = Blocks(grid.binning, grid.mosaic), None
    if grid.patched > 1:
        if "bad" not in maps or mask_crc(maps["bad"]) != grid.mask_crc:
            raise ValueError(
                "the brackets were binned with another mask of bad pixels than this calibration's; "
                "bin them again with this one"
            )
        first, bad = Blocks(grid.patched, grid.mosaic), maps["bad"]
        maps = {name: first.patched(value, bad) for name, value in maps.items()}
        rest = Blocks(grid.binning // grid.patched, grid.mosaic)
        noise = np.sqrt(rest.mean(first.patched_variance(bad)))
    means = {name: whole.mean(value) for name, value in maps.items()}
    return {name: mean > 0 if name == "bad" else mean for name, mean in means.items()}, noise


def _is_mask(array: NDArray[Any]) -> bool:
    """A Radiance image holds 1 and 255 only to within half a step."""
    marks = array[array != 0]
    return bool((np.isclose(marks, 1, rtol=0.004) | np.isclose(marks, 255, rtol=0.004)).all())


def _as_map(name: str, value: ArrayLike) -> NDArray[Any]:
    array = checks.numeric(name, value)
    checks.image_shape(name, array.shape)
    if name != "bad" and array.dtype == np.bool_:
        raise TypeError(f"{name} must hold numbers, but is a mask; did you mean bad=?")
    if np.isnan(array).any():
        place = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise ValueError(
            f"{name} holds NaN at {place}; give such pixels a number, and mark them bad"
        )
    if name == "bad" and not _is_mask(array):
        raise ValueError("bad must be a mask of True and False, but holds other values")
    with np.errstate(over="ignore"):  # The core refuses what overflows.
        copy = np.array(array, np.bool_ if name == "bad" else np.float32, order="C")
    copy.flags.writeable = False
    return copy
