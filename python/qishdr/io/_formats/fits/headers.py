"""Finds the images in a FITS file.

astropy parses each header. We step from one to the next ourselves, because `astropy.io.fits.open`
drops a damaged extension and all that follow it with only a warning, and reads without limit
where a header has no end.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index
from ...._validation import checks
from ..common.streamed import StreamedArray
from . import cards
from .mosaic import Mosaic, mosaic_of
from .scale import Scale
from .source import Source, ends_at, open_source, require
from .tiles import Tiles

_CARD_BYTES = 80
_MOST_HEADER_BLOCKS = 2000
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


@dataclass(frozen=True)
class Image:
    """A header and data unit (HDU) that holds an array of two or more axes."""

    #: Its place among all the units, from 0.
    number: int
    name: str
    #: That of its data in the file.
    offset: int
    #: Without leading axes of length 1.
    shape: tuple[int, ...]
    scale: Scale
    #: In seconds, or NaN.
    exposure: float
    #: Whether its third axis counts colours.
    is_colour: bool
    tiles: Tiles | None
    mosaic: Mosaic

    @property
    def chunks(self) -> tuple[int, ...]:
        if self.tiles:
            return self.tiles.slab_shape
        return (*(1 for _ in self.shape[:-2]), *self.shape[-2:])

    @property
    def holds_plain_bytes(self) -> bool:
        scale = self.scale
        return scale.dtype == np.uint8 and scale.blank is None and self.tiles is None

    def values(self, source: Source, index: Index) -> NDArray[Any]:
        if self.tiles:
            return self.scale.values(self.tiles.read(source, index))
        stored = StreamedArray(source, self.offset, self.shape, self.scale.stored)
        return self.scale.values(stored[index])


def read_images(path: Path) -> tuple[list[Image], list[str]]:
    """The images, and what the user should know of the file."""
    images, exposure, extensions = [], math.nan, 0
    findings: list[str] = []
    with open_source(path) as source, warnings.catch_warnings():
        # Cameras write many cards that break the standard, but that do not concern the pixels.
        warnings.filterwarnings("ignore", module="astropy")
        for number, (header, offset) in enumerate(_units(path, source, findings.append)):
            if number == 0:
                exposure, extensions = _exposure(header, exposure), _extensions(header)
                primary = header
            if image := _image(header, primary, number, offset, exposure):
                images.append(image)
    # Programs that copy some extensions to a new file often keep the old count.
    if (missing := extensions - number) > 0:
        findings.append(
            f"it lacks {missing:,} of the extensions that NEXTEND counts, so it may be cut off"
        )
    return images, findings


def _units(path: Path, source: Source, warn: Callable[[str], None]) -> Iterator[tuple[Any, int]]:
    """Each header, and the offset of its data."""
    from astropy.io.fits import Header

    start, first_block = 0, source.read(cards.BLOCK_BYTES)
    if not first_block.startswith(b"SIMPLE"):
        raise ValueError("it is not a FITS file")
    while True:
        text = _header_bytes(source, start, first_block)
        header, offset = Header.fromstring(text), start + len(text)
        size = _data_bytes(header)
        yield header, offset
        start = offset + cards.padded(size)
        if ends_at(path, start):
            return
        if size:
            require(source, offset + size)
        source.seek(start)
        first_block = source.read(cards.BLOCK_BYTES)
        if not first_block.strip(b"\0 \r\n"):  # Some writers leave padding out, and some add more.
            return
        if not first_block.startswith(b"XTENSION"):
            if not _are_special_records(source, first_block):
                raise ValueError(f"it is cut off or damaged: no extension starts at byte {start:,}")
            warn(f"the records from byte {start:,} on are no extension, and are left out")
            return


def _are_special_records(source: Source, block: bytes) -> bool:
    """The standard lets whole blocks of any content follow the last unit, but no more units."""
    while len(block) == cards.BLOCK_BYTES:
        if block.startswith((b"XTENSION", b"SIMPLE  =")) or block.startswith(
            b"BITPIX", _CARD_BYTES
        ):
            return False
        block = source.read(cards.BLOCK_BYTES)
    return not block


def _header_bytes(source: Source, start: int, first_block: bytes) -> bytes:
    blocks = [first_block]
    while len(block := blocks[-1]) == cards.BLOCK_BYTES:
        if any(block.startswith(b"END     ", at) for at in range(0, len(block), _CARD_BYTES)):
            return b"".join(blocks)
        if len(blocks) == _MOST_HEADER_BLOCKS:
            raise ValueError(f"its header at byte {start:,} has no END")
        blocks.append(source.read(cards.BLOCK_BYTES))
    raise ValueError(f"it is cut off in the header at byte {start:,}")


def _data_bytes(header: Any) -> int:
    shape = cards.shape(header, "NAXIS")
    if header.get("GROUPS") is True:
        raise ValueError("it holds random groups, not images")
    samples = math.prod(shape) + cards.count(header, "PCOUNT", 0) if shape else 0
    return samples * _stored_type(header, "BITPIX").itemsize


def _stored_type(header: Any, key: str) -> np.dtype[Any]:
    if (bits := header.get(key)) not in _TYPES:
        raise ValueError(f"its {key} is {bits!r}, which is no type of FITS")
    return np.dtype(_TYPES[bits])


def _image(
    header: Any, primary: Any, number: int, offset: int, usual_exposure: float
) -> Image | None:
    extension = header.get("XTENSION", "IMAGE")
    is_tiled = extension == "BINTABLE" and header.get("ZIMAGE") is True
    if extension != "IMAGE" and not is_tiled:
        if extension not in ("BINTABLE", "TABLE", "A3DTABLE", "FOREIGN", "DUMP"):
            raise ValueError(f"its extension {number} is of the unknown type {extension!r}")
        return None
    prefix = "Z" if is_tiled else ""
    shape = cards.shape(header, f"{prefix}NAXIS")
    if len(shape) < 2 or 0 in shape:
        return None
    while len(shape) > 2 and shape[0] == 1:
        shape = shape[1:]
    checks.plausible_size(shape[-2:])
    return Image(
        number,
        str(header.get("EXTNAME") or ("" if number else "PRIMARY")),
        offset,
        shape,
        _scale(header, _stored_type(header, f"{prefix}BITPIX")),
        _exposure(header, usual_exposure),
        len(shape) > 2 and str(header.get("CTYPE3")).upper().startswith("RGB"),
        Tiles(header, offset, shape) if is_tiled else None,
        mosaic_of(header, primary, shape[-2]),
    )


def _scale(header: Any, stored: np.dtype[Any]) -> Scale:
    blank = header.get("BLANK", header.get("ZBLANK"))
    if stored.kind == "f" or not isinstance(blank, int):
        blank = None
    return Scale(stored, cards.number(header, "BSCALE", 1), cards.number(header, "BZERO", 0), blank)


def _extensions(header: Any) -> int:
    from astropy.io.fits import VerifyError

    try:
        return cards.count(header, "NEXTEND", 0)
    except (TypeError, ValueError, VerifyError):
        return 0


def _exposure(header: Any, default: float) -> float:
    from astropy.io.fits import VerifyError

    for key in ("EXPTIME", "EXPOSURE"):
        try:
            seconds = float(header[key])
        except (KeyError, TypeError, ValueError, VerifyError):
            continue
        if seconds > 0:
            return seconds
    return default
