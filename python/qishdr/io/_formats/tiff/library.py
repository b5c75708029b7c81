"""tifffile, which decodes the pages that are not plain rows of samples."""

import itertools
import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import fax
from .directories import BYTE_COUNTS, OFFSETS, DamageError, open_file

_FILTERS = threading.Lock()
#: A longer stack need not be parsed to be refused as an image.
_MOST_CHECKED = 64


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Its log of damage is silenced. Callers look for damage themselves, as a log can be off."""
    import tifffile

    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno < logging.ERROR

    logger = logging.getLogger("tifffile")
    # A new list, because other threads may be running through the old one.
    with _FILTERS:
        logger.filters = [*logger.filters, keep]
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        with _FILTERS:
            logger.filters = [other for other in logger.filters if other is not keep]


@contextmanager
def checked(path: Path) -> Iterator[Any]:
    """As `opened`, but refuses the damage that tifffile would pass over."""
    with open_file(path) as own:
        counts = {at: len(entries) // own.entry.itemsize for at, entries in own.chain()}
    with opened(path) as file:
        if len(file.pages) != len(counts):
            raise DamageError(f"only {len(file.pages):,} of its {len(counts):,} pages can be read")
        for entry in itertools.islice(file.pages, _MOST_CHECKED):
            page = entry.aspage()
            if len(page.tags) < counts.get(page.offset, 0):
                raise DamageError(f"a tag of page {page.index} cannot be read")
            strips = math.prod(page.chunked)
            for codes in (OFFSETS, BYTE_COUNTS):
                if not any(page.tags[c].count == strips for c in codes if c in page.tags):
                    raise DamageError(f"a page does not list its {strips:,} strips or tiles")
        yield file


def decode(file: Any, directory: int) -> NDArray[Any]:
    """The page whose directory is at that offset, as (S, depth, H, W, S).

    The samples lie along the first axis if the page is planar, and otherwise along the last.
    """
    import tifffile

    file.filehandle.seek(directory)
    try:
        page = tifffile.TiffPage(file, index=0 if directory == file.pages.first.offset else 1)
    except (tifffile.TiffFileError, TypeError) as error:
        raise ValueError(f"it changed after it was opened, or is damaged ({error})") from error
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    if max(start + size for start, size in strips) > file.filehandle.size:
        raise ValueError("it shrank after it was opened")
    try:
        if page.compression in fax.COMPRESSIONS and not _has_codec(page.compression):
            return fax.decode(page)
        return page.asarray(squeeze=False, maxworkers=1)
    except (ValueError, TypeError) as error:
        raise ValueError(f"a page cannot be decoded ({error})") from error


def _has_codec(compression: int) -> bool:
    import tifffile

    return compression in tifffile.TIFF.DECOMPRESSORS
