"""Prints the table of docs/lost_frames.md: how often lost frames are found, and falsely found."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import qishdr

STREAMS, FRAMES, SHAPE = 200, 600, (32, 64)
TIME = np.arange(FRAMES)
Light = Callable[[np.random.Generator], NDArray[np.float64]]
LIGHTS: dict[str, Light] = {
    "Steady": lambda rng: np.ones(FRAMES),
    "A sine of 20%": lambda rng: 1 + 0.2 * np.sin(rng.uniform(0, np.pi) * TIME),
    "A rectified sine": lambda rng: 1.5 * abs(np.sin(rng.uniform(0, np.pi / 2) * TIME)),
    "A square wave, 50% on": lambda rng: 2.0 * (rng.uniform(0, 0.5) * TIME % 1 < 0.5),
    "Fading to nothing": lambda rng: 2 * (1 - TIME / FRAMES),
    "A cut, by up to tenfold": lambda rng: np.where(
        rng.integers(FRAMES) > TIME, 1, 10 ** rng.uniform(-1, 1)
    ),
}


def warns(frames: NDArray[np.bool_], exposures: NDArray[np.float64]) -> str:
    with warnings.catch_warnings(record=True, action="always") as caught:
        qishdr.Burst(frames, exposures).brackets()
    return str(caught[0].message) if caught else ""


def main() -> None:
    rng = np.random.default_rng(0)
    print("| Light | False alarms | Losses found | At their exact place |\n|---|---|---|---|")
    for name, light in LIGHTS.items():
        counts = np.zeros(3)
        for _ in range(STREAMS):
            exposures = rng.choice([4.0, 10.0]) ** -np.arange(rng.integers(2, 4))
            flux = 10 ** rng.uniform(-1, 0.5) * rng.lognormal(0, 1, SHAPE).astype(np.float32)
            photons = np.multiply.outer(np.float32(light(rng) * np.resize(exposures, FRAMES)), flux)
            frames = rng.random(photons.shape, np.float32) > np.exp(-photons)
            told = warns(np.delete(frames, place := rng.integers(10, FRAMES - 10), 0), exposures)
            counts += [bool(warns(frames, exposures)), bool(told), f"lost=[{place}]" in told]
        print(f"| {name} | " + " | ".join(f"{n / STREAMS:.1%}" for n in counts) + " |")


if __name__ == "__main__":
    main()
