"""Measure what motion.fuse(scale=) gains over enlarging or demosaicing the aligned image."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image as Picture
from PIL import ImageDraw, ImageFont

import photographs
import qishdr
from moving_scenes import DIMMEST, EXPOSURES, SENSOR, Image, Motion, MovingScene, error
from qishdr._colour.mosaics import sample


def small_pixels(flux: Image) -> Image:
    """Half the resolution. Each pixel sees only the point between four of the scene's."""
    cubic = np.array([-1, 9, 9, -1], np.float32) / 16
    return np.exp(cv2.sepFilter2D(np.log(flux), -1, cubic, cubic, anchor=(1, 1))[::2, ::2])


def full_pixels(flux: Image) -> Image:
    return flux.reshape(len(flux) // 2, 2, -1, 2).mean((1, 3))


def mosaic(flux: Image) -> Image:
    return sample(flux, "RGGB")


class Case(NamedTuple):
    sense: Callable[[Image], Image]
    motion: Motion
    frames: int
    least_gain: float


CASES = (
    Case(small_pixels, "shake", 3000, 1.5),
    Case(full_pixels, "shake", 3000, 0.8),
    Case(small_pixels, "shake", 300, 0),
    Case(small_pixels, "shake", 30, 0),
    Case(small_pixels, "object", 3000, 0),
    Case(small_pixels, "still", 3000, 0),
    Case(mosaic, "shake", 3000, 2.5),
)


def enlarged(flux: Image) -> Image:
    logarithm = np.log(flux.clip(DIMMEST))
    return np.exp(cv2.resize(logarithm, None, fx=2, fy=2, interpolation=cv2.INTER_LANCZOS4))


def measure(photograph: NDArray[np.float64], case: Case, seed: int) -> tuple[float, float]:
    """The gain in dB, and the error over sigma where 7×7 pixels differ by under 15%."""
    scene, bayer = MovingScene(photograph, case.motion, seed), case.sense is mosaic
    frames, truth = scene.long_capture(case.frames, seed, case.sense), scene.flux(0)
    burst = qishdr.Burst(frames, EXPOSURES, packed=True, bayer="RGGB" if bayer else None)
    with warnings.catch_warnings(action="ignore", category=qishdr.MotionWarning):
        plain = qishdr.motion.fuse(burst, SENSOR)
        ours = qishdr.motion.fuse(burst, SENSOR, scale=1 if bayer else 2)
    before = plain.demosaic().flux if bayer else enlarged(plain.flux)
    spans = cv2.morphologyEx(np.log(truth), cv2.MORPH_GRADIENT, np.ones((7, 7), np.uint8))
    misses = ((ours.flux - truth) / ours.sigma)[(spans < 0.15) & (ours.coverage > 0.9)]
    return error(before, truth) - error(ours.flux, truth), np.sqrt(np.mean(misses**2))


def draw_star(path: Path) -> None:
    """A star of 36 spokes before 64×64 small pixels."""

    def star(scale: int, shift: complex = 0) -> Image:
        axis = (np.arange(64 * scale) + 0.5) / scale - 32
        places = axis + 1j * axis[:, None] - shift
        lens = np.exp(-((6 / abs(places).clip(1)) ** 2))
        spokes = np.tanh(2 * lens * np.sin(36 * np.angle(places)))
        return np.exp(
            1
            + 1.2 * spokes * (0.5 + 0.5 * np.tanh(27 - abs(places)))
            + 0.5 * np.tanh(abs(places) - 29)
        )

    times = np.arange(-500, 500) / 1000
    frames = [
        qishdr.simulate(
            star(1, complex(5 * t, 2 * np.sin(5 * t))), SENSOR, seconds, 3, seed=3 * n + m
        )
        for n, t in enumerate(times)
        for m, seconds in enumerate(EXPOSURES)
    ]
    burst = qishdr.Burst(np.concatenate(frames), EXPOSURES, run_length=3)
    plain = qishdr.motion.fuse(burst, SENSOR).flux
    panels = {
        "Aligned": plain,
        "Aligned, then enlarged": enlarged(plain),
        "scale=2": qishdr.motion.fuse(burst, SENSOR, scale=2).flux,
        "The scene": star(2),
    }
    side, font = 256, ImageFont.load_default(16)
    sheet = Picture.new("L", (4 * side + 24, side + 28), 255)
    for n, (title, flux) in enumerate(panels.items()):
        grey = ((np.log(flux) + 0.4) / 2.8 * 255).clip(0, 255).astype(np.uint8)
        sheet.paste(
            Picture.fromarray(grey).resize((side, side), Picture.NEAREST), (n * (side + 8), 28)
        )
        ImageDraw.Draw(sheet).text((n * (side + 8) + 4, 4), title, 0, font)
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path, quality=88)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=Path, help="a folder of .exr and .hdr images")
    parser.add_argument("--output", type=Path, help="a folder for the picture of a star")
    arguments = parser.parse_args()
    if arguments.output:
        draw_star(arguments.output / "scale.jpg")
    grey = list(photographs.load(arguments.scenes).values())
    colour = [one for one in photographs.as_stored(arguments.scenes).values() if one.ndim == 3]
    print("| Sensor | Motion | Frames | Gain | Worst scene | Target | | Error/σ |")
    print("|---" * 8 + "|")
    for case in CASES:
        if not (scenes := colour if case.sense is mosaic else grey):
            continue
        gains, misses = np.transpose([measure(one, case, seed) for seed, one in enumerate(scenes)])
        cells = [case.sense.__name__.replace("_", " "), case.motion, str(case.frames)]
        cells += [f"{gains.mean():.2f}", f"{gains.min():.2f}", f"≥ {case.least_gain}"]
        cells += [
            "met" if gains.mean() >= case.least_gain else "MISSED",
            f"{np.nanmean(misses):.2f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
