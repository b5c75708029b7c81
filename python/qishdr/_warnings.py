"""The classes of warning. A code, once released, never changes."""

from typing import ClassVar


class QishdrWarning(UserWarning):
    """A result was given, but may be wrong. `code` names the kind of finding in JSON reports."""

    code: ClassVar[str] = "other"

    def __init__(self, message: str) -> None:
        super().__init__(message)


class FileWarning(QishdrWarning):
    """A file may be incomplete, or may not have been read as it was meant."""

    code = "file"


class ExposureWarning(QishdrWarning):
    """The exposure times may be wrong, or the light changed."""

    code = "exposure"


class GapWarning(QishdrWarning):
    """Some pixels are too bright for one exposure, and too dim for the next."""

    code = "gap"


class SensorWarning(QishdrWarning):
    """The frames do not look like those of the sensor that was described."""

    code = "sensor"


class MotionWarning(QishdrWarning):
    """The camera or the scene moved while frames were summed, or too wildly to be aligned."""

    code = "motion"


class CalibrationWarning(QishdrWarning):
    """The data may not support the calibration that was measured from it."""

    code = "calibration"
