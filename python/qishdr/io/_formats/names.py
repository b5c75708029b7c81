"""What the names of files say, for those formats whose modules are slow to import."""

from pathlib import Path

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nc", ".nc4")
TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
OME_COMPANION_SUFFIX = ".ome"
VISIONSIM_INDEX = "transforms.json"
VISIONSIM_OLD_FILE = "frames.npy"


def is_visionsim(path: Path) -> bool:
    if path.is_dir():
        return (path / VISIONSIM_INDEX).exists()
    is_named = path.name in (VISIONSIM_INDEX, VISIONSIM_OLD_FILE)
    return is_named and path.with_name(VISIONSIM_INDEX).exists()


def is_pi_imaging(path: Path) -> bool:
    return path.suffix.lower() == ".bin" and path.name.upper().startswith("RAW") and path.is_file()
