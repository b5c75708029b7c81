"""The one image of a TIFF file."""

import itertools
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import checks

_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "CFA", "LINEAR_RAW")
#: The values of ExtraSamples for premultiplied and plain alpha.
_ALPHA = (1, 2)
#: The old and new kinds, whose decoders turn YCbCr into RGB.
_JPEG = (6, 7)


def decode(file: Any, warn: Callable[[str], None]) -> NDArray[Any]:
    """`file` is an open `tifffile.TiffFile`."""
    if _has_a_page_a_channel(file):
        checks.plausible_size(file.series[0].shape)
        return np.moveaxis(file.series[0].asarray(), 0, -1)
    page = _only_page(file)
    checks.plausible_size(page.shape)
    colours = getattr(page.photometric, "name", page.photometric)
    if colours not in _READABLE and not (colours == "YCBCR" and page.compression in _JPEG):
        raise ValueError(f"its colour space is {colours}, not grey or RGB")
    image: NDArray[Any] = page.asarray()
    image = _without_alpha(np.moveaxis(image, 0, -1) if page.axes == "SYX" else image, page)
    if colours == "PALETTE":
        image = _through_palette(image, page, warn)
    # tifffile tags bool arrays this way without inverting them.
    if colours == "MINISWHITE" and not (image.dtype == np.bool_ and _is_tifffiles(page)):
        warn("it says that zero is white; its values were read as stored, not inverted")
    if (orientation := page.tags.valueof("Orientation", 1)) != 1:
        warn(f"its Orientation is {int(orientation)}; it was read as stored, not turned upright")
    return image


def _has_a_page_a_channel(file: Any) -> bool:
    """tifffile calls any lone axis of an ImageJ file channels, so such a file must say more."""
    first = file.pages.first
    if not first.is_shaped and (file.imagej_metadata or {}).get("mode") != "composite":
        return False
    series = file.series
    return len(series) == 1 and series[0].axes == "CYX" and series[0].size == _stated_size(file)


def _stated_size(file: Any) -> int:
    """ImageJ and tifffile can write many images with only the first directory."""
    first = file.pages.first
    try:
        if first.is_shaped:
            return math.prod(map(int, json.loads(first.shaped_description)["shape"]))
        return int((file.imagej_metadata or {}).get("images", 1) * first.size)
    except (ValueError, TypeError, KeyError):
        return int(file.series[0].size)


def _only_page(file: Any) -> Any:
    pages = (entry.aspage() for entry in file.pages)
    full = list(itertools.islice((p for p in pages if not (p.is_reduced or p.is_mask)), 2))
    page = full[0] if full else file.pages.first
    images, rest = divmod(_stated_size(file), max(page.size, 1))
    holds_more = (page.is_imagej or page.is_shaped) and images > 1 and not rest
    if len(full) > 1 or page.imagedepth > 1 or holds_more:
        raise ValueError("it is a stack of images, not one")
    return page


def _is_tifffiles(page: Any) -> bool:
    return bool(page.is_shaped or page.software.startswith("tifffile"))


def _without_alpha(image: NDArray[Any], page: Any) -> NDArray[Any]:
    first_extra = page.samplesperpixel - len(page.extrasamples)
    alpha = [n for n, kind in enumerate(page.extrasamples, first_extra) if kind in _ALPHA]
    if not alpha:
        return image
    image = np.delete(image, alpha, -1)
    return image[..., 0] if image.shape[2:] == (1,) else image


def _through_palette(indices: NDArray[Any], page: Any, warn: Callable[[str], None]) -> NDArray[Any]:
    palette = page.colormap
    if palette is None or (palette != palette[0]).any():
        warn("it has a colour palette; the indices into it were read, not their colours")
        return indices
    # Entries have 16 bits, though some writers fill only the lower 8.
    depth = 8 if palette.max() < 256 else 16
    greys: NDArray[Any] = palette[0] >> max(depth - page.bitspersample, 0)
    return greys.take(indices)
