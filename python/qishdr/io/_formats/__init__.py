"""One folder a format. To add a camera, write its module in cameras/ and list it in FORMATS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..._files.errors import FileError, naming
from ..._frames.series import Contents, Series
from .._options import Options, check_keys
from . import names

#: Gives the contents of each file, or of each set of files that belong together, in time order.
_Describe = Callable[[Sequence[Path], Options], list[Contents]]
_ALWAYS = (
    "format",
    "select",
    "frame_range",
    "lost",
    "crop",
    "summed",
    "binary",
    "gain",
    "offset",
    "bayer",
)
_PACKING = ("packed", "width", "bit_order")
_ARRAY = ("frame_axis", *_PACKING)
_CONTAINER = ("dataset", *_ARRAY)
#: A file with the suffix of one of these is not tried as any other format.
_KNOWN_BY_SUFFIX = ("npy", "npz", "hdf5", "matlab", "tiff", "png")


@dataclass(frozen=True)
class Format:
    fits: Callable[[Path], bool]
    describe: _Describe
    #: The options that it takes, besides those that all do.
    options: tuple[str, ...] = ()


def _lazy(function: str, *first: object) -> Callable[..., Any]:
    """A function of a format's module, which is imported only if the function is called."""
    module, name = function.rsplit(".", 1)
    return lambda *rest: getattr(import_module(f"{__name__}.{module}"), name)(*first, *rest)


def _named(*suffixes: str) -> Callable[[Path], bool]:
    """A Zarr store or a visionsim set is that, whatever its name."""

    def is_named(path: Path) -> bool:
        return path.suffix.lower() in suffixes and path.is_file() and not names.is_visionsim(path)

    return is_named


def _each(describe: Callable[[Path, Options], Contents | Series]) -> _Describe:
    def describe_all(paths: Sequence[Path], options: Options) -> list[Contents]:
        contents = []
        for path in paths:
            with naming(path):
                found = describe(path, options)
            contents.append(Contents(path, [found]) if isinstance(found, Series) else found)
        return contents

    return describe_all


FORMATS = {
    "npy": Format(_named(".npy"), _each(_lazy("numpy.npy.describe")), _ARRAY),
    "npz": Format(_named(".npz"), _each(_lazy("numpy.npz.describe")), _CONTAINER),
    "hdf5": Format(_named(*names.HDF5_SUFFIXES), _each(_lazy("hdf5.describe")), _CONTAINER),
    "zarr": Format(_lazy("zarr.fits"), _each(_lazy("zarr.describe")), _CONTAINER),
    "matlab": Format(_named(".mat"), _each(_lazy("matlab.describe")), _CONTAINER),
    "tiff": Format(
        _named(*names.TIFF_SUFFIXES, names.OME_COMPANION_SUFFIX), _lazy("tiff.describe")
    ),
    "png": Format(_named(".png"), _lazy("png.describe")),
    "visionsim": Format(names.is_visionsim, _lazy("cameras.visionsim.describe")),
    "fits": Format(_lazy("fits.fits"), _each(_lazy("fits.describe")), ("dataset", "frame_axis")),
    "fits-rgb": Format(lambda _: False, _each(_lazy("fits.describe")), ("dataset",)),
    "dcimg": Format(_lazy("cameras.dcimg.fits"), _each(_lazy("cameras.dcimg.describe"))),
    "mpd": Format(_lazy("cameras.mpd.fits"), _each(_lazy("cameras.mpd.describe"))),
    "raw": Format(
        lambda _: False,
        _each(_lazy("cameras.raw.describe")),
        ("shape", "dtype", "header_bytes", *_PACKING),
    ),
    **{
        name: Format(
            _lazy("cameras.pi_imaging.fits", side),
            _each(_lazy("cameras.pi_imaging.describe", side)),
            ("shape", "dtype"),
        )
        for name, side in (("spad512", 512), ("spad-alpha", 1024))
    },
    "spad512-sparse": Format(
        _lazy("cameras.pi_imaging.fits_sparse"),
        _each(_lazy("cameras.pi_imaging.describe_sparse", 512)),
    ),
    **{
        name: Format(
            _lazy("cameras.swissspad2.fits"), _each(_lazy("cameras.swissspad2.describe", full))
        )
        for name, full in (("swissspad2-half", False), ("swissspad2-full", True))
    },
}


def describe_files(files: Sequence[Path], options: Options) -> tuple[str, list[Contents]]:
    """The name of the files' format, and what they hold."""
    for file in files:
        with naming(file):
            if not file.is_dir() and (not file.is_file() or file.stat().st_size == 0):
                raise ValueError("it is empty, or not a regular file")
    name = options.format or ("raw" if options.shape else _detect(files))
    check_keys([name], list(FORMATS), "format")
    for option in options.given():
        # packed=False only confirms what these formats say of themselves.
        harmless = option == "packed" and not options.packed and name in ("tiff", "png")
        if option not in (*_ALWAYS, *FORMATS[name].options) and not harmless:
            raise FileError(f"{files[0]}: the option {option} does not apply to {name} files")
    return name, FORMATS[name].describe(files, options)


def _detect(files: Sequence[Path]) -> str:
    with naming(files[0]):
        fitting = [name for name in _KNOWN_BY_SUFFIX if FORMATS[name].fits(files[0])]
    fitting = fitting or list(FORMATS)
    for file in files:
        with naming(file):
            fitting = [name for name in fitting if FORMATS[name].fits(file)]
        if fitting:
            continue
        if file != files[0]:
            raise FileError(
                f"{file}: it is cut off, or of another format than {files[0]}; "
                "choose the files with a glob, or give format (--format)"
            )
        raise FileError(
            f"{file}: its name and size ({file.stat().st_size:,} bytes) fit no known format, or it "
            f"is cut off; give format (--format), one of {', '.join(FORMATS)}, "
            "or shape (--shape) for headerless frames"
        )
    if len(fitting) > 1:
        raise FileError(
            f"{files[0]}: it fits {' and '.join(fitting)}; choose with format (--format)"
        )
    return fitting[0]
