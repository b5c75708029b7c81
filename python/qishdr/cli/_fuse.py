"""Fuse frames into an HDR image.

examples:
  qishdr fuse a.npy b.npy c.npy --exposures 1ms 100us 10us --bits 1 --read-noise 0.25 -o out.exr
  qishdr fuse long/ short/ --exposures 1ms 20us --bits 1 --format spad512 -o out.exr -o out.png
  qishdr fuse 'a/*.png' 'b/*.png' --exposures 1/1000 1/50000 --bits 1 --summed 255 -o out.tif
  qishdr fuse capture.toml --bin 2 --layers -o out.exr
  qishdr fuse capture.toml --method mle --denoise -o out.png
"""

import argparse
import json
import time
from pathlib import Path

from .. import _checks, fuse
from .._fuse import check_options
from ..io._images import check_output
from ..io._manifest import OpenCapture, find_manifest, open_manifest
from ..io._paths import expand
from ..io._source import open_source
from . import _arguments, _report

NAME = "fuse"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs", nargs="+", metavar="INPUT", help="a manifest; or a file, folder or glob a bracket"
    )
    _arguments.add_exposures(parser, required=False)
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        required=True,
        help="an .exr, .tif, .hdr, .npy or .png file; may be repeated",
    )
    add("--layers", action="store_true", help="add sigma, SNR and saturation to EXR files")
    add("--tone-map", choices=["log", "local"], default="log", help="for PNG (default: log)")
    add("--bin", type=int, default=1, metavar="N", help="sum blocks of N x N pixels first")
    add(
        "--method",
        choices=["snr", "mle", "sum", "cis"],
        default="snr",
        help="mle is better with few frames (default: snr)",
    )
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
    add("--threads", type=int, metavar="N", help="threads to use (default: all)")
    add("--json", action="store_true", help="print the summary as JSON")
    _arguments.add_sensor(parser)
    _arguments.add_reader(parser)


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    outputs: list[Path] = arguments.output
    manifest = find_manifest(Path(arguments.inputs[0])) if len(arguments.inputs) == 1 else None
    if manifest:
        _arguments.refuse_with_manifest(arguments, manifest)
    opened = open_manifest(manifest) if manifest else _open_files(arguments)

    shape = opened.sources[0].shape
    _checks.integer("--bin", arguments.bin, 1, min(shape[:2]))
    names = ("method", "denoise", "strength", "threads")
    options = {name: getattr(arguments, name) for name in names}
    check_options(opened.sensor, options)
    layered = [o for o in outputs if o.suffix.lower() == ".exr"] or outputs
    layered = layered if arguments.layers else []
    for output in outputs:
        _arguments.protect_inputs(output, (f for source in opened.sources for f in source.files))
        check_output(output, shape, layers=output in layered)

    with _report.progress_bar("summing", sum(source.work for source in opened.sources)) as bar:
        capture = opened.read(arguments.threads, bar.update)
    brackets = [b.binned(arguments.bin) if arguments.bin > 1 else b for b in capture.brackets]
    hdr = fuse(brackets, capture.sensor, **options)
    summary = _report.summarise(hdr, time.perf_counter() - began)
    for output in outputs:
        hdr.save(output, layers=output in layered, tone_map=arguments.tone_map)

    if arguments.json:
        schedule = [{"exposure": b.exposure, "frames": b.frames} for b in brackets]
        facts = {"outputs": list(map(str, outputs)), "shape": hdr.flux.shape, "brackets": schedule}
        print(json.dumps(facts | summary))
    else:
        _report.print_summary(summary)
        print(f"wrote      {', '.join(map(str, outputs))}")


def _open_files(arguments: argparse.Namespace) -> OpenCapture:
    sensor, options = _arguments.sensor(arguments), _arguments.reader(arguments)
    inputs, exposures = arguments.inputs, _arguments.exposures(arguments)
    if exposures and len(exposures) != len(inputs):
        raise ValueError(
            f"there are {len(inputs)} inputs but {len(exposures)} exposures; give one for each, "
            "and put a glob in quotes so that it counts as one"
        )
    sources = [
        open_source(expand(path), exposures[m : m + 1], options) for m, path in enumerate(inputs)
    ]
    if not exposures and any(source.format != "bracket" for source in sources):
        raise ValueError("the exposure is missing: give one for each input with --exposures")
    return OpenCapture(sources, sensor)
