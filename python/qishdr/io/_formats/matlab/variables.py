"""What a MATLAB file of any version holds, by the names that MATLAB would give."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack

from ...._frames.series import Series, Storage

Opener = Callable[[Series], AbstractContextManager[Storage]]

_MOST_ITEMS = 100_000
_DEEPEST = 32
_NEVER_FRAMES = ("char", "string", "datetime", "duration", "categorical", "function_handle")


class Variables:
    def __init__(self) -> None:
        #: Their shapes are as stored, the reverse of MATLAB's.
        self.arrays: list[Series] = []
        self.top_level: set[str] = set()
        #: The number of elements of each cell and struct array that is a vector.
        self.lengths: dict[str, int] = {}
        self.empty: list[str] = []
        #: Why a variable is not read: those that might be the frames, and the others.
        self.unread: dict[str, str] = {}
        self.harmless: dict[str, str] = {}
        self._items = 0

    def open_together(self, files: ExitStack) -> Opener:
        """A way to open arrays of one variable in turn, which may keep things open on `files`."""
        return lambda series: series.open()

    def note_other(self, name: str, kind: str) -> None:
        """`kind` is a class, or "complex" or "sparse"."""
        reasons = self.harmless if kind in _NEVER_FRAMES else self.unread
        reasons[name] = f"is {kind} data, not an array of photon counts"

    def enter(self, name: str, shape: Sequence[int], items: int, depth: int) -> bool:
        """Whether to look at the `items` of a cell or struct."""
        if depth > _DEEPEST or self._items + items > _MOST_ITEMS:
            self.unread[name] = "is a cell or struct that is too large or deep to search"
            return False
        self._items += items
        if sum(size > 1 for size in shape) == 1:
            self.lengths[name] = max(shape)
        return True


def in_cell(name: str, index: int) -> str:
    return f"{name}{{{index + 1}}}"


def in_struct(name: str, index: int, count: int, field: str) -> str:
    return f"{name}.{field}" if count == 1 else f"{name}({index + 1}).{field}"
