"""Denoising, beside the bm3d package and beside itself on larger images."""

from functools import partial
from importlib.util import find_spec

import numpy as np

import workloads
from qishdr import Bracket, fuse
from race import Peer
from workloads import SENSOR


def few_frames(flux):
    return workloads.brackets(flux, 15)


def test_beside_bm3d(race):
    brackets, one_pass = few_frames(workloads.scene(256, 256)), []
    if find_spec("bm3d"):
        import bm3d

        def keep(image, sigma):
            one_pass.append(partial(bm3d.bm3d, image, sigma))
            return image

        fuse(brackets, SENSOR, denoise=True, denoiser=keep)
    race.run(
        "Fuse and denoise 256×256, 15 frames",
        lambda: fuse(brackets, SENSOR, denoise=True),
        Peer("bm3d, one pass", one_pass, target=20),
        Peer("one thread", [lambda: fuse(brackets, SENSOR, denoise=True, threads=1)]),
        Peer('denoise="brackets"', [lambda: fuse(brackets, SENSOR, denoise="brackets")]),
        rounds=5,
    )


def test_ten_times_the_pixels(race):
    small = few_frames(workloads.scene(512, 512))
    large = [Bracket(np.tile(b.counts, (2, 5)), b.frames, b.exposure) for b in small]
    peer = Peer(
        "512×512, per sample", [lambda: fuse(small, SENSOR, denoise=True)], "of its time", 1.3, 10
    )
    race.run(
        "Denoise ten times the pixels", lambda: fuse(large, SENSOR, denoise=True), peer, rounds=3
    )
