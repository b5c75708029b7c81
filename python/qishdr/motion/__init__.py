"""Scenes that move, cameras that shake, and video."""

from .. import _pickles
from ._fuse import fuse
from ._live import Live
from ._video import video

__all__ = ["Live", "fuse", "video"]
_pickles.publish(globals())
