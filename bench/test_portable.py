"""The portable kernels, which a process chooses once, in a child process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import qishdr
import workloads
from race import Peer

CHILD = """
import sys, test_portable
work = test_portable.prepare(sys.argv[1])
for _ in sys.stdin:
    work()
    print(flush=True)
"""


def prepare(name):
    if name == "Fuse":
        brackets = workloads.brackets(workloads.scene(2048, 2048))
        return lambda: qishdr.fuse(brackets, workloads.SENSOR)
    packed = name == "Sum packed"
    frames = workloads.frames((4000 if packed else 500, 1024, 1024), packed=packed)
    return lambda: qishdr.accumulate(frames, 1, packed=packed)


@pytest.mark.parametrize("name", ["Fuse", "Sum uint8", "Sum packed"])
def test_portable_path(race, name):
    with subprocess.Popen(
        [sys.executable, "-c", CHILD, name],
        cwd=Path(__file__).parent,
        env={**os.environ, "QISHDR_ISA": "baseline"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as child:

        def portable():
            child.stdin.write(b"\n")
            assert child.stdout.read(1) == b"\n"

        native = Peer(f"the {qishdr.build_info()['isa']} path", [prepare(name)], "of its time")
        race.run(f"{name}, portable path", portable, native)
