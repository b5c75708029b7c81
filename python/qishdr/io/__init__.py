"""Files: frames and manifests in, images out."""

from .. import _pickles
from ._images import read_image, write_image
from ._manifest import Capture, OpenCapture, open_capture, read_capture
from ._read import read_bracket, read_burst
from ._saved import read_calibration
from ._video import write_video

__all__ = [
    "Capture",
    "OpenCapture",
    "open_capture",
    "read_bracket",
    "read_burst",
    "read_calibration",
    "read_capture",
    "read_image",
    "write_image",
    "write_video",
]
_pickles.publish(globals())
