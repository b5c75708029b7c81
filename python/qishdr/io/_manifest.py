"""capture.toml: a sensor, and the files and exposure of each bracket."""

import codecs
import inspect
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from .. import _calibration
from .._bracket import Bracket
from .._burst import Burst
from .._calibration import Calibration
from .._colour import balance, matrices
from .._files.atomic import replacing
from .._files.errors import FileError, naming
from .._frames.cycle import Cycle
from .._frames.glimpses import spread
from .._frames.summing import Progress, Watcher
from .._sensor import Sensor, stated
from .._validation import checks
from ._maps import read_map
from ._options import NAMES, Options, check_keys
from ._paths import PathLike, expand
from ._read import read_burst
from ._saved import read_calibration
from ._source import Source, StreamSource, open_source

NAME = "capture.toml"
_VERSION = 1
SENSOR_KEYS = tuple(inspect.signature(Sensor).parameters)
_CALIBRATION_FORM = (
    'a calibration is a table of its own: [calibration], and under it either file = "saved.npz" '
    "or the paths of the images dark, gain, bad, read_noise and offset"
)
_COLOUR_KEYS = ("white_balance", "matrix")
_COLOUR_FORM = (
    "colour is a table of its own: [colour], and under it matrix = [[...], [...], [...]], and "
    'white_balance = [red, green, blue] or "grey"'
)
_STREAM_KEYS = ("files", "exposure", "exposures", "run_length", "readout")


class _WithColour:
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"colour": {}, **state})  # Pickles from before 0.3.0 have none.


@dataclass(frozen=True)
class Capture(_WithColour):
    """For ``fuse(capture.brackets, capture.sensor, calibration=capture.calibration)``."""

    brackets: list[Bracket]
    sensor: Sensor
    calibration: Calibration | None = None
    #: The manifest's table [colour], for ``hdr.demosaic(**capture.colour)``.
    colour: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class OpenCapture(_WithColour):
    """A capture whose frames have not been read. `burst` holds all its streams, in order."""

    burst: Burst
    sensor: Sensor
    calibration: Calibration | None = None
    #: The manifest's table [colour], for ``hdr.demosaic(**capture.colour)``.
    colour: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class CaptureFiles:
    """A capture whose files have been found and checked, but not yet summed."""

    sources: Sequence[Source]
    sensor: Sensor
    calibration: Calibration | None = None
    #: Those of the calibration.
    other_files: Sequence[Path] = ()
    colour: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        first = self.sources[0]
        for source in self.sources:
            if source.shape != first.shape:
                raise FileError(
                    f"{source.files[0]} has frames of shape {source.shape}, "
                    f"but {first.files[0]} has {first.shape}"
                )
            if source.bayer != first.bayer:
                raise FileError(
                    f"{source.files[0]} has bayer {source.bayer}, "
                    f"but {first.files[0]} has {first.bayer}"
                )
        # A saved bracket may be binned, and then fuse bins the maps to match.
        if (maps := _calibration.checked(self.calibration)) and first.format != "bracket":
            vars(self)["calibration"] = maps = self._cropped(maps)
            with naming(self.other_files[0]):
                _calibration.check_shape(maps, first.shape)

    def read(
        self,
        threads: int | None = None,
        progress: Progress | None = None,
        watcher: Watcher | None = None,
    ) -> Capture:
        count = checks.threads(threads)
        sources = self.calibrated_sources()
        watched = spread(sources)
        brackets = []
        for source in sources:
            brackets += source.brackets(count, progress, watcher if source in watched else None)
        return Capture(brackets, self.sensor, self.calibration, self.colour)

    def open(self) -> OpenCapture:
        burst = reduce(
            operator.add, [source.burst(read_burst) for source in self.calibrated_sources()]
        )
        return OpenCapture(burst, self.sensor, self.calibration, self.colour)

    def _cropped(self, calibration: Calibration) -> Calibration:
        """One for the whole frames is cropped with them, if they all have the same crop."""
        streams = [source.stream for source in self.sources if isinstance(source, StreamSource)]
        crops = {(tuple(one.encoding.crop or ()), one.whole_shape) for one in streams}
        crop, whole = crops.pop()
        if crops or not crop or calibration.shape != whole or whole == streams[0].shape:
            return calibration
        top, left, height, width = crop
        maps = _calibration.present(calibration).items()
        return Calibration(**{k: v[top : top + height, left : left + width] for k, v in maps})

    def calibrated_sources(self) -> list[Source]:
        return [
            source.calibrated(_calibration.checked(self.calibration)) for source in self.sources
        ]


