"""Alignment, beside OpenCV's flow alone and beside itself on more pixels and more frames."""

from functools import partial

import numpy as np
import pytest

import workloads
from qishdr import Burst, motion
from race import Peer

moving_scenes = pytest.importorskip("moving_scenes", reason="it needs OpenCV")
EXPOSURES, SENSOR = moving_scenes.EXPOSURES, moving_scenes.SENSOR


def captured(kind, seed=0):
    scene = moving_scenes.MovingScene(workloads.scene(512, 768), kind, 0)
    return scene.capture("interleaved", 300, seed)


@pytest.mark.parametrize("kind", ["still", "shake", "object"])
def test_beside_dis(race, kind):
    import peer_dis

    capture = captured(kind)
    peer = peer_dis.Peer(capture.frames, capture.which, EXPOSURES, SENSOR, 30)
    race.run(
        f"Align 900 frames of 256×384, {kind}",
        partial(motion.fuse, capture.burst, SENSOR),
        Peer("OpenCV's 30 DIS flow fields", [peer.flows], "of its time", 0.25),
    )


@pytest.mark.parametrize("more", ["pixels", "frames"])
def test_ten_times_the_work(race, more):
    capture = captured("shake")
    if more == "pixels":
        large = Burst(np.tile(capture.frames, (1, 2, 5)), EXPOSURES)
    else:
        # Each way has noise of its own. Copies of frames would differ from others beyond chance.
        ways = [
            np.split(moving_scenes.there_and_back(captured("shake", n).frames), 2)[n % 2]
            for n in range(10)
        ]
        large = Burst(np.concatenate(ways), EXPOSURES)
    small = partial(motion.fuse, capture.burst, SENSOR)
    race.run(
        f"Align ten times the {more}",
        partial(motion.fuse, large, SENSOR),
        Peer("900 frames of 256×384, per sample", [small], "of its time", 1.3, 10),
        rounds=3,
    )


@pytest.mark.parametrize("bayer", [None, "RGGB"])
def test_a_finer_grid(race, bayer):
    burst = Burst(captured("shake").frames, EXPOSURES, bayer=bayer)
    race.run(
        f"Align 900 frames of 256×384 with scale=2, {'a mosaic' if bayer else 'grey'}",
        partial(motion.fuse, burst, SENSOR, scale=2),
        Peer("no scale", [partial(motion.fuse, burst, SENSOR)], "of its time", 2.5),
    )
