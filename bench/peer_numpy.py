"""The same work in NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import qishdr

#: The paper's number of weight updates, which is enough at 1,000 frames.
ITERATIONS = 5
NODES = 8192


@dataclass(frozen=True)
class Tables:
    """For brackets of equal frame counts, longest first. Built outside the timed part."""

    estimates: NDArray[np.float32]
    #: By node, evenly spaced in log(rate + offset).
    weights: NDArray[np.float32]
    offset: np.float32
    log_offset: np.float32
    nodes_per_log: np.float32

    @classmethod
    def build(cls, brackets: Sequence[qishdr.Bracket], sensor: qishdr.Sensor) -> "Tables":
        frames = brackets[0].frames
        full = frames * sensor.max_count
        times = np.array([bracket.exposure for bracket in brackets])
        theta = qishdr.theory.inverse_mean(np.arange(full + 1).clip(0, full - 0.5) / frames, sensor)
        offset = 1 / (frames * times[0])
        nodes = np.geomspace(offset, 1.01 * theta[-1] / times[-1], NODES)
        _, variance, slope = qishdr.theory.moments(np.outer(nodes - offset, times), sensor)
        weights = times**2 * slope**2 / np.maximum(variance, 1e-300)
        weights /= weights.sum(1, keepdims=True)
        return cls(
            (theta / times[:, None]).astype(np.float32),
            np.where(weights > 1e-18, weights, 0).astype(np.float32),
            np.float32(offset),
            np.float32(np.log(offset)),
            np.float32(1 / np.log(nodes[1] / nodes[0])),
        )


def fuse(counts: Sequence[NDArray[Any]], tables: Tables) -> NDArray[np.float32]:
    full = tables.estimates.shape[1] - 1
    own = [table.take(sums) for table, sums in zip(tables.estimates, counts, strict=True)]
    rate = own[-1]
    for estimate, sums in zip(own[-2::-1], counts[-2::-1], strict=True):
        rate = np.where(sums < full, estimate, rate)
    columns = np.ascontiguousarray(tables.weights.T)
    for _ in range(ITERATIONS):
        place = (np.log(rate + tables.offset) - tables.log_offset) * tables.nodes_per_log
        node = (place + 0.5).astype(np.intp)
        rate = columns[0].take(node) * own[0]
        for column, estimate in zip(columns[1:], own[1:], strict=True):
            rate += column.take(node) * estimate
    return rate


def sum_packed(packed: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """Unpacks a few frames at a time, so that they stay in cache, and adds them as bytes."""
    total = np.zeros((packed.shape[1], 8 * packed.shape[2]), np.uint16)
    for start in range(0, len(packed), 16):
        total += np.unpackbits(packed[start : start + 16], axis=2).sum(0, dtype=np.uint8)
    return total


def sum_packed_plainly(packed: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """The usual way, which widens every bit to 16 before adding it."""
    total = np.zeros((packed.shape[1], 8 * packed.shape[2]), np.uint16)
    for start in range(0, len(packed), 100):
        total += np.unpackbits(packed[start : start + 100], axis=2).sum(0, dtype=np.uint16)
    return total


def simulate(theta: NDArray[np.float64], sensor: qishdr.Sensor, frames: int) -> NDArray[np.uint8]:
    rng = np.random.default_rng(0)
    stack = np.empty((frames, *theta.shape), np.uint8)
    for frame in stack:
        signal = rng.normal(0, sensor.read_noise, theta.shape)
        signal += rng.poisson(theta)
        frame[...] = np.rint(signal, out=signal).clip(0, sensor.max_count, out=signal)
    return stack
