"""The files that a video goes to, by their names."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._colour.tonemap import FilmToneMap
from .._files import mp4, stacks
from .._files.atomic import check_parent, check_writable
from .._image import HDRImage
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


class _OneFile:
    #: Unlike a sequence, it cannot be resumed.
    done = 0

    def __init__(self, path: Path, arguments: argparse.Namespace) -> None:
        self.name, self._path, self._arguments = str(path), path, arguments


class _Stack(_OneFile):
    @contextmanager
    def writing(self, plan: Plan, first: HDRImage) -> Iterator[_Writer]:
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


class _Film(_OneFile):
    @contextmanager
    def writing(self, plan: Plan, first: HDRImage) -> Iterator[_Writer]:
        rate = self._arguments.fps
        picture = FilmToneMap(self._arguments.tone_map, rate, plan.settings.threads)
        with mp4.film(self._path, first.flux.shape, rate) as write:
            yield lambda _, image: write(picture(image._shown()))


def checked(
    arguments: argparse.Namespace, shape: tuple[int, ...], inputs: list[Path]
) -> list[Sequence | _Stack | _Film]:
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
) -> Sequence | _Stack | _Film:
    suffix = path.suffix.lower()
    _arguments.protect_inputs(path, inputs)
    if suffix in _STACKS:
        (check_parent if suffix == ".zarr" else check_writable)(path)
        return _Stack(path, arguments)
    if shape[2:] not in ((), (1,), (3,)):
        raise ValueError(
            f"cannot write {path}: it takes 1 or 3 channels, but there are {shape[2]}; use a stack"
        )
    if suffix == ".mp4":
        check_writable(path)
        return _Film(path, arguments)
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
