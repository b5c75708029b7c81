"""Removing temporary files when a signal ends the process, which skips `finally` blocks."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import _system

#: The temporary files of all threads, each with its process, since a fork inherits this.
_owners: dict[Path, int] = {}


@contextmanager
def removed_afterwards(temporary: Path) -> Iterator[None]:
    """Remove this file or folder when the block ends, or when a signal ends the process.

    A signal that the program handles or ignores is left to it.
    """
    _owners[temporary] = os.getpid()
    borrowed = list(filter(_system.is_unhandled, _system.ENDING_SIGNALS))
    try:
        for number in borrowed:
            signal.signal(number, _clean_up_and_end)
    except ValueError:  # Only the main thread may set a handler.
        borrowed = []
    try:
        yield
    finally:
        try:
            _remove(temporary)
        finally:
            del _owners[temporary]
            for number in borrowed:
                signal.signal(number, signal.SIG_DFL)


def _clean_up_and_end(number: int, _: object) -> None:
    for temporary, owner in _owners.copy().items():
        if owner == os.getpid():
            with suppress(OSError):
                _remove(temporary)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # The first process of a container survives that.
    raise SystemExit(128 + number)


def _remove(temporary: Path) -> None:
    if temporary.is_dir():
        import shutil

        shutil.rmtree(temporary)
    temporary.unlink(missing_ok=True)
