"""h5py, which is imported only when it is needed, and what it knows of an open group or dataset."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...._files.errors import IN_USE
from ...._validation.extras import optional


def library() -> Any:
    return optional("h5py", "hdf5", "reading HDF5")


def open_file(path: Path) -> Any:
    """For reading. A file in single-writer, multiple-reader mode holds all that was flushed."""
    h5py = library()
    try:
        return h5py.File(path, "r")
    except OSError as error:
        # HDF5 tells these apart only in words.
        said = str(error)
        if "already open for write" in said or "SWMR" in said:
            with suppress(OSError):
                return h5py.File(path, "r", swmr=True)
            raise ValueError(
                "its writer has not closed it; if that program has ended, mend a copy of the file "
                "with HDF5's tool: h5clear -s"
            ) from error
        if "unable to lock" in said.lower():
            raise ValueError(
                f"it cannot be locked, as when {IN_USE}. On a disk that has no locks, set "
                "HDF5_USE_FILE_LOCKING=FALSE"
            ) from error
        if "signature not found" in said and _is_classic_netcdf(path):
            raise ValueError(
                "it is a netCDF-3 file, and only netCDF-4 is read; convert it with nccopy -k nc4"
            ) from error
        raise


def _is_classic_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"CDF"


def identity(item: Any) -> tuple[str, object]:
    """What is the same under all its names."""
    return os.path.realpath(file_of(item)), library().h5g.get_objinfo(item.id).objno


def file_of(item: Any) -> Path:
    return Path(os.fsdecode(library().h5f.get_name(item.id)))
