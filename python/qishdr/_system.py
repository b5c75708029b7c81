"""All that differs between operating systems."""

import errno
import mmap
import os
import signal
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_WORTH_RESERVING = 1 << 20

if sys.platform == "win32":
    import ctypes
    import msvcrt
    import re
    import threading
    import time
    from collections.abc import Iterator
    from contextlib import contextmanager
    from ctypes import wintypes

    SHELL_EXPANDS_PATTERNS = False
    #: Those that end a process at once, unless it handles them.
    ENDING_SIGNALS = (signal.SIGTERM, signal.SIGBREAK)

    _KERNEL = ctypes.WinDLL("kernel32", use_last_error=True)
    _KERNEL.CreateFileW.restype = wintypes.HANDLE
    _TO_READ, _TO_DELETE = 0x8000_0000, 0x1_0000
    _SHARE_ALL, _OPEN_EXISTING, _FOLDERS_TOO = 7, 3, 0x200_0000
    _SHARING_VIOLATION = 32
    #: From 1601, where Windows counts from, to 1970, in its ticks of 100 ns.
    _EPOCH = 116_444_736 * 10**9
    _SEEKING = threading.Lock()

    @contextmanager
    def _handle(path: Path | str, access: int) -> Iterator[wintypes.HANDLE]:
        number = _KERNEL.CreateFileW(
            str(path), wintypes.DWORD(access), _SHARE_ALL, None, _OPEN_EXISTING, _FOLDERS_TOO, None
        )
        if number == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        try:
            yield wintypes.HANDLE(number)
        finally:
            _KERNEL.CloseHandle(wintypes.HANDLE(number))

    def is_in_use(path: Path | str) -> bool:
        """Whether a program has the file open in a way that keeps others from replacing it."""
        try:
            with _handle(path, _TO_READ | _TO_DELETE):
                return False
        except OSError as error:
            return error.winerror == _SHARING_VIOLATION

    def move(source: Path, target: Path) -> None:
        """To a name that is free, or a file's, or an empty folder's."""
        if target.is_dir():
            target.rmdir()
        # A virus scanner holds each new file open for a moment.
        for seconds in (0.01, 0.04, 0.15, 0.8):
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(seconds)
        source.replace(target)

    def changed_at(path: Path) -> int:
        """In nanoseconds. Unlike the time of modification, a copy cannot keep it."""
        # A FILE_BASIC_INFO. Python's st_ctime is the time of creation here.
        times = (ctypes.c_int64 * 5)()
        with _handle(path, 0) as handle:
            if not _KERNEL.GetFileInformationByHandleEx(handle, 0, times, ctypes.sizeof(times)):
                raise ctypes.WinError(ctypes.get_last_error())
        created, _, written, changed, _ = times
        return (int(max(created, written, changed)) - _EPOCH) * 100

    def read_at(descriptor: int, size: int, offset: int, /) -> bytes:
        with _SEEKING:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.read(descriptor, size)

    def handle_of(descriptor: int) -> int:
        """What the core knows an open file by."""
        return msvcrt.get_osfhandle(descriptor)

    def memory_bytes() -> int:
        # A MEMORYSTATUSEX, which starts with its own size.
        status = (ctypes.c_uint64 * 8)(64)
        _KERNEL.GlobalMemoryStatusEx(status)
        return int(status[1])

    def copy_permissions(old: Path, new: Path) -> None:
        """The new file has those of its folder."""

    def shell_words(words: Iterable[str]) -> str:
        """As the user would type them."""
        return " ".join(w if re.fullmatch(r"[\w\\/:.-]+", w) else f'"{w}"' for w in words)

else:
    SHELL_EXPANDS_PATTERNS = True
    ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP)
    #: The extended attributes in which Linux keeps access control lists.
    _ACCESS_LISTS = ("system.posix_acl_access", "system.posix_acl_default")

    def is_in_use(path: Path | str) -> bool:
        return False

    def move(source: Path, target: Path) -> None:
        source.replace(target)

    def changed_at(path: Path) -> int:
        return path.stat().st_ctime_ns

    read_at = os.pread

    def handle_of(descriptor: int) -> int:
        return descriptor

    def memory_bytes() -> int:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")

    def copy_permissions(old: Path, new: Path) -> None:
        """As far as this user and file system allow, and never so that more people have access."""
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
        if sys.platform == "linux":
            for name in _ACCESS_LISTS:
                with suppress(OSError):
                    os.removexattr(new, name)
                with suppress(OSError):
                    os.setxattr(new, name, os.getxattr(old, name))

    def shell_words(words: Iterable[str]) -> str:
        import shlex

        return shlex.join(words)


def is_closed_pipe(error: BaseException) -> bool:
    """Whether printing failed because its reader has gone."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.filename is None:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def is_unhandled(number: int) -> bool:
    """Whether this signal still has its default effect."""
    if signal.getsignal(number) != signal.SIG_DFL:
        return False
    # Python does not know of the handlers that C code sets, but Linux does.
    if sys.platform == "linux":
        with suppress(OSError):
            for line in Path("/proc/self/status").read_bytes().splitlines():
                is_mask = line.startswith((b"SigCgt:", b"SigIgn:"))
                if is_mask and int(line.split()[1], 16) & 1 << (number - 1):
                    return False
    return True


def reserve(file: BinaryIO, size: int) -> None:
    """Announce that `size` bytes will follow, which spares the system finding room page by page.

    The file may grow at once, so they must all be written. The write finds a full disk.
    """
    if sys.platform == "linux" and size >= _WORTH_RESERVING:
        with suppress(OSError):
            os.posix_fallocate(file.fileno(), file.tell(), size)


def drop_pages(mapping: mmap.mmap) -> None:
    """Take a mapped file's pages out of this process. Windows does so when it needs the room."""
    if sys.platform != "win32":
        with suppress(OSError):
            mapping.madvise(mmap.MADV_DONTNEED)
