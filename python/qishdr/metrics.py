"""Errors of an HDR image against the truth.

The PU metrics use PU21 (Mantiuk and Azimi, 2021), in its default "banding and glare" form, with
the constants published in gfxdisp/pu21. Gnanasambandam and Chan used its 2008 forerunner.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._validation import checks

__all__ = ["lmse", "pu_psnr", "pu_ssim"]

_Image: TypeAlias = NDArray[np.float64]
#: PU21 gives about this value to 100 cd/m², the white of an ordinary screen.
_PU_WHITE = 256
#: The weights of red, green and blue in PU21's own code.
_LUMINANCE = np.array([0.212656, 0.715158, 0.072186])


def lmse(estimate: ArrayLike, truth: ArrayLike, *, floor: float | None = None) -> float:
    """The mean squared difference of natural logarithms.

    Both images are first raised to `floor`, by default the truth's lowest positive value.

    >>> round(lmse([[np.e]], [[1]]), 6)
    1.0
    """
    found, true = _pair(estimate, truth)
    floor = true[true > 0].min() if floor is None else _positive("floor", floor)
    return float(np.mean((np.log(np.maximum(found, floor)) - np.log(np.maximum(true, floor))) ** 2))


def pu_psnr(estimate: ArrayLike, truth: ArrayLike, *, peak: float = 1000) -> float:
    """PSNR in dB of PU21 values, with the truth's maximum shown at `peak` cd/m².

    Each channel of a colour image is encoded by itself, and the error is the mean over all.
    """
    found, true = map(_pu21, _displayed(estimate, truth, peak))
    error = np.mean((found - true) ** 2)
    return float(10 * np.log10(_PU_WHITE**2 / error)) if error else np.inf


def pu_ssim(estimate: ArrayLike, truth: ArrayLike, *, peak: float = 1000) -> float:
    """SSIM (Wang et al., 11×11 Gaussian window) of PU21 values, scaled as in `pu_psnr`.

    Images with three channels are compared by their luminance.
    """
    x, y = (_pu21(_luminance(image)) for image in _displayed(estimate, truth, peak))
    if min(x.shape[:2]) < 11:
        raise ValueError(f"SSIM needs images of at least 11 x 11, got {x.shape}")
    mean_x, mean_y = _windowed(x), _windowed(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    c1, c2 = (0.01 * _PU_WHITE) ** 2, (0.03 * _PU_WHITE) ** 2
    structure = (2 * (_windowed(x * y) - product) + c2) / (_windowed(x**2 + y**2) - squares + c2)
    return float(np.mean((2 * product + c1) / (squares + c1) * structure))


def _windowed(image: _Image) -> _Image:
    window = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    for axis in (0, 1):
        image = np.lib.stride_tricks.sliding_window_view(image, 11, axis) @ (window / window.sum())
    return image


def _displayed(estimate: ArrayLike, truth: ArrayLike, peak: float) -> tuple[_Image, _Image]:
    found, true = _pair(estimate, truth)
    scale = _positive("peak", peak) / true.max()
    return found * scale, true * scale


def _luminance(image: _Image) -> _Image:
    return image @ _LUMINANCE if image.shape[2:] == (3,) else image


def _pu21(luminance: _Image) -> _Image:
    power = np.clip(luminance, 0.005, 10_000) ** 0.9062562627
    ratio = (0.353487901 + 0.3734658629 * power) / (1 + 8.277049286e-05 * power)
    return np.asarray(596.3148142 * (ratio**0.09150303166 - 0.9099517204), np.float64)


def _pair(estimate: ArrayLike, truth: ArrayLike) -> tuple[_Image, _Image]:
    found = checks.numeric("estimate", estimate).astype(np.float64)
    true = checks.numeric("truth", truth).astype(np.float64)
    checks.image_shape("truth", true.shape)
    if found.shape != true.shape:
        raise ValueError(f"estimate has shape {found.shape}, but truth has {true.shape}")
    if not (np.isfinite(found).all() and np.isfinite(true).all()):
        raise ValueError("the images hold NaN or infinite values")
    if true.max() <= 0:
        raise ValueError("truth has no positive value")
    return found, true


def _positive(name: str, value: float) -> float:
    if not 0 < checks.real(name, value) < np.inf:
        raise ValueError(f"{name} must be above 0 and finite, got {value}")
    return value
