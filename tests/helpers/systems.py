"""What a test needs of the operating system."""

import shlex
import signal
import sys
from contextlib import contextmanager

import pytest

ON_WINDOWS = sys.platform == "win32"


def needs(thing):
    """Marks a test of something that Windows lacks."""
    return pytest.mark.skipif(ON_WINDOWS, reason=f"Windows has no {thing}")


needs_a_size_limit = needs("limit on the size of a process's files, to stand in for a full disk")
harms_an_open_file = pytest.mark.skipif(
    ON_WINDOWS, reason="Windows lets nobody remove a file that is open, or cut one that is mapped"
)


def typed(command):
    """The words of a command that was printed for this system's shell."""
    return shlex.split(command.replace("\\", "/") if ON_WINDOWS else command)


@contextmanager
def room_for(size):
    """Files of this process and of its children cannot grow beyond `size`."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
