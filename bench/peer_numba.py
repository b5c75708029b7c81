"""Fusion in Numba: parallel over rows, table-based, in float32, with no temporary images."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from peer_numpy import ITERATIONS, Tables


def fuse(counts: Sequence[NDArray[Any]], tables: Tables) -> NDArray[np.float32]:
    flux = np.empty(counts[0].shape, np.float32)
    scale = (tables.offset, tables.log_offset, tables.nodes_per_log)
    _fuse(tuple(counts), tables.estimates, tables.weights, scale, flux)
    return flux


@numba.njit(parallel=True, fastmath=True)
def _fuse(
    counts: tuple[NDArray[Any], ...],
    estimates: NDArray[np.float32],
    weights: NDArray[np.float32],
    scale: tuple[np.float32, np.float32, np.float32],
    flux: NDArray[np.float32],
) -> None:
    offset, log_offset, nodes_per_log = scale
    brackets, full = len(counts), estimates.shape[1] - 1
    for y in numba.prange(flux.shape[0]):
        # One step at a time over a whole row keeps many independent pixels in flight.
        rate = flux[y]
        own = np.empty((brackets, len(rate)), np.float32)
        node = np.empty(len(rate), np.uint32)
        rate[:] = estimates[brackets - 1, full]
        for m in range(brackets - 1, -1, -1):
            row = counts[m][y]
            for x in range(len(rate)):
                own[m, x] = estimates[m, row[x]]
                rate[x] = own[m, x] if row[x] < full else rate[x]
        for _ in range(ITERATIONS):
            for x in range(len(rate)):
                node[x] = (np.log(rate[x] + offset) - log_offset) * nodes_per_log + np.float32(0.5)
            for x in range(len(rate)):
                total = np.float32(0)
                for m in range(brackets):
                    total += weights[node[x], m] * own[m, x]
                rate[x] = total
