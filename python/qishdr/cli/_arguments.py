"""Arguments that several commands take."""

import argparse
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .. import Sensor
from .._colour.mosaics import PATTERNS
from .._validation import durations
from .._warnings import ExposureWarning
from ..io._formats import FORMATS
from ..io._manifest import SENSOR_KEYS, sensor_beside
from ..io._options import NAMES, Options
from ..io._saved import read_calibration

_ABBREVIATIONS = {
    "fuse": dict.fromkeys(["--r", "--re", "--rea", "--read"], "--read-noise")
    | dict.fromkeys(["--st", "--str"], "--strength")
    | {"--l": "--layers", "--ma": "--max-count"},
    "video": {"--l": "--layers", "--ma": "--max-count"},
    "calibrate": {"--r": "--read-noise", "--c": "--crop", "--de": "--dead", "--dea": "--dead"},
    "simulate": {"--s": "--seed", "--d": "--dark-current"},
    "snr": {"--d": "--dark-current"},
    "plan": {"--d": "--dark-current"},
}
_TIME_FLAGS = (
    "--exposures",
    "--dark-exposures",
    "--flat-exposures",
    "--exposure-range",
    "--readout",
    "--dead-time",
    "--time",
)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a manifest, or a file, folder or glob for each exposure",
    )
    add_exposures(parser, required=False)
    parser.add_argument(
        "--run-length",
        type=int,
        metavar="N",
        help="one input cycles through the exposures, N frames at a time",
    )


