"""Saved brackets: .npz archives of the counts and what they mean."""

import operator
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from .._bracket import Bracket
from ._atomic import replacing
from ._errors import naming
from ._formats import npz

_VERSION_KEY = "qishdr_bracket"
_VERSION = 1


def write_bracket(path: Path, bracket: Bracket) -> None:
    if path.suffix.lower() != ".npz":
        raise ValueError(f"cannot write {path}: a bracket's name must end in .npz")
    fields = {"counts": bracket.counts, "frames": bracket.frames, "exposure": bracket.exposure}
    if bracket.peak is not None:
        fields["peak"] = bracket.peak
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **{_VERSION_KEY: _VERSION}, **fields)  # type: ignore[arg-type]


def is_saved_bracket(path: Path) -> bool:
    with naming(path):
        return path.suffix.lower() == ".npz" and _VERSION_KEY in npz.names(path)


def load_brackets(paths: Sequence[Path]) -> Bracket:
    """The sum of saved brackets of one exposure."""
    return reduce(operator.add, map(_load, paths))


def _load(path: Path) -> Bracket:
    with naming(path):
        fields = {}
        for name in npz.names(path):
            with npz.member(path, name) as array:
                fields[name] = array.whole()
        if missing := {_VERSION_KEY, "counts", "frames", "exposure"} - fields.keys():
            raise ValueError(f"it is not a saved bracket: it lacks {', '.join(sorted(missing))}")
        if (version := fields[_VERSION_KEY].item()) != _VERSION:
            raise ValueError(f"it is a bracket of format version {version}; upgrade qishdr")
        peak = fields["peak"].item() if "peak" in fields else None
        return Bracket(
            fields["counts"], fields["frames"].item(), fields["exposure"].item(), peak=peak
        )
