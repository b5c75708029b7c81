"""What files of named arrays have in common: which arrays to offer, and their axes' names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...._frames.series import Contents, Series
from ..._choose import USUAL_DATASETS
from ..._options import Options, axis_name

_SPELLINGS = {
    "time": r"(n|num)?_?(t|times?|time_?points?|frames?)(_?(index|number|id))?",
    "y": r"n?_?(y|rows?)|height|y_pixels?|pixels?_y",
    "x": r"n?_?(x|cols?|columns?)|width|x_pixels?|pixels?_x",
}
_MEANINGFUL = ("time", "y", "x", "colour", "channel", "z", "position")
_MOST_COLOURS = 4


def wanted(options: Options) -> str | None:
    return None if options.dataset is None else options.dataset.strip("/")


def contents(
    path: Path,
    options: Options,
    series: Sequence[Series],
    *,
    nested: Sequence[Series] = (),
    unread: Sequence[str] = (),
    suspects: Sequence[str] = (),
) -> Contents:
    """What to offer of the arrays that were found. A cube is one of three or more axes.

    Args:
        nested: Arrays behind links or in structs. They give way to a lone cube in `series`.
        suspects: Those of `unread` that cast doubt even on a cube, unless it has a usual name.
    """
    name, everything = wanted(options), [*series, *nested]
    # Only a file that holds nothing else can mean a vector as an image.
    offered = [one for one in everything if one.name == name or _has_images(one)]
    if len(everything) == 1 and len(everything[0].shape) == 2 and everything[0].shape != (1, 1):
        offered = everything
    cubes = [one for one in series if len(one.shape) >= 3]
    rivals = [one.name for one in nested if len(one.shape) >= 3]
    if name is None and not _has_usual_cube(everything):
        if len(cubes) == 1 and rivals:
            offered = [_with_finding(cubes[0], f"it also holds {listed(rivals)}")]
        if suspects:
            offered = [_with_finding(one, listed(suspects)) for one in offered]
    return Contents(path, offered, "dataset", unread)


def _has_usual_cube(series: Sequence[Series]) -> bool:
    return any(one.name in USUAL_DATASETS and len(one.shape) >= 3 for one in series)


def _with_finding(series: Series, reason: str) -> Series:
    """`series`, with a warning that it may not be the frames."""
    finding = f"{series.name} is read as the frames, but {reason}; choose with dataset (--dataset)"
    return replace(series, findings=(*series.findings, finding))


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)


def _has_images(series: Series) -> bool:
    return len(series.shape) > 2 or (len(series.shape) == 2 and 1 not in series.shape)


def named_axes(labels: object, shape: tuple[int, ...]) -> tuple[str, ...] | None:
    """`Series.axes` from a file's labels, some perhaps blank. None if they do not say enough."""
    if not isinstance(labels, list | tuple) or len(labels) != len(shape):
        return None
    names = [_usual_name(label) for label in labels]
    unknown = [axis for axis, name in enumerate(names) if name not in _MEANINGFUL]
    if _ends_in_colours(names, shape):
        names[unknown.pop()] = "colour"
    if "time" in names:
        for name in ("x", "y"):
            if name not in names and unknown:
                names[unknown.pop()] = name
    for axis in unknown:
        names[axis] = names[axis] or (f"axis{axis}" if "time" in names else "time")
    return tuple(names) if {"y", "x"} <= set(names) and len(set(names)) == len(names) else None


def time_axis(axes: Sequence[str] | None, given: int | None) -> int:
    if given is not None:
        return given
    return axes.index("time") if axes and "time" in axes else 0


def _ends_in_colours(names: Sequence[str], shape: tuple[int, ...]) -> bool:
    """Whether a last axis with a name such as "band" is the C of (T, H, W, C)."""
    if len(names) != 4 or names[-1] in _MEANINGFUL or "colour" in names:
        return False
    is_short, is_after_image = shape[-1] <= _MOST_COLOURS, set(names[1:3]) == {"y", "x"}
    if names[0] != "time":
        return is_short and is_after_image
    return is_after_image or (is_short and not set(names[1:3]) & set(_MEANINGFUL))


def _usual_name(label: object) -> str:
    name = axis_name(label).strip(".") if isinstance(label, str) else ""
    return next((usual for usual, form in _SPELLINGS.items() if re.fullmatch(form, name)), name)
