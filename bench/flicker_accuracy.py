"""Prints the table of docs/flicker.md: the flux's worst bias under light that changes."""

import warnings

import numpy as np
from numpy.typing import NDArray

import qishdr
from qishdr.calibrate import fit_light

SENSOR = qishdr.Sensor(bits=1, read_noise=0.25)
EXPOSURES = (1e-3, 1e-4, 1e-5)
FLUX = np.tile(np.geomspace(100, 5e4, 256), (64, 1))
BANDS = 16


def lights(frames: int) -> dict[str, NDArray[np.float64]]:
    n = np.arange(frames)
    found = {"Steady": np.ones(frames), "Rectified sine": abs(np.sin(0.21 * n))}
    found["1 + sine"] = 1 + np.sin(0.7 * n)
    for duty in (0.8, 0.5, 0.2):
        found[f"Square wave, {duty:.0%} on"] = (n * 0.137 % 1 < duty).astype(np.float64)
    found["Fading to nothing"] = 1 - n / frames
    return {name: light / light.mean() for name, light in found.items()}


def film(light: NDArray[np.float64], run_length: int) -> qishdr.Burst:
    rng = np.random.default_rng(0)
    frames = np.empty((len(light), *FLUX.shape), np.bool_)
    for n, level in enumerate(light):
        photons = rng.poisson(FLUX * level * EXPOSURES[n // run_length % len(EXPOSURES)])
        frames[n] = photons + rng.normal(0, SENSOR.read_noise, FLUX.shape) > 0.5
    return qishdr.Burst(frames, EXPOSURES, run_length=run_length)


def worst_bias(image: qishdr.HDRImage) -> float:
    return float(abs((image.flux / FLUX).mean(0).reshape(BANDS, -1).mean(1) - 1).max())


def biases(light: NDArray[np.float64], run_length: int) -> list[float]:
    burst = film(light, run_length)
    brackets = burst.brackets(light=fit_light(burst, SENSOR))
    with warnings.catch_warnings(action="ignore", category=qishdr.ExposureWarning):
        plain = qishdr.fuse(burst.brackets(), SENSOR)
    return [worst_bias(image) for image in (plain, qishdr.fuse(brackets, SENSOR))]


def main() -> None:
    rows: dict[str, list[float]] = {}
    for frames in (600, 100):
        for name, light in lights(frames * len(EXPOSURES)).items():
            worst = np.max([biases(light, run_length) for run_length in (1, frames)], 0)
            rows.setdefault(name, [worst[0]]).append(worst[1])
    for name, row in rows.items():
        print("| " + " | ".join([name, *(f"{bias:.1%}" for bias in row)]) + " |")


if __name__ == "__main__":
    main()
