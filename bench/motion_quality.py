"""Measure the error and the detail of motion.fuse, beside OpenCV's DIS flow, and of video."""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import peer_dis
import photographs
import qishdr
from moving_scenes import EXPOSURES, SENSOR, Motion, MovingScene, detail, error


class Case(NamedTuple):
    motion: Motion
    order: str
    frames: int
    #: None stands for the peer's own figure.
    most_error: float | None
    least_detail: float | None


CASES = (
    Case("still", "interleaved", 300, 0.1, 0.98),
    Case("shake", "interleaved", 300, -0.4, 0.92),
    Case("object", "interleaved", 300, 0.8, 0.87),
    Case("shake", "sequential", 300, 0.3, 0.88),
    Case("object", "sequential", 300, 2.0, 0.82),
    Case("object", "interleaved", 60, 0.0, 0.80),
    Case("ripple", "interleaved", 300, None, None),
    Case("vibration", "interleaved", 300, 0.0, 0.85),
)


def measure(photograph: NDArray[np.float64], case: Case, seed: int) -> list[float]:
    """The plain sum's error; the peer's error and detail; ours; and our error over our sigma."""
    scene = MovingScene(photograph, case.motion, seed)
    truth, capture = scene.flux(0), scene.capture(case.order, case.frames, seed)
    held_still = [
        qishdr.simulate_bracket(truth, SENSOR, t, case.frames, seed=seed) for t in EXPOSURES
    ]
    summed = capture.burst.brackets()
    best = qishdr.fuse(summed if case.motion == "still" else held_still, SENSOR, method="mle").flux
    slice_length = 30 if case.frames >= 300 else 15
    with warnings.catch_warnings(action="ignore"):  # Motion makes unaligned sums disagree.
        plain = qishdr.fuse(summed, SENSOR, method="mle").flux
        peer = peer_dis.Peer(capture.frames, capture.which, EXPOSURES, SENSOR, slice_length).fuse()
    ours = qishdr.motion.fuse(capture.burst, SENSOR)
    scatter = np.std(((ours.flux - truth) / ours.sigma)[ours.coverage > 0.9])
    plain_error, peer_error, our_error = (
        error(flux, truth) - error(best, truth) for flux in (plain, peer, ours.flux)
    )
    return [
        plain_error,
        peer_error,
        detail(peer, truth),
        our_error,
        detail(ours.flux, truth),
        scatter,
    ]


def print_cases(scenes: list[NDArray[np.float64]]) -> None:
    print("| Motion | Order | Frames | No alignment | OpenCV DIS | qishdr | Target | | Error/σ |")
    print("|---" * 9 + "|")
    for case in CASES:
        found = np.mean([measure(scene, case, seed) for seed, scene in enumerate(scenes)], 0)
        plain, peer_error, peer_detail, our_error, our_detail, scatter = found
        most = peer_error if case.most_error is None else case.most_error
        least = case.least_detail or peer_detail
        cells = [
            *map(str, case[:3]),
            f"{plain:.1f}",
            f"{peer_error:.2f} ({peer_detail:.2f})",
            f"{our_error:.2f} ({our_detail:.2f})",
            f"≤ {most:.1f} (≥ {least:.2f})",
            "met" if our_error <= most and our_detail >= least else "MISSED",
            f"{scatter:.2f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def measure_video(photograph: NDArray[np.float64], case: Case, seed: int) -> list[float]:
    """For the middle of three images: its error above motion.fuse's, both details, and error/σ."""
    scene = MovingScene(photograph, case.motion, seed)
    truth, burst = scene.flux(0), scene.capture(case.order, case.frames, seed).burst
    alone = qishdr.motion.fuse(burst, SENSOR).flux
    _, ours, _ = qishdr.motion.video(burst, SENSOR, every=len(burst) // 3, window=len(burst))
    return [
        error(ours.flux, truth) - error(alone, truth),
        detail(ours.flux, truth),
        detail(alone, truth),
        np.std(((ours.flux - truth) / ours.sigma)[ours.coverage > 0.9]),
    ]


def print_video(scenes: list[NDArray[np.float64]]) -> None:
    print(
        "\n| Motion | Window | Above motion.fuse | Worst scene | | Detail | Its detail | Error/σ |"
    )
    print("|---" * 8 + "|")
    for case in (case for case in CASES if case.order == "interleaved"):
        found = np.array([measure_video(scene, case, seed) for seed, scene in enumerate(scenes)])
        above, *others = found.mean(0)
        cells = [case.motion, str(3 * case.frames), f"{above:.2f}", f"{found[:, 0].max():.2f}"]
        cells += ["met" if above <= 0.5 else "MISSED", *(f"{value:.2f}" for value in others)]
        print(f"| {' | '.join(cells)} |", flush=True)


def print_long(scenes: list[NDArray[np.float64]]) -> None:
    """It needs nothing that release 0.2.0 lacks, so that can be measured too."""
    print("\n| Motion | Error of motion.fuse | Of video | Error/σ |\n" + "|---" * 4 + "|")
    kinds: tuple[Motion, ...] = ("still", "ball", "shake", "object", "vibration")
    for kind in kinds:
        found = []
        for seed, photograph in enumerate(scenes):
            scene = MovingScene(photograph, kind, seed)
            truth, frames = scene.flux(0), scene.long_capture(3000, seed)
            still = [qishdr.simulate_bracket(truth, SENSOR, t, 3000, seed=seed) for t in EXPOSURES]
            best = error(qishdr.fuse(still, SENSOR, method="mle").flux, truth)
            burst = qishdr.Burst(frames, EXPOSURES, packed=True)
            alone = qishdr.motion.fuse(burst, SENSOR)
            _, middle, _ = qishdr.motion.video(burst, SENSOR, every=3000, window=9000)
            found.append(
                [
                    x
                    for hdr in (alone, middle)
                    for x in (error(hdr.flux, truth) - best, detail(hdr.flux, truth))
                ]
            )
            found[-1].append(np.std(((alone.flux - truth) / alone.sigma)[alone.coverage > 0.9]))
        print(
            "| {} | {:.2f} ({:.2f}) | {:.2f} ({:.2f}) | {:.2f} |".format(kind, *np.mean(found, 0)),
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=Path, help="a folder of .exr and .hdr images")
    arguments = parser.parse_args()
    scenes = list(photographs.load(arguments.scenes).values())
    print_cases(scenes)
    print_video(scenes)
    print_long(scenes[::3])  # Their frames take long to simulate.


if __name__ == "__main__":
    main()
