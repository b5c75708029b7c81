"""How much of a scene changed between glimpses of it, beyond noise and changes of light.

In a still scene, pixels with the same total share it out between the glimpses in the same way,
whatever the light does and however the sensor saturates. Each pixel is therefore compared with
its equals. No model of the sensor is needed, because alternate frames give the noise.
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._warnings import MotionWarning

#: The share of the image from which motion is plain.
PLAIN_SHARE = 0.01

#: A patch is this many neighbours in a row.
_PATCH = 16
_MOST_PATCHES = 384
#: One or two patches may be chance.
_FEWEST_CHANGED = 3
_LEVELS = 256
#: In standard deviations: what a patch must reach, and what one pixel may add, hot or blinking.
_SIGNIFICANT, _MOST_OF_A_PIXEL = 5, 2.5
#: The least change that counts, as a share of the patch's signal.
_CONTRAST = 0.08
_LEAST_VARIANCE = 0.1


def warn(shares: list[float]) -> None:
    """If any of these results of `changed_share` shows motion."""
    if (share := max(shares, default=0)) >= PLAIN_SHARE:
        warnings.warn(
            f"the frames show motion in {share:.0%} of the sampled patches, which a sum will "
            "blur; give --motion to align them, or use motion.fuse",
            MotionWarning,
            stacklevel=3,
        )


def changed_share(sums: NDArray[Any], white: int) -> float:
    """`sums` has the axes (time, half, sample), and in it a photon counts `white`."""
    times, _, samples = sums.shape
    count = samples // _PATCH
    if count < _FEWEST_CHANGED:
        return 0.0
    patches = sums[..., : count * _PATCH].reshape(times, 2, count, _PATCH)
    if count > _MOST_PATCHES:
        patches = patches[:, :, np.arange(_MOST_PATCHES) * count // _MOST_PATCHES]
    halves = patches.reshape(times, 2, -1) / white
    equals = _Equals(halves.sum((0, 1)))

    changed = np.zeros(patches.shape[2], bool)
    noises = [equals.excess(even - odd) for even, odd in halves]
    variances = np.array([equals.mean(noise**2) for noise in noises])
    # A glimpse's excess holds the noise of the others too, through the total.
    variances = np.maximum(variances, variances.mean(0)) * (1 - 1 / times)
    for (even, odd), variance in zip(halves, variances, strict=True):
        excess = equals.excess(even + odd)
        scores = excess / np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
        scores = scores.clip(-_MOST_OF_A_PIXEL, _MOST_OF_A_PIXEL)
        scores -= equals.mean(scores)  # Hot pixels ignore the light, and so bias their group.
        is_significant = abs(_by_patch(scores)) > _SIGNIFICANT * math.sqrt(_PATCH)
        is_large = abs(_by_patch(excess)) > _CONTRAST * _by_patch(equals.totals) / times
        changed |= is_significant & is_large
    return float(changed.mean()) if changed.sum() >= _FEWEST_CHANGED else 0.0


class _Equals:
    """Pixels, grouped by their total."""

    def __init__(self, totals: NDArray[np.float64]) -> None:
        self.totals = totals
        peak = totals.max()
        levels = totals if peak <= _LEVELS else _LEVELS * np.sqrt(totals / peak)
        self._levels = levels.astype(np.intp)
        self._sizes = np.maximum(np.bincount(self._levels), 1)
        usual = self.mean(totals)
        self._scale = np.divide(totals, usual, out=np.zeros_like(totals), where=usual > 0)

    def mean(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each pixel, the mean of its group."""
        means: NDArray[np.float64] = np.bincount(self._levels, values) / self._sizes
        return means.take(self._levels)

    def excess(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """What each pixel has above the usual for its total."""
        return values - self.mean(values) * self._scale


def _by_patch(values: NDArray[np.float64]) -> NDArray[np.float64]:
    sums: NDArray[np.float64] = values.reshape(-1, _PATCH).sum(1)
    return sums
