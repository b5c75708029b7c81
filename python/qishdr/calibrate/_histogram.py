"""The photon-counting histogram of raw digital numbers."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._validation import checks
from .._warnings import CalibrationWarning

_Values: TypeAlias = NDArray[np.float64]
_MOST_BINS = 2048
#: The share of samples that the model allows to be anywhere, so that strays do not steer the fit.
_STRAYS = 1e-4


@dataclass(frozen=True, eq=False)
class HistogramFit:
    """A sample is ``offset + gain · (Poisson(mean) + Normal(0, read_noise²))``."""

    #: Counts per electron.
    gain: float
    #: Counts at no electrons.
    offset: float
    #: Electrons r.m.s., with the converter's own rounding in it.
    read_noise: float
    #: Electrons per sample.
    mean: float
    #: The middle of each bin, in counts; the samples in it; and the number that the fit expects.
    levels: _Values = field(repr=False)
    observed: _Values = field(repr=False)
    expected: _Values = field(repr=False)


def fit_histogram(samples: ArrayLike) -> HistogramFit:
    """Fit the sensor model to raw digital numbers, by maximum likelihood and with no first guess.

    Args:
        samples: At least 1,000 values of any shape, all at one faint level of light: the frames of
            one pixel, or of a patch of like pixels. `plot.histogram` draws the result.

    Raises:
        ValueError: If the photon peaks are not resolved, as with a read noise above about 0.45 e⁻.

    Warns:
        UserWarning: If the model fits badly, or the light is too bright to show the offset.

    >>> rng = np.random.default_rng(0)
    >>> electrons = rng.poisson(1.48, 50_000) + rng.normal(0, 0.25, 50_000)
    >>> fit = fit_histogram(np.round(100 + 20 * electrons))
    >>> round(fit.gain), round(fit.offset), round(fit.read_noise, 2)
    (20, 100, 0.25)
    """
    values = checks.numeric("samples", samples).ravel().astype(np.float64)
    if values.size < 1000:
        raise ValueError(f"a histogram takes at least 1,000 samples, got {values.size}")
    if not np.isfinite(values).all():
        raise ValueError("samples hold NaN or infinite values")
    histogram = _Histogram(values)
    fits = [histogram.refined(guess) for guess in histogram.guesses()]
    best = max(fits, key=histogram.likelihood, default=None)
    if best is None or not histogram.resolves(best):
        raise ValueError(
            "the photon peaks are not resolved, so the gain cannot be read from them; that takes a "
            "read noise under about 0.45 e-, over 2 counts an electron, and an even light of about "
            "0.1 to 5 electrons a sample; if the pixels differ in offset or noise, crop to a few"
        )
    expected = histogram.size * histogram.chances(best)
    deviations, each = histogram.misfit(best)
    if deviations > 6 and each > 0.01:
        warnings.warn(
            "the model fits this histogram badly; check that the samples share one level of light, "
            "one gain and one offset, and that the converter did not clip them",
            CalibrationWarning,
            stacklevel=2,
        )
    gain, offset, noise, mean = best.tolist()
    if histogram.size * math.exp(-mean) < 10:
        warnings.warn(
            "too few samples hold no electron to show where zero is, so the offset and the mean "
            "may be off by whole electrons; use a fainter light, or take the offset from darks",
            CalibrationWarning,
            stacklevel=2,
        )
    origin, step = histogram.origin, histogram.step
    levels = origin + step * histogram.bins
    return HistogramFit(
        gain * step, origin + offset * step, noise, mean, levels, histogram.observed, expected
    )


class _Histogram:
    """Works in units of its bins. A model is (gain, offset, read noise, mean)."""

    def __init__(self, values: _Values) -> None:
        # Hot and stuck pixels lie far outside the bulk.
        low, high = np.quantile(values, [0.05, 0.95])
        values = values[abs(values - (low + high) / 2) <= 2.5 * (high - low)]
        codes = np.unique(values)
        # Bins are a whole number of the converter's steps, or they would fill unevenly.
        unit = float(np.diff(codes).min()) if len(codes) > 1 else 1.0
        unit = max(unit, (codes[-1] - codes[0]) / 2**24)
        merged = int((codes[-1] - codes[0]) / unit) // _MOST_BINS + 1
        self.step, self.origin = unit * merged, float(codes[0] + unit * (merged - 1) / 2)
        index = np.rint((values - codes[0]) / unit).astype(np.intp) // merged
        self.observed = np.bincount(index).astype(np.float64)
        self.bins = np.arange(len(self.observed), dtype=np.float64)
        self.size = len(values)
        self._mean = float(index.mean())
        second, third, fourth = (float(np.mean((index - self._mean) ** n)) for n in (2, 3, 4))
        self._cumulants = second, third, fourth - 3 * second**2

    def guesses(self) -> Iterator[_Values]:
        """Peaks a gain apart show in the spectrum; a faint light's show in the cumulants."""
        variance, third, fourth = self._cumulants
        if len(self.bins) < 6:
            return
        padded = 32 * len(self.bins)
        spectrum = abs(np.fft.rfft(self.observed, padded))
        inner = spectrum[1:-1]
        peaks = np.flatnonzero((inner > spectrum[:-2]) & (inner >= spectrum[2:])) + 1
        gains = [padded / peak for peak in peaks[np.argsort(-spectrum[peaks])[:3]]]
        for gain in [*gains, *([fourth / third] if third > 0 else [])]:
            if not 2 <= gain <= len(self.bins) or variance > 400 * gain**2:
                continue
            on_a_peak = -np.angle(self._comb(gain)) / (2 * np.pi) * gain
            electrons = (self._mean - on_a_peak) / gain
            nearest = electrons + round(variance / gain**2 - 0.08 - electrons)
            for mean in (nearest - 1, nearest, nearest + 1):
                if mean > -0.2:
                    mean = max(mean, 0.01)
                    yield np.array([gain, self._mean - gain * mean, 0.3, mean])

    def chances(self, model: _Values) -> _Values:
        gain, offset, noise, mean = model
        density = _core.signal_density(mean, noise, (self.bins - offset) / gain) / gain
        chances: _Values = density + _STRAYS / len(self.bins)
        # Narrow peaks that sit on the bins would otherwise add up to more than 1.
        return chances / max(float(chances.sum()), 1.0)

    def likelihood(self, model: _Values) -> float:
        return float(self.observed @ np.log(self.chances(model)))

    def refined(self, model: _Values) -> _Values:
        """Fisher scoring, with each step halved until it helps."""
        for _ in range(40):
            scales = np.array([model[0], model[0], model[2], model[3]])
            chances, before = self.chances(model), self.likelihood(model)
            slopes = (
                np.array([self.chances(model + d) - chances for d in np.diag(1e-6 * scales)]) / 1e-6
            )
            score = slopes @ (self.observed / self.size / chances - 1)
            step = np.linalg.lstsq(slopes / chances @ slopes.T, score, rcond=None)[0]
            step /= max(2 * abs(step).max(), 1)
            trials = (model + scales * step / 2**n for n in range(8))
            allowed = (t for t in trials if t[0] >= 1 and t[2] <= 5 and t[3] <= 1000)
            better = next((t for t in allowed if self.likelihood(t) > before + 1e-3), None)
            if better is None:
                break
            model = better
        return model

    def resolves(self, model: _Values) -> bool:
        """Whether there are at least two peaks, and they stand clear of the counting noise."""
        gain, _, noise, mean = model
        plain = -self.size / 2 * math.log(2 * math.pi * math.e * self._cumulants[0])
        has_comb = abs(self._comb(gain)) ** 2 > 20 * self.size
        is_lit = mean * self.size > 100 and self.likelihood(model) > plain + 20
        if not (gain >= 2 and noise < 0.47 and has_comb and is_lit):
            return False
        # One hump with a heavy tail looks much like two peaks. A valley, or a third peak, tells.
        is_best = self.likelihood(model) > self._two_humps_likelihood() + 3
        return self._has_valley(model) or (is_best and self.misfit(model)[0] < 5)

    def misfit(self, model: _Values) -> tuple[float, float]:
        """By how much chi-squared is too high: in standard deviations, and for each sample."""
        expected = self.size * self.chances(model)
        filled = expected > 5
        excess = ((self.observed - expected)[filled] ** 2 / expected[filled]).sum() - filled.sum()
        return excess / math.sqrt(2 * max(int(filled.sum()), 1)), excess / self.size

    def _has_valley(self, model: _Values) -> bool:
        """Whether the samples plainly thin out between two of the model's peaks."""
        gain, offset, _, mean = model
        below = np.concatenate([[0], self.observed.cumsum()])
        places = offset + gain * np.arange(0, mean + 3 * math.sqrt(mean) + 1, 1 / 8)
        edges = np.arange(len(below)) - 0.5
        near = np.interp(places + gain / 8, edges, below) - np.interp(
            places - gain / 8, edges, below
        )
        # At each place, the lower of the highest counts on its two sides.
        rim = np.minimum(np.maximum.accumulate(near), np.maximum.accumulate(near[::-1])[::-1])
        return bool((rim - near > 4 * np.sqrt(rim + near + 1)).any())

    def _two_humps_likelihood(self) -> float:
        """That of the best mixture of two normal distributions."""
        share = (self.observed.cumsum() > 0.9 * self.size) * 0.8 + 0.1
        for _ in range(300):
            humps = []
            for weights in (self.observed * share, self.observed * (1 - share)):
                total = weights.sum() + 1e-9
                squares = (self.bins - weights @ self.bins / total) ** 2
                hump = np.exp(-squares / (2 * max(weights @ squares / total, 0.1))) + 1e-300
                humps.append(hump * total / self.size / hump.sum())
            share = humps[0] / (chances := humps[0] + humps[1] + _STRAYS / len(self.bins))
        return float(self.observed @ np.log(chances / chances.sum()))

    def _comb(self, gain: float) -> complex:
        phases = 2 * np.pi * self.bins / gain
        return complex(self.observed @ np.cos(phases), -(self.observed @ np.sin(phases)))
