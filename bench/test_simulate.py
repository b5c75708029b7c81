"""The simulator, beside NumPy's generators."""

import pytest

import peer_numpy
import workloads
from qishdr import Sensor, simulate
from race import Peer


def test_three_bit_frames(race):
    sensor, flux = Sensor(bits=3, read_noise=0.25), workloads.scene(512, 512)

    def ours():
        return simulate(flux, sensor, 1e-4, 100, seed=0)

    def theirs():
        return peer_numpy.simulate(1e-4 * flux, sensor, 100)

    assert theirs().mean() == pytest.approx(ours().mean(), rel=1e-3)
    peer = Peer("NumPy poisson + normal", [theirs], target=15)
    race.run("Simulate 100 3-bit frames of 512×512", ours, peer, rounds=5)
