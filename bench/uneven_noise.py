"""Prints the tables of docs/read_noise.md. The argument is a .mat file of dark variances."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import qishdr
from qishdr import Calibration, calibrate

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
from noisy_camera import GAIN, OFFSET, SENSORS, bound, long_tailed, shoot

FRAMES = 1000


def noise_map():
    if len(sys.argv) < 2:
        return long_tailed((128, 256))
    (variance,) = (value for name, value in loadmat(sys.argv[1]).items() if name[0] != "_")
    return 0.3 * np.sqrt(variance / variance.mean())[::4, ::2]


def fused(frames, sensor, maps, offset=OFFSET):
    options = {"gain": GAIN, "offset": offset, "sensor": sensor, "calibration": maps}
    return qishdr.fuse([qishdr.accumulate(frames, 1, **options)], sensor, calibration=maps)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def errors(hdr, theta, kept=...):
    error, sigma = (hdr.flux - theta)[kept], hdr.sigma[kept]
    return f"{error.mean() / theta:+.1%}", f"{(abs(error) > 3 * sigma).mean():.1%}"


def print_accuracy(noise):
    row("Photons", "Counts", "Bias", "Beyond 3 sigma", "Over the bound", "Mean of each pixel's")
    maps = Calibration(read_noise=noise)
    for theta in (0.02, 0.2, 2):
        frames, least = shoot(theta, noise, FRAMES), bound(theta, noise, FRAMES)
        cases = [("soft, no map", SENSORS["soft"], None)]
        for name, sensor, own in cases + [(name, one, maps) for name, one in SENSORS.items()]:
            hdr = fused(frames, sensor, own)
            squares = (hdr.flux - theta) ** 2
            ratios = squares.mean() / least.mean(), (squares / least).mean()
            row(theta, name, *errors(hdr, theta), *(f"{ratio:.2f}" for ratio in ratios))


def print_darks(noise):
    row("Darks", *(f"{name}: bias, beyond 3 sigma" for name in SENSORS))
    offset = np.random.default_rng(1).normal(OFFSET, 2, noise.shape)
    frames = shoot(0.02, noise, FRAMES, offset=offset)
    for count in (100, 500, 1000, 4000):
        darks = (shoot(0, noise, 1, offset=offset, seed=n + 1)[0] for n in range(count))
        maps = calibrate.fit_pixels(darks, gain=GAIN)
        row(count, *(", ".join(errors(fused(frames, s, maps), 0.02)) for s in SENSORS.values()))


def jumping(theta, frames, step, share, dwell, seed):
    """A tenth of the pixels spend that share of the time `step` electrons higher."""
    rng, noise = np.random.default_rng(seed), np.full((40, 250), 0.2)
    levels = np.zeros((frames, *noise.shape))
    levels[:, :4] = step * np.repeat(rng.random((frames // dwell, 4, 250)) < share, dwell, 0)
    return shoot(theta, noise, frames, offset=OFFSET + GAIN * levels, seed=seed + 9)


def print_jumps():
    row("Step", "Share of the time", "Frames in a row", "Marked", "Bias if not marked", "Bias")
    for case in ((0.3, 0.5, 1), (0.5, 0.1, 1), (1, 0.02, 1), (1, 0.5, 1), (0.5, 0.5, 50)):
        maps = calibrate.fit_pixels(jumping(0, 4000, *case, seed=0), gain=GAIN)
        frames = jumping(0.02, FRAMES, *case, seed=1)
        both = (Calibration(read_noise=maps.read_noise, offset=maps.offset), maps)
        found = [errors(fused(frames, SENSORS["soft"], one), 0.02, slice(4)) for one in both]
        row(*case, f"{maps.bad[:4].mean():.0%}", *(", ".join(one) for one in found))


if __name__ == "__main__":
    warnings.simplefilter("ignore", qishdr.CalibrationWarning)
    print_accuracy(noise := noise_map())
    print_darks(noise[::2])
    print_jumps()
