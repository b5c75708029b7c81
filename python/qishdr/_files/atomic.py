"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    _check_parent(path)


def _check_parent(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: the folder {path.parent} is not writeable")


def replacing(path: Path) -> AbstractContextManager[Path]:
    """Give a temporary path, which takes the place of `path` if the block succeeds."""
    check_writable(path)
    return _staged(path)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """As `replacing`, for a folder that is new or empty."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise FileExistsError(f"cannot write {path}: it exists, and is not an empty folder")
    _check_parent(path)
    with _staged(path) as temporary:
        temporary.mkdir()
        yield temporary


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    target = path.resolve()
    temporary = target.with_name(f".qishdr-{os.urandom(6).hex()}{path.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path}: {reason}") from error
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        temporary.unlink(missing_ok=True)
