"""The ``qishdr`` command."""

import argparse
import json
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__, _system
from . import _arguments, _spelling
from ._problems import Problems, describe

__all__ = ["main"]
#: Each has a private module of its name.
_COMMANDS = (
    "fuse",
    "video",
    "batch",
    "check",
    "info",
    "calibrate",
    "simulate",
    "snr",
    "plan",
    "demo",
)
#: What a shell reports for programs that SIGINT and SIGPIPE end.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    _spelling.allow_any_text()
    try:
        try:
            words = _arguments.with_whole_flags(sys.argv[1:] if argv is None else argv)
            return _run(_arguments.with_whole_times(words))
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        if not (is_closed := _system.is_closed_pipe(error)):
            Problems().show(OSError(f"cannot print the report: {error.strerror}"))
        _drop_unwritten_text()
        return _PIPE_CLOSED if is_closed else 1


def _run(words: list[str]) -> int:
    problems = Problems()
    try:
        # argparse takes "-1ms" for an option; after a space it is a value, and gets its own error.
        arguments = _parser(words).parse_args([re.sub(r"^(?=-\.?\d)", " ", w) for w in words])
    except _UsageExit as stop:
        if "--json" in words or words[:1] == ["batch"]:
            _print_failure(words, problems, argparse.ArgumentError(None, str(stop)))
        raise SystemExit(2) from None
    arguments.problems = problems
    try:
        with problems.watching(strict=arguments.strict):
            return arguments.run(arguments) or 0
    except (Exception, KeyboardInterrupt) as error:
        if _system.is_closed_pipe(error):
            raise
        if arguments.json:
            _print_failure(words, problems, error)
        if isinstance(error, KeyboardInterrupt):
            print("qishdr: interrupted", file=sys.stderr)
            return _INTERRUPTED
        if describe(error)["code"] == "internal":
            raise
        problems.show(error)
        return 1


class _UsageExit(Exception):
    """Carries the message that argparse has printed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        try:
            super().error(message)
        except SystemExit:
            raise _UsageExit(message) from None


def _parser(words: list[str]) -> argparse.ArgumentParser:
    """If the words name a command, only that command is imported."""
    parser = _Parser(
        prog="qishdr", description="Calibrated HDR images from photon-counting sensors."
    )
    parser.add_argument("--version", action="version", version=f"qishdr {__version__}")
    parser.set_defaults(json=False, strict=False)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name in [word for word in words[:1] if word in _COMMANDS] or _COMMANDS:
        command = import_module(f"{__name__}._{name}")
        summary, _, details = (command.__doc__ or "").partition("\n\n")
        subparser = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _print_failure(words: list[str], problems: Problems, error: BaseException) -> None:
    report = problems.report(error)
    print(json.dumps([report] if words[0] == "info" else report))


def _drop_unwritten_text() -> None:
    """Otherwise Python tries again as it exits, and complains."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, stream.fileno())
            os.close(nowhere)
