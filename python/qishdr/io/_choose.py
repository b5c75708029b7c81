"""The one place that chooses frames from what a file holds, or says why it cannot."""

from collections.abc import Mapping, Sequence

from .._files.errors import FileError
from .._frames.series import Contents, Series
from .._frames.stack import Stack
from .._validation import checks
from ._options import Options, axis_name

USUAL_DATASETS = ("frames", "quantaframes", "data", "OUTPUT")
_IMAGE_AXES = ("y", "x", "colour")
#: More samples than this in a pixel are not its colours.
_MOST_COLOURS = 4


class ChoiceNeededError(FileError):
    """The file is sound, but an option must say which frames are meant."""


def choose(contents: Contents, options: Options) -> Stack:
    wanted = dict(options.selection)
    series = _choose_series(contents, options, wanted)
    if min(series.shape, default=1) <= 0:
        raise ValueError(f"there are no frames: its shape is {series.shape}")
    names = axis_names(series, options)
    selected = _selected(series, names, wanted)
    image = tuple(names.index(n) for n in _IMAGE_AXES if n in names)
    image = tuple(axis for axis in image if axis not in selected)
    if _has_x_as_rows(series, names):
        image = tuple(sorted(image))
    others = [axis for axis in range(len(names)) if axis not in (*image, *selected)]
    long = [axis for axis in others if series.shape[axis] > 1]
    if len(long) > 1:
        sizes = ", ".join(f"{names[axis]} ({series.shape[axis]})" for axis in long)
        extra = [names[axis] for axis in long if names[axis] != "time"][-(len(long) - 1) :]
        raise ChoiceNeededError(
            f"{contents.path}: it is a hyperstack with the axes {sizes}, of which only one can be "
            f"frames; choose with {select_option(dict.fromkeys(extra, 0))}"
        )
    is_guessed = series.axes is None and options.frame_axis is None and len(names) == 3
    return Stack(series, long[0] if long else None, image, selected, is_guessed)


def findings(stack: Stack, options: Options) -> list[str]:
    """What the user should know about this choice."""
    names, found = axis_names(stack.series, options), list(stack.series.findings)
    is_channels = stack.time_axis is not None and names[stack.time_axis] == "channel"
    if is_channels and len(stack) <= _MOST_COLOURS:
        found.append(
            f"its {len(stack)} channels are read as frames; to read one channel, give "
            + select_option({"channel": 0})
        )
    if _has_x_as_rows(stack.series, names):
        found.append(
            f"its axes are ({', '.join(names)}), and are read in that order, so x counts the rows "
            "and the image may be transposed; to accept that, give frame_axis=0 (--frame-axis 0)"
        )
    return found


def _has_x_as_rows(series: Series, names: list[str]) -> bool:
    """Whether it has the usual layout, but for x before y. Many writers call the rows x."""
    if series.column_major or series.packing:  # The format itself fixes the order.
        return False
    return names == ["x", "y"] or names[1:] in (["x", "y"], ["x", "y", "colour"])


def select_option(choice: Mapping[str, int]) -> str:
    pairs = ", ".join(f'"{name}": {index}' for name, index in choice.items())
    flags = " ".join(f"--select {name}={index}" for name, index in choice.items())
    return f"select={{{pairs}}} ({flags})"


def axis_names(series: Series, options: Options) -> list[str]:
    """A different name for each stored axis; "y" and "x" are among them."""
    names = [axis_name(name) for name in series.axes or ()]
    is_named = {"y", "x"} <= set(names) and len(set(names)) == len(series.shape)
    if is_named and options.frame_axis is None:
        follows_image = names[-2] == "x" or names[1:-1] == ["x", "y"]
        if names[-1] == "channel" and "colour" not in names and follows_image:
            names[-1] = "colour"
        return names
    order = -1 if series.column_major else 1
    return _usual_names(series.shape[::order], series.frame_axis, options.frame_axis)[::order]


