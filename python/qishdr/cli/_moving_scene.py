"""The built-in scenes in motion: a desk before a shaking camera, and a wheel in the dark."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._scene import night_desk

_Plane = NDArray[np.floating[Any]]


class MovingDesk:
    """Time runs from 0 to 1. Lengths are in heights of the image."""

    _MARGIN = 0.04
    _BALL_RADIUS = 0.085

    def __init__(self, height: int = 256, width: int = 384) -> None:
        self._height = height
        margin = 2 * round(self._MARGIN * height)
        self._still = night_desk(height + margin, width + margin).astype(np.float32)
        # From the centre of the image.
        self._y = (np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2) / height
        self._x = (np.arange(width, dtype=np.float32) - (width - 1) / 2) / height

    def flux(self, time: float) -> _Plane:
        """Photoelectrons a second at one instant."""
        right = 0.018 * _wave(0.6, time, 0.4) + 0.005 * _wave(1.7, time, 2.0)
        down = 0.016 * _wave(0.7, time, 2.3) + 0.004 * _wave(1.4, time, 0.7)
        roll = 0.01 * _wave(0.5, time, 4.0)
        x = self._x - roll * self._y + right
        y = self._y + roll * self._x + down
        flux = self._background(x, y)
        self._draw_ball(flux, x - 0.22 * (time - 0.5), y + 0.12 - 0.1 * (time - 0.5) ** 2)
        return flux

    def _background(self, x: _Plane, y: _Plane) -> _Plane:
        """Interpolated between the four nearest pixels."""
        height, width = self._still.shape
        rows = (y * self._height + (height - 1) / 2).clip(0, height - 1.001)
        columns = (x * self._height + (width - 1) / 2).clip(0, width - 1.001)
        top, left = np.floor(rows), np.floor(columns)
        down, across = rows - top, columns - left
        corner = top.astype(np.intp) * width + left.astype(np.intp)
        upper, lower = (
            self._still.take(start) * (1 - across) + self._still.take(start + 1) * across
            for start in (corner, corner + width)
        )
        flux: _Plane = upper * (1 - down) + lower * down
        return flux

    def _draw_ball(self, flux: _Plane, x: _Plane, y: _Plane) -> None:
        """`x` and `y` are from the ball's centre."""
        inside = x**2 + y**2 < self._BALL_RADIUS**2
        u, v = x[inside] / self._BALL_RADIUS, y[inside] / self._BALL_RADIUS
        radius = np.hypot(u, v).clip(0, 0.999)
        depth = np.sqrt(1 - radius**2)
        squares = np.sin(4 * np.arctan2(u, depth)) * np.sin(4 * np.arcsin(v.clip(-1, 1)))
        paint = 0.55 + 0.45 * np.tanh(6 * squares)
        light = 3e4 * (0.15 + np.maximum(-0.6 * u - 0.3 * v + 0.7 * depth, 0))
        cover = ((1 - radius) * self._BALL_RADIUS * self._height).clip(0, 1)
        flux[inside] += cover * (paint * light - flux[inside])


class DimWheel:
    """A painted wheel that spins before a brick wall. Time is in frames, and lengths in pixels."""

    DEGREES_A_FRAME = 3
    PHOTONS = 0.05
    _RADIUS = 108

    def __init__(self, height: int = 256, width: int = 384) -> None:
        y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2
        x = np.arange(width, dtype=np.float32) - (width - 1) / 2
        self._radius, self._angle = np.hypot(x, y), np.arctan2(y, x)
        stagger = 20 * (y // 20 % 2)
        from_joint = np.minimum(abs((y + 10) % 20 - 10), abs((x + stagger) % 40 - 20))
        self._wall = 0.04 + 0.6 * _edge(from_joint - 2.5)
        self._gain = self.PHOTONS / float(self._shades(0).mean())

    def flux(self, time: float) -> _Plane:
        """Photoelectrons a frame at one instant."""
        return self._gain * self._shades(time)

    def _shades(self, time: float) -> _Plane:
        radius, angle = self._radius, self._angle - math.radians(self.DEGREES_A_FRAME * time)
        blades = _edge(np.sin(5 * angle + radius / 22) * radius / 5) * _edge(66 - radius)
        pitch = 2 * math.pi / 11
        from_spot = np.hypot(radius - 85, 85 * ((angle + pitch / 2) % pitch - pitch / 2))
        band = _edge(radius - 70) * _edge(from_spot - 9) * _edge(self._RADIUS - 7 - radius)
        paint = 0.04 + np.maximum(blades + band, _edge(10 - radius))
        shades: _Plane = self._wall + _edge(self._RADIUS - radius) * (paint - self._wall)
        return shades


def _edge(distance: _Plane) -> _Plane:
    """A step from 0 to 1, as soft as a lens makes it."""
    step: _Plane = 0.5 + 0.5 * np.tanh(distance)
    return step


def _wave(cycles: float, time: float, phase: float) -> float:
    return float(np.sin(2 * np.pi * cycles * time + phase))
