"""From flux to a picture for the screen."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._validation import checks

ToneMap: TypeAlias = Literal["log", "local"]


def picture(flux: NDArray[np.float32], tone_map: ToneMap, threads: int = 0) -> NDArray[np.uint8]:
    """Spread the image's own range of luminance over 0 to 255, keeping hues."""
    checks.choice("tone_map", tone_map, "log", "local")
    flux = np.require(flux, np.float32, ["C", "A"])
    levels = _core.tone_levels(flux)
    return _core.tone_map(flux, getattr(_core.ToneMap, tone_map), levels, threads)


class FilmToneMap:
    """Tone-maps the images of a film, on a scale that follows the scene slowly."""

    _ADAPTATION_SECONDS = 0.7

    def __init__(self, tone_map: ToneMap, rate: float, threads: int = 0) -> None:
        """`rate` is in images a second."""
        self._map, self._threads = getattr(_core.ToneMap, tone_map), threads
        # A slow film still takes several images, or its scale would follow their noise.
        self._step = 1 / max(self._ADAPTATION_SECONDS * rate, 10)
        self._levels: NDArray[np.float64] | None = None

    def __call__(self, flux: NDArray[np.float32]) -> NDArray[np.uint8]:
        flux = np.require(flux, np.float32, ["C", "A"])
        own = np.array(_core.tone_levels(flux))
        if own.all():  # An image without light says nothing of the scale.
            before = own if self._levels is None else self._levels
            self._levels = before * (own / before) ** self._step
        toe, white = (0, 0) if self._levels is None else self._levels.tolist()
        return _core.tone_map(flux, self._map, (toe, max(white, toe)), self._threads)
