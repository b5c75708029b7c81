"""visionsim data sets: transforms.json, which lists frames in .npy shards or PNG files.

The index of an older set lists no shards. Its frames are all of frames.npy, or of a folder.
"""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...._files.errors import naming
from ...._frames.series import Contents, Packing
from ...._validation import checks
from ..._mapped import FileArray
from ..._options import Options
from ..._paths import expand
from .. import png
from ..names import VISIONSIM_INDEX, VISIONSIM_OLD_FILE
from ..numpy import npy

_KEYS = ("frames", "file_path", "offset", "bitpack", "bitpack_dim", "h", "w", "bitplanes")
_LARGE = 2**48
_ROWS, _COLUMNS = 1, 2

_Keys = dict[str, Any]


class _Layout(NamedTuple):
    """What the index says of a frame. None where it says nothing."""

    height: int | None
    width: int | None
    #: The axis of (N, H, W, C) that holds eight pixels a byte.
    packed_axis: int | None


@dataclass
class _Span:
    """Frames that follow each other both in the index and in one shard."""

    file: str
    layout: _Layout
    start: int
    stop: int


def describe(paths: Sequence[Path], options: Options) -> list[Contents]:
    contents = []
    for path in paths:
        folder = path if path.is_dir() else path.parent
        with naming(folder / VISIONSIM_INDEX):
            shared, frames = _read_index(folder / VISIONSIM_INDEX)
            summed = _summed(shared, frames)
            for part in _describe_set(folder, shared, frames, options):
                series = [replace(one, summed=summed) for one in part.series]
                contents.append(replace(part, series=series))
    return contents


def _read_index(path: Path) -> tuple[_Keys, list[_Keys]]:
    """The keys that hold for all frames, and each frame's own."""

    def without_poses(keys: _Keys) -> _Keys:
        return {key: keys[key] for key in _KEYS if keys.get(key) is not None}

    try:
        index = json.loads(path.read_bytes(), object_hook=without_poses)
    except ValueError as error:
        raise ValueError(f"it is cut off, or not JSON ({error})") from error
    frames = index.pop("frames", []) if isinstance(index, dict) else None
    if not (isinstance(frames, list) and all(isinstance(frame, dict) for frame in frames)):
        raise ValueError("it does not hold a list of frames")
    return index, frames


def _describe_set(
    folder: Path, shared: _Keys, frames: list[_Keys], options: Options
) -> list[Contents]:
    if any("offset" in frame or _names_shard(frame) for frame in frames):
        read_shard = functools.cache(_read_shard)
        return [
            _describe_span(read_shard(folder / span.file), span) for span in _spans(shared, frames)
        ]
    file = folder / (shared.get("file_path") or VISIONSIM_OLD_FILE)
    if not file.is_file():
        if any("file_path" in frame for frame in frames):
            return png.describe([_picture(folder, frame) for frame in frames], options)
        if (folder / "frames").is_dir():
            return png.describe(expand(folder / "frames"), options)
    shard = _read_shard(file)
    layout = _layout(shared | frames[0] if frames else shared)
    return [_describe_span(shard, _Span(file.name, layout, 0, shard.sizes[0]))]


def _names_shard(frame: _Keys) -> bool:
    return str(frame.get("file_path")).lower().endswith(".npy")


def _file_path(keys: _Keys) -> str:
    if not isinstance(name := keys.get("file_path"), str):
        raise ValueError("one of its frames has no file_path")
    return name


def _picture(folder: Path, frame: _Keys) -> Path:
    """Indices in the style of NeRF leave out the suffix."""
    path = folder / _file_path(frame)
    return path if path.suffix else path.with_suffix(".png")


