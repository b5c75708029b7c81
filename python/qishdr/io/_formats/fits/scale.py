"""From the numbers that FITS stores to the values that they stand for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Scale:
    stored: np.dtype[Any]
    #: BSCALE and BZERO.
    factor: float
    zero: float
    #: The stored integer that marks an undefined pixel.
    blank: int | None

    @property
    def is_identity(self) -> bool:
        return self.factor == 1 and self.zero == 0

    @property
    def is_unsigned(self) -> bool:
        """FITS has no wide unsigned integers; it shifts signed ones by half their range."""
        half = 2 ** (8 * self.stored.itemsize - 1)
        return self.stored.kind == "i" and self.factor == 1 and self.zero == half

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of the values."""
        if self.is_unsigned:
            return np.dtype(f"u{self.stored.itemsize}")
        return self.stored.newbyteorder("=") if self.is_identity else np.dtype(np.float64)

    def values(self, samples: NDArray[Any]) -> NDArray[Any]:
        """They take the place of `samples`, where they fit there."""
        if not samples.dtype.isnative:
            samples = samples.byteswap(inplace=True).view(samples.dtype.newbyteorder())
        if self.blank is not None and (samples == self.blank).any():
            raise ValueError(
                f"it has undefined pixels (BLANK = {self.blank}), which are not dark ones; "
                "leave them out with crop (--crop) or frame_range (--frame-range)"
            )
        values = samples.view(self.dtype) if self.is_unsigned else np.asarray(samples, self.dtype)
        if self.is_unsigned:
            values ^= self.dtype.type(self.zero)
        elif not self.is_identity:
            with np.errstate(all="ignore"):  # Values that are not finite are refused later.
                values *= self.factor
                values += self.zero
        return values
