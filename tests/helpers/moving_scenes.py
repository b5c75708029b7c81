"""Small moving scenes whose true flux is known at every instant. Noise comes from NumPy."""

from functools import cache

import numpy as np

from qishdr import Sensor

ONE_BIT = Sensor(bits=1, read_noise=0.25)
#: Leaves out the pixels that the camera's motion takes out of view.
INNER = np.s_[8:-8, 8:-8]


@cache
def waves(seed):
    rng = np.random.default_rng(seed)
    return *rng.normal(0, 0.35, (2, 24, 1)), rng.uniform(0, 2 * np.pi, (24, 1))


def texture(shape, x=0.0, y=0.0, seed=0):
    """Waves about a flux of 1, moved by `x` and `y` pixels with no interpolation."""
    across, down, phase = waves(seed)
    rows = down * (np.arange(shape[0]) - y) + phase
    columns = across * (np.arange(shape[1]) - x)
    return np.exp(0.2 * (np.cos(rows).T @ np.cos(columns) - np.sin(rows).T @ np.sin(columns)))


def turned(radians):
    """Wine lacks the exponential of a complex number."""
    return np.cos(radians) + 1j * np.sin(radians)


def panned(shape=(48, 64), frames=180, pixels=10.0):
    """The flux in each frame of a camera that pans by `pixels` in all."""
    path = np.linspace(-pixels / 2, pixels / 2, frames)
    return np.array([texture(shape, x, 0.4 * x) for x in path])


def electrons(flux, sensor, exposures, seed=0):
    """What each frame collects, with read noise. The frames cycle through `exposures`."""
    rng = np.random.default_rng(seed)
    seconds = np.resize(exposures, len(flux)).reshape(-1, *[1] * (flux.ndim - 1))
    photons = rng.poisson((flux + sensor.dark_current) * seconds)
    return photons + (rng.normal(0, sensor.read_noise, flux.shape) if sensor.read_noise else 0.0)


def shoot(flux, sensor=ONE_BIT, exposures=1.0, seed=0):
    threshold = 0.5 if sensor.threshold is None else sensor.threshold
    counts = np.floor(electrons(flux, sensor, exposures, seed) + 1 - threshold)
    return counts.clip(0, sensor.max_count).astype("u1" if sensor.max_count < 256 else "u2")


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def error(hdr, truth):
    """The relative error of the inner pixels."""
    return rms((hdr.flux / truth - 1)[INNER])


def misses(hdr, truth):
    """Each pixel's error, in its own standard deviations."""
    return (hdr.flux - truth) / hdr.sigma