def add_exposures(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument(
        "--exposures",
        nargs="+",
        required=required,
        metavar="TIME",
        help="the time of one frame in each bracket, as in 0.001, 1ms, 10us or 1/1000",
    )


def add_readout(
    group: argparse._ActionsContainer, note: str = " (default: frames are evenly spaced)"
) -> None:
    group.add_argument(
        "--readout", metavar="TIME", help=f"what a frame takes besides its exposure{note}"
    )


def exposures(arguments: argparse.Namespace, option: str = "exposures") -> list[float]:
    spellings = getattr(arguments, option) or []
    times = [durations.seconds(spelling) for spelling in spellings]
    are_bare = [re.fullmatch(r"[\d.]+", spelling) for spelling in spellings[:-1]]
    if are_bare and all(are_bare) and re.search(r"\d \w", spellings[-1]):
        warnings.warn(
            f"the unit of {spellings[-1]!r} applies to that exposure alone, and those before it "
            "are in seconds; give each its own unit",
            ExposureWarning,
            stacklevel=2,
        )
    return times


def with_whole_flags(words: Sequence[str]) -> list[str]:
    """Spell out the abbreviations that worked until a later flag began with the same letters."""
    flags = _ABBREVIATIONS.get(words[0], {}) if words else {}
    end = words.index("--") if "--" in words else len(words)
    parts = (word.partition("=") for word in words[:end])
    whole = [flags.get(flag, flag) + equals + value for flag, equals, value in parts]
    return [*whole, *words[end:]]


def with_whole_times(words: Iterable[str]) -> list[str]:
    """Join the times that the shell has split, such as an unquoted 10 us or 1 / 1000."""
    joined: list[str] = []
    takes_times = has_value = False
    for word in words:
        if re.match(r"--|-[a-z]", word):
            flag, equals, _ = word.partition("=")
            # argparse also takes the start of an option's name.
            takes_times = len(flag) > 2 and any(name.startswith(flag) for name in _TIME_FLAGS)
            has_value = bool(equals)
            joined.append(word)
        elif takes_times and has_value and _continues(joined[-1], word):
            joined[-1] += f" {word}"
        else:
            has_value = True
            joined.append(word)
    return joined


def _continues(time: str, word: str) -> bool:
    return word[:1].isalpha() or word.startswith("/") or time.endswith("/")


def add_sensor(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sensor")
    depth = group.add_mutually_exclusive_group()
    depth.add_argument("--bits", type=int, help="bit depth of a frame")
    depth.add_argument("--max-count", type=int, metavar="N", help="highest value of a frame")
    group.add_argument("--read-noise", type=float, metavar="E", help="electrons (default: 0)")
    group.add_argument(
        "--dark-current", type=float, metavar="RATE", help="electrons/s (default: 0)"
    )
    group.add_argument(
        "--threshold",
        type=float,
        metavar="E",
        help="electrons at which a 1-bit pixel fires (default: 0.5)",
    )
    group.add_argument(
        "--counting",
        choices=["rounded", "soft"],
        help="of analogue frames; soft keeps more in dim light (default: rounded)",
    )
    group.add_argument("--dead-time", metavar="TIME", help="of a SPAD's counter, as in 70ns")


def sensor(arguments: argparse.Namespace) -> Sensor:
    if arguments.bits is None and arguments.max_count is None:
        raise ValueError("give the sensor's depth with --bits or --max-count")
    given, file = _given(arguments, SENSOR_KEYS), getattr(arguments, "calibration", None)
    is_open = arguments.counting == "soft" and arguments.read_noise is None
    return sensor_beside(read_calibration(file) if file and is_open else None, given)


def add_reader(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading frames").add_argument
    switch = argparse.BooleanOptionalAction
    add("--format", metavar="NAME", help=f"where the files fit several: {', '.join(FORMATS)}")
    add("--dataset", metavar="NAME", help="the array in an HDF5, Zarr, MATLAB, FITS or .npz file")
    add(
        "--select",
        action="append",
        metavar="AXIS=N",
        help="pick a channel, position, z or series, as in channel=1; may be repeated",
    )
    add("--frame-axis", type=int, metavar="AXIS", help="the axis that counts frames")
    add(
        "--frame-range",
        type=int,
        nargs=2,
        metavar=("START", "STOP"),
        help="read frames START to STOP - 1, counted from 0",
    )
    add(
        "--lost",
        type=int,
        nargs="+",
        action="extend",
        metavar="N",
        help="for each lost frame, the next that was stored",
    )
    add("--crop", type=int, nargs=4, metavar=("TOP", "LEFT", "HEIGHT", "WIDTH"), help="in pixels")
    add("--summed", type=int, metavar="N", help="each image is a sum of N frames")
    add("--packed", action=switch, help="rows hold eight pixels a byte, as in photon cubes")
    add("--width", type=int, help="the true width of packed rows")
    add("--bit-order", choices=["big", "little"], help="of packed rows (default: big)")
    add("--binary", action=switch, help="black and white stand for 0 and 1")
    add(
        "--shape",
        type=int,
        nargs="+",
        metavar="N",
        help="height, width [channels] of raw frames, or of a narrow Pi Imaging stream",
    )
    add("--dtype", help="the type of raw samples, such as uint16 or '>u2' (default: uint8)")
    add("--header-bytes", type=int, metavar="N", help="bytes to skip in each raw file")
    add(
        "--gain",
        type=_level,
        metavar="COUNTS",
        help="counts per electron of analogue frames, or an image of them",
    )
    add(
        "--offset",
        type=_level,
        metavar="COUNTS",
        help="their value at no electrons, or an image (default: 0)",
    )
    add("--bayer", type=str.upper, choices=PATTERNS, help="the pattern of a colour mosaic")


def _level(word: str) -> float | Path:
    try:
        return float(word)
    except ValueError:
        return Path(word)


def reader(arguments: argparse.Namespace) -> Options:
    options = _given(arguments, NAMES)
    if "select" in options:
        options["select"] = _selection(options["select"])
    return Options.of(options)


def _selection(words: list[str]) -> dict[str, int | str]:
    selection: dict[str, int | str] = {}
    for pair in ",".join(words).split(","):
        axis, _, value = map(str.strip, pair.partition("="))
        if not (axis and value) or axis in selection:
            raise ValueError(f"--select takes each axis once, as in channel=1; got {pair!r}")
        selection[axis] = int(value) if re.fullmatch(r"-?\d+", value) else value
    return selection


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse_with_manifest(
    arguments: argparse.Namespace,
    manifest: Path,
    names: Iterable[str] = ("exposures", "run_length", "readout", *SENSOR_KEYS, *NAMES),
) -> None:
    if clashing := list(_given(arguments, names)):
        flag = "--" + clashing[0].replace("_", "-")
        raise ValueError(f"{flag} cannot be given with a manifest; set it in {manifest}")


def protect_inputs(output: Path, inputs: Iterable[Path]) -> None:
    if output.exists():
        for file in inputs:
            if output.samefile(file):
                raise ValueError(f"the output {output} is the input {file}; choose another name")
