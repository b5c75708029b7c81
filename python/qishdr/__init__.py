"""Calibrated HDR images from photon-counting sensors.

Units are seconds and electrons; flux is photoelectrons per second per pixel.
"""

import importlib as _importlib
import sys as _sys
import typing as _typing

from . import _core, _pickles
from ._accumulate import Accumulator, accumulate
from ._bracket import Bracket
from ._build_info import build_info
from ._burst import Burst
from ._calibration import Calibration
from ._frames import analogue as _analogue
from ._fuse import fuse
from ._fusion import recipe as _recipe
from ._image import HDRImage
from ._sensor import Sensor
from ._simulate import simulate, simulate_bracket
from ._warnings import (
    CalibrationWarning,
    ExposureWarning,
    FileWarning,
    GapWarning,
    MotionWarning,
    QishdrWarning,
    SensorWarning,
)

if _typing.TYPE_CHECKING:
    from . import calibrate, io, metrics, motion, plot, theory
    from . import dask as dask
    from ._checkup.examine import check
    from ._checkup.report import Report
    from .io import read_bracket, read_burst, read_calibration, read_capture

__version__ = _core.version()
__all__ = [
    "Accumulator",
    "Bracket",
    "Burst",
    "Calibration",
    "CalibrationWarning",
    "ExposureWarning",
    "FileWarning",
    "GapWarning",
    "HDRImage",
    "MotionWarning",
    "QishdrWarning",
    "Report",
    "Sensor",
    "SensorWarning",
    "accumulate",
    "build_info",
    "calibrate",
    "check",
    "fuse",
    "io",
    "metrics",
    "motion",
    "plot",
    "read_bracket",
    "read_burst",
    "read_calibration",
    "read_capture",
    "simulate",
    "simulate_bracket",
    "theory",
]
_pickles.publish(globals())
# Pickles of version 0.1.0 name private modules. This finds those that have moved.
_sys.modules.update({"qishdr._analogue": _analogue, "qishdr._recipe": _recipe})


def __getattr__(name: str) -> _typing.Any:
    """Load a topic module on first use."""
    if name in ("read_bracket", "read_burst", "read_calibration", "read_capture"):
        return getattr(__getattr__("io"), name)
    if name in ("check", "Report"):
        examine = _importlib.import_module(f"{__name__}._checkup.examine")
        globals().update(check=examine.check, Report=examine.Report)
        _pickles.publish(globals())
        return globals()[name]
    # A star import must work without Dask, so it is not in __all__.
    if name in (*__all__, "dask"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
