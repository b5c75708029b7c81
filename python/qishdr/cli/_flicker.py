"""Reading a capture whose light changes."""

import numpy as np
from numpy.typing import NDArray

from .._burst import recording_of
from .._frames.summing import Watcher
from .._validation import checks
from ..io._manifest import Capture, CaptureFiles, OpenCapture
from . import _report


def measure(capture: OpenCapture, threads: int | None) -> NDArray[np.float64]:
    from ..calibrate import fit_light

    return fit_light(
        capture.burst, capture.sensor, calibration=capture.calibration, threads=threads
    )


def read(opened: CaptureFiles, threads: int | None, watcher: Watcher) -> Capture:
    capture = opened.open()
    light = measure(capture, threads)
    recording = recording_of(capture.burst)
    with _report.ProgressBar("summing", recording.work) as bar:
        brackets = recording.brackets(checks.threads(threads), light, bar.update, watcher)
    return Capture(brackets, capture.sensor, capture.calibration)
