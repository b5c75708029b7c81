"""Libraries read a file that has been cut or deleted as zeros, so its size is checked apart."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...._frames.series import Index, Storage


class Watch:
    """Remembers the sizes of `path` and of the other files that hold its samples."""

    def __init__(self, path: Path, others: Iterable[Path] = ()) -> None:
        self._path = path
        self._sizes = {file: file.stat().st_size for file in (path, *others)}

    def check(self) -> None:
        for file, size in self._sizes.items():
            check_size(file, size, "it" if file == self._path else f"its part {file}")


def check_size(file: Path, least: int, subject: str) -> None:
    try:
        size = file.stat().st_size
    except FileNotFoundError:
        raise ValueError(f"{subject} vanished while it was being read") from None
    if size < least:
        raise ValueError(f"{subject} shrank after it was opened")


@dataclass(frozen=True)
class Watched:
    """A `Storage` that fails if its files have lost anything."""

    storage: Storage
    watch: Watch

    def __getitem__(self, index: Index) -> Any:
        try:
            return self.storage[index]
        finally:
            self.watch.check()

    def check(self) -> None:
        self.watch.check()
        if hasattr(self.storage, "check"):
            self.storage.check()
