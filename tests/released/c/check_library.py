"""Checks that programs written for each release work with a shared build of today's library.

Usage: python check_library.py path/to/libqishdr.so
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from c_interface import RELEASES, TODAY, Header, run

SONAME = "libqishdr.so.0"
#: In sigmas: the accuracy that fusion promises. Faster solvers may differ within it.
TOLERANCE = 0.02


def check_soname(library):
    found = re.findall(r"soname: \[(.*)\]", run("readelf", "--dynamic", library))
    if found != [SONAME]:
        sys.exit(f"{library} has the soname {found}, but released programs load {SONAME}")


def check_exports(library, release):
    exported = run("nm", "--dynamic", "--defined-only", library).split()
    if missing := [name for name in Header(release).functions if name not in exported]:
        sys.exit(f"{library} does not export {', '.join(missing)}, which {release.name} had")


def is_close(line, expected):
    """Each line is a flux +- its sigma."""
    found, wanted = ([float(word) for word in text.split("+-")] for text in (line, expected))
    return all(abs(a - b) <= TOLERANCE * wanted[1] for a, b in zip(found, wanted, strict=True))


def check_example(library, source, compiler, include):
    """The example builds and runs on each instruction set.

    It prints the `expected.txt` beside it. Those of motion and video need only succeed, because a
    later release may align better.
    """
    expected = source.with_name("expected.txt").read_text()
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch) / source.stem
        link = (library, f"-Wl,-rpath,{library.parent}", "-lm")
        run(*compiler, "-DQISHDR_SHARED", "-I", include, source, *link, "-o", program)
        for setting in ({}, {"QISHDR_ISA": "baseline"}):
            printed = run(program, env=os.environ | setting)
            if source.stem.startswith(("motion", "live_video", "flicker", "running_camera")):
                continue
            pairs = zip(printed.splitlines(), expected.splitlines(), strict=True)
            if not all(is_close(*pair) for pair in pairs):
                sys.exit(f"{source} printed\n{printed}in place of\n{expected}")


def main(library):
    check_soname(library)
    for release in RELEASES:
        check_exports(library, release)
    # Today's examples are checked too, because the next release's folder is a copy of them.
    for folder in (*RELEASES, TODAY):
        examples = folder / "examples"
        # A C program need not be rebuilt, so it gets its own header. A C++ program gets today's.
        for source in sorted(examples.glob("*.c")):
            check_example(library, source, ["cc"], folder / "include")
        for source in sorted(examples.glob("*.cpp")):
            check_example(library, source, ["c++", "-std=c++20"], TODAY / "include")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
