"""netCDF's conventions for packed and missing values. xarray also follows them in Zarr."""

import bisect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series, Storage
from ...._warnings import FileWarning
from . import boxes

#: Fewer samples than this could all equal the fill value by chance.
_FEWEST_TELLING = 64
#: Steps up to this size are too fine to be meant, where they miss a whole number.
_FINE_STEP = 0.1
#: netCDF takes its default fill values for missing, except those of one byte.
_LEAST_DEFAULT_FILL = 32767


def applied(
    series: Series, attributes: Mapping[str, Any], fill: Any, time_axis: int, *, is_netcdf: bool
) -> Series:
    """`series` with the values that its numbers stand for.

    `fill` is what the file holds where nothing was written. `is_netcdf` says whether anything
    besides these attributes shows that its writer meant the conventions.
    """
    if series.dtype.kind not in "uif" or len(series.shape) < 2:
        return series
    findings, packing = list(series.findings), {"scale_factor": 1.0, "add_offset": 0.0}
    for key in (key for key in packing if key in attributes):
        if len(numbers := _numbers(attributes[key])) == 1 and np.isfinite(numbers[0]):
            packing[key] = float(numbers[0])
        else:
            findings.append(f"its {key} is not one number, so it is ignored")
    scale, offset = packing.values()
    if (scale, offset) != (1, 0) and not is_netcdf:
        findings.append(
            f"its values are multiplied by {scale:g} and {offset:g} is added, as netCDF defines "
            "its attributes scale_factor and add_offset"
        )
    is_unsigned = series.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower()
    marks = [n for key in ("_FillValue", "missing_value") for n in _numbers(attributes.get(key))]
    # A zero that stands for zero is an ordinary dark pixel.
    missing = [mark for mark in marks if mark or offset]
    fill = next(iter(_numbers(fill)), 0)
    valid = _valid_range(attributes, series.dtype) if is_netcdf and not is_unsigned else None
    axis = time_axis % len(series.shape)
    rules = _Rules(series, scale, offset, is_unsigned, missing, valid, fill, is_netcdf, axis)
    if not (rules.is_scaled or is_unsigned or missing or valid or fill):
        return replace(series, findings=findings)
    copies = series.decoding_copies + 2 * rules.is_scaled
    return replace(
        series, dtype=rules.dtype, open=rules.open, decoding_copies=copies, findings=findings
    )


def _numbers(value: Any) -> list[Any]:
    array = np.ravel(value)
    return list(array) if array.dtype.kind in "uif" else []


def _valid_range(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> tuple[Any, Any] | None:
    """Floats for stored integers are left out: they mean unpacked values."""
    (low, *_), (high, *_) = (
        [*_numbers(attributes.get(key)), None] for key in ("valid_min", "valid_max")
    )
    if len(both := _numbers(attributes.get("valid_range"))) == 2:
        low, high = both
    stated = [limit for limit in (low, high) if limit is not None]
    if not stated or (dtype.kind != "f" and any(limit.dtype.kind == "f" for limit in stated)):
        return None
    return (-np.inf if low is None else low, np.inf if high is None else high)


@dataclass(frozen=True)
class _Rules:
    stored: Series
    scale: float
    offset: float
    is_unsigned: bool
    missing: list[Any]
    valid: tuple[Any, Any] | None
    fill: Any
    is_netcdf: bool
    time_axis: int

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64) if self.is_scaled else self._sample_type

    @property
    def _sample_type(self) -> np.dtype[Any]:
        dtype = self.stored.dtype
        return np.dtype(dtype.str.replace("i", "u")) if self.is_unsigned else dtype

    @property
    def may_be_saturated(self) -> bool:
        """netCDF's default fill for unsigned integers is also what a full pixel reads."""
        dtype = self.stored.dtype
        is_top = dtype.kind == "u" and self.fill == np.iinfo(dtype).max
        return bool(is_top and self.fill not in self.missing)

    @contextmanager
    def open(self) -> Iterator[Storage]:
        with self.stored.open() as storage:
            yield _Values(storage, self)

    def values(self, samples: NDArray[Any], index: Index) -> NDArray[Any]:
        if self.is_unsigned:
            samples = samples.astype(self._sample_type)
        if not self.is_scaled:
            return samples
        with np.errstate(all="ignore"):  # Values that are not finite are refused later.
            values: NDArray[Any] = samples.astype(np.float64) * self.scale + self.offset
            # Counts come back a little off, since the factor has 32 bits or packing rounded them.
            slack = 1e-6 * (np.abs(values) + abs(self.offset))
            if samples.dtype.kind != "f" and abs(self.scale) <= _FINE_STEP:
                slack += abs(self.scale) / 2
            whole = np.rint(values)
            np.copyto(values, whole, where=np.abs(values - whole) <= slack)
        stored = self.stored
        written = stored.written() if stored.written and not stored.omits_zeros else None
        if written is None:
            return values
        return boxes.zero_outside(boxes.in_block(written, index), values)


