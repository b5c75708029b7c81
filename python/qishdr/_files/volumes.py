"""Writing the images of a video into one file of floats, a volume, whole or not at all."""

import io
import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._validation.extras import optional
from . import tiff_writer
from .atomic import replacing, replacing_folder
from .images import UNITS

#: Takes the layers of the next image.
Sink = Callable[[Mapping[str, NDArray[Any]]], None]
#: The format version. A volume that states none is of version 1.
_FORMAT = {"qishdr_video": 1}
#: In version 1, a TIFF file had a pixel's channels side by side.
_PAGED_FORMAT = {"qishdr_video": 2}
#: OME-Zarr wants channels before rows, so this array repeats a flux that has channels.
_PLANES = "planes"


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

    @property
    def step(self) -> float | None:
        """The time from one image to the next, unless they are too uneven to have one."""
        if len(self.time) < 2:
            return None
        even, step = np.linspace(self.time[0], self.time[-1], len(self.time), retstep=True)
        return float(step) if np.abs(self.time - even).max() < step / 2 else None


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

        def create(name: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> Any:
            return group.create_array(
                name,
                shape=(len(layout.at), *shape),
                chunks=(1, *shape),
                dtype=_type_of(name),
                compressors=None,
                dimension_names=axes,
                attributes={"units": UNITS} if name in ("flux", _PLANES) else {},
                config={"write_empty_chunks": True},
            )

        arrays = {name: create(name, layout.shape, layout.axes) for name in layout.layers}
        if channels := layout.shape[2:]:
            shape = (*channels, *layout.shape[:2])
            arrays[_PLANES] = create(_PLANES, shape, ("time", "channel", "y", "x"))
        numbers, peak = iter(range(len(layout.at))), 0.0

        def write(layers: Mapping[str, NDArray[Any]]) -> None:
            nonlocal peak
            n = next(numbers)
            layers = {**layers, _PLANES: tiff_writer.planes(layers["flux"])}
            for name, array in arrays.items():
                array[n] = layers[name]
            if channels:
                peak = max(peak, float(layers["flux"].max()))

        yield write
        group.attrs["ome"] = _ome_image(layout, peak)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(str(folder))


def _ome_image(layout: Layout, peak: float) -> dict[str, Any]:
    """What OME-Zarr 0.5 viewers look for."""
    step, channels = layout.step, layout.shape[2:]
    unit = {"unit": "second"} if step and layout.time_unit == "seconds" else {}
    axes = [{"name": "time", "type": "time", **unit}]
    axes += [{"name": "channel", "type": "channel"} for _ in channels]
    axes += [{"name": name, "type": "space"} for name in "yx"]
    others = len(axes) - 1
    start = float(layout.time[0]) if step else 0.0
    placing = [
        {"type": "scale", "scale": [step or 1.0] + [1.0] * others},
        {"type": "translation", "translation": [start] + [0.0] * others},
    ]
    level = {"path": _PLANES if channels else "flux", "coordinateTransformations": placing}
    image = {"version": "0.5", "multiscales": [{"name": "flux", "axes": axes, "datasets": [level]}]}
    if channels != (3,):
        return image
    window = {"min": 0, "start": 0, "end": max(peak, 1), "max": max(peak, 1)}
    colours = {"red": "FF0000", "green": "00FF00", "blue": "0000FF"}
    shown = [
        {"label": name, "color": code, "window": window, "active": True}
        for name, code in colours.items()
    ]
    return image | {"omero": {"channels": shown}}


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
                plain = int(value) if isinstance(value, bool) else value  # netCDF has no bool.
                file.attrs[key] = plain if isinstance(plain, str | int) else json.dumps(plain)
            for name, values, unit in _coordinates(layout):
                file.create_dataset(name, data=values).attrs["units"] = unit
            # xarray needs a scale for every axis.
            for axis, length in zip(layout.axes[1:], layout.shape, strict=True):
                file[axis] = np.arange(length)
            for axis in layout.axes:
                file[axis].make_scale(axis)
            file["at"].dims[0].attach_scale(file["time"])
            for name in layout.layers:
                creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                data = file.create_dataset(name, layout.volume_shape, _type_of(name), dcpl=creation)
                for dimension, axis in zip(data.dims, layout.axes, strict=True):
                    dimension.label = axis
                    dimension.attach_scale(file[axis])
                offsets[name] = data.id.get_offset()
            file["flux"].attrs["units"] = UNITS
        if raw.error:
            raise raw.error
        with _filling(temporary, offsets) as write:
            yield write


@contextmanager
def tiff_volume(path: Path, layout: Layout) -> Iterator[Sink]:
    times = {name: values.tolist() for name, values, _ in _coordinates(layout)}
    version = _PAGED_FORMAT if layout.shape[2:] > (1,) else _FORMAT
    facts = {**version, "units": UNITS, **layout.facts, **times, "time_unit": layout.time_unit}
    with replacing(path) as temporary:
        start = tiff_writer.lay_out_video(
            temporary, layout.volume_shape, facts, layout.step, layout.time_unit
        )
        with _filling(temporary, {"flux": start}) as write:
            yield lambda layers: write({"flux": tiff_writer.planes(layers["flux"])})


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
