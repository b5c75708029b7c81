"""This checkout beside earlier releases, which `make bench` builds.

Each version works in a process of its own, so that both pay for the same messages.
"""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import workloads
from race import Peer

BUILD = Path(__file__).parents[1] / "build"
WORKER = """
import pickle, sys, numpy, qishdr
with open(sys.argv[1], "rb") as file:
    data = pickle.load(file)
{setup}
print(qishdr.__version__, flush=True)
for _ in sys.stdin:
    {work}
    print(flush=True)
"""
BRACKETS = f"""
brackets = [
    qishdr.Bracket(counts, 1000, exposure) for counts, exposure in zip(data, {workloads.EXPOSURES})
]
sensor = qishdr.Sensor(bits=1, read_noise=0.25)
"""
BURST = """
frames, exposures, read_noise = data
burst, sensor = qishdr.Burst(frames, exposures), qishdr.Sensor(bits=1, read_noise=read_noise)
"""
ALIGN = "qishdr.motion.fuse(burst, sensor)"


@contextmanager
def worker(script, path, **environment):
    """The worker's version, and a function that has it work once."""
    with subprocess.Popen(
        [sys.executable, "-c", script, path],
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def work():
            print(file=process.stdin, flush=True)
            assert process.stdout.readline() == "\n"

        yield process.stdout.readline().strip(), work


@pytest.fixture
def beside(race, tmp_path):
    """Races one line of work, after a setup that reads `data`, in this checkout and a release."""

    def run(release, name, data, setup, work, target, rounds, unit="faster"):
        if not (folder := BUILD / f"release-{release}").exists():
            pytest.skip(f"release {release} is not built")
        (path := tmp_path / "data.pickle").write_bytes(pickle.dumps(data))
        script = WORKER.format(setup=setup, work=work)
        with (
            worker(script, path) as (_, ours),
            worker(script, path, PYTHONPATH=str(folder)) as (version, released),
        ):
            assert version == release
            race.run(name, ours, Peer(f"qishdr {release}", [released], unit, target), rounds=rounds)

    return run


@pytest.mark.parametrize(
    ("name", "denoise", "repeats", "rounds", "target"),
    [("The standard fuse, ten times", False, 10, 15, 1.4), ("Fuse and denoise it", True, 1, 3, 2)],
)
def test_beside_the_release(beside, name, denoise, repeats, rounds, target):
    sums = [bracket.counts for bracket in workloads.brackets(workloads.scene(2048, 2048))]
    work = f"for _ in range({repeats}): qishdr.fuse(brackets, sensor, denoise={denoise})"
    beside("0.1.0", name, sums, BRACKETS, work, target, rounds)


@pytest.mark.parametrize("kind", ["still", "shake", "object"])
def test_alignment_beside_the_release(beside, kind):
    scenes = pytest.importorskip("moving_scenes", reason="it needs OpenCV")
    capture = scenes.MovingScene(workloads.scene(512, 768), kind, 0).capture("interleaved", 300, 0)
    data = capture.frames, scenes.EXPOSURES, scenes.SENSOR.read_noise
    name = f"Align 900 frames of 256×384, {kind}"
    beside("0.2.0", name, data, BURST, ALIGN, 1.2, 7, "of its time")


@pytest.mark.parametrize(
    ("kind", "frames", "height", "width", "target"),
    [("still", 101, 256, 384, 1.2), ("spin", 98, 512, 512, 4)],
)
def test_sparse_alignment_beside_the_release(beside, kind, frames, height, width, target):
    scenes = pytest.importorskip("sparse_scenes", reason="it needs OpenCV")
    scene = scenes.SparseScene(workloads.scene(512, 768), kind, 0, (height, width))
    data = scene.capture(0, frames), 1, scenes.SENSOR.read_noise
    name = f"Align {frames} sparse frames of {height}×{width}, {kind}"
    beside("0.2.0", name, data, BURST, ALIGN, target, 7, "of its time")
