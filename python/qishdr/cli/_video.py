"""Turn a stream of frames into HDR video.

OUT is one of:
  a folder, or a name such as film_####.exr   a numbered sequence of EXR files
  a .zarr, .h5 or .tif name                   one volume of floats, with each image's time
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
from dataclasses import fields, replace
from typing import Any

from .._image import HDRImage
from .._validation import checks
from ..io._video import VideoOptions, output_path, outputs_of, write_images
from ..io._video_files import NumberedFiles
from ..motion._settings import Settings
from ..motion._video import Plan, reported
from . import _arguments, _colour, _fuse, _inputs, _report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _arguments.add_inputs(parser)
    _arguments.add_readout(parser)
    add("--every", type=int, required=True, metavar="N", help="frames from one image to the next")
    add("--window", type=int, metavar="N", help="frames in each image (default: --every)")
    alignment = parser.add_mutually_exclusive_group().add_argument
    alignment("--no-align", dest="motion", action="store_false", help="only sum each window")
    alignment("--motion", action="store_true", help="align each window, as is the default")
    _fuse.add_scale(parser)
    add(
        "-o",
        "--output",
        type=output_path,
        action="append",
        required=True,
        metavar="OUT",
        help="see below; may be repeated",
    )
    add(
        "--fps",
        type=_rate,
        default=30,
        help="images a second in an MP4 file, such as 25 or 30000/1001 (default: 30)",
    )
    existing = parser.add_mutually_exclusive_group().add_argument
    existing("--resume", action="store_true", help="go on from the EXR files that are finished")
    existing(
        "--overwrite",
        action="store_true",
        help="replace the EXR files or the Zarr volume of an earlier run",
    )
    add("--json", action="store_true", help="print the summary, warnings and any error as JSON")
    _fuse.add_options(parser)
    _arguments.add_sensor(parser)
    _arguments.add_reader(parser)
    parser.set_defaults(motion=True, at=None, interleaves=True)


def _rate(word: str) -> float:
    images, is_ratio, seconds = word.partition("/")
    try:
        return float(images) / (float(seconds) if is_ratio else 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"{word!r} is not a rate such as 25 or 30000/1001"
        ) from None


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    _fuse.check_flags(arguments, "alignment (--no-align turns it off)")
    checks.within("--fps", arguments.fps, 0.01, 1000)
    opened = _fuse.with_calibration(_inputs.open_capture(arguments), arguments.calibration)
    colour, options = _colour.wanted(opened, arguments), _fuse.checked_options(opened, arguments)
    capture = opened.open()
    settings = Settings.checked(
        capture.sensor,
        align=arguments.motion,
        scale=arguments.scale,
        calibration=capture.calibration,
        **options,
    )
    plan = Plan.checked(capture.burst, settings, arguments.every, arguments.window, None)
    for path in arguments.output:
        _arguments.protect_inputs(path, _inputs.files(opened))
    saving = {field.name: getattr(arguments, field.name) for field in fields(VideoOptions)}
    outputs = outputs_of(arguments.output, VideoOptions(**saving))
    if arguments.flicker:
        plan = replace(plan, light=_inputs.light_of(capture, arguments.threads))

    maker = _Maker(plan, arguments.bin, colour)
    for output in outputs:
        if arguments.resume and isinstance(output, NumberedFiles):
            output.resume(len(plan), maker.image)
    first = min(output.done for output in outputs)
    with _report.share_bar("video") as progress:
        images = reported(maker.images(range(first, len(plan))), len(plan) - first, progress)
        write_images(outputs, images, first, plan.instants())
    _print_report(plan, first, [output.name for output in outputs], arguments, began)


class _Maker:
    """The images as they are saved."""

    def __init__(self, plan: Plan, binning: int, colour: dict[str, Any] | None) -> None:
        self._plan, self._binning, self._colour = plan, binning, colour
        if colour and colour.get("white_balance") == "grey":
            # The first image sets it for all, or the colours would flicker.
            colour["white_balance"] = next(plan.images(range(1), binning))._grey_factors()

    def image(self, n: int) -> HDRImage:
        return next(self.images(range(n, n + 1)))

    def images(self, numbers: range) -> Iterator[HDRImage]:
        for image in self._plan.images(numbers, self._binning):
            yield image if self._colour is None else image.demosaic(**self._colour)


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
