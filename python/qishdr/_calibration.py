"""How each pixel of a real sensor departs from the model."""

import functools
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._binning import Blocks
from ._files import archives
from ._sensor import Sensor, core_sensor
from ._validation import checks
from ._validation.maps import either, mended

MAPS = ("dark", "gain", "bad", "read_noise", "offset")
OFFSET_RANGE = (-1e6, 1e6)
_RANGES = {"dark": (0, 1e30), "gain": (1e-6, 1e6), "read_noise": (0, 100), "offset": OFFSET_RANGE}
#: One number for all the samples of a frame, or one for each.
Level: TypeAlias = float | NDArray[np.float32]


class Conversion(NamedTuple):
    """What fusion must know of the analogue samples behind some counts."""

    gain: Level
    #: Moved so that rounding gives a 1-bit sensor's threshold. NaN if it is not known.
    offset: Level
    #: Whether they were whole numbers that were rounded, which moves the thresholds a little.
    has_steps: bool
    #: Where the maps of the two had impossible values.
    bad: NDArray[np.bool_] | None
    #: The checksum of the read noise of a calibration whose offsets were taken, or 0.
    noise_crc: int = 0

    def is_like(self, other: "Conversion | None") -> bool:
        return other is not None and all(
            own is others or np.array_equal(np.asarray(own), np.asarray(others))
            for own, others in zip(self, other, strict=True)
        )

    def core(self) -> _core.Analogue:
        gains, offsets = (
            np.require(v, None, "A") if isinstance(v, np.ndarray) else None for v in self[:2]
        )
        gain, offset = (1.0 if np.ndim(v) else float(v) for v in self[:2])
        return _core.Analogue(gain, offset, _core.MAX_COUNT, 0, gains, offsets, None, False)


