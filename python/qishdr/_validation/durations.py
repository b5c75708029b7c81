"""Exposure times, as numbers or as people write them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias, cast

import numpy as np

from .. import _core
from . import checks

Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_SPELLING = re.compile(rf"({_NUMBER})\s*(?:/\s*({_NUMBER}))?\s*(\D*)")
_PREFIXES = {
    0: ("",),
    3: ("m", "milli"),
    6: ("u", "μ", "micro"),
    9: ("n", "nano"),
    12: ("p", "pico"),
}
#: Each unit that text may end in, in seconds.
_UNITS = {
    "": Fraction(1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(3600)),
    **{
        prefix + second: Fraction(1, 10**power)
        for power, prefixes in _PREFIXES.items()
        for prefix in prefixes
        for second in ("s", "sec", "secs", "second", "seconds")
    },
}
_NUMPY_UNITS = {
    "W": Fraction(7 * 86400),
    "D": Fraction(86400),
    "m": _UNITS["min"],
    "fs": Fraction(1, 10**15),
    "as": Fraction(1, 10**18),
    **{unit: _UNITS[unit] for unit in ("h", "s", "ms", "us", "ns", "ps")},
}
_ONE_BIT = _core.Sensor(1, 0.0, 0.0, 0.5, False, 0.0)


def seconds(exposure: object) -> float:
    """A checked exposure time from a number of seconds, a timedelta, or text such as '10us'."""
    if exposure is None:
        raise TypeError("exposure is missing: give the time of one frame, in seconds")
    value = _unchecked(exposure)
    _core.validate(_ONE_BIT, value, 1)
    return value


def duration(name: str, value: object, *, zero: bool = False) -> float:
    """As `seconds`, for the argument `name`. With `zero`, it may be 0."""
    try:
        return 0.0 if zero and _unchecked(value) == 0 else seconds(value)
    except (ValueError, TypeError) as error:
        raise type(error)(str(error).replace("exposure", name)) from None


def schedule(exposures: object, frames: object) -> list[tuple[float, int]]:
    """(seconds, frames) from one exposure or several, and one frame count or one for each."""
    times, counts = one_or_several(exposures), one_or_several(frames)
    counts = counts * len(times) if len(counts) == 1 else counts
    if len(counts) != len(times):
        raise ValueError(f"there are {len(times)} exposures but {len(counts)} frame counts")
    return [
        (seconds(time), checks.integer("frames", count, 1, _core.MAX_SUM))
        for time, count in zip(times, counts, strict=True)
    ]


def one_or_several(value: object) -> list[object]:
    value = checks.scalar(value)
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(cast(Iterable[object], value)) if is_several else [value]


def _unchecked(time: object) -> float:
    """Exact arithmetic gives every spelling of one time the same float."""
    time = checks.scalar(time)
    # The Timedelta of pandas is a timedelta whose usual fields leave out its nanoseconds.
    if isinstance(time, datetime.timedelta) and hasattr(time, "to_timedelta64"):
        time = time.to_timedelta64()
    if isinstance(time, str):
        return _from_text(time)
    if isinstance(time, datetime.timedelta):
        return time / datetime.timedelta(seconds=1)
    if isinstance(time, np.timedelta64):
        return _from_numpy(time)
    try:
        return checks.real("exposure", time)
    except TypeError:
        raise TypeError(
            f"exposure must be a number of seconds, a timedelta or text such as '1ms', got {time!r}"
        ) from None


def _from_numpy(time: np.timedelta64) -> float:
    if np.isnat(time):
        raise ValueError("exposure is NaT, which is not a time")
    unit, multiple = np.datetime_data(time.dtype)
    if unit not in _NUMPY_UNITS:
        raise ValueError(
            f"exposure needs a unit of fixed length, as in np.timedelta64(10, 'us'), got {time!r}"
        )
    return float(int(time.astype(np.int64)) * multiple * _NUMPY_UNITS[unit])


def _from_text(text: str) -> float:
    # NFKC turns the micro sign into Greek mu, and no-break spaces into spaces.
    match = _SPELLING.fullmatch(unicodedata.normalize("NFKC", text).strip())
    # It would also turn 10² into 102.
    if match is None or any(unicodedata.category(letter) == "No" for letter in text):
        hint = "use a decimal point and no thousands separator" if "," in text else "write it"
        raise _unreadable(text, hint)
    number, divisor, typed_unit = match.groups()
    if typed_unit == "Ms":
        raise _unreadable(text, "Ms is the symbol of megaseconds; write ms")
    unit = re.sub(r"[\s-]", "", typed_unit.lower()).removesuffix(".")
    if unit not in _UNITS or (typed_unit and not unit):
        raise _unreadable(text, f"{typed_unit!r} is not a unit of time; write it")
    try:
        return float(Fraction(number) / Fraction(divisor or 1) * _UNITS[unit])
    except (ZeroDivisionError, OverflowError):
        return math.inf


def _unreadable(text: str, hint: str) -> ValueError:
    return ValueError(
        f"cannot read the exposure {text!r}: {hint}, as in 0.001, 1ms, 2.5us, 40ns or 1/1000"
    )


def describe(exposure: float) -> str:
    """An exposure in its most readable unit."""
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if exposure >= scale:
            return f"{exposure / scale:g} {unit}"
    return f"{exposure / 1e-9:g} ns"
