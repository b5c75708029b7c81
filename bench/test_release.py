"""This checkout beside earlier releases, which `make bench` builds.

Each version works in a process of its own, so that both pay for the same messages.
"""

import pickle
from pathlib import Path

import pytest

import workloads
from race import Peer
from workers import worker

BUILD = Path(__file__).parents[1] / "build"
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


@pytest.fixture
def beside(race, tmp_path):
    """Races one line of work, after a setup that reads `data`, in this checkout and a release."""

    def run(release, name, data, setup, work, target, rounds, unit="faster"):
        if not (folder := BUILD / f"release-{release}").exists():
            pytest.skip(f"release {release} is not built")
        (path := tmp_path / "data.pickle").write_bytes(pickle.dumps(data))
        with (
            worker(setup, work, path) as ours,
            worker(setup, work, path, PYTHONPATH=str(folder)) as released,
        ):
            assert released.version == release
            race.run(
                name,
                ours.__call__,
                Peer(f"qishdr {release}", [released], unit, target),
                rounds=rounds,
            )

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


@pytest.mark.parametrize(
    ("kind", "target"), [("still", 20), ("shake", 7), ("object", 7), ("ball", None)]
)
def test_a_long_stream_beside_the_release(beside, kind, target):
    scenes = pytest.importorskip("moving_scenes", reason="it needs OpenCV")
    frames = scenes.MovingScene(workloads.scene(768, 768), kind, 0).long_capture(3000, 0)
    data = frames, scenes.EXPOSURES, scenes.SENSOR.read_noise
    setup = BURST.replace("exposures),", "exposures, packed=True),")
    beside("0.2.0", f"Align 9,000 frames of 256×384, {kind}", data, setup, ALIGN, target, 3)
