"""An analogue camera whose pixels each have their own read noise, drawn without the library."""

import numpy as np
from scipy import stats

from qishdr import Sensor

GAIN, OFFSET = 9.3, 200
SENSORS = {
    "soft": Sensor(bits=6, read_noise=0.3, counting="soft"),
    "rounded": Sensor(bits=6, read_noise=0.3),
    "1-bit": Sensor(bits=1, read_noise=0.3),
}


def long_tailed(shape, seed=0):
    """As a real sCMOS map scaled to 0.3 e- r.m.s.: these are its quantiles."""
    shares = [0, 0.01, 0.1, 0.5, 0.7, 0.9, 0.99, 0.999, 1]
    logs = np.log([0.146, 0.165, 0.174, 0.195, 0.22, 0.351, 1.062, 1.838, 3])
    return np.exp(np.interp(np.random.default_rng(seed).random(shape), shares, logs))


def few_levels(shape, seed=0):
    """Few classes keep the tables quick to build. No level lies on a class."""
    rng = np.random.default_rng(seed)
    return rng.choice([0.183, 0.305, 0.55, 1.53], shape, p=[0.6, 0.25, 0.1, 0.05])


def shoot(theta, noise, frames, *, gain=GAIN, offset=OFFSET, seed=0):
    """Digitised frames. `noise` is that of the digitised samples, as the library takes it."""
    rng, shape = np.random.default_rng(seed), (frames, *np.shape(noise))
    before = np.sqrt(noise**2 - 1 / (12 * np.square(gain)))
    electrons = rng.poisson(theta, shape) + before * rng.standard_normal(shape, np.float32)
    return np.rint(offset + gain * electrons).astype(np.uint16)


def bound(theta, noise, frames):
    """The least variance of an estimate of theta from each pixel's analogue samples."""
    levels, signal = np.geomspace(0.1, 4, 60), np.arange(-25, 45, 0.02)
    counts = np.arange(25)
    chances = stats.poisson.pmf(counts, theta)
    slopes = stats.poisson.pmf(counts - 1, theta) - chances
    information = []
    for level in levels:
        peaks = stats.norm.pdf(signal[:, None], counts, level)
        information.append(0.02 * ((peaks @ slopes) ** 2 / (peaks @ chances + 1e-300)).sum())
    return np.exp(-np.interp(np.log(noise), np.log(levels), np.log(information))) / frames
