"""Writing the images of a video into one file of floats, a volume, whole or not at all."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._validation.extras import optional
from .atomic import replacing, replacing_folder
from .images import UNITS

#: Takes the layers of the next image.
Sink = Callable[[Mapping[str, NDArray[Any]]], None]
#: The format version. A volume that states none is of version 1.
_FORMAT = {"qishdr_video": 1}


class Layout(NamedTuple):
    #: That of one image.
    shape: tuple[int, ...]
    layers: list[str]
    #: For each image, the frame that it shows and its time.
    at: NDArray[np.int64]
    time: NDArray[np.float64]
    time_unit: str
    facts: Mapping[str, object]

    @property
    def volume_shape(self) -> tuple[int, ...]:
        return (len(self.at), *self.shape)

    @property
    def axes(self) -> tuple[str, ...]:
        return ("time", "y", "x", "channel")[: 1 + len(self.shape)]


def _type_of(layer: str) -> np.dtype[Any]:
    return np.dtype("u1" if layer == "saturated" else "<f4")


def is_zarr_volume(path: Path) -> bool:
    """Whether `zarr_volume` wrote it."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        return "every" in attributes or "qishdr_video" in attributes
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def zarr_volume(path: Path, layout: Layout) -> Iterator[Sink]:
    """It replaces an earlier volume, but no other folder."""
    zarr = optional("zarr", "zarr", "writing Zarr")
    with replacing_folder(path, overwrite=is_zarr_volume(path)) as folder:
        group = zarr.open_group(str(folder), mode="w-", attributes={**_FORMAT, **layout.facts})
        for name, values, unit in _coordinates(layout):
            group.create_array(
                name,
                shape=values.shape,
                dtype=values.dtype,
                dimension_names=["time"],
                attributes={"units": unit},
            )[:] = values
        arrays = {
            name: group.create_array(
                name,
                shape=layout.volume_shape,
                chunks=(1, *layout.shape),
                dtype=_type_of(name),
                compressors=None,
                dimension_names=layout.axes,
                config={"write_empty_chunks": True},
            )
            for name in layout.layers
        }
        arrays["flux"].attrs["units"] = UNITS
        numbers = iter(range(len(layout.at)))

        def write(layers: Mapping[str, NDArray[Any]]) -> None:
            n = next(numbers)
            for name, array in arrays.items():
                array[n] = layers[name]

        yield write


class _PatientFile(io.FileIO):
    """Keeps the first error for later, since HDF5 can crash when a write fails."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        with self._noting_errors():
            while rest:
                rest = rest[super().write(rest) :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_errors():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


@contextmanager
def hdf5_volume(path: Path, layout: Layout) -> Iterator[Sink]:
    h5py = optional("h5py", "hdf5", "writing HDF5")
    with replacing(path) as temporary:
        offsets = {}
        with _PatientFile(temporary, "r+") as raw, h5py.File(raw, "w") as file:
            for key, value in {**_FORMAT, **layout.facts}.items():
                file.attrs[key] = value if isinstance(value, str | int) else json.dumps(value)
            for name, values, unit in _coordinates(layout):
                file.create_dataset(name, data=values).attrs["units"] = unit
            file["time"].make_scale("time")
            for name in layout.layers:
                creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                data = file.create_dataset(name, layout.volume_shape, _type_of(name), dcpl=creation)
                for dimension, label in zip(data.dims, layout.axes, strict=True):
                    dimension.label = label
                data.dims[0].attach_scale(file["time"])
                offsets[name] = data.id.get_offset()
            file["flux"].attrs["units"] = UNITS
        if raw.error:
            raise raw.error
        with _filling(temporary, offsets) as write:
            yield write


@contextmanager
def tiff_volume(path: Path, layout: Layout) -> Iterator[Sink]:
    import tifffile

    times = {name: values.tolist() for name, values, _ in _coordinates(layout)}
    facts = {**_FORMAT, "units": UNITS, **layout.facts, **times, "time_unit": layout.time_unit}
    has_samples = len(layout.shape) == 3
    with replacing(path) as temporary:
        samples = tifffile.imwrite(
            temporary,
            shape=layout.volume_shape,
            dtype="<f4",
            photometric="rgb" if layout.shape[2:] == (3,) else "minisblack",
            planarconfig="contig" if has_samples and layout.shape[2] > 1 else None,
            metadata={"axes": "TYX" + "S" * has_samples, **facts},
            returnoffset=True,
        )
        assert samples is not None
        with _filling(temporary, {"flux": samples[0]}) as write:
            yield write


def _coordinates(layout: Layout) -> list[tuple[str, NDArray[Any], str]]:
    return [("time", layout.time, layout.time_unit), ("at", layout.at, "frames")]


@contextmanager
def _filling(path: Path, offsets: dict[str, int]) -> Iterator[Sink]:
    """Fills the room that a library has laid out. Plain writes never miss a full disk."""
    with path.open("r+b") as file:

        def write(layers: Mapping[str, NDArray[Any]]) -> None:
            for name in offsets:
                file.seek(offsets[name])
                offsets[name] += file.write(np.ascontiguousarray(layers[name], _type_of(name)).data)

        yield write
