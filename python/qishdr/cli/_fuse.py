"""Fuse frames into an HDR image.

examples:
  qishdr fuse a.npy b.npy c.npy --exposures 1ms 100us 10us --bits 1 --read-noise 0.25 -o out.exr
  qishdr fuse long/ short/ --exposures 1ms 20us --bits 1 --format spad512 -o out.exr -o out.png
  qishdr fuse 'a/*.png' 'b/*.png' --exposures 1/1000 1/50000 --bits 1 --summed 255 -o out.tif
  qishdr fuse capture.toml --bin 2 --layers -o out.exr
  qishdr fuse capture.toml --method mle --denoise -o out.png
  qishdr fuse capture.toml --calibration sensor.npz --white-balance grey -o out.exr
  qishdr fuse capture.toml --flicker -o out.exr
  qishdr fuse capture.toml --motion --at 0 --layers -o out.exr
  qishdr fuse capture.toml --motion --scale 2 -o out.exr
  qishdr fuse stream.npy --exposures 1ms 10us --run-length 1 --bits 1 --motion -o out.exr
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import HDRImage, fuse
from .._binning import largest_factor
from .._burst import recording_of
from .._files.images import COMPRESSIONS, check_output
from .._frames import change
from .._fuse import METHODS, check_options
from .._fusion.intervals import checked_level
from .._validation import checks
from ..io import read_calibration
from ..io._manifest import CaptureFiles
from . import _arguments, _colour, _inputs, _problems, _report


class _Method(argparse.Action):
    """Notes that a method was chosen, since --motion has a default of its own."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        namespace.method, namespace.has_method = values, True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _arguments.add_inputs(parser)
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        required=True,
        help="an .exr, .tif, .hdr, .npy, .png or .jpg file; may be repeated",
    )
    add("--json", action="store_true", help="print the summary, warnings and any error as JSON")
    add_options(parser)
    _arguments.add_readout(add_motion(parser))
    _arguments.add_sensor(parser)
    _arguments.add_reader(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Those that a batch and a video take too."""
    add = parser.add_argument
    add(
        "--layers",
        action="store_true",
        help="add sigma, SNR, saturation and an aligned image's coverage, as layers",
    )
    add(
        "--interval",
        type=float,
        nargs="?",
        const=0.95,
        metavar="LEVEL",
        help="add the bounds of the flux at this level (0.95 if left out) and misfit, as layers",
    )
    add(
        "--tone-map",
        choices=["log", "local"],
        default="log",
        help="for 8-bit pictures (default: log)",
    )
    add("--compression", choices=COMPRESSIONS, help="lossless (default: by the format)")
    add("--bin", type=int, default=1, metavar="N", help="sum blocks of N x N pixels first")
    add(
        "--method",
        choices=METHODS,
        default="snr",
        action=_Method,
        help="mle is better with few frames (default: snr, or mle for aligned frames)",
    )
    parser.set_defaults(has_method=False)
    add(
        "--denoise", action="store_const", const=True, default=False, help="denoise the fused image"
    )
    add(
        "--denoise-brackets",
        action="store_const",
        const="brackets",
        dest="denoise",
        help="denoise each bracket instead, as the paper does",
    )
    add("--strength", type=float, default=1, help="of the denoiser (default: 1)")
    add("--flicker", action="store_true", help="measure each frame's light, and allow for it")
    add("--calibration", type=Path, metavar="FILE", help="from qishdr calibrate maps")
    add("--threads", type=int, metavar="N", help="threads to use (default: all)")
    _problems.add_strict(parser)
    _colour.add_flags(parser)


def add_motion(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    moving = parser.add_argument_group("moving scenes")
    add = moving.add_argument
    add("--motion", action="store_true", help="align the frames; inputs are in time order")
    add("--at", type=int, metavar="FRAME", help="the instant to show (default: the middle)")
    add_scale(moving)
    return moving


def add_scale(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--scale",
        type=int,
        metavar="N",
        help="from 1 to 4: N x N pixels for each of the sensor's, with detail from the motion",
    )


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    check_flags(arguments)
    if arguments.readout is not None and arguments.run_length is None and not arguments.motion:
        raise ValueError("--readout gives the frames' timing, for --motion or --run-length")
    opened = with_calibration(_inputs.open_capture(arguments), arguments.calibration)
    report = fuse_to(arguments.output, opened, arguments, began)
    if arguments.json:
        print(json.dumps(report | {"warnings": arguments.problems.warnings}))
    else:
        _report.print_summary(report)
        print(f"wrote      {', '.join(report['outputs'])}")


def fuse_to(
    outputs: list[Path], opened: CaptureFiles, arguments: argparse.Namespace, began: float
) -> dict[str, Any]:
    """Fuse one capture, write its images, and return the facts to report."""
    colour, options = _colour.wanted(opened, arguments), checked_options(opened, arguments)
    saves = save_options(outputs, arguments)
    shape = opened.sources[0].shape
    sides = (side * (arguments.scale or 1) // arguments.bin for side in shape[:2])
    shape = (*sides, *shape[2:])
    for output, how in saves.items():
        _arguments.protect_inputs(output, _inputs.files(opened))
        check_output(output, shape, **how)

    hdr = (_aligned if arguments.motion else _summed)(opened, arguments, options)
    if colour is not None:
        hdr = hdr.demosaic(**colour)
    summary = _report.summarise(hdr, time.perf_counter() - began)
    for output, how in saves.items():
        hdr.save(output, tone_map=arguments.tone_map, **how)
    schedule = [{"exposure": t, "frames": frames} for t, frames in hdr._recipe.schedule]
    facts = {"outputs": list(map(str, outputs)), "shape": hdr.flux.shape, "brackets": schedule}
    return facts | summary


def checked_options(opened: CaptureFiles, arguments: argparse.Namespace) -> dict[str, Any]:
    """Raise what is wrong with the flags for this capture, and return the options of fusion."""
    shape, bayer = opened.sources[0].shape, opened.sources[0].bayer
    checks.integer("--bin", arguments.bin, 1, largest_factor(shape, mosaic=bayer is not None))
    names = ("method", "denoise", "strength", "threads")
    options = {name: getattr(arguments, name) for name in names}
    check_options(opened.sensor, options)
    if not arguments.has_method:
        del options["method"]
    return options


def save_options(outputs: list[Path], arguments: argparse.Namespace) -> dict[Path, dict[str, Any]]:
    """Layers go to the outputs that can hold them. If none can, the check of each says so."""
    layered = [o for o in outputs if o.suffix.lower() == ".exr"] or outputs
    return {
        output: {
            "layers": arguments.layers and output in layered,
            "interval": arguments.interval if output in layered else None,
            "compression": arguments.compression,
        }
        for output in outputs
    }


def check_flags(arguments: argparse.Namespace, alignment: str = "--motion") -> None:
    """Raise what is wrong whatever the capture. Messages call aligning by the name `alignment`."""
    if arguments.scale is not None:
        checks.integer("--scale", arguments.scale, 1, 4)
        if not arguments.motion:
            raise ValueError(f"--scale takes its detail from motion, so it needs {alignment}")
    _colour.given(arguments)
    checks.threads(arguments.threads)
    if arguments.interval is not None:
        checked_level("--interval", arguments.interval)
        if arguments.motion or arguments.denoise:
            step = alignment if arguments.motion else "denoising"
            raise ValueError(f"--interval cannot bound the error of {step}")
    if not arguments.motion:
        if arguments.at is not None:
            raise ValueError("--at chooses the instant of an aligned image; add --motion")
    elif arguments.bin != 1:
        raise ValueError(f"--bin cannot be given with {alignment}; it needs full-size frames")
    elif arguments.denoise == "brackets":
        raise ValueError(f"--denoise-brackets cannot be given with {alignment}; use --denoise")
    elif arguments.method not in ("snr", "mle"):
        raise ValueError(
            f"--method {arguments.method} cannot be given with {alignment}; use mle or snr"
        )


def _summed(
    opened: CaptureFiles, arguments: argparse.Namespace, options: dict[str, Any]
) -> HDRImage:
    threads = arguments.threads
    changes: list[float] = []
    if arguments.flicker:
        capture = opened.open()
        light, recording = _inputs.light_of(capture, threads), recording_of(capture.burst)
        with _report.ProgressBar("summing", recording.work) as bar:
            brackets = recording.brackets(threads or 0, light, bar.update, changes.append)
    else:
        brackets = _inputs.read(opened, threads, changes.append).brackets
    change.warn(changes)
    if arguments.bin > 1:
        brackets = [b.binned(arguments.bin, calibration=opened.calibration) for b in brackets]
    return fuse(brackets, opened.sensor, calibration=opened.calibration, **options)


def _aligned(
    opened: CaptureFiles, arguments: argparse.Namespace, options: dict[str, Any]
) -> HDRImage:
    from .. import motion

    capture = opened.open()
    if arguments.at is not None:
        checks.integer("--at", arguments.at, 0, len(capture.burst) - 1)
    with _report.share_bar("aligning") as progress:
        return motion.fuse(
            capture.burst,
            capture.sensor,
            at=arguments.at,
            scale=arguments.scale,
            light=_inputs.light_of(capture, arguments.threads) if arguments.flicker else None,
            calibration=capture.calibration,
            progress=progress,
            **options,
        )


def with_calibration(opened: CaptureFiles, file: Path | None) -> CaptureFiles:
    if file is None:
        return opened
    if opened.calibration is not None:
        raise ValueError("--calibration cannot be given with a manifest that has a [calibration]")
    return replace(opened, calibration=read_calibration(file), other_files=[file])
