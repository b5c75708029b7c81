"""Files."""

from ._write import write_image

__all__ = ["write_image"]
