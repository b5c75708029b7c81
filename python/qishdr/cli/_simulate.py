"""Simulate a capture of an HDR image, with a manifest for fuse.

examples:
  qishdr simulate scene.exr --exposures 1ms 100us 10us --bits 1 --peak 2e5 -o capture
  qishdr fuse capture -o out.exr
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import Calibration, Sensor, _calibration, _core, simulate
from .._colour import mosaics
from .._files.atomic import replacing_folder
from .._sensor import core_sensor
from .._validation import checks, durations
from ..io import _manifest, read_calibration, read_image
from . import _arguments, _problems, _report

_BLOCK_BYTES = 64 << 20
_MAPS = "sensor.npz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", type=Path, help="an .exr, .hdr, .tif or .npy image; negative values count as 0")
    _arguments.add_exposures(parser, required=True)
    add("-o", "--output", type=Path, required=True, help="a new or empty folder")
    add(
        "--frames", type=int, nargs="+", default=[100], help="one count, or one each (default: 100)"
    )
    add(
        "--peak",
        type=float,
        metavar="FLUX",
        help="scale the 99.9th percentile to this many photoelectrons/s (default: no scaling)",
    )
    add("--bayer", type=str.upper, choices=mosaics.PATTERNS, help="see it through a colour mosaic")
    add(
        "--calibration",
        type=Path,
        metavar="FILE",
        help="gives each pixel its dark rate, gain and read noise",
    )
    add("--seed", type=int, default=0, help="fixes the noise (default: 0)")
    _problems.add_strict(parser)
    _arguments.add_sensor(parser)


def run(arguments: argparse.Namespace) -> None:
    sensor = _arguments.sensor(arguments)
    schedule = durations.schedule(_arguments.exposures(arguments), arguments.frames)
    for exposure, count in schedule:
        _core.validate(core_sensor(sensor), exposure, count)
    total = sum(count for _, count in schedule)
    seed = checks.integer("--seed", arguments.seed, 0, 2**64 - 1)
    flux = mosaics.sample(_read_flux(arguments.image, arguments.peak), arguments.bayer)

    # The simulator's samples are in electrons, and have no offset.
    maps = arguments.calibration and _calibration.checked(
        _calibration.changed(read_calibration(arguments.calibration), offset=None)
    )
    packing = {"packed": True, "width": flux.shape[1]} if sensor.max_count == 1 else {}
    analogue = {"gain": 1.0} if sensor.counting == "soft" else {}
    colour = {"bayer": arguments.bayer} if arguments.bayer else {}
    tables = []
    with (
        replacing_folder(arguments.output) as folder,
        _report.ProgressBar("simulating", total) as bar,
    ):
        for m, (exposure, count) in enumerate(schedule):
            name = f"frames_{m}_{durations.describe(exposure).replace(' ', '')}.npy"
            _write_frames(folder / name, flux, sensor, exposure, count, [seed, m], maps, bar.update)
            tables.append({"files": name, "exposure": exposure, **packing, **analogue, **colour})
        if maps:
            maps.save(folder / _MAPS)
        _manifest.write_manifest(folder / _manifest.NAME, sensor, tables, _MAPS if maps else None)
    print(f"wrote      {arguments.output / _manifest.NAME} and {total} frames")


def _read_flux(path: Path, peak: float | None) -> NDArray[np.float64]:
    flux = np.maximum(read_image(path).astype(np.float64), 0)
    if not np.isfinite(flux).all():
        raise ValueError(f"{path}: it holds NaN or infinite values")
    if peak is not None:
        if not 0 < peak < np.inf:
            raise ValueError(f"--peak must be above 0 and finite, got {peak}")
        if (level := np.percentile(flux, 99.9) or flux.max()) == 0:
            raise ValueError(f"{path}: it is black, so --peak cannot scale it")
        flux *= peak / level
    return flux


def _write_frames(
    path: Path,
    flux: NDArray[np.float64],
    sensor: Sensor,
    exposure: float,
    frames: int,
    entropy: list[int],
    maps: Calibration | None,
    progress: Callable[[int], object],
) -> None:
    """A block at a time, each with its own seed, so that memory does not limit the frames."""
    step = max(1, _BLOCK_BYTES // flux.size // (4 if sensor.counting == "soft" else 1))
    with path.open("wb") as file:
        for first in range(0, frames, step):
            seed = np.random.SeedSequence(entropy, spawn_key=[first]).generate_state(1, np.uint64)
            count, packed = min(step, frames - first), sensor.max_count == 1
            block = simulate(
                flux, sensor, exposure, count, seed=int(seed[0]), packed=packed, calibration=maps
            )
            if first == 0:
                header = np.lib.format.header_data_from_array_1_0(block)
                header["shape"] = (frames, *block.shape[1:])
                np.lib.format.write_array_header_1_0(file, header)
            file.write(block.data)
            progress(count)
