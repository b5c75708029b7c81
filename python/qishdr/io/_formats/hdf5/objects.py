"""h5py, which is imported only when it is needed, and what it knows of an open group or dataset."""

import os
from pathlib import Path
from typing import Any

from ...._validation.extras import optional


def library() -> Any:
    return optional("h5py", "hdf5", "reading HDF5")


def identity(item: Any) -> tuple[str, object]:
    """What is the same under all its names."""
    return os.path.realpath(file_of(item)), library().h5g.get_objinfo(item.id).objno


def file_of(item: Any) -> Path:
    return Path(os.fsdecode(library().h5f.get_name(item.id)))
