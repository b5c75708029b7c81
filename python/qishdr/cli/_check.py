"""Look for faults in a capture, and say what cures them.

examples:
  qishdr check capture.toml --plot check.png
  qishdr check a.npy b.npy --exposures 1ms 100us --readout 10us --bits 1 --read-noise 0.25
  qishdr check capture.toml --calibration sensor.npz --json --strict
"""

import argparse
import json
from pathlib import Path

from .._files.atomic import check_writable, replacing
from .._validation.extras import optional
from . import _arguments, _fuse, _inputs, _report

_PAGES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _arguments.add_inputs(parser)
    _arguments.add_readout(parser, "; gives flicker's frequency")
    add("--calibration", type=Path, metavar="FILE", help="from qishdr calibrate maps")
    add("--plot", type=Path, metavar="FILE", help="draw one page to a .png, .svg or .pdf file")
    add("--json", action="store_true", help="print the findings, warnings and any error as JSON")
    add("--strict", action="store_true", help="fail if there is a finding or a warning")
    add("--threads", type=int, metavar="N", help="threads to use (default: all)")
    _arguments.add_sensor(parser)
    _arguments.add_reader(parser)


def run(arguments: argparse.Namespace) -> int:
    from .. import check

    opened = _fuse.with_calibration(_inputs.open_capture(arguments), arguments.calibration)
    if plot := arguments.plot:
        if plot.suffix.lower() not in _PAGES:
            raise ValueError(f"--plot writes a .png, .svg or .pdf file, but got {plot}")
        optional("matplotlib", "plot", "plotting")
        _arguments.protect_inputs(plot, _inputs.files(opened))
        check_writable(plot)

    is_summed = any(source.format == "bracket" for source in opened.sources)
    capture = _inputs.read(opened, arguments.threads).brackets if is_summed else opened.open().burst
    with _report.share_bar("checking") as progress:
        options = {"calibration": opened.calibration, "threads": arguments.threads}
        report = check(capture, opened.sensor, progress=progress, **options)
    if plot:
        figure = report.plot(" ".join(arguments.inputs))
        with replacing(plot) as temporary:
            figure.savefig(temporary, dpi=130, format=plot.suffix[1:].lower())
    if not arguments.json:
        print(f"{report}\n{'wrote':17}{plot}" if plot else report)
    problems, status = {"warnings": arguments.problems.warnings}, 0
    if arguments.strict and report.findings:
        codes = ", ".join(finding.code for finding in report.findings)
        failure = Warning(f"the check found {codes} (--strict makes a finding a failure)")
        arguments.problems.show(failure)
        problems, status = arguments.problems.report(failure), 1
    if arguments.json:
        lists = {name: getattr(report, name) for name in ("findings", "passed", "not_checked")}
        print(json.dumps(lists | problems, default=vars))
    return status
