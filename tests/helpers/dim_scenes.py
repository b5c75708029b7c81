"""Fast motion at a photon in twenty pixels a frame, with the true flux at every instant."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from moving_scenes import turned

SHAPE = (128, 160)
PHOTONS = 0.05
_Y, _X = np.indices(SHAPE)
#: Places are complex numbers, x + iy, measured from the middle of the view.
PLACES = _X - SHAPE[1] / 2 + 1j * (_Y - SHAPE[0] / 2)


def _picture(seed):
    noise = np.random.default_rng(seed).normal(size=(256, 256))
    blots = sum(size * gaussian_filter(noise, size, mode="wrap") for size in (2, 5, 12))
    picture = 0.15 + 1 / (1 + np.exp(-2.5 * blots / blots.std()))
    return picture * (PHOTONS / picture.mean())


_PICTURES = [_picture(seed) for seed in range(3)]


def seen(places, picture=0):
    return map_coordinates(
        _PICTURES[picture], [places.imag, places.real], order=1, mode="grid-wrap"
    )


def with_disc(flux, centre, degrees, radius, picture=1):
    own = (PLACES - centre) * turned(-np.radians(degrees))
    return flux + np.clip(radius - abs(own), 0, 1) * (1.5 * seen(own, picture) - flux)


def still(t):
    return seen(PLACES)


def pan(t):
    return seen(PLACES + (1.2 + 0.5j) * t)


def spin(t):
    return with_disc(still(t), 8 - 3j, 3 * t, 50)


def throw(t):
    return with_disc(still(t), 1.5 * t + 0.012j * t * t, 0.5 * t, 36)


def two(t):
    return with_disc(with_disc(still(t), -40, -3 * t, 36), 42 + 1.2j * t, 0, 32, 2)


def jolts(t):
    return seen(PLACES + complex(*np.random.default_rng(round(t) + 1000).normal(0, 4, 2)))


def boil(t):
    """One picture fades into another every few frames, so there is no motion to follow."""
    number, part = divmod(t / 6, 1)
    first, second = (seen(PLACES + 37j * n + 91 * n, int(n) % 3) for n in (number, number + 1))
    return first + part * (second - first)


def film(scene, frames=101, pace=1.0):
    """The flux in each frame. The middle one has the time 0."""
    return np.array([scene(pace * (n - frames // 2)) for n in range(frames)], np.float32)


def blurred_error(flux, truth):
    """In dB: the squared error of the square root, after whichever blur suits the estimate best."""
    blurs = (gaussian_filter(np.maximum(flux, 0), width) for width in (1, 1.5, 2, 3, 4, 6))
    errors = [np.mean((np.sqrt(one) - np.sqrt(truth))[8:-8, 8:-8] ** 2) for one in blurs]
    return 10 * np.log10(min(errors))


def best_window(frames, truth):
    """The least blurred_error of a plain mean round the middle frame."""
    at = len(frames) // 2
    means = (frames[max(at - n, 0) : at + n + 1].mean(0) for n in (0, 1, 2, 4, 8, 16, at))
    return min(blurred_error(mean, truth) for mean in means)


def block_misses(hdr, truth, side=16):
    """The error of each block's sum, in its own standard deviations."""

    def sums(image):
        return image.reshape(SHAPE[0] // side, side, -1, side).sum((1, 3))

    return sums(hdr.flux - truth) / np.sqrt(sums(hdr.sigma**2))
