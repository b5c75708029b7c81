"""Reading saved brackets and calibrations."""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _bracket
from .._bracket import Bracket
from .._calibration import MAPS, Calibration, Conversion
from .._files import archives
from .._files.errors import naming
from .._sensor import SoftCounting
from .._validation import checks
from ._paths import PathLike

_SOFT = ("soft_noise", "soft_max")
_CONVERSION = ("gain", "offset", "bad")


def read_calibration(path: PathLike) -> Calibration:
    """Load the file that `Calibration.save` or ``qishdr calibrate maps`` wrote."""
    with naming(path := Path(path)):
        if path.suffix.lower() != ".npz":
            raise ValueError(
                "a saved calibration is an .npz file; give a single map to Calibration, or under "
                "[calibration] in a manifest"
            )
        return Calibration(**_fields(path, "calibration", (), MAPS))


def is_saved(path: Path, kind: archives.Kind) -> bool:
    if path.suffix.lower() != ".npz":
        return False
    from ._formats.numpy import npz

    with naming(path):
        return archives.version_key(kind) in npz.names(path)


def load_brackets(paths: Sequence[Path]) -> Bracket:
    """The sum of saved brackets of one exposure."""
    return reduce(operator.add, map(_load_bracket, paths))


def _load_bracket(path: Path) -> Bracket:
    with naming(path):
        key = archives.version_key("bracket")
        required, factors = ("counts", "frames", "exposure"), ("binning", "patched")
        arrays = _fields(
            path,
            "bracket",
            required,
            (
                key,
                "peak",
                "bayer",
                "mask_crc",
                "light",
                *factors,
                "noise_crc",
                *_SOFT,
                *_CONVERSION,
            ),
        )
        conversion = _conversion(*(arrays.pop(name, None) for name in _CONVERSION))
        fields = {name: value.item() for name, value in arrays.items() if name != "counts"}
        binning, patched = (checks.integer(name, fields.pop(name, 1), 1, 2**16) for name in factors)
        if binning % patched:
            raise ValueError(f"its binning of {binning} is not a multiple of patched, {patched}")
        history = {"binning": binning, "_patched": patched, "_mask_crc": fields.pop("mask_crc", 0)}
        history["_light"] = checks.real("light", fields.pop("light", 1))
        if history["_light"] <= 0:
            raise ValueError(f"its light level must be above 0, but is {history['_light']}")
        crc = checks.integer("noise_crc", fields.pop("noise_crc", 0), 0, 2**32 - 1)
        soft, history["_noise_crc"] = _soft_counting(fields.pop(key), fields, crc), crc
        conversion = conversion and conversion._replace(noise_crc=crc)
        bracket = _bracket.changed(Bracket(arrays["counts"], **fields), **history)
        return _bracket.counted(bracket, soft, conversion)


def _soft_counting(version: int, fields: dict[str, Any], crc: int) -> SoftCounting | None:
    """Takes its record out of the fields."""
    read_noise, max_count = (fields.pop(k, None) for k in _SOFT)
    is_soft = read_noise is not None
    versions = (3,) if crc else (2, 3) if is_soft else (1, 3)
    if version not in versions or is_soft != (max_count is not None):
        raise ValueError(f"it is of version {version}, which does not fit its record of counting")
    return SoftCounting.of(SoftCounting(read_noise, max_count).sensor, crc) if is_soft else None


def _conversion(
    gain: NDArray[Any] | None, offset: NDArray[Any] | None, bad: NDArray[Any] | None
) -> Conversion | None:
    mask = None if bad is None else Calibration(bad=bad).bad
    if gain is None or offset is None:
        return None if mask is None else Conversion(1.0, math.nan, False, mask)
    step, level = (
        np.array(v, np.float32, order="C") if v.ndim else float(v) for v in (gain, offset)
    )
    return Conversion(step, level, True, mask)


def _fields(
    path: Path, kind: archives.Kind, required: Sequence[str], optional: Sequence[str]
) -> dict[str, NDArray[Any]]:
    from ._formats.numpy import npz

    def read(name: str) -> NDArray[Any]:
        with npz.member(path, name) as array:
            return array.whole()

    names, key = npz.names(path), archives.version_key(kind)
    if key in names and (version := read(key).item()) not in range(1, archives.VERSIONS[kind] + 1):
        raise ValueError(f"it is a {kind} of format version {version}; upgrade qishdr")
    if missing := {key, *required} - set(names):
        raise ValueError(f"it is not a saved {kind}: it lacks {', '.join(sorted(missing))}")
    return {name: read(name) for name in (*required, *optional) if name in names}
