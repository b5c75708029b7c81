"""Turn a stream of frames into HDR video.

OUT is one of:
  a folder, or a name such as film_####.exr   a numbered sequence of EXR files
  a .zarr, .h5 or .tif name                   one stack of floats, with each image's time
  an .mp4 name                                a tone-mapped film; it needs the extra [video]

examples:
  qishdr video capture.toml --every 300 --window 900 -o film.mp4
  qishdr video capture.toml --every 300 --layers -o frames/ --resume
  qishdr video stream.npy --exposures 1ms 10us --bits 1 --every 100 --no-align -o flux.zarr
"""

import argparse
import json
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from .._colour import balance
from .._image import HDRImage
from .._validation import checks
from ..motion._settings import Settings
from ..motion._video import Plan
from . import _arguments, _flicker, _fuse, _inputs, _report, _video_outputs
from ._sequence import DEFAULT_NAME, Sequence


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _arguments.add_inputs(parser)
    _arguments.add_readout(parser)
    add("--every", type=int, required=True, metavar="N", help="frames from one image to the next")
    add("--window", type=int, metavar="N", help="frames in each image (default: --every)")
    alignment = parser.add_mutually_exclusive_group().add_argument
    alignment("--no-align", dest="motion", action="store_false", help="only sum each window")
    alignment("--motion", action="store_true", help="align each window, as is the default")
    add(
        "-o",
        "--output",
        type=_output_path,
        action="append",
        required=True,
        metavar="OUT",
        help="see below; may be repeated",
    )
    add("--fps", type=float, default=30, help="images a second in an MP4 file (default: 30)")
    existing = parser.add_mutually_exclusive_group().add_argument
    existing("--resume", action="store_true", help="go on from the EXR files that are finished")
    existing(
        "--overwrite",
        action="store_true",
        help="replace the EXR files or the Zarr stack of an earlier run",
    )
    add("--json", action="store_true", help="print the summary, warnings and any error as JSON")
    _fuse.add_options(parser)
    _arguments.add_sensor(parser)
    _arguments.add_reader(parser)
    parser.set_defaults(motion=True, at=None, interleaves=True)


def _output_path(word: str) -> Path:
    """A closing slash marks a folder, whatever dots its name has."""
    is_sequence = word.endswith("/") and Path(word).suffix.lower() != ".zarr"
    return Path(word, DEFAULT_NAME) if is_sequence else Path(word)


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    _fuse.check_flags(arguments, "alignment (--no-align turns it off)")
    checks.within("--fps", arguments.fps, 0.01, 1000)
    opened = _fuse.with_calibration(_inputs.open_capture(arguments), arguments.calibration)
    options = _fuse.checked_options(opened, arguments)
    capture = opened.open()
    settings = Settings.checked(
        capture.sensor, align=arguments.motion, calibration=capture.calibration, **options
    )
    plan = Plan.checked(capture.burst, settings, arguments.every, arguments.window, None)
    outputs = _video_outputs.checked(arguments, capture.burst.shape, list(_inputs.files(opened)))
    if arguments.flicker:
        plan = replace(plan, light=_flicker.measure(capture, arguments.threads))

    maker = _Maker(plan, arguments)
    sequences = [output for output in outputs if isinstance(output, Sequence)]
    for sequence in sequences if arguments.resume else []:
        sequence.resume(len(plan), maker.image)
    first = min(output.done for output in outputs)
    with ExitStack() as files, _report.ProgressBar("video", len(plan) - first) as bar:
        for n, image in enumerate(maker.images(range(first, len(plan))), first):
            if n == first:
                writers = [files.enter_context(one.writing(plan, image)) for one in outputs]
            for write in writers:
                write(n, image)
            bar.update(1)
    _print_report(plan, first, [output.name for output in outputs], arguments, began)


class _Maker:
    """The images as they are saved."""

    def __init__(self, plan: Plan, arguments: argparse.Namespace) -> None:
        self._plan, self._binning = plan, arguments.bin
        self._balance: balance.WhiteBalance | None = None
        if (pattern := plan.burst.bayer) and not arguments.keep_mosaic:
            self._balance = _fuse.white_balance_of(arguments.white_balance)
            if self._balance == "grey":
                # The first image sets it for all, or the colours would flicker.
                self._balance = next(plan.images(range(1), self._binning))._grey_factors(pattern)

    def image(self, n: int) -> HDRImage:
        return next(self.images(range(n, n + 1)))

    def images(self, numbers: range) -> Iterator[HDRImage]:
        for image in self._plan.images(numbers, self._binning):
            yield image if self._balance is None else image.demosaic(white_balance=self._balance)


def _print_report(
    plan: Plan, kept: int, outputs: list[str], arguments: argparse.Namespace, began: float
) -> None:
    seconds, windows = time.perf_counter() - began, plan.windows
    if arguments.json:
        report = {
            "outputs": outputs,
            "images": len(plan),
            "kept": kept,
            "every": windows.every,
            "window": windows.size,
            "seconds": seconds,
            "warnings": arguments.problems.warnings,
        }
        print(json.dumps(report))
        return
    how = "aligned" if plan.settings.align else "summed"
    print(f"images     {len(plan)}, one every {windows.every} frames, {how} from {windows.size}")
    if kept:
        print(f"kept       {kept} from an earlier run")
    if kept == len(plan):
        return
    rate = (len(plan) - kept) * windows.every / seconds
    print(f"time       {seconds:.3f} s, or {rate:,.0f} frames a second")
    print(f"wrote      {', '.join(outputs)}")
