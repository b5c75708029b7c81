"""Fast motion in so little light that one pixel in twenty sees a photon in a frame."""

from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

import qishdr
from moving_scenes import SHAPE, Image

SENSOR = qishdr.Sensor(bits=1)
_MEAN_FLUX, _LENS = 0.05, 0.7

Motion = Literal["still", "pan", "spin", "throw", "two"]
Bits = NDArray[np.bool_]


class _Disc(NamedTuple):
    centre: complex
    degrees: float
    radius: float


class SparseScene:
    """A photograph in motion. Time counts frames, each of which has an exposure of 1.

    "pan" moves the view by about 2 pixels a frame. The others keep it still, and add discs: "spin"
    one that turns by about 2.5° a frame, "throw" one on a parabola, and "two" one that turns beside
    one that slides. The discs and their paths grow with the view's height.
    """

    def __init__(
        self,
        photograph: NDArray[np.floating],
        motion: Motion,
        seed: int,
        shape: tuple[int, int] = SHAPE,
    ) -> None:
        self._motion, self._zoom = motion, shape[0] / SHAPE[0]
        # Equalising the histogram makes the contrast the same for any photograph.
        darker = np.sort(photograph.ravel()).searchsorted(photograph) / photograph.size
        tones = blurred(darker**2 + 0.1, _LENS)
        self._backdrop = tones * (_MEAN_FLUX / tones.mean())
        self._paint = 1.5 * self._backdrop[::-1]
        rows, columns = np.indices(shape)
        # Places are complex numbers, x + iy, measured from the middle of the view.
        self._places = (columns + 1j * rows - complex(*shape[::-1]) / 2).astype(np.complex64)
        rng = np.random.default_rng(seed)
        self._heading = complex(np.exp(2j * np.pi * rng.random()))
        self._speed = float(rng.uniform(0.8, 1.2) * rng.choice([-1, 1]))

    def flux(self, time: float) -> Image:
        time *= self._speed
        shift = 2 * time * self._heading if self._motion == "pan" else 0
        flux = _seen(self._backdrop, self._places - shift)
        for disc in self._discs(time):
            on_disc = self._places - self._zoom * disc.centre
            inside = self._zoom * disc.radius - abs(on_disc)
            cover = 0.5 + 0.5 * np.tanh(inside / 0.82)  # As soft as the lens.
            turn = complex(np.exp(-1j * np.radians(disc.degrees)))
            flux += cover * (_seen(self._paint, on_disc * turn) - flux)
        return flux

    def capture(self, seed: int, frames: int = 101, *, held_still: bool = False) -> Bits:
        """The middle frame is at time 0."""
        rng = np.random.default_rng(seed)
        fluxes = (self.flux(0 if held_still else n - frames // 2) for n in range(frames))
        return np.array([rng.random(flux.shape) < chance(flux) for flux in fluxes])

    def _discs(self, time: float) -> list[_Disc]:
        match self._motion:
            case "spin":
                return [_Disc(20 * self._heading, 2.5 * time, 100)]
            case "throw":
                return [_Disc(complex(2.5 * time, 0.015 * time**2) * self._heading, time / 2, 60)]
            case "two":
                return [_Disc(-95, 2 * time, 70), _Disc(complex(95, 1.5 * time), 0, 55)]
        return []


def chance(flux: Image) -> Image:
    """How likely a pixel is to read 1."""
    return -np.expm1(-flux)


def blurred(image: NDArray[np.generic], sigma: float) -> Image:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma)


def _seen(picture: Image, places: NDArray[np.complex64]) -> Image:
    places = places + complex(*picture.shape[::-1]) / 2
    return cv2.remap(picture, places.real, places.imag, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