def _whole(value: object) -> object:
    """JSON's writers may give 8 as 8.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _layout(keys: _Keys) -> _Layout:
    def whole(key: str) -> int | None:
        value = _whole(keys.get(key))
        return None if value is None else checks.integer(key, value, 0, _LARGE)

    axis = None
    if keys.get("bitpack", "bitpack_dim" in keys):
        axis = keys.get("bitpack_dim", _COLUMNS)
        if axis not in (_ROWS, _COLUMNS):
            raise ValueError(f"bitpack_dim is {axis!r}; only 1 (height) and 2 (width) are read")
    return _Layout(whole("h"), whole("w"), axis)


def _spans(shared: _Keys, frames: list[_Keys]) -> list[_Span]:
    spans: list[_Span] = []
    for number, own in enumerate(frames):
        keys = shared | own
        file, layout = _file_path(keys), _layout(keys)
        offset = checks.integer(f"the offset of frame {number}", keys.get("offset"), 0, _LARGE)
        if spans and (spans[-1].file, spans[-1].layout, spans[-1].stop) == (file, layout, offset):
            spans[-1].stop += 1
        else:
            spans.append(_Span(file, layout, offset, offset + 1))
    return spans


class _Shard(NamedTuple):
    array: FileArray
    column_major: bool

    @property
    def order(self) -> slice:
        """Turns the stored order of axes into (N, H, W, C), and back."""
        return slice(None, None, -1 if self.column_major else 1)

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.array.shape[self.order]


def _read_shard(path: Path) -> _Shard:
    with naming(path):
        shard = _Shard(*npy.locate(path))
        if len(shard.sizes) not in (3, 4):
            raise ValueError(f"its shape is {shard.sizes}, not (N, H, W) or (N, H, W, C)")
    return shard


def _describe_span(shard: _Shard, span: _Span) -> Contents:
    array, layout = shard.array, span.layout
    with naming(array.path):
        _check_shard(shard.sizes, span)
    sizes = [span.stop - span.start, *shard.sizes[1:]]
    if sizes[3:] == [4]:
        sizes[3] = 3  # Alpha is not light.
    skipped = span.start * array.strides[shard.order][0]
    part = replace(array, offset=array.offset + skipped, shape=tuple(sizes[shard.order]))
    axes = ("time", "y", "x", "colour")
    series = part.series(column_major=shard.column_major, depths=frozenset([8]))
    if layout.packed_axis == _ROWS:
        # Packed columns are summed as if they were rows, and the result is transposed.
        axes = ("time", "x", "y", "colour")
        transpose = functools.partial(np.swapaxes, axis1=1, axis2=2)
        series = replace(series, packing=Packing("big", layout.height), arrange=transpose)
    elif layout.packed_axis == _COLUMNS:
        series = replace(series, packing=Packing("big", layout.width))
    else:
        series = replace(series, packing=False)
    return Contents(array.path, [replace(series, axes=axes[: len(sizes)][shard.order])])


def _check_shard(sizes: tuple[int, ...], span: _Span) -> None:
    if span.stop > sizes[0]:
        raise ValueError(
            f"it holds {sizes[0]} frames, but the index has the offset {span.stop - 1}"
        )
    layout = span.layout
    sides = ((_ROWS, "h", "rows", layout.height), (_COLUMNS, "w", "columns", layout.width))
    for axis, key, noun, stated in sides:
        is_packed = axis == layout.packed_axis
        if stated is not None and sizes[axis] != ((stated + 7) // 8 if is_packed else stated):
            found = f"{sizes[axis]} {'packed ' if is_packed else ''}{noun}"
            raise ValueError(f"its frames have {found}, but {key} is {stated}")


def _summed(shared: _Keys, frames: list[_Keys]) -> int:
    """`bitplanes` is the number of 1-bit frames in each image."""
    usual = shared.get("bitplanes", 1)
    first, *others = {frame.get("bitplanes", usual) for frame in frames or [shared]}
    if others:
        raise ValueError(f"its frames differ in bitplanes: {first} and {others[0]}")
    return checks.integer("bitplanes", _whole(first), 1, 2**32 - 1)
