"""tifffile, which decodes the pages that are not plain rows of samples."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import fax

_FILTERS = threading.Lock()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """tifffile logs damage and goes on with fewer frames; here that is an error."""
    import tifffile

    thread, damage = threading.get_ident(), []

    def keep(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.ERROR:
            return True
        damage.append(record.getMessage())
        return False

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
    if damage:
        raise ValueError(f"it is cut off or damaged ({damage[0]})")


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
