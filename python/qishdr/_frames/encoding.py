"""How stored samples become photon counts."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import _calibration, _core
from .._calibration import Calibration
from .._colour import mosaics
from .._sensor import Sensor, SoftCounting
from .._validation import checks
from . import blocks
from .analogue import Analogue
from .series import Packing


class Encoding(NamedTuple):
    """The fields are the reader options."""

    #: None where nobody has said whether bytes are counts or packed bits.
    packing: Packing | bool | None = False
    analogue: Analogue | None = None
    binary: bool | None = None
    summed: int = 1
    crop: Sequence[int] | None = None
    bayer: mosaics.Pattern | None = None
    #: The sensor's, if it is known.
    max_count: int | None = None

    @classmethod
    def of_arrays(
        cls,
        packed: bool = False,
        width: int | None = None,
        bit_order: Literal["big", "little"] = "big",
        gain: object = None,
        offset: object = 0,
        max_count: int | None = None,
        sensor: Sensor | None = None,
        bayer: mosaics.Pattern | None = None,
        calibration: Calibration | None = None,
    ) -> "Encoding":
        """From the options of `accumulate`."""
        packed = checks.flag("packed", packed)
        checks.choice("bit_order", bit_order, "big", "little")
        if not packed and (width is not None or bit_order != "big"):
            raise ValueError("width and bit_order describe packed frames; add packed=True")
        width = None if width is None else checks.integer("width", width, 1, 2**48)
        analogue = Analogue.of(gain, offset, max_count, sensor)
        if packed and analogue:
            raise ValueError("packed frames are single bits, and take no gain")
        found = cls(packed and Packing(bit_order, width), analogue, bayer=mosaics.checked(bayer))
        return found.calibrated(calibration)

    def calibrated(self, calibration: Calibration | None) -> "Encoding":
        """Only analogue frames have a use for it."""
        if (calibration := _calibration.checked(calibration)) is None:
            return self
        if self.analogue is None:
            if calibration.offset is not None and not self.packed and self.max_count != 1:
                raise ValueError(
                    "the calibration has offsets, which are for analogue frames; give the gain "
                    "(--gain) with which it was measured"
                )
            return self
        return self._replace(analogue=self.analogue.calibrated(calibration))

    @property
    def packed(self) -> Packing | None:
        return self.packing if isinstance(self.packing, Packing) else None

    @property
    def soft(self) -> SoftCounting | None:
        return self.analogue.soft if self.analogue else None

    def image_shape(self, frames: Any) -> tuple[int, ...]:
        """Checks an array of frames, and gives the shape of their sum."""
        found = tuple(frames.shape)
        if len(found) not in (3, 4):
            raise ValueError(
                f"frames must have shape (T, H, W) or (T, H, W, C), got {found}; "
                "for a single frame, pass frame[None]"
            )
        blocks.check_sizes_are_known(frames)
        checks.image_shape("each frame", found[1:])
        checks.integer("the number of frames", found[0], 0, _core.MAX_SUM)
        height, width, *channels = found[1:]
        if packing := self.packed:
            if frames.dtype != np.uint8:
                raise TypeError(f"packed frames must be uint8, got {frames.dtype}")
            if packing.width is not None and (packing.width + 7) // 8 != width:
                raise ValueError(
                    f"width={packing.width} does not fit packed rows of {width} bytes, which hold "
                    f"{8 * width - 7} to {8 * width} pixels"
                )
            width = packing.width or 8 * width
        shape = (height, width, *channels)
        mosaics.checked(self.bayer, shape)
        if self.analogue:
            self.analogue.check_shape(shape)
        return shape
