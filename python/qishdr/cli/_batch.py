"""Fuse many captures into a folder, and print a line of JSON for each.

examples:
  qishdr batch shots/* -o fused
  qishdr batch day1/*.toml day2/*.toml -o fused --suffix exr --suffix png --layers --skip-done
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

from .._files.images import check_output
from .._system import is_closed_pipe
from ..io import read_calibration
from ..io._manifest import NAME as MANIFEST
from ..io._manifest import find_manifest, open_manifest
from . import _fuse, _ledger, _patterns
from ._problems import Problems

#: The arguments that leave the images as they are. A change to any other makes them stale.
_NEUTRAL = ("captures", "output", "suffix", "skip_done", "threads", "strict", "run", "problems")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("captures", nargs="+", metavar="CAPTURE", help=f"a manifest, or a folder with a {MANIFEST}")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="made if it is missing")
    add(
        "--suffix",
        type=lambda word: word.lower().removeprefix("."),
        action="append",
        help="exr, tif, hdr, npy, png or jpg; may be repeated (default: exr)",
    )
    add("--skip-done", action="store_true", help="skip captures whose images are up to date")
    add(
        "--json",
        action="store_true",
        default=True,
        help="has no effect, since a batch always prints JSON",
    )
    _fuse.add_options(parser)
    _fuse.add_motion(parser)


def run(arguments: argparse.Namespace) -> int:
    suffixes = [f".{word}" for word in dict.fromkeys(arguments.suffix or ["exr"])]
    _prepare(arguments, suffixes)
    captures = _patterns.expanded(arguments.captures)
    ledger = _ledger.Ledger(arguments.output, map(Path, captures))
    status = 0
    for capture in captures:
        problems = Problems(capture)
        try:
            with problems.watching(strict=arguments.strict):
                report = _fuse_one(Path(capture), suffixes, ledger, arguments, problems)
        except Exception as error:
            if is_closed_pipe(error):
                raise
            problems.show(error)
            report, status = {"status": "failed", "outputs": [], **problems.report(error)}, 1
        print(json.dumps({"capture": capture, **report}), flush=True)
    return status


def _prepare(arguments: argparse.Namespace, suffixes: list[str]) -> None:
    """Make the folder, and say once what would be wrong for every capture."""
    _fuse.check_flags(arguments)
    if arguments.calibration:
        read_calibration(arguments.calibration)
    folder: Path = arguments.output
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"the output {folder} is a file, not a folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"cannot make the folder {folder}: {error.strerror}") from error
    examples = [folder / f"*{suffix}" for suffix in suffixes]
    for example, options in _fuse.save_options(examples, arguments).items():
        check_output(example, (64, 64), **options)


def _fuse_one(
    capture: Path,
    suffixes: list[str],
    ledger: _ledger.Ledger,
    arguments: argparse.Namespace,
    problems: Problems,
) -> dict[str, Any]:
    began, began_at = time.perf_counter(), time.time_ns()
    manifest = find_manifest(capture)
    if manifest is None:
        if not capture.exists():
            raise FileNotFoundError(f"{capture}: No such file or folder")
        raise ValueError(f"{capture} is neither a manifest nor a folder with a {MANIFEST}")
    opened = _fuse.with_calibration(open_manifest(manifest), arguments.calibration)
    settings = {name: value for name, value in vars(arguments).items() if name not in _NEUTRAL}
    # The file itself is among the inputs, however its path is spelled.
    settings["calibration"] = arguments.calibration is not None
    fingerprint = _ledger.fingerprint(manifest, opened, settings, began_at)

    entry = ledger.entry(capture)
    outputs = [arguments.output / f"{entry.name}{suffix}" for suffix in suffixes]
    earlier = entry.finished(fingerprint, outputs) if arguments.skip_done else None
    if earlier and not (arguments.strict and earlier["warnings"]):
        now = {"outputs": list(map(str, outputs)), "seconds": time.perf_counter() - began}
        return {"status": "skipped", **earlier, **now}

    entry.begin(outputs)
    report = _fuse.fuse_to(outputs, opened, arguments, began) | {"warnings": problems.warnings}
    entry.finish(fingerprint, outputs, report)
    return {"status": "done", **report}
