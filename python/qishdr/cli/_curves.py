"""The --plot option."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files.atomic import replacing


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path(f"{parser.prog.split()[-1]}.png"),
        metavar="FILE",
        help="draw the curves to a .png, .svg or .pdf file (default: %(const)s)",
    )


def save(path: Path | None, draw: Callable[[], Any]) -> None:
    if path is None:
        return
    with replacing(path) as temporary:
        figure = draw().figure
        figure.savefig(temporary, dpi=150, format=path.suffix[1:] or "png")
    print(f"wrote {path}")
