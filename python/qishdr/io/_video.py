"""The files that a video goes to, by their names."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._colour.tonemap import FilmToneMap, ToneMap
from .._files import mp4, volumes
from .._files.atomic import check_new_folder, check_parent, check_writable, naming_output
from .._files.deflate import Compression
from .._files.images import COMPRESSIONS
from .._fusion.intervals import checked_level
from .._image import HDRImage
from .._validation import checks
from .._validation.extras import optional
from ._video_files import DEFAULT_NAME, NumberedFiles

#: Takes an image's number, and the image.
_Writer = Callable[[int, HDRImage], None]
#: The frame that an image shows, and its time in seconds if that is known.
Instant = tuple[int, float | None]
_VOLUMES = {
    ".zarr": volumes.zarr_volume,
    ".h5": volumes.hdf5_volume,
    ".hdf5": volumes.hdf5_volume,
    ".tif": volumes.tiff_volume,
    ".tiff": volumes.tiff_volume,
}
_WITHOUT_LAYERS = (".tif", ".tiff", ".mp4")

_EXTRAS = {
    ".zarr": ("zarr", "zarr"),
    ".h5": ("h5py", "hdf5"),
    ".hdf5": ("h5py", "hdf5"),
    ".mp4": ("av", "video"),
}


def write_video(
    path: str | os.PathLike[str],
    images: Iterable[HDRImage],
    *,
    layers: bool = False,
    interval: float | None = None,
    tone_map: ToneMap = "log",
    fps: float = 30,
    compression: Compression | None = None,
    overwrite: bool = False,
) -> None:
    """Write images as ``qishdr video -o`` does. They are taken one at a time, as they come.

    Args:
        path: A ``.zarr``, ``.h5`` or ``.tif`` name for one volume of floats, with each image's
            time; an ``.mp4`` name for a tone-mapped film; or a folder, or a name such as
            ``film_####.exr``, for numbered EXR files. Each file is written whole or not at all.
        images: Images of one shape, such as those of `motion.video`. Demosaic a mosaic first.
        layers, interval: As for `HDRImage.save`, in EXR, Zarr and HDF5 files.
        tone_map, fps: The look of an MP4 file, and its images a second.
        compression: As for `HDRImage.save`, in EXR files.
        overwrite: Replace the EXR files or the Zarr volume of an earlier video.
    """
    options = VideoOptions(layers, interval, tone_map, fps, compression, overwrite)
    if not isinstance(images, Iterable):
        raise TypeError(f"images must be an iterable of HDRImage, got {type(images).__name__}")
    write_images(outputs_of([output_path(os.fspath(path))], options), images)


@dataclass(frozen=True)
class VideoOptions:
    """Those of `write_video`, and `resume`, which keeps the EXR files that are finished."""

    layers: bool
    interval: float | None
    tone_map: ToneMap
    fps: float
    compression: Compression | None
    overwrite: bool
    resume: bool = False

    def __post_init__(self) -> None:
        checks.flag("layers", self.layers)
        checks.flag("overwrite", self.overwrite)
        checks.choice("tone_map", self.tone_map, "log", "local")
        checks.within("fps", self.fps, 0.01, 1000)
        if self.interval is not None:
            checked_level("interval", self.interval)
        if self.compression is not None:
            checks.choice("compression", self.compression, *COMPRESSIONS)


class _Abandoned(BaseException):
    """Closes an output, and keeps it from taking another's error for its own."""


class _OneFile:
    """A volume or a film."""

    #: Unlike numbered files, it cannot be resumed.
    done = 0

    def __init__(self, path: Path, options: VideoOptions) -> None:
        self.name, self._path, self._options = str(path), path, options
        self.is_volume = path.suffix.lower() in _VOLUMES

    @contextmanager
    def writing(self, first: HDRImage, instants: Sequence[Instant] | None) -> Iterator[_Writer]:
        def write_with_name(n: int, image: HDRImage) -> None:
            with naming_output(self._path):
                write(n, image)

        try:
            with self._volume(first, instants) if self.is_volume else self._film(first) as write:
                try:
                    yield write_with_name
                except Exception as error:
                    raise _Abandoned(error) from None
        except _Abandoned as abandoned:
            raise abandoned.args[0] from None

    @contextmanager
    def _film(self, first: HDRImage) -> Iterator[_Writer]:
        picture = FilmToneMap(self._options.tone_map, self._options.fps, first._recipe.threads)
        with mp4.film(self._path, first.flux.shape, self._options.fps) as write:
            yield lambda _, image: write(picture(image._shown()))

    @contextmanager
    def _volume(self, first: HDRImage, instants: Sequence[Instant] | None) -> Iterator[_Writer]:
        suffix, options = self._path.suffix.lower(), self._options
        wanted = (False, None) if suffix in _WITHOUT_LAYERS else (options.layers, options.interval)
        facts = {key: value for key, value in first._facts().items() if key not in ("at", "frames")}
        facts |= {key: n for key, n in (first._recipe.video or {}).items() if key != "seconds"}
        names = ["flux", *first._layers(*wanted)]

        def layers(image: HDRImage) -> dict[str, Any]:
            return {"flux": image.flux, **image._layers(*wanted)}

        def volume(instants: Sequence[Instant]) -> AbstractContextManager[volumes.Sink]:
            at, seconds = zip(*instants, strict=True)
            time, unit = (at, "frames") if None in seconds else (seconds, "seconds")
            times = np.array(at, np.int64), np.array(time, np.float64)
            layout = volumes.Layout(first.flux.shape, names, *times, unit, facts)
            return _VOLUMES[suffix](self._path, layout)

        if instants is not None:
            with volume(instants) as write:
                yield lambda _, image: write(layers(image))
            return
        # A volume is laid out before it is filled, so images of an unknown number wait on the disk.
        found: list[Instant] = []
        with tempfile.TemporaryFile(dir=self._path.parent) as waiting:

            def keep(n: int, image: HDRImage) -> None:
                seconds = (image._recipe.video or {}).get("seconds")
                found.append((n if image.at is None else image.at, seconds))
                own = layers(image)
                for name in names:
                    np.save(waiting, own[name] if name in own else getattr(image, name))

            yield keep
            waiting.seek(0)
            with volume(found) as write:
                for _ in found:
                    write({name: np.load(waiting) for name in names})


