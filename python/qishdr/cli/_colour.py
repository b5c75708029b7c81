"""The flags for images in colour."""

import argparse
from typing import Any

from .._colour import balance, matrices
from ..io._manifest import CaptureFiles


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("colour")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--white-balance",
        nargs="+",
        metavar="FACTOR",
        help="three factors, or grey (default: the manifest's, or 1 1 1)",
    )
    either("--keep-mosaic", action="store_true", help="do not demosaic")
    group.add_argument(
        "--matrix",
        nargs="+",
        metavar="N",
        help="nine numbers, row by row, that turn the balanced colours into sRGB's",
    )


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `demosaic` that the flags give."""
    found: dict[str, Any] = {}
    if arguments.white_balance in (["grey"], ["gray"]):
        found["white_balance"] = "grey"
    elif words := arguments.white_balance:
        factors = _numbers(words, "--white-balance takes three numbers or grey")
        found["white_balance"] = balance.checked(factors)
    if words := arguments.matrix:
        form = "--matrix takes nine numbers, with spaces between them"
        if len(words) != 9:
            raise ValueError(f"{form}, got {' '.join(words)}")
        found["matrix"] = matrices.checked(_numbers(words, form))
    if arguments.keep_mosaic and (arguments.matrix or arguments.scale):
        flag = "--matrix" if arguments.matrix else "--scale"
        raise ValueError(f"{flag} gives red, green and blue, so it cannot go with --keep-mosaic")
    return found


def wanted(opened: CaptureFiles, arguments: argparse.Namespace) -> dict[str, Any] | None:
    """The arguments of `demosaic` for this capture; None if its images stay as they are."""
    source, flags = opened.sources[0], given(arguments)
    if source.bayer is None and (arguments.keep_mosaic or (flags and source.shape[2:] != (3,))):
        raise ValueError(
            "--white-balance, --matrix and --keep-mosaic are for a colour mosaic; give its --bayer"
        )
    options = {**opened.colour, **flags}
    if arguments.keep_mosaic or not (source.bayer or options):
        return None
    if arguments.interval and source.bayer and not flags:
        raise ValueError("a demosaiced image has no --interval; add --keep-mosaic")
    if arguments.interval:
        raise ValueError("an image has no --interval once its colours are balanced or converted")
    return options


def _numbers(words: list[str], form: str) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError:
        raise ValueError(f"{form}, got {' '.join(words)}") from None
