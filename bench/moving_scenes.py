"""Photographs in motion, their 1-bit frames, and the two measures of a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

import qishdr

SENSOR = qishdr.Sensor(bits=1, read_noise=0.25)
EXPOSURES = (1.0, 0.1, 0.01)
SHAPE = (256, 384)
DIMMEST, BRIGHTEST = 0.1, 150
_INSIDE = np.s_[16:-16, 16:-16]
_DISC_RADIUS, _DISC_TRAVEL = 45, 50

Motion = Literal["still", "shake", "object", "ripple", "vibration", "ball"]
Image = NDArray[np.float32]


@dataclass(frozen=True)
class Capture:
    frames: NDArray[np.uint8]
    #: Each frame's index into EXPOSURES.
    which: NDArray[np.intp]
    burst: qishdr.Burst


class MovingScene:
    """A view of a photograph, from time -0.5 to 0.5. At time 0 it is the photograph's middle.

    "shake" moves the view by about 10 pixels and a degree. In "object", a disc also crosses it.
    "ripple" bends the image in smooth waves of about 8 pixels. "vibration" adds to the shake 20
    cycles of ±3 pixels across, and 13 of ±2 pixels down. In "ball", the view is still, and a
    disc of a third of the radius crosses it.
    """

    def __init__(
        self,
        photograph: NDArray[np.floating],
        motion: Motion,
        seed: int,
        shape: tuple[int, int] = SHAPE,
    ) -> None:
        self._motion = motion
        top, left = (np.subtract(photograph.shape[:2], shape) // 2).tolist()
        if min(top, left) < 30:
            raise SystemExit(f"a photograph of {photograph.shape} leaves the view no room to move")
        white = np.percentile(photograph[top : top + shape[0], left : left + shape[1]], 99)
        flux = np.clip(photograph * (BRIGHTEST / white), DIMMEST, BRIGHTEST).astype(np.float32)
        self._logarithm = np.log(cv2.GaussianBlur(flux, (0, 0), 0.7))  # The blur is the lens's.
        rows, columns = np.indices(shape)
        # Places are complex numbers, x + iy, measured from the middle of the view.
        middle = complex(shape[1], shape[0]) / 2
        self._places = (columns + 1j * rows - middle).astype(np.complex64)
        self._middle = complex(left, top) + middle
        rng = np.random.default_rng(seed)
        self._phases = rng.uniform(0, 2 * np.pi, (3, 2))
        self._heading = complex(np.exp(2j * np.pi * rng.random()))

    def flux(self, time: float) -> Image:
        if self._motion == "ripple":
            return self._seen(self._logarithm, self._places + self._ripple(time) - self._ripple(0))
        x, y, turn = (self._shake(time) - self._shake(0)).tolist()
        turned = self._places * complex(np.exp(-1j * np.radians(0.7 * turn)))
        shift = 7 * complex(x, y) + self._vibration(time) - self._vibration(0)
        flux = self._seen(self._logarithm, turned + shift)
        if self._motion not in ("object", "ball"):
            return flux
        on_disc = self._places - _DISC_TRAVEL * time * self._heading
        radius = _DISC_RADIUS / (3 if self._motion == "ball" else 1)
        cover = 0.5 + 0.5 * np.tanh((radius - abs(on_disc)) / 0.82)  # As soft as the lens.
        return flux + cover * (self._seen(self._logarithm[::-1], on_disc + 60) - flux)

    def capture(self, order: str, frames: int, seed: int) -> Capture:
        """`frames` of each exposure, "interleaved" or "sequential", on an even clock."""
        run_length = 1 if order == "interleaved" else frames
        which = np.arange(3 * frames) // run_length % 3
        stack = np.empty((len(which), *self._places.shape), np.uint8)
        for n, m in enumerate(which):
            flux = self.flux(n / len(which) - 0.5)
            stack[n] = qishdr.simulate(flux, SENSOR, EXPOSURES[m], 1, seed=seed * len(which) + n)[0]
        return Capture(stack, which, qishdr.Burst(stack, EXPOSURES, run_length=run_length))

    def long_capture(
        self, frames: int, seed: int, sense: Callable[[Image], Image] = np.asarray
    ) -> NDArray[np.uint8]:
        """`frames` of each exposure, interleaved and packed. Each pose is held for nine frames.

        `sense` turns a pose into the light that each pixel receives.
        """
        poses, parts = frames // 3, []
        for n in range(poses):
            flux = sense(self.flux((n + 0.5) / poses - 0.5))
            drawn = [
                qishdr.simulate(flux, SENSOR, t, 3, seed=3 * (seed * poses + n) + m, packed=True)
                for m, t in enumerate(EXPOSURES)
            ]
            parts.append(np.stack(drawn, 1).reshape(9, len(flux), -1))
        return np.concatenate(parts)

    def _shake(self, time: float) -> NDArray[np.float64]:
        slow, fast = np.sin(2 * np.pi * np.array([0.6, 1.7]) * time + self._phases).T
        return (slow + 0.3 * fast) * (self._motion not in ("still", "ball"))

    def _vibration(self, time: float) -> complex:
        across, down = np.sin(2 * np.pi * np.array([20, 13]) * time + self._phases[0]).tolist()
        return complex(3 * across, 2 * down) * (self._motion == "vibration")

    def _ripple(self, time: float) -> NDArray[np.complex64]:
        x, y, phases = self._places.real, self._places.imag, self._phases.ravel().tolist()

        def wave(cycles: Image, phase: float) -> Image:
            return np.sin(2 * np.pi * cycles + phase)

        across = 5 * wave(y / 170 + 0.7 * time, phases[0]) + 3 * wave(
            x / 230 - 0.9 * time, phases[1]
        )
        down = 5 * wave(x / 200 + 0.6 * time, phases[2]) + 2 * wave((x + y) / 260 + time, phases[3])
        return across + 1j * down

    def _seen(self, logarithm: Image, places: NDArray[np.complex64]) -> Image:
        places = (places + self._middle).astype(np.complex64)
        pairs = places.view(np.float32).reshape(*self._places.shape, 2)
        return np.exp(cv2.remap(logarithm, pairs, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT))


def error(flux: Image, truth: Image) -> float:
    """LMSE in dB, without a border of 16 pixels."""
    return 10 * np.log10(qishdr.metrics.lmse(flux[_INSIDE], truth[_INSIDE], floor=DIMMEST))


def detail(flux: Image, truth: Image) -> float:
    """The share of the finest detail that is kept: the slope of one Laplacian on the other."""
    found, true = (
        cv2.Laplacian(np.log(image.clip(DIMMEST).astype(float)), -1)[_INSIDE].ravel()
        for image in (flux, truth)
    )
    return found @ true / (true @ true)


def there_and_back(frames: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Interleaved frames, forwards and then backwards, with the exposures still in their turns."""
    cycles = frames.reshape(-1, len(EXPOSURES), *frames.shape[1:])
    return np.concatenate([frames, cycles[::-1].reshape(frames.shape)])
