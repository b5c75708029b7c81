"""Writing a file whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .termination import removed_afterwards

#: The extended attributes in which Linux keeps access control lists.
_ACCESS_LISTS = ("system.posix_acl_access", "system.posix_acl_default")


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise OSError(f"cannot write {path}: it is a device or a pipe, not a file")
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


@contextmanager
def naming_output(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path}: {reason}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary file, which takes the place of `path` if the block succeeds.

    It gets the permissions of the file that it replaces, and is private until then.
    """
    check_writable(path)
    with _staged(path) as temporary:
        temporary.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield temporary
        _copy_permissions(path, temporary)


@contextmanager
def replacing_folder(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """As `replacing`, for a folder that is new or empty, or is to be overwritten."""
    if not overwrite:
        check_new_folder(path)
    with _staged(path) as temporary:
        temporary.mkdir(0o700 if path.exists() else 0o777)
        # At once, because new files may inherit the folder's group and access list.
        _copy_permissions(path, temporary)
        yield temporary
        if overwrite and path.exists():
            with removed_afterwards(old := temporary.with_name(f"{temporary.name}-old")):
                path.resolve().rename(old)


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    target = path.resolve()
    temporary = target.with_name(f".qishdr-{os.urandom(6).hex()}{path.suffix}")
    with removed_afterwards(temporary), naming_output(path):
        yield temporary
        temporary.replace(target)


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow, and never so that more people have access."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    mode = stat.S_IMODE(status.st_mode)
    with suppress(OSError):
        os.chown(new, -1, status.st_gid)
    if new.stat().st_gid == status.st_gid:
        _copy_access_lists(old, new)
    else:
        # The new group gets no more than everyone had.
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        new.chmod(mode)
    with suppress(OSError):
        os.chown(new, status.st_uid, -1)


def _copy_access_lists(old: Path, new: Path) -> None:
    if not hasattr(os, "setxattr"):
        return
    for name in _ACCESS_LISTS:
        with suppress(OSError):
            os.removexattr(new, name)
        with suppress(OSError):
            os.setxattr(new, name, os.getxattr(old, name))
