"""Measure motion.fuse on sparse photons: in simulated scenes, and in a real film."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

import photographs
import qishdr
from films import grey_frames
from moving_scenes import Image
from sparse_scenes import SENSOR, Bits, Motion, SparseScene, blurred, chance

MOST_ERROR: dict[Motion, float] = {"still": 0.1, "pan": 1, "spin": 1, "throw": 1.5, "two": 1.5}
LEAST_FORESIGHT = 1.03
#: Every image is scored after the best of these blurs, so that smoothing alone gains nothing.
_SIGMAS = (0.7, 1, 1.5, 2, 3, 4, 6)
_INSTANTS = (25, 50, 75)
_INSIDE = np.s_[16:-16, 16:-16]


def windows(bits: Bits, at: int) -> list[Bits]:
    """Ever more frames round frame `at`. The last window is the whole burst."""
    distance = abs(np.arange(len(bits)) - at)
    return [bits[distance <= reach] for reach in (0, 1, 2, 4, 8, 16, np.inf)]


def plain_flux(bits: Bits) -> Image:
    """The extra half of a frame keeps it finite and nearly unbiased, even in a short window."""
    return -np.log1p(-bits.sum(0) / (len(bits) + 0.5))


def error(image: Image, truth: Image) -> float:
    """The mean squared error of the square root in dB, without a border of 16 pixels."""
    misses = ((blurred(image, sigma) ** 0.5 - truth**0.5)[_INSIDE] for sigma in _SIGMAS)
    return 10 * np.log10(min(np.square(miss).mean() for miss in misses))


def block_scatter(hdr: qishdr.HDRImage, truth: Image) -> float:
    """The r.m.s. error of the sums of 16×16 blocks, in sigmas, which shows a bias under noise."""
    miss, variance = (
        layer[_INSIDE].reshape(len(layer) // 16 - 2, 16, -1, 16).sum((1, 3))
        for layer in (hdr.flux - truth, hdr.sigma**2)
    )
    return np.sqrt(np.mean(miss**2 / variance))


def measure(photograph: NDArray[np.float64], motion: Motion, seed: int) -> list[float]:
    """The errors of the plain sum, the best plain window and ours; and our block scatter."""
    scene = SparseScene(photograph, motion, seed)
    truth, bits = scene.flux(0), scene.capture(seed)
    still = error(plain_flux(scene.capture(seed, held_still=True)), truth)
    plain = [error(plain_flux(window), truth) - still for window in windows(bits, len(bits) // 2)]
    ours = qishdr.motion.fuse(qishdr.Burst(bits, 1), SENSOR)
    our_error = error(ours.flux, truth) - still
    return [plain[-1], min(plain), our_error, block_scatter(ours, truth)]


def print_cases(scenes: list[NDArray[np.float64]]) -> None:
    print(
        "\n| Sparse photons | Plain sum | Best plain window | qishdr | Worst scene | Target | "
        "| Block error/σ |"
    )
    print("|---" * 8 + "|")
    for motion, most in MOST_ERROR.items():
        found = np.array([measure(scene, motion, seed) for seed, scene in enumerate(scenes)])
        plain, window, ours, scatter = found.mean(0)
        cells = [motion, f"{plain:.1f}", f"{window:.1f}", f"{ours:.2f}", f"{found[:, 2].max():.2f}"]
        cells += [f"≤ {most:.1f}", "met" if ours <= most else "MISSED", f"{scatter:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


def read_bits(path: Path) -> Bits:
    """The bits in the left half of each frame of a film."""
    bits = np.array([frame[:, : frame.shape[1] // 2] > 127 for frame in grey_frames(path)])
    if len(bits) <= _INSTANTS[-1]:
        raise SystemExit(f"{path} has {len(bits)} frames, and frame {_INSTANTS[-1]} is needed")
    return bits


def aligned(bits: Bits) -> list[Image]:
    """The chance of a photon at each instant."""
    burst = qishdr.Burst(bits, 1)
    # A real film may have parts that cannot be followed.
    with warnings.catch_warnings(action="ignore", category=qishdr.MotionWarning):
        return [chance(qishdr.motion.fuse(burst, SENSOR, at=at).flux) for at in _INSTANTS]


def print_foresight(bits: Bits) -> None:
    """Predict half of the photons from the others. Foresight is our score over a plain window's."""
    is_given = np.random.default_rng(0).random(bits.shape) < 0.5
    given, hidden = bits & is_given, (bits & ~is_given)[list(_INSTANTS)]
    variance = hidden.var((1, 2)).mean()

    def share_explained(images: Sequence[Image]) -> float:
        guesses = (np.array([blurred(image, sigma) for image in images]) for sigma in _SIGMAS)
        return 1 - min(np.square(guess - hidden).mean(dtype=float) for guess in guesses) / variance

    means = ([window.mean(0) for window in windows(given, at)] for at in _INSTANTS)
    plain = max(map(share_explained, zip(*means, strict=True)))
    ours = share_explained(aligned(given))
    verdict = "met" if ours / plain >= LEAST_FORESIGHT else "MISSED"
    print("\n| Variance that the best plain window explains | qishdr | Foresight | Target | |")
    print("|---" * 5 + "|")
    print(f"| {plain:.2%} | {ours:.2%} | {ours / plain:.3f} | ≥ {LEAST_FORESIGHT} | {verdict} |")


def write_picture(bits: Bits, path: Path) -> None:
    """The plain sum above the aligned image, at each instant."""
    rows = [bits.mean(0)] * len(_INSTANTS), aligned(bits)
    sheet = np.block([[blurred(image, 1) for image in row] for row in rows])
    shades = (sheet / np.percentile(sheet, 99.5)).clip(0, 1) ** (1 / 1.5)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".png", np.rint(255 * shades).astype(np.uint8))[1])
    print(f"\nwrote {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=Path, help="a folder of .exr and .hdr images")
    parser.add_argument("--film", type=Path, help="a film whose left half shows real 1-bit frames")
    parser.add_argument(
        "--output", type=Path, default=Path("build/motion"), help="a folder for the film's picture"
    )
    arguments = parser.parse_args()
    bits = read_bits(arguments.film) if arguments.film else None
    print_cases(list(photographs.load(arguments.scenes).values()))
    if bits is not None:
        print_foresight(bits)
        write_picture(bits, arguments.output / "film.png")


if __name__ == "__main__":
    main()