def joined(conversions: Iterable[tuple[float, Conversion | None]]) -> Conversion | None:
    """That of the longest exposure, on which dim light rests, with the bad pixels of all."""
    known = [one for _, one in sorted(conversions, key=lambda pair: -pair[0]) if one]
    return known[0]._replace(bad=either(*(one.bad for one in known))) if known else None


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
    #: For binned jots that have a map of read noise.
    blocks: _core.BinnedNoise | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Calibration:
    """Per-pixel maps for `fuse`. A pixel sees the rate ``gain · flux + dark``.

    Each map is optional, has the shape of a frame, and is copied. If under 1% of its values
    are impossible, those pixels are marked as bad, with a warning.

    Args:
        dark: Electrons per second, in place of the sensor's `dark_current`.
        gain: Relative sensitivity, above 0.
        bad: True where a pixel is to be filled from good neighbours of its colour.
        read_noise: Electrons r.m.s., in place of the sensor's `read_noise`. Soft counts depend on
            it, so give the calibration to `accumulate` or the reader too.
        offset: The analogue sample at no electrons. It takes the place of the `offset` of
            `accumulate` or a reader that is given the calibration.

    >>> Calibration(gain=[[1.0, 0.9]], bad=[[False, True]])
    Calibration(shape=(1, 2), maps=['gain', 'bad'])
    """

    dark: NDArray[np.float32] | None
    gain: NDArray[np.float32] | None
    bad: NDArray[np.bool_] | None
    read_noise: NDArray[np.float32] | None
    offset: NDArray[np.float32] | None
    #: That of the counts that it was `fitted` to.
    _conversion: Conversion | None
    _prepared: dict[tuple[PixelGrid, Sensor | None], Prepared]
    #: The last result of `fitted`.
    _fitted: "list[Calibration]"

    def __init__(
        self,
        dark: ArrayLike | None = None,
        gain: ArrayLike | None = None,
        bad: ArrayLike | None = None,
        *,
        read_noise: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        given = zip(MAPS, (dark, gain, bad, read_noise, offset), strict=True)
        maps = {name: _as_map(name, value) for name, value in given if value is not None}
        if len({value.shape for value in maps.values()}) > 1:
            shapes = ", ".join(f"{name} has {value.shape}" for name, value in maps.items())
            raise ValueError(f"the maps must have one shape, but {shapes}")
        for name in [name for name in _RANGES if name in maps]:
            maps[name], impossible = mended(name, maps[name], *_RANGES[name])
            _refuse_nan(name, maps[name])
            if (mask := either(maps.get("bad"), impossible)) is not None:
                maps["bad"] = mask
        for value in maps.values():
            value.flags.writeable = False
        vars(self).update(dict.fromkeys(MAPS) | maps, _conversion=None, _prepared={}, _fitted=[])
        if self.offset is not None:
            checks.within("offset", float(abs(self.offset).max()), *OFFSET_RANGE)
        if self.shape is not None:
            prepared(self, PixelGrid(self.shape, mosaic=False))  # The core checks the values.

    @functools.cached_property
    def _noise_crc(self) -> int:
        return noise_crc(self.read_noise)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the maps, if there are any."""
        return next((value.shape for value in present(self).values()), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Calibration, **present(self)), ()

    def __repr__(self) -> str:
        return f"Calibration(shape={self.shape}, maps={list(present(self))})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.npz`` file, which `read_calibration` loads."""
        # Earlier releases must refuse the maps that they would ignore.
        version = 1 if self.read_noise is None and self.offset is None else 2
        archives.write(Path(path), "calibration", present(self), "small", version)


def present(calibration: Calibration) -> dict[str, NDArray[Any]]:
    return {name: value for name in MAPS if (value := getattr(calibration, name)) is not None}


def mask_crc(bad: NDArray[np.bool_]) -> int:
    return zlib.crc32(np.packbits(bad).data)


def noise_crc(read_noise: NDArray[np.float32] | None) -> int:
    """0 only for no map."""
    return 0 if read_noise is None else zlib.crc32(np.ascontiguousarray(read_noise).data) or 1


def changed(calibration: Calibration | None, **maps: ArrayLike | None) -> Calibration:
    found = Calibration(**(present(calibration) if calibration else {}) | maps)
    return _with_conversion(found, calibration._conversion if calibration else None)


def fitted(calibration: Calibration | None, conversion: Conversion | None) -> Calibration | None:
    """The calibration, with the bad pixels and the steps of the converter behind some counts."""
    has_noise = calibration is not None and calibration.read_noise is not None
    if conversion is None or (conversion.bad is None and not (has_noise and conversion.has_steps)):
        return calibration
    if calibration is None:
        return _with_conversion(Calibration(bad=conversion.bad), conversion)
    for known in (calibration, *calibration._fitted):
        if conversion.is_like(known._conversion):
            return known
    for values in conversion:
        if isinstance(values, np.ndarray):
            check_shape(calibration, values.shape)
    found = changed(calibration, bad=either(calibration.bad, conversion.bad))
    calibration._fitted[:] = [_with_conversion(found, conversion)]
    return found


def _with_conversion(calibration: Calibration, conversion: Conversion | None) -> Calibration:
    if conversion is not None:
        vars(calibration).update(_conversion=conversion, _prepared={})
    return calibration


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


def prepared(calibration: Calibration, grid: PixelGrid, sensor: Sensor | None = None) -> Prepared:
    """The maps in the core's form, binned as the brackets were. It is kept for the next call.

    Only binning a map of read noise takes the `sensor`.
    """
    key = (grid, sensor if grid.binning > 1 and calibration.read_noise is not None else None)
    if key not in calibration._prepared:
        maps, noise, blocks = present(calibration), None, None
        steps = calibration._conversion
        steps = steps if steps and steps.has_steps and "read_noise" in maps else None
        whole = Blocks(grid.binning, grid.mosaic)
        if grid.binning > 1 and whole.shape(calibration.shape or ()) == grid.shape:
            maps, noise = _binned(maps, grid)
            if calibration.read_noise is not None and sensor is not None:
                blocks = _binned_noise(calibration.read_noise, calibration.bad, steps, grid, sensor)
                maps["read_noise"], steps = blocks.read_noise().reshape(grid.shape), None
        else:
            check_shape(calibration, grid.shape)
        dark, gain, bad, read_noise, _ = map(maps.get, MAPS)
        model, rounding = next(iter(maps.values())), steps and steps.core()
        core = _core.Calibration(model, dark, gain, bad, read_noise, rounding, grid.mosaic)
        calibration._prepared[key] = Prepared(core, noise, blocks)
    return calibration._prepared[key]


def _binned_noise(
    read_noise: NDArray[np.float32],
    bad: NDArray[np.bool_] | None,
    steps: Conversion | None,
    grid: PixelGrid,
    sensor: Sensor,
) -> _core.BinnedNoise:
    def members(values: Any) -> Any:
        if not isinstance(values, np.ndarray):
            return values
        if grid.patched > 1 and bad is not None:
            values = Blocks(grid.patched, grid.mosaic).patched(values, bad)
        return np.ascontiguousarray(Blocks(grid.binning, grid.mosaic).members(values))

    noise = members(read_noise)
    rounding = steps and Conversion(members(steps.gain), members(steps.offset), True, None).core()
    jots = _core.Calibration(noise, None, None, None, noise, rounding, False)
    return _core.BinnedNoise(jots, len(noise), grid.binning**2, core_sensor(sensor), 0)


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


def _refuse_nan(name: str, array: NDArray[Any]) -> None:
    if np.isnan(array).any():
        place = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise ValueError(
            f"{name} holds NaN at {place}; give such pixels a number, and mark them bad"
        )


def _as_map(name: str, value: ArrayLike) -> NDArray[Any]:
    array = checks.numeric(name, value)
    checks.image_shape(name, array.shape)
    if name == "bad":
        _refuse_nan(name, array)
        if not _is_mask(array):
            raise ValueError("bad must be a mask of True and False, but holds other values")
    elif array.dtype == np.bool_:
        raise TypeError(f"{name} must hold numbers, but is a mask; did you mean bad=?")
    with np.errstate(over="ignore"):  # The core refuses what overflows.
        return np.array(array, np.bool_ if name == "bad" else np.float32, order="C")
