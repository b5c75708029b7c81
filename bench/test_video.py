"""Video, beside the work that it cannot avoid, and beside photoncube's preview."""

from collections import deque
from importlib.util import find_spec

import numpy as np
import pytest

import qishdr
import workloads
from qishdr import motion
from race import Peer
from workloads import EXPOSURES, SENSOR

# Motion makes unaligned sums disagree.
pytestmark = pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning")
EVERY = 300


def watch(burst, **options):
    deque(motion.video(burst, SENSOR, every=EVERY, **options), maxlen=1)


def preview(path, frames):
    """photoncube sums plain windows, and writes them as 8-bit pictures."""

    def theirs():
        from photoncube import PhotonCube

        cube = PhotonCube.open(path)
        cube.set_range(0, frames, EVERY)
        cube.save_images(path.with_name("images"))

    return Peer("photoncube's preview, with its PNGs", [theirs] if find_spec("photoncube") else [])


@pytest.mark.parametrize("source", ["memory", "a cached .npy"])
def test_summed(race, tmp_path, source):
    np.save(path := tmp_path / "a.npy", frames := workloads.panning(30_000))
    burst, peers = qishdr.Burst(frames, EXPOSURES, packed=True), []
    if source != "memory":
        burst, peers = qishdr.read_burst(path, EXPOSURES, packed=True), [preview(path, len(frames))]
    windows = [burst[n : n + EVERY].brackets() for n in range(0, len(burst), EVERY)]

    def least():
        burst.brackets()
        for brackets in windows:
            qishdr.fuse(brackets, SENSOR)

    race.run(
        f"Summed video of 30,000 frames of 512×512 from {source}",
        lambda: watch(burst, align=False),
        Peer("summing once and fusing each image", [least], "of its time", 1.5),
        *peers,
        rounds=2 if peers else 7,
    )
    path.unlink()


def test_aligned(race, tmp_path):
    np.save(path := tmp_path / "a.npy", frames := workloads.panning(4500))
    burst = qishdr.Burst(frames, EXPOSURES, packed=True)

    def each_alone():
        for first in range(0, len(burst), EVERY):
            start = max(first - EVERY, 0)
            motion.fuse(burst[start : first + 2 * EVERY], SENSOR, at=first + EVERY // 2 - start)

    race.run(
        "Aligned video of 4,500 frames of 512×512, in windows of 900",
        lambda: watch(burst, window=3 * EVERY),
        Peer("motion.fuse for each image", [each_alone], "of its time", 0.5),
        preview(path, len(frames)),
        rounds=3,
    )
    path.unlink()
