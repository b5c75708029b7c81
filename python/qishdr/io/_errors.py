"""Errors that name their file."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class FileError(ValueError):
    """A file that cannot be read as asked. The message starts with its name."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put `path` in front of any error. Decoders raise all kinds of types on a damaged file."""
    try:
        yield
    except (FileError, ImportError):
        raise
    except OSError as error:
        if error.errno is None:
            raise FileError(f"{path}: {error}") from error
        raise type(error)(f"{path}: {error.strerror}") from error
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from error
    except Exception as error:
        raise FileError(f"{path}: it is damaged ({type(error).__name__}: {error})") from error


def optional(module: str, extra: str, path: Path) -> Any:
    """Import a library that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{path}: reading it needs {package}; run `pip install {package}`, "
            f"or install qishdr with the extra [{extra}]"
        ) from error
