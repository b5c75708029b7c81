"""The .npz archives that hold a bracket or a calibration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from .._validation import checks
from . import deflate
from .atomic import replacing

Kind: TypeAlias = Literal["bracket", "calibration"]
#: The highest that can be read. A file gets the lowest that holds all that it needs.
VERSIONS: dict[Kind, int] = {"bracket": 3, "calibration": 2}


def version_key(kind: Kind) -> str:
    return f"qishdr_{kind}"


def check_name(path: Path, kind: Kind) -> None:
    if path.suffix.lower() != ".npz":
        raise ValueError(f"cannot write {path}: a {kind}'s name must end in .npz")


def write(
    path: Path,
    kind: Kind,
    fields: Mapping[str, Any],
    compression: deflate.Compression,
    version: int = 1,
) -> None:
    """Fields that are None are left out."""
    check_name(path, kind)
    from . import npz_writer

    checks.choice("compression", compression, *deflate.COMPRESSIONS)
    stored: dict[str, Any] = {version_key(kind): version}
    stored |= {name: value for name, value in fields.items() if value is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        npz_writer.write(file, stored, compression)
