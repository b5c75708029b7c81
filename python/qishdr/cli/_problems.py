"""How the commands report warnings and errors, to people and as JSON."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._warnings import QishdrWarning

_ERROR_CODES: dict[type[BaseException], str] = {
    ValueError: "input",
    TypeError: "input",
    OSError: "io",
    ImportError: "missing-extra",
    MemoryError: "memory",
    Warning: "strict",
    KeyboardInterrupt: "interrupted",
    argparse.ArgumentError: "usage",
}


def add_strict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strict", action="store_true", help="fail at the first warning, and write nothing more"
    )


class Problems:
    """Those of one command, or of one capture of a batch, whose name is then the `subject`."""

    def __init__(self, subject: str | None = None) -> None:
        self.warnings: list[dict[str, str]] = []
        self._prefix = f"{subject}: " if subject else ""

    @contextmanager
    def watching(self, *, strict: bool) -> Iterator[None]:
        def note(message: Warning | str, *_: object, **__: object) -> None:
            code = message.code if isinstance(message, QishdrWarning) else QishdrWarning.code
            entry = {"code": code, "message": str(message)}
            if entry in self.warnings and not strict:
                return
            self.warnings.append(entry)
            if strict:
                raise Warning(f"{message} (--strict makes this warning a failure)")
            print(f"qishdr: warning: {self._prefix}{message}", file=sys.stderr)

        with warnings.catch_warnings():
            warnings.simplefilter("always", QishdrWarning)
            warnings.showwarning = note
            yield

    def report(self, error: BaseException) -> dict[str, Any]:
        """What JSON says of a failure."""
        return {"error": describe(error), "warnings": self.warnings}

    def show(self, error: BaseException) -> None:
        print(f"qishdr: error: {self._prefix}{describe(error)['message']}", file=sys.stderr)


def describe(error: BaseException) -> dict[str, str]:
    for kind, code in _ERROR_CODES.items():
        if isinstance(error, kind):
            fallback = "out of memory" if kind is MemoryError else code
            return {"code": code, "message": str(error) or fallback}
    return {"code": "internal", "message": f"{type(error).__name__}: {error}"}
