"""Soft counts beside rounding, and a dead time beside the ordinary sensor."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import qishdr
import workloads
from noisy_camera import long_tailed, shoot
from qishdr import Bracket, Sensor, accumulate, fuse
from race import Peer

DEAD_TIME = 70e-9


@pytest.mark.parametrize("kind", ["uint16", "uint16 with maps", "float32"])
def test_soft_sums(race, kind):
    sensor = Sensor(bits=8, read_noise=0.3, counting="soft")
    electrons = qishdr.simulate(workloads.scene(512, 512), sensor, 1e-4, 50, seed=0)
    samples = np.rint(200 + 9.3 * electrons).astype(kind.split()[0])
    frames = np.tile(samples, (4 if kind == "float32" else 20, 1, 1))
    camera = {"gain": 9.3, "offset": 200}
    own = (
        {name: np.full((512, 512), value) for name, value in camera.items()}
        if "maps" in kind
        else camera
    )
    race.run(
        f"Soft counts of {len(frames):,} frames of 512×512, {kind}",
        lambda: accumulate(frames, 1, sensor=sensor, **own),
        Peer(
            "rounding, with no maps",
            [lambda: accumulate(frames, 1, max_count=255, **camera)],
            "of its time",
            1.5,
        ),
    )


@pytest.mark.parametrize("exposures", [0, 1, 3])
def test_map_of_read_noise(race, exposures):
    sensor, shape = Sensor(bits=8, read_noise=0.3, counting="soft"), (512, 512)
    rng, noise = np.random.default_rng(0), long_tailed(shape)
    camera = {"gain": rng.normal(9.3, 0.1, shape), "offset": rng.normal(200, 2, shape)}
    light, maps = workloads.scene(*shape), qishdr.Calibration(read_noise=noise)
    times = [1e-3, 1e-4, 1e-5][: exposures or 1]
    stacks = [np.tile(shoot(light * t, noise, 20, **camera), (50, 1, 1)) for t in times]

    def summing(own, m=0):
        return accumulate(stacks[m], times[m], sensor=sensor, calibration=own, **camera)

    def fusing(own):
        brackets = [summing(own, m) for m in range(exposures)]
        return lambda: [fuse(brackets, sensor, calibration=own) for _ in range(10)]

    def beside(work, own, other):
        race.run(
            f"{work} with a map of read noise",
            own,
            Peer("maps of gain and offset alone", [other], "of its time", 1.5),
        )

    if exposures == 0:
        beside(
            "Soft counts of 1,000 frames of 512×512", lambda: summing(maps), lambda: summing(None)
        )
        return
    with warnings.catch_warnings(action="ignore", category=qishdr.ExposureWarning):
        beside(f"Fuse {exposures} × 512×512 ten times", fusing(maps), fusing(None))


@pytest.mark.parametrize("method", ["snr", "mle"])
@pytest.mark.parametrize(("bits", "frames"), [(4, 500), (8, 100), (12, 100)])
def test_fusion_with_dead_time(race, bits, frames, method):
    ordinary = Sensor(bits=bits)
    sensor = replace(ordinary, dead_time=DEAD_TIME)
    scene = workloads.scene(128, 128)
    flux = scene * (10 / DEAD_TIME / scene.max())
    exposures = np.array([100, 10, 1]) * ordinary.max_count * DEAD_TIME / 10

    def fusing(own):
        small = [qishdr.simulate_bracket(flux, own, t, frames, seed=0) for t in exposures]
        brackets = [Bracket(np.tile(b.counts, (16, 16)), frames, b.exposure) for b in small]
        return lambda: fuse(brackets, own, method=method)

    race.run(
        f'Fuse {frames} {bits}-bit frames with a dead time, "{method}"',
        fusing(sensor),
        Peer("the ordinary sensor", [fusing(ordinary)], "of its time", 1.3),
    )
