"""A camera's thread hands frames to a live video through a queue of a fixed size."""

import argparse
import queue
import threading
import time

import numpy as np
from numpy.typing import NDArray

import qishdr

SENSOR, EXPOSURES = qishdr.Sensor(bits=1), [1e-4, 1e-5]
CHUNK_FRAMES, LOOP_CHUNKS, QUEUE_CHUNKS = 100, 40, 64
Frames = NDArray[np.uint8]


def record_loop(side: int) -> list[Frames]:
    """Chunks of packed frames from a stand-in camera, which sways by a few pixels."""
    across, down, phases = np.random.default_rng(0).normal(0, (0.2, 0.2, 3), (20, 3)).T
    rows = np.outer(np.arange(side), down) + phases
    chunks = []
    for n in range(LOOP_CHUNKS):
        columns = np.arange(side) + 2 * np.sin(2 * np.pi * n / LOOP_CHUNKS)
        waves = np.outer(across, columns)
        flux = 1e4 * np.exp(0.3 * (np.cos(rows) @ np.cos(waves) - np.sin(rows) @ np.sin(waves)))
        halves = [
            qishdr.simulate(flux, SENSOR, seconds, CHUNK_FRAMES // 2, seed=2 * n + m, packed=True)
            for m, seconds in enumerate(EXPOSURES)
        ]
        chunks.append(np.stack(halves, 1).reshape(CHUNK_FRAMES, side, -1))
    return chunks


def run_camera(
    loop: list[Frames], chunks: int, rate: float, start: float, out: queue.Queue[Frames | None]
) -> None:
    is_in_time = True
    for n in range(chunks):
        if (wait := start + (n + 1) * CHUNK_FRAMES / rate - time.perf_counter()) > 0:
            time.sleep(wait)
        if out.full() and is_in_time:
            print(f"fell behind at frame {n * CHUNK_FRAMES}: the queue is full")
            is_in_time = False
        out.put(loop[n % len(loop)])  # A real camera would not wait, but lose the frames.
    out.put(None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=10_000, help="frames a second")
    parser.add_argument("--seconds", type=float, default=3, help="how long the camera runs")
    parser.add_argument("--side", type=int, default=256, help="the frames' width and height")
    arguments = parser.parse_args()
    rate, side = arguments.rate, arguments.side
    if not (rate > 0 and side > 0 and 3000 <= rate * arguments.seconds < 1e15):
        parser.error("the camera must give at least 3000 frames, of at least one pixel")
    chunks, loop = int(rate * arguments.seconds) // CHUNK_FRAMES, record_loop(side)
    live = qishdr.motion.Live(EXPOSURES, SENSOR, every=2000, window=6000, packed=True, width=side)

    def show(images: list[qishdr.HDRImage]) -> None:
        for hdr in images:
            delay = time.perf_counter() - start - (hdr.at or 0) / rate
            print(f"frame {hdr.at}: shown {1e3 * delay:.0f} ms after it was taken")

    waiting: queue.Queue[Frames | None] = queue.Queue(QUEUE_CHUNKS)
    start = time.perf_counter()
    threading.Thread(
        target=run_camera, args=(loop, chunks, rate, start, waiting), daemon=True
    ).start()
    while (chunk := waiting.get()) is not None:
        show(live.add(chunk))
    held = chunks * CHUNK_FRAMES / (time.perf_counter() - start)
    show(live.finish())
    print(f"held {held:,.0f} of {rate:,.0f} frames a second")


if __name__ == "__main__":
    main()
