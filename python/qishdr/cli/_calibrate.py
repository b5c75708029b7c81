"""Measure a sensor from its own captures.

examples:
  qishdr calibrate maps --darks darks.toml --flats flats.toml -o sensor.npz
  qishdr calibrate maps --darks long.npy short.npy --dark-exposures 10ms 10us --bits 1 -o sensor.npz
  qishdr calibrate maps --darks darks.tif --gain 9.3 -o sensor.npz
  qishdr calibrate histogram raw.tif --crop 100 100 8 8 --plot histogram.png
  qishdr calibrate exposures capture.toml
  qishdr calibrate dead-time flat.npy --exposures 10us --bits 8
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import calibrate, plot
from .._validation.durations import describe
from ..io._paths import expand
from ..io._source import StreamSource, open_source
from . import _arguments, _curves, _fuse, _inputs, _maps, _problems

_MOST_SAMPLES = 2_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(title="what to measure", required=True, metavar="WHAT")

    def task(name: str, summary: str) -> argparse.ArgumentParser:
        examples = [line for line in (__doc__ or "").splitlines() if f"calibrate {name} " in line]
        subparser = tasks.add_parser(
            name,
            help=summary,
            description=summary,
            epilog="\n".join(["examples:", *examples]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        subparser.set_defaults(task=name)
        _problems.add_strict(subparser)
        return subparser

    maps = task("maps", "Each pixel's dark rate, gain, offset and read noise, and the bad pixels.")
    add = maps.add_argument
    for kind in ("dark", "flat"):
        add(
            f"--{kind}s",
            nargs="+",
            metavar="INPUT",
            help="a manifest, or one input for each exposure",
        )
        add(f"--{kind}-exposures", nargs="+", metavar="TIME", help=f"one for each of --{kind}s")
    add("-o", "--output", type=Path, required=True, help="the .npz file to write")
    add(
        "--false-alarm",
        type=float,
        default=1e-6,
        metavar="P",
        help="the highest chance of marking a good pixel as bad (default: 1e-6)",
    )
    add(
        "--hot",
        type=float,
        default=5,
        metavar="N",
        help="a pixel is hot above N times the mean dark rate (default: 5)",
    )
    add(
        "--dead",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="a pixel is dead below this share of the median gain (default: 0.2)",
    )
    _arguments.add_sensor(maps)
    _arguments.add_reader(maps)

    histogram = task("histogram", "Gain, offset and read noise, from raw analogue frames.")
    histogram.add_argument("input", metavar="INPUT", help="frames of a faint, even light")
    _curves.add_argument(histogram)
    _arguments.add_reader(histogram)

    exposures = task("exposures", "The true exposure times, from the brackets themselves.")
    exposures.add_argument(
        "--calibration", type=Path, metavar="FILE", help="for its map of read noise"
    )
    for subparser in (
        exposures,
        task(
            "dead-time", "The dead time of a SPAD's counter, from frames of a bright, steady light."
        ),
    ):
        _arguments.add_inputs(subparser)
        _arguments.add_sensor(subparser)
        _arguments.add_reader(subparser)


def run(arguments: argparse.Namespace) -> None:
    tasks = {
        "maps": _maps.run,
        "histogram": _histogram,
        "exposures": _exposures,
        "dead-time": _dead_time,
    }
    tasks[arguments.task](arguments)


def _histogram(arguments: argparse.Namespace) -> None:
    source = open_source(expand(arguments.input), None, _arguments.reader(arguments))
    if not isinstance(source, StreamSource):
        raise ValueError(f"{arguments.input} is a saved bracket, but a histogram takes raw frames")
    if arguments.plot:
        _arguments.protect_inputs(arguments.plot, source.files)
    samples = _first_samples(source)
    fit = calibrate.fit_histogram(samples)
    print(f"gain       {fit.gain:.5g} counts an electron")
    print(f"offset     {fit.offset:.6g} counts")
    print(f"read noise {fit.read_noise:.3f} electrons")
    print(f"mean       {fit.mean:.4g} electrons, in {samples.size:,} samples")
    _curves.save(arguments.plot, lambda: plot.histogram(fit))


def _first_samples(source: StreamSource) -> NDArray[Any]:
    if source.stream.packing or source.options.gain is not None or source.options.summed > 1:
        raise ValueError(
            f"{source.files[0]}: raw samples cannot be packed or summed, and take no gain"
        )
    frames = source.range[: math.ceil(_MOST_SAMPLES / math.prod(source.shape))]
    return np.concatenate([part.flatten() for part in source.stream.stored(frames, 0)])[
        :_MOST_SAMPLES
    ]


def _exposures(arguments: argparse.Namespace) -> None:
    # A manifest may name a calibration that has yet to be measured.
    try:
        opened = _inputs.open_capture(arguments)
    except FileNotFoundError:
        opened = _inputs.open_capture(arguments, calibrated=False)
    capture = _inputs.read(_fuse.with_calibration(opened, arguments.calibration))
    fitted = calibrate.fit_exposures(
        capture.brackets, capture.sensor, calibration=capture.calibration
    )
    print(f"{'given':>10} {'measured, s':>12}")
    for given, found in zip(capture.brackets, fitted, strict=True):
        change = found.exposure / given.exposure - 1
        print(f"{describe(given.exposure):>10} {found.exposure:12.5g} {change:+8.2%}")


def _dead_time(arguments: argparse.Namespace) -> None:
    capture = _inputs.open_capture(arguments, calibrated=False).open()
    found = calibrate.fit_dead_time(capture.burst, capture.sensor)
    print(f"dead time  {describe(found.dead_time)} (give it to fuse with --dead-time)")
