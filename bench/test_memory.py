"""Growth of the resident set during one call, each in a new process."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import workloads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

SCRIPT = """
import re, numpy as np, qishdr
def status(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{setup}
with open("/proc/self/clear_refs", "w") as file:
    file.write("5")  # Resets the high-water mark.
before = status("VmRSS")
result = {call}
print((status("VmHWM") - before - result.nbytes) / 1e6)
"""


def megabytes_beyond_result(setup, call):
    script = SCRIPT.format(setup=setup, call=call)
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent))


def test_fuse(race):
    setup = "import workloads as w; b = w.brackets(np.tile(w.scene(512, 512), (8, 8)), 100)"
    call = "qishdr.fuse(b, w.SENSOR).flux"
    race.memory(
        "Memory: fuse 4096×4096", "its output", lambda: megabytes_beyond_result(setup, call), 16
    )


@pytest.mark.parametrize(("frames", "packed"), [(400, False), (4000, False), (32_000, True)])
def test_accumulate_from_a_file(race, tmp_path, frames, packed):
    path, block = tmp_path / "frames.npy", workloads.frames((100, 1024, 1024), packed=packed)
    header = {"descr": "|u1", "fortran_order": False, "shape": (frames, *block.shape[1:])}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(frames // len(block)):
            file.write(block.data)
    setup = f"frames = np.load({str(path)!r}, mmap_mode='r')"
    call = f"qishdr.accumulate(frames, 1, packed={packed}).counts"
    race.memory(
        f"Memory: sum a mapped {path.stat().st_size / 1e9:.1f} GB {'packed ' * packed}file",
        "its counters",
        lambda: megabytes_beyond_result(setup, call),
        64,
    )
    path.unlink()
