"""The share of alignment that runs on one thread, and the cores that a fast camera would need.

That share is the time which a run on two threads spends outside its parallel loops, over the time
of a run on one thread.
"""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable

import qishdr
import workloads
from moving_scenes import EXPOSURES, SENSOR, Motion, MovingScene, there_and_back
from qishdr import _core

CAMERA_RATE, SHAPE = 100_000, (512, 512)


def timed(work: Callable[[int], object], threads: int) -> tuple[float, float]:
    """The seconds in all, and those outside parallel loops."""
    began, shared = time.perf_counter(), _core.shared_seconds()
    work(threads)
    seconds = time.perf_counter() - began
    return seconds, seconds - (_core.shared_seconds() - shared)


def report(name: str, frames: int, work: Callable[[int], object]) -> None:
    work(2)
    runs = [(timed(work, 1)[0], *timed(work, 2)) for _ in range(3)]
    alone, both, serial = map(statistics.median, zip(*runs, strict=True))
    allowed = frames / CAMERA_RATE
    cores = str(math.ceil((alone - serial) / (allowed - serial))) if serial < allowed else "None"
    cells = [f"{frames / alone:,.0f}", f"{frames / both:,.0f}", f"{serial / alone:.1%}", cores]
    print(f"| {name} | {' | '.join(cells)} | {math.ceil(alone / allowed)} |", flush=True)


def measure(kind: Motion) -> None:
    frames = MovingScene(workloads.scene(768, 768), kind, 0, SHAPE).long_capture(3000, 0)
    burst = qishdr.Burst(there_and_back(frames), EXPOSURES, packed=True)
    report(
        f"motion.fuse, {kind}", 9000, lambda n: qishdr.motion.fuse(burst[:9000], SENSOR, threads=n)
    )
    report(
        f"video, {kind}",
        len(burst),
        lambda n: deque(qishdr.motion.video(burst, SENSOR, every=3000, window=9000, threads=n), 1),
    )


def main() -> None:
    print("| Work | Frames a second, 1 thread | 2 threads | On one thread | Cores | Processes |")
    print("|---" * 6 + "|")
    for kind in ("still", "ball", "shake", "object"):
        measure(kind)


if __name__ == "__main__":
    main()
