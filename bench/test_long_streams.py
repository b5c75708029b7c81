"""Streams at a SPAD camera's pace: aligned video, and two processes that share the cores."""

import pickle
from collections import deque
from functools import cache, partial

import pytest

import qishdr
import workloads
from race import Peer
from workers import worker

scenes = pytest.importorskip("moving_scenes", reason="it needs OpenCV")
# Motion makes unaligned sums disagree.
pytestmark = pytest.mark.filterwarnings("ignore::qishdr.ExposureWarning")
SETUP = f"""
import collections, warnings
warnings.simplefilter("ignore")
burst = qishdr.Burst(data, {scenes.EXPOSURES}, packed=True)
sensor = qishdr.Sensor(bits=1, read_noise=0.25)
brackets = burst[:900].brackets()
film = lambda **options: collections.deque(qishdr.motion.video(burst, sensor, **options), 1)
"""
CALLS = {
    "motion.fuse": "qishdr.motion.fuse(burst[:9000], sensor)",
    "aligned video": "film(every=3000, window=9000)",
    "summed video": "film(every=300, align=False)",
    "ten sums": "for _ in range(10): burst.brackets()",
    "ten denoised images": "for _ in range(10): qishdr.fuse(brackets, sensor, denoise=True)",
}


@cache
def stream(kind):
    scene = scenes.MovingScene(workloads.scene(768, 768), kind, 0)
    return scenes.there_and_back(scene.long_capture(3000, 0))


def watch(burst, **options):
    deque(qishdr.motion.video(burst, scenes.SENSOR, every=3000, window=9000, **options), maxlen=1)


@pytest.mark.parametrize(
    ("kind", "target"), [("still", 5), ("shake", 10), ("object", 10), ("ball", 10)]
)
def test_aligned_beside_summed(race, kind, target):
    burst = qishdr.Burst(stream(kind), scenes.EXPOSURES, packed=True)
    race.run(
        f"Aligned video of 18,000 frames of 256×384, {kind}",
        partial(watch, burst),
        Peer("align=False", [partial(watch, burst, align=False)], "of its time", target),
        rounds=5,
    )


@pytest.mark.parametrize("call", CALLS)
def test_two_processes_at_once(race, tmp_path, call):
    (path := tmp_path / "data.pickle").write_bytes(pickle.dumps(stream("shake")))
    with worker(SETUP, CALLS[call], path) as one, worker(SETUP, CALLS[call], path) as other:

        def both():
            one.start()
            other()
            one.wait()

        race.run(
            f"Two processes at once: {call}",
            both,
            Peer("one alone", [one], "of its time", 2.3),
            rounds=7,
        )
    path.unlink()
