"""The files that a video goes to, by their names."""

import argparse
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from .._colour.tonemap import FilmToneMap
from .._files import mp4, stacks
from .._files.atomic import check_new_folder, check_parent, check_writable, naming_output
from .._image import HDRImage
from .._validation.extras import optional
from ..motion._timeline import frame_times
from ..motion._video import Plan
from . import _arguments
from ._sequence import Sequence

#: Takes an image's number, and the image.
_Writer = Callable[[int, HDRImage], None]
_STACKS = {
    ".zarr": stacks.zarr_stack,
    ".h5": stacks.hdf5_stack,
    ".hdf5": stacks.hdf5_stack,
    ".tif": stacks.tiff_stack,
    ".tiff": stacks.tiff_stack,
}
_WITHOUT_LAYERS = (".tif", ".tiff", ".mp4")

_EXTRAS = {
    ".zarr": ("zarr", "zarr"),
    ".h5": ("h5py", "hdf5"),
    ".hdf5": ("h5py", "hdf5"),
    ".mp4": ("av", "video"),
}


class _Abandoned(BaseException):
    """Closes an output, and keeps it from taking another's error for its own."""


class _OneFile(ABC):
    #: Unlike a sequence, it cannot be resumed.
    done = 0

    def __init__(self, path: Path, arguments: argparse.Namespace) -> None:
        self.name, self._path, self._arguments = str(path), path, arguments

    @contextmanager
    def writing(self, plan: Plan, first: HDRImage) -> Iterator[_Writer]:
        def write_with_name(n: int, image: HDRImage) -> None:
            with naming_output(self._path):
                write(n, image)

        try:
            with self._opened(plan, first) as write:
                try:
                    yield write_with_name
                except Exception as error:
                    raise _Abandoned(error) from None
        except _Abandoned as abandoned:
            raise abandoned.args[0] from None

    @abstractmethod
    def _opened(self, plan: Plan, first: HDRImage) -> AbstractContextManager[_Writer]: ...


class _Stack(_OneFile):
    @contextmanager
    def _opened(self, plan: Plan, first: HDRImage) -> Iterator[_Writer]:
        suffix, arguments = self._path.suffix.lower(), self._arguments
        wanted = (arguments.layers, arguments.interval)
        wanted = (False, None) if suffix in _WITHOUT_LAYERS else wanted
        facts = {key: value for key, value in first._facts().items() if key not in ("at", "frames")}
        facts |= {"every": plan.windows.every, "window": plan.windows.size}
        at = plan.windows.at(0) + plan.windows.every * np.arange(len(plan))
        seconds = _seconds(plan)
        layout = stacks.Layout(
            first.flux.shape,
            ["flux", *first._layers(*wanted)],
            at,
            np.array(seconds or at, np.float64),
            "seconds" if seconds else "frames",
            facts,
        )
        with _STACKS[suffix](self._path, layout) as write:
            yield lambda _, image: write({"flux": image.flux, **image._layers(*wanted)})


class _Mp4(_OneFile):
    @contextmanager
    def _opened(self, plan: Plan, first: HDRImage) -> Iterator[_Writer]:
        rate = self._arguments.fps
        picture = FilmToneMap(self._arguments.tone_map, rate, plan.settings.threads)
        with mp4.film(self._path, first.flux.shape, rate) as write:
            yield lambda _, image: write(picture(image._shown()))


def checked(
    arguments: argparse.Namespace, shape: tuple[int, ...], inputs: list[Path]
) -> list[Sequence | _Stack | _Mp4]:
    """`shape` is that of a frame."""
    paths: list[Path] = list(dict.fromkeys(arguments.output))
    outputs = [_output(path, arguments, shape, inputs) for path in paths]
    has_layers = any(path.suffix.lower() not in _WITHOUT_LAYERS for path in paths)
    if (arguments.layers or arguments.interval) and not has_layers:
        raise ValueError("only EXR, Zarr and HDF5 files hold the layers of a video")
    if not any(isinstance(output, Sequence) for output in outputs):
        for flag in ("resume", "compression"):
            if getattr(arguments, flag):
                raise ValueError(f"--{flag} is for a sequence of EXR files")
    return outputs


def _output(
    path: Path, arguments: argparse.Namespace, shape: tuple[int, ...], inputs: list[Path]
) -> Sequence | _Stack | _Mp4:
    suffix = path.suffix.lower()
    _arguments.protect_inputs(path, inputs)
    if suffix in _EXTRAS:
        optional(*_EXTRAS[suffix], f"writing {path.name}")
    if suffix in _STACKS:
        if suffix != ".zarr":
            check_writable(path)
        elif not stacks.is_zarr_stack(path):
            check_new_folder(path)
        elif not arguments.overwrite:
            raise FileExistsError(f"{path} holds an earlier video; give --overwrite to replace it")
        return _Stack(path, arguments)
    if shape[2:] not in ((), (1,), (3,)):
        raise ValueError(
            f"cannot write {path}: it takes 1 or 3 channels, but there are {shape[2]}; use a stack"
        )
    if suffix == ".mp4":
        check_writable(path)
        return _Mp4(path, arguments)
    if suffix not in ("", ".exr") and not path.is_dir():
        raise ValueError(
            f"cannot write {path}: give a folder, or a name that ends in .exr, .mp4, "
            f"{', '.join(_STACKS)}"
        )
    return _sequence(path, arguments)


def _sequence(path: Path, arguments: argparse.Namespace) -> Sequence:
    options = {name: getattr(arguments, name) for name in ("layers", "interval", "compression")}
    sequence = Sequence(path, options, overwrite=arguments.overwrite)
    if sequence.folder.is_file():
        raise NotADirectoryError(f"the output {sequence.folder} is a file, not a folder")
    check_parent(sequence.file(0) if sequence.folder.is_dir() else sequence.folder)
    if (existing := sequence.existing()) and not (arguments.resume or arguments.overwrite):
        raise FileExistsError(
            f"{sequence.name} has {len(existing)} images already; give --resume to go on from "
            "them, or --overwrite"
        )
    return sequence


def _seconds(plan: Plan) -> list[float] | None:
    """Each image's time since the start of the stream, if the frames' timing is known."""
    burst, windows = plan.burst, plan.windows
    if burst._segments[0].cycle.readout is None:
        return None
    seconds = [float(frame_times(burst[: windows.at(0) + 1])[-1])]
    for n in range(1, len(plan)):
        middles = frame_times(burst[windows.at(n - 1) : windows.at(n) + 1])
        seconds.append(seconds[-1] + float(middles[-1] - middles[0]))
    return seconds
