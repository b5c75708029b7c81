"""Printing to a stream whose code page lacks some characters, as is usual on Windows."""

import codecs
import io
import sys

_IN_ASCII = {
    "σ": "sigma",
    "μ": "u",
    "µ": "u",
    "−": "-",
    "⁻": "-",
    "×": "x",
    "²": "^2",
    "·": "*",
    "±": "+-",
    "≤": "<=",
    "≥": ">=",
}


def allow_any_text() -> None:
    """Our own symbols are then spelled out, and any other is escaped, so that nothing is lost."""
    codecs.register_error(__name__, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors=__name__)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _IN_ASCII.get(character) or ascii(character)[1:-1], error.start + 1