def read_capture(manifest: PathLike, *, threads: int | None = None) -> Capture:
    """Sum the brackets that a manifest describes. A folder stands for its capture.toml."""
    return open_manifest(Path(manifest)).read(threads)


def open_capture(manifest: PathLike) -> OpenCapture:
    """Open the frames that a manifest describes, without reading them."""
    return open_manifest(Path(manifest).absolute()).open()


def find_manifest(path: Path) -> Path | None:
    """The manifest that `path` names, if it names one."""
    if path.suffix.lower() == ".toml":
        return path
    return path / NAME if (path / NAME).is_file() else None


def open_manifest(path: Path, *, calibrated: bool = True) -> CaptureFiles:
    path = path / NAME if path.is_dir() else path
    with naming(path):
        document = _parse(_decode(path.read_bytes()))
        version = document.get("version")
        if isinstance(version, int) and version > _VERSION:
            raise ValueError(f"it is a manifest of version {version}; upgrade qishdr to read it")
        _refuse_loose_colour(document)
        check_keys(document, ("version", "sensor", "calibration", "colour", "bracket"), "key")
        if type(version) is not int or version != _VERSION:
            raise ValueError(f"it must start with the line version = {_VERSION}, with no quotes")
        sensor, tables = document.get("sensor"), document.get("bracket")
        if not isinstance(sensor, dict):
            raise ValueError("it needs a [sensor] table")
        if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
            raise ValueError("it needs a [[bracket]] table, in double brackets, for each exposure")
        if "calibration" in sensor or any("calibration" in table for table in tables):
            raise ValueError(_CALIBRATION_FORM)
        _refuse_loose_colour(sensor, *tables)
        colour = _checked_colour(document.get("colour", {}))
        check_keys(sensor, SENSOR_KEYS, "[sensor] key")
        maps = _calibration_files(document.get("calibration", {}), path.parent)
        maps = maps if calibrated else {}
        calibration = _read_calibration(maps)
        sensor = sensor_beside(calibration, sensor)
    sources = []
    for number, table in enumerate(tables, 1):
        with naming(f"{path}, [[bracket]] {number}"):
            sources.append(_open_bracket(table, path.parent, sensor))
    if colour and sources[0].bayer is None and sources[0].shape[2:] != (3,):
        raise FileError(
            f"{path}: it has a [colour] table, but its frames are not in colour; give each "
            "[[bracket]] its bayer"
        )
    return CaptureFiles(sources, sensor, calibration, list(maps.values()), colour)


def _refuse_loose_colour(*tables: dict[str, Any]) -> None:
    if any(key in table for table in tables for key in _COLOUR_KEYS):
        raise ValueError(_COLOUR_FORM)


def _checked_colour(table: object) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(_COLOUR_FORM)
    check_keys(table, _COLOUR_KEYS, "[colour] key")
    colour: dict[str, Any] = {}
    if "white_balance" in table:
        colour["white_balance"] = balance.checked(table["white_balance"]) or "grey"
    if "matrix" in table:
        colour["matrix"] = matrices.checked(table["matrix"])
    return colour


