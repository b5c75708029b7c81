"""Fuse stacks of frames into an HDR image.

examples:
  qishdr fuse a.npy b.npy c.npy --exposures 1ms 100us 10us --bits 1 --read-noise 0.25 -o out.exr
  qishdr fuse long.npy short.npy --exposures 1/1000 1/50000 --bits 1 --packed -o out.png
"""

import argparse
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import Sensor, _exposure, accumulate, fuse
from ..io._write import check_output
from ._report import print_summary

NAME = "fuse"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="one .npy file an exposure, of shape (T, H, W) or (T, H, W, C)",
    )
    parser.add_argument(
        "--exposures",
        nargs="+",
        required=True,
        metavar="TIME",
        help="the time of one frame in each file, as in 0.001, 1ms, 10us or 1/1000",
    )
    parser.add_argument("-o", "--output", type=Path, required=True, help="an .exr or .png file")

    sensor = parser.add_argument_group("sensor")
    depth = sensor.add_mutually_exclusive_group(required=True)
    depth.add_argument("--bits", type=int, help="bit depth of a frame")
    depth.add_argument("--max-count", type=int, help="highest value of a frame")
    sensor.add_argument("--read-noise", type=float, default=0, help="electrons (default: 0)")
    sensor.add_argument("--dark-current", type=float, default=0, help="electrons/s (default: 0)")
    sensor.add_argument("--threshold", type=float, help="1-bit only, in electrons (default: 0.5)")

    packing = parser.add_argument_group("photon cubes")
    packing.add_argument("--packed", action="store_true", help="rows hold eight pixels a byte")
    packing.add_argument("--width", type=int, help="the true width, if rows are padded")
    packing.add_argument(
        "--bit-order", choices=["big", "little"], default="big", help="(default: big)"
    )


def run(arguments: argparse.Namespace) -> None:
    files: list[Path] = arguments.files
    sensor = Sensor(
        bits=arguments.bits,
        max_count=arguments.max_count,
        read_noise=arguments.read_noise,
        dark_current=arguments.dark_current,
        threshold=arguments.threshold,
    )
    exposures = _exposures(arguments.exposures, len(files))
    if arguments.packed and sensor.max_count != 1:
        raise ValueError(f"--packed frames are 1-bit, but the sensor counts to {sensor.max_count}")
    if not arguments.packed and (arguments.width is not None or arguments.bit_order != "big"):
        raise ValueError("--width and --bit-order describe packed frames; add --packed")

    began = time.perf_counter()
    stacks = [_open_stack(file) for file in files]
    for file, stack in zip(files, stacks, strict=True):
        if stack.shape[1:] != stacks[0].shape[1:]:
            raise ValueError(
                f"{file} has frames of shape {stack.shape[1:]}, "
                f"but {files[0]} has {stacks[0].shape[1:]}"
            )
        if arguments.output.exists() and arguments.output.samefile(file):
            raise ValueError(f"the output {arguments.output} is the input {file}")
    check_output(arguments.output, stacks[0].shape[1:])

    brackets = []
    for file, stack, exposure in zip(files, stacks, exposures, strict=True):
        with _naming(file):
            bracket = accumulate(
                stack,
                exposure,
                packed=arguments.packed,
                width=arguments.width,
                bit_order=arguments.bit_order,
            )
            if (bracket.peak or 0) > sensor.max_count:
                raise ValueError(
                    f"a frame holds the value {bracket.peak}, above the sensor's max_count of "
                    f"{sensor.max_count}; check --bits, or add --packed for a photon cube"
                )
        brackets.append(bracket)
    hdr = fuse(brackets, sensor)
    seconds = time.perf_counter() - began
    hdr.save(arguments.output)
    print_summary(hdr, seconds)
    print(f"wrote      {arguments.output}")


def _exposures(words: list[str], files: int) -> list[float]:
    # The shell splits an unquoted "10 us" in two.
    spellings: list[str] = []
    for word in words:
        if spellings and re.fullmatch(r"\D?s", word):
            spellings[-1] += word
        else:
            spellings.append(word)
    if len(spellings) != files:
        raise ValueError(
            f"there are {files} files but {len(spellings)} exposures; give one for each file"
        )
    return [_exposure.seconds(spelling) for spelling in spellings]


def _open_stack(file: Path) -> NDArray[Any]:
    with _naming(file):
        try:
            stack: NDArray[Any] = np.lib.format.open_memmap(file, mode="r")
        except OSError:
            raise
        except Exception as error:  # NumPy's header parser raises many types.
            raise ValueError(f"it is not a whole .npy array of numbers ({error})") from error
        if stack.ndim not in (3, 4):
            raise ValueError(f"its shape is {stack.shape}, not (T, H, W) or (T, H, W, C)")
    return stack


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{file}: {error}") from error
    except OSError as error:
        raise OSError(f"{file}: {error.strerror or error}") from error
