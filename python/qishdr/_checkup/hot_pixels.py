"""Single pixels that are far brighter than their even surroundings."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import theory
from .._bracket import Bracket, photons
from .._image import HDRImage
from .findings import MOST_LISTED, Finding, NotChecked, Verdict

#: A hot pixel has this many times the signal of its brightest neighbour.
_CONTRAST = 2
#: Neighbours that differ among themselves by more than this factor are texture.
_EVEN = 3
#: In standard deviations.
_SIGNIFICANT = 6


def find(hdr: HDRImage) -> tuple[NDArray[np.bool_], Verdict]:
    """Those that the calibration does not know of."""
    recipe, shape = hdr._recipe, hdr.flux.shape
    step = 2 if recipe.bayer else 1
    hot, is_texture = np.zeros((2, *shape), np.bool_)
    if min(shape[:2]) < 3 * step:
        return hot, NotChecked("hot-pixels", "the image is too small to compare neighbours")
    for bracket in recipe.brackets:
        stands_out, is_uneven = _compare(bracket, hdr, step)
        hot |= stands_out
        is_texture |= is_uneven
    if is_texture.mean() > 0.5:
        return np.zeros_like(hot), NotChecked("hot-pixels", "the scene's texture is too fine")
    hot &= ~is_texture
    if step == 2:  # A small highlight shows in the other colours too.
        hot &= ~_extremes(hot, 1)[1]
    if (maps := recipe.calibration) and maps.shape == shape:
        if maps.bad is not None:
            hot &= ~maps.bad
        if maps.read_noise is not None:
            hot &= hdr.flux - _SIGNIFICANT * hdr.sigma > _CONTRAST * _extremes(hdr.flux, step)[1]
        if maps.dark is not None:
            hot &= maps.dark < hdr.flux
        if maps.gain is not None:
            hot &= maps.gain < _CONTRAST * 0.75
    places = np.argwhere(hot)
    if len(places) == 0:
        return hot, None
    return hot, Finding(
        "hot-pixels",
        len(places) / hot.size,
        f"{len(places)} of {hot.size} pixels are far brighter than all their neighbours, "
        f"the first in row {places[0, 0]}, column {places[0, 1]}",
        "unless they are points of light, run qishdr calibrate maps and give --calibration",
        {"count": len(places), "pixels": places[:MOST_LISTED].tolist()},
    )


def _compare(
    bracket: Bracket, hdr: HDRImage, step: int
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where a pixel exceeds its neighbours, and where they differ among themselves."""
    sensor = hdr._recipe.sensor
    mean, variance, _ = theory.moments(0.0, sensor, exposure=bracket.exposure)
    floor = bracket.frames * float(mean)
    extra_variance = bracket.frames * max(float(variance - mean), 0) + 3 / 8

    def exceeds(high: NDArray[Any], low: NDArray[Any], factor: float) -> NDArray[np.bool_]:
        # Twice the root of a Poisson count has a variance of 1.
        distance = 2 * (np.sqrt(high + extra_variance) - np.sqrt(low + extra_variance))
        return np.asarray((distance > _SIGNIFICANT) & (high - floor > factor * (low - floor)))

    counts = photons(bracket).astype(np.float32)
    lowest, highest = _extremes(counts, step)
    return exceeds(counts, highest, _CONTRAST), exceeds(highest, lowest, _EVEN)


def _extremes(image: NDArray[Any], step: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The lowest and the highest of each pixel's eight neighbours, `step` pixels away.

    At an edge, they are the others in the nearest whole block of nine.
    """

    def shifted(axis: int, by: int) -> NDArray[np.intp]:
        own = np.arange(image.shape[axis])
        return np.where((own + by >= 0) & (own + by < len(own)), own + by, own - 2 * by)

    lowest = highest = image[shifted(0, step)]
    for down, right in itertools.product((-step, 0, step), repeat=2):
        if down or right:
            neighbour = image.take(shifted(0, down), 0).take(shifted(1, right), 1)
            lowest, highest = np.minimum(lowest, neighbour), np.maximum(highest, neighbour)
    return lowest, highest
