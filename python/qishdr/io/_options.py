"""The options of the frame readers, shared by read_bracket, manifests and the command line."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._colour import mosaics
from .._frames.analogue import Analogue
from .._validation import checks

Level: TypeAlias = ArrayLike | os.PathLike[str]
_LARGE = 2**48
_AXIS_SPELLINGS = {
    "time": ("t", "frame", "frames"),
    "channel": ("c", "ch", "channels", "counter"),
    "position": ("p", "pos", "positions"),
    "z": ("slice", "slices", "plane"),
    "colour": ("color", "rgb"),
}


@dataclass(frozen=True)
class Options:
    """See `read_bracket`."""

    format: str | None = None
    dataset: str | None = None
    select: Mapping[str, int | str] | None = None
    frame_axis: int | None = None
    frame_range: Sequence[int] | None = None
    lost: Iterable[int] | None = None
    crop: Sequence[int] | None = None
    summed: int = 1
    packed: bool | None = None
    width: int | None = None
    bit_order: Literal["big", "little"] = "big"
    binary: bool | None = None
    shape: Sequence[int] | None = None
    dtype: str | None = None
    header_bytes: int = 0
    #: Each is a number, a map, or the path of an image of a map.
    gain: Level | None = None
    offset: Level = 0
    bayer: mosaics.Pattern | None = None

    def __post_init__(self) -> None:
        for name in ("format", "dataset", "dtype"):
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, got {getattr(self, name)!r}")
        for name in ("packed", "binary"):
            if getattr(self, name) is not None:
                checks.flag(name, getattr(self, name))
        _selection(self.select)
        if self.frame_axis is not None:
            checks.integer("frame_axis", self.frame_axis, -8, 7)
        if self.width is not None:
            checks.integer("width", self.width, 1, _LARGE)
        checks.integer("summed", self.summed, 1, 2**32 - 1)
        checks.integer("header_bytes", self.header_bytes, 0, _LARGE)
        checks.choice("bit_order", self.bit_order, "big", "little")
        _integers("frame_range", self.frame_range, "start, stop", (2,), 0)
        _integers("crop", self.crop, "top, left, height, width", (4,), 0)
        _integers("shape", self.shape, "height, width[, channels]", (2, 3), 1)
        if not self.packed and (self.width is not None or self.bit_order != "big"):
            raise ValueError("width and bit_order describe packed frames; add packed (--packed)")
        if self.packed and (self.summed > 1 or self.binary):
            raise ValueError("packed frames are single bits, so summed and binary do not apply")
        mosaics.checked(self.bayer)
        levels = {"gain": self.gain, "offset": self.offset}
        for name, file in self.map_files.items():
            if not file.suffix[1:2].isalpha():
                raise TypeError(f"{name} must be a number, or an image's path, got {file.name!r}")
            levels[name] = 1  # The map is checked when it is read.
        # A map's values are checked with the frames.
        levels = {k: 1 if isinstance(v, np.ndarray) and v.ndim else v for k, v in levels.items()}
        if Analogue.of(levels["gain"], levels["offset"], None) and (
            self.packed or self.summed > 1 or self.binary
        ):
            raise ValueError(
                "gain is for single analogue frames, not packed, summed or binary ones"
            )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        check_keys(given, NAMES, "option")
        return cls(**given)

    @property
    def selection(self) -> dict[str, int | str]:
        """`select`, with each axis under its usual name."""
        return _selection(self.select)

    @property
    def map_files(self) -> dict[str, Path]:
        levels = {"gain": self.gain, "offset": self.offset}
        return {k: Path(v) for k, v in levels.items() if isinstance(v, str | os.PathLike)}

    def given(self) -> list[str]:
        def is_default(value: object, default: object) -> bool:
            return not isinstance(value, np.ndarray) and value == default

        return [f.name for f in fields(self) if not is_default(getattr(self, f.name), f.default)]


NAMES = tuple(field.name for field in fields(Options))


def check_keys(given: Iterable[str], known: Sequence[str], noun: str) -> None:
    for key in given:
        if key not in known:
            import difflib

            close = difflib.get_close_matches(key.lower(), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"
            raise ValueError(f"unknown {noun} {key!r}; {hint}")


def axis_name(spelling: str) -> str:
    name = spelling.strip().lower()
    return next((usual for usual, others in _AXIS_SPELLINGS.items() if name in others), name)


def _selection(select: object) -> dict[str, int | str]:
    if select is None:
        return {}
    if not (isinstance(select, Mapping) and all(isinstance(key, str) for key in select)):
        raise TypeError(f'select must map axes to indices, as in {{"channel": 1}}, got {select!r}')
    found: dict[str, int | str] = {}
    for key, value in select.items():
        if (name := axis_name(key)) in found:
            raise ValueError(f"select names the axis {name} twice")
        is_name = isinstance(value, str) and name in ("series", "position")
        found[name] = value if is_name else checks.integer(f"the selected {key}", value, 0, _LARGE)
    return found


def _integers(name: str, value: object, form: str, lengths: tuple[int, ...], low: int) -> None:
    if value is None:
        return
    if not isinstance(value, tuple | list) or len(value) not in lengths:
        raise ValueError(f"{name} must be ({form}), got {value!r}")
    for item in value:
        checks.integer(f"each part of {name}", item, low, _LARGE)
