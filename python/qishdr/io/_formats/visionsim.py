"""visionsim data sets: transforms.json beside frames.npy or a folder of PNG frames."""

import json
from pathlib import Path

from ..._files.errors import naming
from .._options import Options
from .._paths import expand
from .._stack import Stack
from . import npy, png

_INDEX = "transforms.json"


def fits(path: Path) -> bool:
    if path.is_dir():
        return (path / _INDEX).exists()
    return path.name in (_INDEX, "frames.npy") and path.with_name(_INDEX).exists()


def open_folder(path: Path, options: Options) -> Stack:
    folder = path if path.is_dir() else path.parent
    with naming(folder / _INDEX):
        index = json.loads((folder / _INDEX).read_bytes())
        file = folder / (index.get("file_path") or "frames.npy")
        packed = bool(index.get("bitpack"))
        if packed and index.get("bitpack_dim") not in (None, 2):
            raise ValueError(f"bitpack_dim is {index['bitpack_dim']}; only 2, the width, is read")
    if not file.is_file() and (folder / "frames").is_dir():
        return png.open_sequence(expand(folder / "frames"), options)[0]
    with naming(file):
        stack = npy.open_file(file, options, packed=packed, width=index.get("w"), is_picture=True)
        if index.get("h", stack.shape[0]) != stack.shape[0]:
            raise ValueError(f"its frames have {stack.shape[0]} rows, but h is {index['h']}")
    return stack
