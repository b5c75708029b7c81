"""The pages of one file, as a few numbers each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .directories import BYTE_COUNTS, OFFSETS, DamageError, Directories, File
from .layout import Layout, Writer, layout

_DESCRIPTION, _SOFTWARE, _METAMORPH_IMAGES, _MICRO_MANAGER = 270, 305, 33629, 51123
_OME = re.compile(rb"<(\w+:)?OME\s")

#: Where an image is. `start` is the offset of its samples, or DECODED; then it is image number
#: `number` of the page whose directory is at the offset `directory`.
IMAGE = np.dtype(
    [("path", "O"), ("layout", "O"), ("directory", "i8"), ("start", "i8"), ("number", "i4")]
)
DECODED = -1
Images = NDArray[Any]


@dataclass(frozen=True)
class Head:
    """What a file's first directory says of the whole."""

    ome: bytes | None
    imagej: bytes | None
    #: Whether tifffile noted the shape of each array that it wrote.
    is_shaped: bool
    metamorph_images: int
    writer: Writer
    #: Its descriptions and the name of its software, where ScanImage keeps its settings.
    notes: bytes


@dataclass(frozen=True)
class Pages:
    #: One for each page, thumbnails too.
    images: Images
    #: The offset and size of each page's text: Micro-Manager's notes, or else its description.
    texts: NDArray[np.int64]
    #: Whether damage ended the list.
    is_cut: bool = False

    def full(self) -> "Pages":
        """Those that are not thumbnails, levels of a pyramid, or masks."""
        if not any(one.is_thumbnail for one in layouts(self.images)):
            return self
        is_full = np.array([not one.is_thumbnail for one in self.images["layout"]])
        if not is_full.any():
            raise ValueError("it holds only thumbnails")
        return Pages(self.images[is_full], self.texts[is_full])


def read_head(file: File, *, is_brief: bool = False) -> Head:
    """Each file of a set may hold megabytes of the same XML. `is_brief` reads only its start."""
    first = file.first()
    texts = first.texts(_DESCRIPTION, 8192 if is_brief else None)
    ome = next((text for text in texts if _OME.search(text, 0, 4096)), None)
    imagej = next((text for text in texts if text.startswith((b"ImageJ=", b"SCIFIO="))), None)
    is_shaped = any(t.startswith(b"shape=") or (t[:1] == b"{" and b'"shape":' in t) for t in texts)
    software = first.texts(_SOFTWARE)
    is_tifffile = is_shaped or any(b"tifffile" in text for text in software)
    writer = Writer(file.byte_order, is_tifffile, palette_is_display=bool(ome or imagej))
    notes = b"\n".join([*texts, *software])
    return Head(ome, imagej, is_shaped, first.count(_METAMORPH_IMAGES), writer, notes)


def read_pages(file: File, writer: Writer, *, may_be_cut: bool = False) -> Pages:
    """With `may_be_cut`, damage only ends the list."""
    images, texts = [np.empty(0, IMAGE)], [np.empty((0, 2), np.int64)]
    try:
        for batch in file.batches():
            pages, is_whole = _read_batch(file, batch, writer)
            whole = len(batch) if is_whole.all() else int(is_whole.argmin())
            images.append(pages.images[:whole])
            texts.append(pages.texts[:whole])
            if whole < len(batch):
                raise DamageError(f"page {sum(map(len, images))} lacks some of its pixels")
    except DamageError:
        if not may_be_cut:
            raise
        return Pages(joined(images), np.concatenate(texts), is_cut=True)
    return Pages(joined(images), np.concatenate(texts))


def _read_batch(
    file: File, batch: Sequence[tuple[int, bytes]], writer: Writer
) -> tuple[Pages, NDArray[np.bool_]]:
    """The pages, and whether each has all its pixels."""
    images, texts = np.zeros(len(batch), IMAGE), np.zeros((len(batch), 2), np.int64)
    is_whole = np.zeros(len(batch), bool)
    images["path"], images["directory"] = file.path, [offset for offset, _ in batch]
    for group in file.alike([entries for _, entries in batch]):
        rows = group.rows
        images["layout"][rows] = shared = layout(group.layout_tags(), writer)
        images["start"][rows], is_whole[rows] = _starts(group, shared)
        tag = _MICRO_MANAGER if group.count(_MICRO_MANAGER) else _DESCRIPTION
        texts[rows, 0], texts[rows, 1] = group.text_places(tag)
    return Pages(images, texts), is_whole


def _starts(group: Directories, shared: Layout) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Where each page's samples start, if they lie with no gap, and whether all are there."""
    if not shared.strips == group.count(*OFFSETS) == group.count(*BYTE_COUNTS):
        raise DamageError(f"a page does not list its {shared.strips:,} strips or tiles")
    offsets, sizes = group.integers(*OFFSETS), group.integers(*BYTE_COUNTS)
    if shared.is_raw and shared.strips == 1:
        # Some cameras leave the size of a lone strip at 0, or give that of all the pages.
        sizes[(sizes == 0) | (sizes > shared.size)] = shared.size
    is_inside = (offsets > 0) & (sizes > 0) & (sizes <= group.file.size - offsets)
    is_whole = np.asarray(is_inside.all(1))
    if not shared.is_raw:
        return np.full(len(offsets), DECODED), is_whole
    total = sizes.sum(1)
    is_gapless = (offsets[:, :-1] + sizes[:, :-1] == offsets[:, 1:]).all(1)
    starts = np.where(is_gapless & (total == shared.size), offsets[:, 0], DECODED)
    return starts, is_whole & (total >= shared.size)


def layouts(images: Images) -> list[Layout]:
    """Each once, in order."""
    return list(dict.fromkeys(images["layout"]))


def joined(parts: Sequence[Images]) -> Images:
    filled = [part for part in parts if len(part)]
    return filled[0] if len(filled) == 1 else np.concatenate(parts, dtype=IMAGE)


def split(pages: Images, *, by_sample: bool = False) -> Images:
    """The images of volumes, and with `by_sample` also those of each sample, on their own."""
    if not by_sample and all(one.depth == 1 for one in layouts(pages)):
        return pages
    counts = np.array([one.depth * (one.samples if by_sample else 1) for one in pages["layout"]])
    if counts.sum() > len(pages) + (1 << 22):
        raise ValueError(f"it claims {counts.sum():,} images in {len(pages):,} pages")
    images = np.repeat(pages, counts)
    images["number"] = np.arange(len(images)) - np.repeat(counts.cumsum() - counts, counts)
    images["layout"] = [kind.one_sample if by_sample else kind.slice for kind in images["layout"]]
    skipped = images["number"] * np.array([one.size for one in images["layout"]])
    # Pages of several 1-bit samples are never raw, so each image starts on a whole byte.
    images["start"] += np.where(images["start"] == DECODED, 0, skipped)
    return images
