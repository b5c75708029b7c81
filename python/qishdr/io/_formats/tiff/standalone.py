"""The axes of a file that stands alone, from the notes of ImageJ, MetaMorph or tifffile."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._files.images import UNITS
from . import scanimage
from .directories import DamageError, File
from .grid import Grid, by_shape, checked_axes, in_file_order
from .layout import Layout
from .pages import DECODED, Head, Images, Pages, joined, layouts, split

_IMAGEJ_AXES = {"t": ("time", b"frames"), "z": ("z", b"slices"), "c": ("channel", b"channels")}
_LETTERS = {"T": "time", "C": "channel", "Z": "z", "R": "position", "P": "phase", "A": "angle"}
_LETTERS |= {"H": "lifetime", "E": "wavelength", "M": "tile"}
#: For axes that tifffile was not told the meaning of, in order.
_SPARE_NAMES = ("time", "channel", "z", "position", *(f"axis{n}" for n in range(4, 64)))
_PLANAR_FINDING = (
    "its planes are read as colours, and a fourth as alpha, which is left out; tifffile also tags "
    '3 or 4 frames or channels so, unless they are saved with photometric="minisblack"'
)
#: What follows a smaller image could be a multiple of its size by chance.
_SMALLEST_TELLING_IMAGE = 64


def grids(file: File, head: Head, pages: Pages) -> list[Grid]:
    found = _noted_grids(file, head, pages.full())
    if len(found) > 1:
        return found
    if found[0].size == len(pages.images) == 1 and (more := _images_after(file, pages.images)):
        finding = (
            f"it is read as one frame, but the bytes of {more:,} more follow it; the description "
            "that would count them may be damaged"
        )
        return [found[0].with_findings(finding)]
    return [scanimage.with_channels(found[0], head.notes)]


def _images_after(file: File, pages: Images) -> int:
    """The number of images that would exactly fill the file after its only page."""
    start, size = int(pages[0]["start"]), pages[0]["layout"].size
    if start < pages[0]["directory"] or size < _SMALLEST_TELLING_IMAGE:
        return 0
    held, rest = divmod(file.size - start, size)
    return 0 if rest else held - 1


def _noted_grids(file: File, head: Head, pages: Pages) -> list[Grid]:
    if head.imagej and UNITS.encode() in head.notes:  # Our own files have a page for each colour.
        return [_with_colours(grid) for grid in _imagej(file, head.imagej, pages.images)]
    if head.is_shaped:
        return _shaped(file, pages)
    if head.imagej:
        return _imagej(file, head.imagej, pages.images)
    if head.metamorph_images > len(pages.images):
        return [_continued(file, {"time": head.metamorph_images}, pages.images)]
    found = in_file_order(split(pages.images))
    if head.writer.is_tifffile and any(one.is_planar for one in layouts(pages.images)):
        return [grid.with_findings(_PLANAR_FINDING) for grid in found]
    return found


def _with_colours(grid: Grid) -> Grid:
    axes = {"colour" if name == "channel" else name: size for name, size in grid.axes.items()}
    return replace(grid, axes=axes)


def _continued(file: File, axes: Mapping[str, int], pages: Images) -> Grid:
    """A file with one directory, whose frames follow its image."""
    count, first = math.prod(axes.values()), pages[0]
    if len(pages) > 1 or first["start"] == DECODED or first["layout"].depth > 1:
        raise DamageError(f"it has {len(pages):,} of its {count:,} pages")
    held = (file.size - int(first["start"])) // first["layout"].size
    if held < count:
        raise DamageError(f"it has {held:,} of its {count:,} images")
    return Grid(axes, pages, is_continued=True)


def _imagej(file: File, description: bytes, pages: Images) -> list[Grid]:
    notes = dict(re.findall(rb"(?m)^(\w+)=(\S*)", description))
    order = notes.get(b"order", b"").decode("latin-1").lower()
    fastest_first = order if sorted(order) == sorted("czt") else "czt"
    named = [_IMAGEJ_AXES[letter] for letter in reversed(fastest_first)]
    try:
        axes = {name: int(notes.get(key, 1)) for name, key in named}
        stated = int(notes.get(b"images", 1))
    except ValueError as error:
        raise DamageError("its ImageJ description has a length that is no number") from error
    # Bio-Formats counts the colours of a pixel as channels.
    if axes["channel"] == pages[0]["layout"].samples and len(pages) < math.prod(axes.values()):
        colours, axes["channel"] = axes["channel"], 1
        stated = stated // colours if stated == colours * math.prod(axes.values()) else stated
    size = math.prod(checked_axes(axes).values())
    count = max(stated, size, len(pages))
    if count != size:
        if sum(length > 1 for length in axes.values()) < 2 and axes["channel"] == 1:
            axes = {"time": count}
        elif count % size == 0:
            axes = {"repeat" if axes["time"] > 1 else "time": count // size} | _long(axes)
        elif len(_long(axes)) == 1:  # tifffile calls any lone axis channels.
            axes = {"time": count}
        else:
            raise ValueError(f"it is a hyperstack with the axes {axes}, but has {count:,} images")
    if len(pages) < count:
        return [_continued(file, axes, pages)]
    return [Grid(axes, pages)] if len(by_shape(pages)) == 1 else in_file_order(pages)


def _long(axes: Mapping[str, int]) -> dict[str, int]:
    return {name: length for name, length in axes.items() if length > 1}


class _Write(NamedTuple):
    """The array of one call to tifffile."""

    axes: Mapping[str, int]
    pages: int
    #: Whether the samples of its planar pages are images of their own.
    by_sample: bool = False
    is_truncated: bool = False
    name: str = ""
    #: Whether it loses a sample as alpha, which its writer may not have meant as such.
    is_doubtful: bool = False


def _shaped(file: File, pages: Pages) -> list[Grid]:
    """Writes that differ only in their number of frames are one series."""
    parts: dict[tuple[tuple[tuple[str, int], ...], tuple[int, ...]], list[Images]] = {}
    names, findings = set(), set()
    for write, own in _writes(file, pages):
        if len(own) < write.pages:
            if write.is_truncated and len(pages.images) == 1:
                return [_continued(file, write.axes, split(own, by_sample=write.by_sample)[:1])]
            raise DamageError(f"an array in it has {len(own):,} of its {write.pages:,} pages")
        inner = list(_long(write.axes).items())
        inner = inner[1:] if inner and inner[0][0] == "time" else inner
        for shape, images in by_shape(split(own, by_sample=write.by_sample)).items():
            parts.setdefault((tuple(inner), shape), []).append(images)
        names.add(write.name)
        if write.is_doubtful:
            findings.add(_PLANAR_FINDING)
    found = []
    for (pairs, _), same in parts.items():
        axes, images = dict(pairs), joined(same)
        outer = {"repeat" if "time" in axes else "time": len(images) // math.prod(axes.values())}
        found.append(Grid(outer | axes, images, findings=list(findings)))
    if len(found) == 1 and len(named := sorted(names - {""})) > 1:
        finding = f"its series {named[0]!r} and {named[1]!r} are read as frames of one scene"
        return [found[0].with_findings(f"{finding}; to read them apart, give frame_range")]
    return found


def _writes(file: File, pages: Pages) -> Iterator[tuple[_Write, Images]]:
    """Each write with its pages. Single frames in a row come as one."""
    images, done = pages.images, 0
    for index in _heads(pages):
        if index < done:
            continue
        text = file.read(*pages.texts[index].tolist())
        if (write := _write(text, images["layout"][index])) is None:
            continue
        own = images[index : index + (1 if write.is_truncated else write.pages)]
        if len(by_shape(own)) > 1:
            continue
        if index > done:
            yield _Write({}, index - done), images[done:index]
        yield write, own
        done = index + write.pages
    if done < len(images):
        yield _Write({}, len(images) - done), images[done:]


def _heads(pages: Pages) -> list[int]:
    """The pages whose description may tell of more than one frame."""
    images, has_text = pages.images, pages.texts[:, 1] > 0
    may_tell = np.ones(len(images), bool)
    if not any(one.is_planar or one.depth > 1 for one in layouts(images)):
        smallest = min(one.size for one in layouts(images))
        has_room = np.diff(images["start"]) >= 2 * smallest
        may_tell[1:-1] = (has_room | ~has_text[1:])[1:]
    return [int(index) for index in np.flatnonzero(has_text & may_tell)]


def _write(description: bytes, layout: Layout) -> _Write | None:
    """None if the description is not tifffile's, or no longer fits the page."""
    text = description.rstrip(b"\0 ").decode(errors="replace")
    if old := re.fullmatch(r"shape=\(([\d, ]*?),?\)", text):
        text = f'{{"shape": [{old[1]}]}}'
    try:
        notes = json.loads(text)
        shape = [int(length) for length in notes["shape"]]
    except (ValueError, TypeError, KeyError):
        return None
    letters = notes.get("axes")
    is_lettered = isinstance(letters, str) and len(letters) == len(shape)
    letters = letters.upper() if is_lettered else "Q" * len(shape)

    pixels = layout.height * layout.width
    pages, rest = divmod(math.prod(shape), layout.depth * pixels * layout.samples)
    if rest or pages < 1 or min(shape) < 1 or len(shape) > len(_SPARE_NAMES):
        return None
    by_sample = layout.is_planar and _samples_are_images(shape, letters, layout, pages)
    leading = _leading(shape, pixels if by_sample else pixels * layout.samples)
    if leading is None:
        return None
    axes = dict(zip(_names(letters[:leading]), shape, strict=False))
    loses_sample = layout.is_planar and not by_sample and len(layout.colours) < layout.samples
    return _Write(
        checked_axes(axes),
        pages,
        by_sample,
        is_truncated=notes.get("truncated") is True,
        name=str(notes.get("name", "")),
        is_doubtful=loses_sample and "S" not in letters,
    )


def _leading(shape: list[int], image_size: int) -> int | None:
    """How many axes come before those of an image."""
    return next((n for n in range(len(shape) + 1) if math.prod(shape[n:]) == image_size), None)


def _samples_are_images(shape: list[int], letters: str, layout: Layout, pages: int) -> bool:
    """tifffile stores an axis of 3 or 4 images as the colours of a planar page."""
    leading = _leading(shape, layout.height * layout.width)
    if not leading or letters[leading - 1] == "S":
        return False
    letter = letters[leading - 1]
    may_be_colours = letter == "Q" or (letter == "C" and layout.samples == 3)
    return pages == 1 or not may_be_colours


def _names(letters: str) -> list[str]:
    given = [_LETTERS.get(letter) for letter in letters]
    spare = (name for name in _SPARE_NAMES if name not in given)
    return [name if name and name not in given[:n] else next(spare) for n, name in enumerate(given)]
