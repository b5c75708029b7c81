"""Measuring a sensor from its own captures."""

from .. import _pickles
from ._dead_time import fit_dead_time
from ._exposures import fit_exposures
from ._histogram import HistogramFit, fit_histogram
from ._light import fit_light
from ._maps import pixel_maps
from ._noise import fit_sensor
from ._pixels import fit_pixels

__all__ = [
    "HistogramFit",
    "fit_dead_time",
    "fit_exposures",
    "fit_histogram",
    "fit_light",
    "fit_pixels",
    "fit_sensor",
    "pixel_maps",
]
_pickles.publish(globals())
