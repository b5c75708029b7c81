"""Errors that name their file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import _system

IN_USE = "another program has it open; close it there, and try again"


class FileError(ValueError):
    """A file that cannot be read as asked. The message starts with its name."""


def reason(error: Exception, path: Path | str) -> str:
    """What the system said of a file, or what lies behind that."""
    if isinstance(error, PermissionError) and _system.is_in_use(path):
        return IN_USE
    return getattr(error, "strerror", None) or str(error)


@contextmanager
def naming(path: Path | str | None) -> Iterator[None]:
    """Put `path` in front of any error. Decoders raise all kinds of types on a damaged file."""
    if path is None:
        yield
        return
    try:
        yield
    except (FileError, ImportError, Warning):
        raise
    except OSError as error:
        if error.errno is None:
            raise FileError(f"{path}: {error}") from error
        raise type(error)(f"{path}: {reason(error, path)}") from error
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from error
    except Exception as error:
        raise FileError(f"{path}: it is damaged ({type(error).__name__}: {error})") from error
