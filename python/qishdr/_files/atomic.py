"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .. import _system
from .errors import IN_USE, reason
from .termination import removed_afterwards


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise OSError(f"cannot write {path}: it is a device or a pipe, not a file")
    if _system.is_in_use(path):
        raise PermissionError(f"cannot write {path}: {IN_USE}")
    check_parent(path)


def check_parent(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: the folder {path.parent} is not writeable")


def check_new_folder(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise FileExistsError(f"cannot write {path}: it exists, and is not an empty folder")
    check_parent(path)


def write_samples(file: BinaryIO, samples: memoryview) -> None:
    """NumPy and tifffile would write them with `tofile`, which can miss a full disk."""
    _system.reserve(file, samples.nbytes)
    file.write(samples)


@contextmanager
def naming_output(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise OSError(f"cannot write {path}: {reason(error, path)}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary file, which takes the place of `path` if the block succeeds.

    It gets the permissions of the file that it replaces, and is private until then.
    """
    check_writable(path)
    with _staged(path) as temporary:
        temporary.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield temporary
        _system.copy_permissions(path, temporary)


@contextmanager
def replacing_folder(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """As `replacing`, for a folder that is new or empty, or is to be overwritten."""
    if not overwrite:
        check_new_folder(path)
    with _staged(path) as temporary:
        temporary.mkdir(0o700 if path.exists() else 0o777)
        # At once, because new files may inherit the folder's group and access list.
        _system.copy_permissions(path, temporary)
        yield temporary
        if overwrite and path.exists():
            with removed_afterwards(old := temporary.with_name(f"{temporary.name}-old")):
                _system.move(path.resolve(), old)


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    target = path.resolve()
    temporary = target.with_name(f".qishdr-{os.urandom(6).hex()}{path.suffix}")
    with removed_afterwards(temporary), naming_output(path):
        yield temporary
        _system.move(temporary, target)
