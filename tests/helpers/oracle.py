"""Independent references: the model's definition in mpmath, and Algorithm 1 with no tables."""

from functools import cache, lru_cache

import mpmath
import numpy as np

from qishdr import theory


@cache
def chance_below(step, read_noise, threshold):
    """That the output is less than `step` above the number of electrons."""
    gap = mpmath.mpf(step - 1) + threshold
    return mpmath.ncdf(gap / read_noise) if read_noise else int(gap > 0)


@lru_cache(4096)
def moments_given(k, max_count, read_noise, threshold):
    """The mean output of k electrons, and its mean square."""

    def below(y):
        return int(y > 0) if y <= 0 or y > max_count else chance_below(y - k, read_noise, threshold)

    reach = int(22 * read_noise + threshold) + 2
    first, last = (min(max(y, 0), max_count) for y in (k - reach, k + reach))
    chances = [(y, below(y + 1) - below(y)) for y in range(first, last + 1)]
    return sum(y * p for y, p in chances), sum(y * y * p for y, p in chances)


def exact_moments(theta, max_count, read_noise, threshold=0.5):
    """Sum over every number of electrons and every output that matters, at 90 digits."""
    with mpmath.workdps(90):
        theta = mpmath.mpf(theta)

        def given(k):
            return moments_given(k, max_count, read_noise, threshold)

        spread = int(21 * mpmath.sqrt(theta)) + 80
        low = max(int(theta) - spread, 0)
        p = mpmath.exp(-theta) * theta**low / mpmath.factorial(low)
        total = mean = square = slope = 0
        here = given(low)
        for k in range(low, int(theta) + spread):
            after = given(k + 1)
            total += p
            mean += p * here[0]
            square += p * here[1]
            slope += p * (after[0] - here[0])
            here, p = after, p * theta / (k + 1)
        mean, square = mean / total, square / total
        return float(mean), float(square - mean**2), float(slope)


def exact_dead_time_moments(theta, max_count, dead_time, exposure):
    """From P(N >= n) as an incomplete gamma function, at 150 digits."""
    with mpmath.workdps(150):
        theta, share = mpmath.mpf(theta), mpmath.mpf(dead_time) / mpmath.mpf(exposure)
        middle = min(theta / (1 + theta * share), max_count)
        spread = 14 * mpmath.sqrt(middle) / (1 + theta * share) + 40
        first = max(int(middle - spread), 1)
        mean, square, slope = first - 1, (first - 1) ** 2, 0
        for n in range(first, min(int(middle + spread), max_count) + 1):
            live = 1 - (n - 1) * share
            if live <= 1e-14:
                break
            x = theta * live
            density = mpmath.exp(-x) * x ** (n - 1) / mpmath.factorial(n - 1)
            reached = density * x / n * mpmath.hyp1f1(1, n + 1, x, maxterms=10**6)
            mean, square, slope = (
                mean + reached,
                square + (2 * n - 1) * reached,
                slope + live * density,
            )
        return float(mean), float(square - mean**2), float(slope)


def information(rate, sensor, schedule):
    """frames · exposure² · i(θ), one row a bracket."""
    rows = []
    for exposure, frames in schedule:
        _, variance, slope = theory.moments(np.maximum(rate * exposure, 1e-30), sensor)
        rows.append(frames * exposure**2 * slope * (slope / np.maximum(variance, 1e-300)))
    return np.array(rows)


def own_estimate(bracket, sensor, clip=True):
    sums, index = np.unique(bracket.counts, return_inverse=True)
    mean = np.minimum(sums, bracket.frames * sensor.max_count - 0.5) / bracket.frames
    theta = theory.inverse_mean(mean, sensor)
    if not clip:
        floor, _, slope = theory.moments(0, sensor)
        theta = np.where(mean < floor, (mean - floor) / slope, theta)
    return theta[index].reshape(bracket.shape) / bracket.exposure


def algorithm_1(brackets, sensor, iterations=None, start="unsaturated", clip=True):
    """Flux and sigma from plain updates in float64."""
    brackets = sorted(brackets, key=lambda b: (-b.exposure, -b.frames))
    schedule = [(b.exposure, b.frames) for b in brackets]
    own = np.array([own_estimate(b, sensor, clip).ravel() for b in brackets])
    full = np.array([b.counts.ravel() == b.frames * sensor.max_count for b in brackets])
    first = np.take_along_axis(own, full.argmin(0)[None], 0)[0]
    rate = own.mean(0) if start == "equal" else first
    rate[full.all(0)] = own[-1][full.all(0)]
    moving = np.flatnonzero(~full.all(0))
    for step in range(600 if iterations is None else iterations):
        weights = information(rate[moving], sensor, schedule)
        change = (weights * own[:, moving]).sum(0) / weights.sum(0) - rate[moving]
        # Plain updates can circle a fixed point for ever; shorter ones close in on it.
        rate[moving] += change if step < 100 else 0.1 * change
        if iterations is None:
            moving = moving[abs(change) * np.sqrt(weights.sum(0)) > 1e-6]
    flux = rate - sensor.dark_current
    sigma = information(rate, sensor, schedule).sum(0) ** -0.5
    shape = brackets[0].shape
    return (np.maximum(flux, 0) if clip else flux).reshape(shape), sigma.reshape(shape)


def numpy_frames(flux, sensor, exposure, frames, rng):
    """The model, drawn directly."""
    shape = (frames, *np.shape(flux))
    signal = rng.poisson(exposure * (flux + sensor.dark_current), shape)
    signal = signal + rng.normal(0, sensor.read_noise, shape)
    if sensor.max_count == 1:
        return (signal >= sensor.threshold).astype(np.uint8)
    return np.clip(np.rint(signal), 0, sensor.max_count).astype(np.uint16)


def firth_score(rate, brackets, sensor):
    """The bias-reduced score of each pixel at its own rate."""
    score = bias = total = 0
    for bracket in brackets:
        exposure, frames, full = bracket.exposure, bracket.frames, sensor.max_count
        width = (full + sensor.read_noise**2) ** 0.5
        theta = np.clip(rate * exposure, 1e-12, full + 24 * width)
        mean, variance, slope = theory.moments(theta, sensor)
        below, above = theta * (1 - 1e-5) - np.minimum(theta / 2, 1e-5), theta * (1 + 1e-5) + 1e-5
        bend = (theory.moments(above, sensor)[2] - theory.moments(below, sensor)[2]) / (
            above - below
        )
        blind = theta < rate * exposure
        mean = np.where(blind, full, mean)
        share = frames * exposure**2 * slope * (slope / variance) * ~blind
        score = score + exposure * slope / variance * (bracket.counts - frames * mean)
        bias = bias + 0.5 * share * exposure * bend / slope
        total = total + share
    return score + bias / total
