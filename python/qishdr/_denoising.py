"""The denoising arguments of `fuse`."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _core

_Plane: TypeAlias = NDArray[np.float32]
Denoiser: TypeAlias = Callable[[_Plane, float], ArrayLike]


def core_denoising(
    denoise: object, strength: float, denoiser: Denoiser | None
) -> tuple[_core.Denoise, float, Callable[[_Plane, float], _Plane] | None]:
    if isinstance(denoise, bool | np.bool_):
        mode = _core.Denoise.fused if denoise else _core.Denoise.none
    elif isinstance(denoise, str) and denoise == "brackets":
        mode = _core.Denoise.brackets
    else:
        error = ValueError if isinstance(denoise, str) else TypeError
        raise error(f"denoise must be False, True or 'brackets', got {denoise!r}")
    if denoiser is not None and not callable(denoiser):
        raise TypeError(f"denoiser must be a function (image, sigma) -> image, got {denoiser!r}")
    checked = None if denoiser is None else partial(_checked_call, denoiser)
    return mode, _checks.real("strength", strength), checked


def _checked_call(denoiser: Denoiser, image: _Plane, sigma: float) -> _Plane:
    shape = image.shape
    result = _checks.numeric("the denoiser's result", denoiser(image, sigma))
    if result.shape != shape:
        raise ValueError(f"the denoiser returned shape {result.shape} for an image of {shape}")
    with np.errstate(over="ignore"):  # The core refuses what overflows.
        return np.require(result, np.float32, ["C", "A"])
