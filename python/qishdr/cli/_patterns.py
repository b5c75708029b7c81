"""Patterns such as *.npy that reach a command as they were typed, as all do on Windows."""

import glob
from collections.abc import Iterable
from pathlib import Path

from ..io._paths import natural_key


def matches(word: str) -> list[str]:
    """The names that a shell would put in place of this word."""
    if Path(word).exists():
        return [word]
    found = glob.glob(word, recursive=True)  # noqa: PTH207
    return sorted(found, key=lambda name: natural_key(Path(name))) or [word]


def expanded(words: Iterable[str]) -> list[str]:
    return [name for word in words for name in matches(word)]
