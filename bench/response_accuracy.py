"""Prints the tables of docs/responses.md: what soft counts keep, and the bias under a dead time."""

from dataclasses import replace

import numpy as np

import qishdr
from qishdr import Sensor, theory

THETAS = np.geomspace(0.01, 10, 31)
SIGNAL = np.arange(-5, 45, 1 / 1207)
DEAD_TIME = 70e-9


def chances(read_noise, thetas=THETAS):
    sensor = Sensor(bits=8, read_noise=read_noise)
    return np.array([theory.signal_density(SIGNAL, theta, sensor) for theta in thetas]) / 1207


def counted(sensor):
    bracket = qishdr.accumulate(SIGNAL[None, None], 1, gain=1, sensor=sensor)
    return bracket.counts[0] / bracket.scale


def print_soft_counts():
    print("| Read noise | Rounding keeps | Soft counts keep | Bias |\n" + "|---" * 4 + "|")
    wrong = []
    for read_noise in (0.2, 0.3, 0.43):
        chance = chances(read_noise)
        change = (chances(read_noise, THETAS * 1.0001) - chance) / (0.0001 * THETAS[:, None])
        analogue = (change**2 / (chance + 1e-300)).sum(1)
        rounded = Sensor(bits=8, read_noise=read_noise)
        soft = replace(rounded, counting="soft")
        kept = []
        for values in map(counted, (rounded, soft)):
            variance = chance @ values**2 - (chance @ values) ** 2
            kept.append(((change @ values) ** 2 / variance / analogue).min())
        bias = abs(theory.inverse_mean(chance @ counted(soft), soft) / THETAS - 1).max()
        print(f"| {read_noise} | {kept[0]:.1%} | {kept[1]:.1%} | {bias:.2%} |")
        wrong.append([read_noise, *(shifts(chance, sensor) for sensor in (rounded, soft))])
    print("\n| Read noise | Rounding, stated 10% low / high | Soft counts |\n" + "|---" * 3 + "|")
    for row in wrong:
        print(f"| {' | '.join(map(str, row))} |")


def print_converters():
    """The stated read noise is that of the digitised samples, as a camera's is."""
    print("\n| Read noise | Counts an electron | Rounding | Soft counts |\n" + "|---" * 4 + "|")
    for read_noise in (0.2, 0.3, 0.43):
        for gain in (4.3, 9.3, 20.3):
            fine = chances(np.sqrt(read_noise**2 - 1 / (12 * gain**2)))
            below = fine.cumsum(1) - fine / 2
            edges = (np.arange(1201) - 200.5) / gain
            chance = np.diff([np.interp(edges, SIGNAL, row) for row in below])
            samples, cells = np.arange(1200, dtype=np.uint16)[None, None], []
            for counting in ("rounded", "soft"):
                sensor = Sensor(bits=8, read_noise=read_noise, counting=counting)
                bracket = qishdr.accumulate(samples, 1, gain=gain, offset=200, sensor=sensor)
                found = theory.inverse_mean(chance @ bracket.counts[0] / bracket.scale, sensor)
                cells.append(f"{(found - THETAS)[10]:+.4f} ({abs(found / THETAS - 1).max():.1%})")
            print(f"| {read_noise} | {gain} | {' | '.join(cells)} |")


def shifts(chance, sensor):
    """The error at 0.1 photons a frame, in photons, with the read noise stated 10% low and high."""
    found = []
    for factor in (0.9, 1.1):
        stated = replace(sensor, read_noise=factor * sensor.read_noise)
        mean = chance[10] @ counted(stated)
        found.append(f"{theory.inverse_mean(mean, stated) - THETAS[10]:+.4f}")
    return " / ".join(found)


def photon_by_photon(flux, exposure, frames, max_count, rng):
    sums = np.zeros(flux.shape, np.uint32)
    for _ in range(frames):
        clock = rng.exponential(1 / flux)
        for _ in range(min(max_count, int(exposure / DEAD_TIME) + 1)):
            sums += clock < exposure
            clock += DEAD_TIME + rng.exponential(1 / flux)
    return qishdr.Bracket(sums, frames, exposure)


def print_dead_time():
    print("\n| Bits | Exposures | Method | Worst bias | Scatter over `sigma` | Worst coverage |")
    print("|---" * 6 + "|")
    rng, flux = np.random.default_rng(0), np.tile(np.geomspace(0.01, 10, 10) / DEAD_TIME, (2000, 1))
    for bits, exposures in ((8, [1e-5]), (8, [5e-6, 3e-7]), (4, [4e-6, 5e-7, 5e-8])):
        sensor = Sensor(bits=bits, dead_time=DEAD_TIME)
        brackets = [photon_by_photon(flux, t, 100, sensor.max_count, rng) for t in exposures]
        for method in ("snr", "mle"):
            hdr = qishdr.fuse(brackets, sensor, method=method)
            low, high = hdr.interval()
            scatter = hdr.flux.std(0) / hdr.sigma.mean(0)
            cells = [
                str(bits),
                ", ".join(f"{1e6 * t:g}" for t in exposures) + " µs",
                f'`"{method}"`',
                f"{abs(hdr.flux.mean(0) / flux[0] - 1).max():.2%}",
                f"{scatter.min():.2f} to {scatter.max():.2f}",
                f"{((low <= flux) & (flux <= high)).mean(0).min():.1%}",
            ]
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    print_soft_counts()
    print_converters()
    print_dead_time()