@dataclass(frozen=True)
class _Values:
    storage: Storage
    rules: _Rules

    def __getitem__(self, index: Index) -> NDArray[Any]:
        samples = np.asarray(self.storage[index])
        if self.rules.fill and samples.ndim > 2:
            self._check_filled(samples, index)
        rules = self.rules
        for mark in rules.missing:
            is_marked = (
                np.isnan(samples) if np.isnan(mark) else samples == _as_stored(mark, samples)
            )
            _refuse(is_marked, samples, index, "which it marks as missing")
        if rules.valid:
            is_invalid = (samples < rules.valid[0]) | (samples > rules.valid[1])
            _refuse(is_invalid, samples, index, "which is outside its valid range")
        if rules.is_netcdf and abs(float(rules.fill)) >= _LEAST_DEFAULT_FILL:
            if not rules.may_be_saturated:
                _refuse(samples == rules.fill, samples, index, "its fill value")
            elif samples.max() == rules.fill:
                warnings.warn(
                    f"{rules.stored.path}: some pixels hold its fill value, {rules.fill}, and are "
                    "read as full; if they were masked or never written, leave them out with crop "
                    "(--crop) or frame_range (--frame-range)",
                    FileWarning,
                    stacklevel=2,
                )
        return rules.values(samples, index)

    def check(self) -> None:
        if hasattr(self.storage, "check"):
            self.storage.check()

    def _check_filled(self, samples: NDArray[Any], index: Index) -> None:
        """Room that was made for frames, but never written, holds the fill value."""
        series, fill, axis = self.rules.stored, self.rules.fill, self.rules.time_axis
        frames = np.moveaxis(samples, axis, 0)
        if frames[0].size < min(_FEWEST_TELLING, np.prod(series.shape) // series.shape[axis]):
            return
        first_pixels = frames.T[(0,) * (frames.ndim - 1)]
        suspects = np.flatnonzero(first_pixels == fill)
        found = next((n for n in suspects if (frames[n] == fill).all()), None)
        if found is None:
            return
        if samples.itemsize == 1 and fill not in self.rules.missing:  # It may well be full.
            warnings.warn(
                f"{series.path}: some frames hold nothing but its fill value, {fill}, so they may "
                "never have been written; to leave them out, give frame_range (--frame-range)",
                FileWarning,
                stacklevel=2,
            )
            return

        def is_filled(frame: int) -> bool:
            own = (*index[:axis], slice(frame, frame + 1), *index[axis + 1 :])
            return bool(np.all(self.storage[own] == fill))

        first = bisect.bisect_left(range(index[axis].start + found), True, key=is_filled)
        advice = (
            f"; to read those before it, give frame_range=(0, {first}) (--frame-range 0 {first})"
        )
        raise ValueError(
            f"its frame {first} holds the fill value, {fill}, so it was never written"
            + advice * (first > 0)
        )


def _as_stored(mark: Any, samples: NDArray[Any]) -> Any:
    """A mark such as 1e20 may be stated with more digits than the samples have."""
    with np.errstate(over="ignore"):
        return samples.dtype.type(mark) if samples.dtype.kind == "f" else mark


def _refuse(is_bad: NDArray[np.bool_], samples: NDArray[Any], index: Index, why: str) -> None:
    if not is_bad.any():
        return
    place = np.unravel_index(is_bad.argmax(), samples.shape)
    where = [part.start + int(n) for part, n in zip(index, place, strict=True)]
    raise ValueError(
        f"its value at {where} is {samples[place]}, {why}; leave such values out with crop "
        "(--crop) or frame_range (--frame-range)"
    )
