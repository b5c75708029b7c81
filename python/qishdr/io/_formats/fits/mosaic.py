"""The Bayer pattern, from the keys that astronomy cameras write."""

from typing import Any, NamedTuple

from ...._colour import mosaics

_NO_FILTERS = ("", "NONE", "MONO", "FALSE")


class Mosaic(NamedTuple):
    #: That of the rows as they are stored.
    pattern: mosaics.Pattern | None = None
    doubt: str | None = None


def mosaic_of(header: Any, primary: Any, height: int) -> Mosaic:
    """An extension takes the keys that it lacks from the primary header."""
    from astropy.io.fits import VerifyError

    def value(key: str, default: object) -> str:
        return str(header.get(key, primary.get(key, default))).strip().upper()

    try:
        if (name := value("BAYERPAT", "")) in _NO_FILTERS:
            return Mosaic()
        top, left = (round(float(value(key, 0))) for key in ("YBAYROFF", "XBAYROFF"))
        pattern, order = mosaics.checked(name), value("ROWORDER", "")
    except (ValueError, OverflowError, VerifyError):
        return Mosaic(
            None, "its BAYERPAT or its offsets name no Bayer pattern, so it is read as grey"
        )
    assert pattern is not None
    if order != "BOTTOM-UP":
        return Mosaic(mosaics.shifted(pattern, top, left))
    # The pattern starts at the top of the picture, which is then the last stored row.
    stored = mosaics.shifted(pattern, top + height - 1, left)
    if height % 2:
        return Mosaic(stored)
    doubt = (
        f"its rows are bottom-up, so its BAYERPAT is read as {stored} in their stored order; some "
        f"programs mean {mosaics.shifted(stored, 1, 0)}, so check the colours and give bayer "
        "(--bayer)"
    )
    return Mosaic(stored, doubt)