Output = NumberedFiles | _OneFile


def output_path(word: str) -> Path:
    """A closing slash marks a folder, whatever dots its name has."""
    if not word:
        raise ValueError('the output has no name; give "." for the current folder')
    is_folder = word.endswith("/") and Path(word).suffix.lower() != ".zarr"
    return Path(word, DEFAULT_NAME) if is_folder else Path(word)


def outputs_of(paths: Sequence[Path], options: VideoOptions) -> list[Output]:
    """Raises what can be known to be wrong before the first image."""
    outputs = [_output(path, options) for path in dict.fromkeys(paths)]
    has_layers = any(path.suffix.lower() not in _WITHOUT_LAYERS for path in paths)
    if (options.layers or options.interval) and not has_layers:
        raise ValueError("only EXR, Zarr and HDF5 files hold the layers of a video")
    if not any(isinstance(output, NumberedFiles) for output in outputs):
        for name in ("resume", "compression"):
            if getattr(options, name):
                raise ValueError(f"--{name} is for a sequence of EXR files")
    return outputs


def write_images(
    outputs: Sequence[Output],
    images: Iterable[HDRImage],
    first: int = 0,
    instants: Sequence[Instant] | None = None,
) -> None:
    """`images` are those from number `first` on. `instants` are those of all, if they are known."""
    writers: list[_Writer] = []
    with ExitStack() as files:
        for n, image in enumerate(images, first):
            if not isinstance(image, HDRImage):
                raise TypeError(f"image {n} is a {type(image).__name__}, not an HDRImage")
            if not writers:
                shape, bayer = image.flux.shape, image.bayer
                _check_channels(outputs, shape)
                writers = [files.enter_context(one.writing(image, instants)) for one in outputs]
            if image.flux.shape != shape:
                raise ValueError(
                    f"image {n} has shape {image.flux.shape}, but the first has {shape}"
                )
            if image.bayer != bayer:
                raise ValueError(f"image {n} has bayer {image.bayer}, but the first has {bayer}")
            for write in writers:
                write(n, image)
    if not writers and instants is None:
        raise ValueError("there are no images to write")


def _check_channels(outputs: Sequence[Output], shape: tuple[int, ...]) -> None:
    for output in outputs:
        if shape[2:] not in ((), (1,), (3,)) and not output.is_volume:
            raise ValueError(
                f"cannot write {output.name}: it takes 1 or 3 channels, but there are {shape[2]}; "
                "use a .zarr, .h5 or .tif name"
            )


def _output(path: Path, options: VideoOptions) -> Output:
    suffix = path.suffix.lower()
    if suffix in _EXTRAS:
        optional(*_EXTRAS[suffix], f"writing {path.name}")
    if suffix == ".zarr":
        if not volumes.is_zarr_volume(path):
            check_new_folder(path)
        elif not options.overwrite:
            raise FileExistsError(
                f"{path} holds an earlier video; give --overwrite to replace it, or overwrite=True"
            )
        return _OneFile(path, options)
    if suffix in (*_VOLUMES, ".mp4"):
        check_writable(path)
        return _OneFile(path, options)
    if suffix not in ("", ".exr") and not path.is_dir():
        raise ValueError(
            f"cannot write {path}: give a folder, or a name that ends in .exr, .mp4, "
            f"{', '.join(_VOLUMES)}"
        )
    saving = {name: getattr(options, name) for name in ("layers", "interval", "compression")}
    files = NumberedFiles(path, saving, overwrite=options.overwrite)
    if files.folder.is_file():
        raise NotADirectoryError(f"the output {files.folder} is a file, not a folder")
    check_parent(files.file(0) if files.folder.is_dir() else files.folder)
    if (existing := files.existing()) and not (options.resume or options.overwrite):
        raise FileExistsError(
            f"{files.name} has {len(existing)} images already; give --resume to let qishdr "
            "video go on from them, or --overwrite (overwrite=True)"
        )
    return files