def sensor_beside(calibration: Calibration | None, given: dict[str, Any]) -> Sensor:
    """Soft counting needs no read noise to be stated, if there is a map of it."""
    noise = calibration.read_noise if calibration else None
    if given.get("counting") == "soft" and noise is not None:
        given = {"read_noise": round(float(np.median(noise).clip(0.05, 1)), 3)} | given
    return Sensor(**given)


def write_manifest(
    path: Path,
    sensor: Sensor,
    brackets: Sequence[Mapping[str, Any]],
    calibration: str | None = None,
) -> None:
    import tomli_w

    values = {key: value for key, value in stated(sensor).items() if value is not None}
    parts = [f"version = {_VERSION}\n", "[sensor]\n" + tomli_w.dumps(values)]
    parts += ["[calibration]\n" + tomli_w.dumps({"file": calibration})] if calibration else []
    parts += ["[[bracket]]\n" + tomli_w.dumps(bracket) for bracket in brackets]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")


def _calibration_files(table: object, folder: Path) -> dict[str, Path]:
    if not (isinstance(table, dict) and all(isinstance(file, str) for file in table.values())):
        raise ValueError(_CALIBRATION_FORM)
    check_keys(table, ("file", *_calibration.MAPS), "[calibration] key")
    if "file" in table and len(table) > 1:
        raise ValueError(_CALIBRATION_FORM)
    return {key: folder / Path(_portable(file)).expanduser() for key, file in table.items()}


def _read_calibration(files: Mapping[str, Path]) -> Calibration | None:
    if "file" in files:
        return read_calibration(files["file"])
    return (
        Calibration(**{key: read_map(file, key) for key, file in files.items()}) if files else None
    )


def _portable(file: str) -> str:
    if re.search(r"[\x00-\x1f]", file):
        raise ValueError(f"a backslash in the path {file!r} was read as an escape; use /")
    return file.replace("\\", "/")


def _open_bracket(table: dict[str, Any], folder: Path, sensor: Sensor) -> Source:
    check_keys(table, (*_STREAM_KEYS, *NAMES), "key")
    files = table.get("files")
    files = [files] if isinstance(files, str) else files
    if not (isinstance(files, list) and all(isinstance(file, str) for file in files)):
        raise ValueError('it needs files = "a file, folder or glob", or a list of them')
    files = [_portable(file) for file in files]
    if "exposures" in table:
        exposures = table["exposures"]
        if "exposure" in table or not (isinstance(exposures, list) and exposures):
            raise ValueError("give either exposure, or a list of exposures for interleaved frames")
    elif "run_length" in table:
        raise ValueError("run_length is for interleaved frames; give a list of exposures")
    else:
        exposures = [table["exposure"]] if "exposure" in table else []
    maps = {
        key: folder / Path(_portable(file)).expanduser()
        for key in ("gain", "offset")
        if isinstance(file := table.get(key), str)
    }
    options = Options.of({key: value for key, value in table.items() if key in NAMES} | maps)
    paths = expand(files, folder)
    timing = (table.get("run_length", 1), table.get("readout"))
    cycle = Cycle.of(exposures, *timing) if exposures else None
    source = open_source(paths, cycle, options, sensor)
    if not exposures and source.format != "bracket":
        raise ValueError('the exposure is missing; add a line such as exposure = "10us"')
    return source


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is neither UTF-8 nor UTF-16; save it as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text)


def _parse(text: str) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        hints = (
            (r"\\", "in paths write / for a backslash, or use 'single quotes'"),
            (r"=\s*\d+,\d", "use a decimal point, not a decimal comma"),
            ("\xa0", "replace the no-break space with a plain one"),
            ("[\u2018\u2019\u201c\u201d]", "use straight quotes"),
            (
                r"[=\[,]\s*[\d.]+\s*([^\W\d]{2}|[sS]\b|/)",
                'put a time with a unit in quotes, as in "10us"',
            ),
        )
        hint = next((f"; {advice}" for pattern, advice in hints if re.search(pattern, line)), "")
        raise ValueError(f"it is not valid TOML: {error}: {line[:80]!r}{hint}") from None
