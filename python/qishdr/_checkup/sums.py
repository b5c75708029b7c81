"""What the brackets show without their frames: saturation and gaps."""

import numpy as np
from numpy.typing import NDArray

from .._fusion import inspection
from .._fusion.recipe import Recipe
from .._image import HDRImage
from .._validation.durations import describe
from .findings import Finding, NotChecked, percent

_NOTABLE_SATURATION = 0.001
_FEW_COUNTS = 16


class Fused:
    """An image, with what `fuse` would warn of as data."""

    def __init__(self, recipe: Recipe) -> None:
        flux = np.empty(recipe.brackets[0].shape, np.float32)
        recipe.run(flux)
        self.recipe, self.hdr = recipe, HDRImage(flux, recipe)
        self.disagreement, self._gap = inspection.inspect(recipe)

    def saturation(self, hot: NDArray[np.bool_]) -> Finding | None:
        share = float(np.mean(self.hdr.saturated & ~hot))
        if share < _NOTABLE_SATURATION:
            return None
        shortest, frames = min(self.recipe.schedule)
        cure = f"add a shorter exposure, such as {describe(shortest / 10)}, or let in less light"
        if frames * self.recipe.sensor.max_count < _FEW_COUNTS:
            cure = f"take more frames, since so few can fill by chance; or {cure}"
        return Finding(
            "saturation",
            share,
            f"{percent(share)} of the pixels are full in every exposure, so their flux is only a "
            "lower bound",
            cure,
        )

    def gap(self) -> Finding | NotChecked | None:
        if self.disagreement and inspection.is_gross(self.disagreement):
            return NotChecked("gap", "the exposure times are too far off")
        if (gap := self._gap) is None:
            return None
        details = {
            "brackets": [gap.longer, gap.shorter],
            "exposure": inspection.filling_exposure(gap),
        }
        return Finding("gap", gap.share, *inspection.describe_gap(self.recipe, gap), details)