def _usual_names(shape: tuple[int, ...], usual: int, given: int | None) -> list[str]:
    """Names for the axes of an array that has none, in its writer's order."""
    if len(shape) == 2:
        return ["y", "x"]
    if not 2 < len(shape) <= 8:
        raise ValueError(f"its shape is {shape}, not (H, W), (T, H, W) or (T, H, W, C)")
    time = checks.integer(
        "frame_axis", usual if given is None else given, -len(shape), len(shape) - 1
    )
    time %= len(shape)
    rest = [size for axis, size in enumerate(shape) if axis != time]
    names = ["y", "x", "colour"][: len(rest)]
    # (T, 2, H, W) and (1, T, H, W) are not images of W colours.
    is_short = min(shape[time], *rest[:2]) == 1 or rest[0] <= _MOST_COLOURS
    if len(rest) > 3 or (len(rest) == 3 and given is None and rest[2] > _MOST_COLOURS and is_short):
        names = _names_beside_image(rest, image_first=time == len(shape) - 1)
    names.insert(time, "time")
    return names


def _names_beside_image(sizes: Sequence[int], *, image_first: bool) -> list[str]:
    """The image is the two axes farthest from time, leaving out any of length 1."""
    long = [axis for axis, size in enumerate(sizes) if size > 1]
    long = long if len(long) >= 2 else list(range(len(sizes)))
    image = long[:2] if image_first else long[-2:]
    if not image_first and len(long) > 2 and sizes[long[-1]] <= _MOST_COLOURS:
        image = long[-3:]
    named = dict(zip(image, _IMAGE_AXES, strict=False))
    others = iter(["channel", "z", "position", "axis4", "axis5"])
    return [named.get(axis) or next(others) for axis in range(len(sizes))]


def _selected(series: Series, names: list[str], wanted: Mapping[str, int | str]) -> dict[int, int]:
    selected = {}
    for key, index in wanted.items():
        name = "colour" if key == "channel" and key not in names else key
        if name not in names or name in ("y", "x"):
            # Every file has one of each thing that it does not count.
            if index == 0 and key in ("channel", "position", "z", "time"):
                continue
            known = ", ".join(n for n in names if n not in ("y", "x")) or "none"
            raise ValueError(f"it has no axis {key!r} to select from; its axes are: {known}")
        axis = names.index(name)
        selected[axis] = checks.integer(f"the selected {key}", index, 0, series.shape[axis] - 1)
    return selected


def _choose_series(contents: Contents, options: Options, wanted: dict[str, int | str]) -> Series:
    """Takes the key that it uses out of `wanted`."""
    series = contents.series
    listing = ", ".join(f"{one.name} {one.shape}".strip() for one in series[:20]) or "no arrays"
    listing += " and more" * (len(series) > 20)
    listing += "".join(f"; {reason}" for reason in contents.unread)
    has_positions = any("position" in map(axis_name, one.axes or ()) for one in series)
    key = (
        "position" if "series" not in wanted and len(series) > 1 and not has_positions else "series"
    )
    name = options.dataset.strip("/") if options.dataset is not None else wanted.pop(key, None)
    if isinstance(name, int):
        return series[checks.integer(f"the selected {key}", name, 0, len(series) - 1)]
    if name is not None:
        noun = "dataset" if contents.chosen_by == "dataset" else "series"
        if found := [one for one in series if one.name == name]:
            return found[0]
        raise ValueError(f"it has no {noun} {name!r}; it holds {listing}")
    likely = _likely_datasets(contents) if contents.chosen_by == "dataset" else series
    if len(likely) == 1:
        return likely[0]
    if not likely:
        raise ValueError(f"its frames cannot be found: it holds {listing}")
    if contents.chosen_by == "dataset":
        raise ChoiceNeededError(
            f"{contents.path}: it holds {listing}; name the frames with dataset (--dataset)"
        )
    raise ChoiceNeededError(
        f"{contents.path}: it holds {len(series)} series, such as stage positions: {listing}; "
        f"choose one with {select_option({'series': 0})}"
    )


def _likely_datasets(contents: Contents) -> Sequence[Series]:
    stacks = [one for one in contents.series if len(one.shape) >= 3]
    if stacks:
        return [one for one in stacks if one.name in USUAL_DATASETS] or stacks
    usual = [one for one in contents.series if one.name in USUAL_DATASETS]
    images = [one for one in contents.series if len(one.shape) == 2 and one.shape != (1, 1)]
    # A lone image beside something unread is more likely a map than the frames.
    return [] if contents.unread else usual or images or contents.series
