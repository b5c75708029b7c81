"""The inputs that qishdr and its peers share: the built-in scene, through the simulator."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

import qishdr
from qishdr.cli._scene import night_desk

SENSOR = qishdr.Sensor(bits=1, read_noise=0.25)
EXPOSURES = (1e-3, 1e-4, 1e-5)


@cache
def scene(height: int, width: int) -> NDArray[np.float64]:
    """0.02 to 12,000 photons a frame at the longest exposure."""
    return night_desk(height, width)


def brackets(
    flux: NDArray[np.float64],
    frames: int = 1000,
    exposures: Sequence[float] = EXPOSURES,
    sensor: qishdr.Sensor = SENSOR,
) -> list[qishdr.Bracket]:
    if frames <= 1000 and sensor.bits <= 4:
        return [qishdr.simulate_bracket(flux, sensor, t, frames, seed=0) for t in exposures]
    # Drawing each frame would take minutes; sums this large are Gaussian.
    rng = np.random.default_rng(0)
    made = []
    for exposure in exposures:
        levels = np.geomspace(flux.min(), flux.max(), 20_000)
        mean, variance, _ = qishdr.theory.moments(levels * exposure, sensor)
        index = np.rint(np.log(flux / levels[0]) / np.log(levels[1] / levels[0])).astype(int)
        sums = np.rint(rng.normal(frames * mean[index], np.sqrt(frames * variance[index])))
        made.append(qishdr.Bracket(sums.clip(0, frames * sensor.max_count), frames, exposure))
    return made


def frames(shape: tuple[int, ...], exposure: float = 1e-4, packed: bool = False) -> NDArray[Any]:
    count, height, width, *channels = shape
    flux = scene(height, width)
    if channels:
        flux = in_colour(flux)
    return qishdr.simulate(flux, SENSOR, exposure, count, seed=0, packed=packed)


def panning(count: int) -> NDArray[np.uint8]:
    """Packed frames of 512×512 that cycle through the exposures, as the camera pans to and fro."""
    wide = scene(512, 768)
    views = [wide[:, x : x + 512] for x in [*range(25), *range(25, 0, -1)]]
    cycles = [
        qishdr.simulate(view, SENSOR, t, 10, seed=seed, packed=True)
        for seed, (view, t) in enumerate(product(views, EXPOSURES))
    ]
    there_and_back = np.reshape(cycles, (50, 3, 10, 512, 64)).swapaxes(1, 2).reshape(-1, 512, 64)
    return np.tile(there_and_back, (count // len(there_and_back), 1, 1))


def in_colour(flux: NDArray[np.float64]) -> NDArray[np.float64]:
    return flux[..., None] * [1.0, 0.7, 0.3]
