"""The result of fusion."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core, _tonemap
from ._bracket import Bracket
from ._checks import Counts
from ._sensor import Sensor, core_sensor


@dataclass(frozen=True)
class Recipe:
    """The checked arguments of one call to `fuse`."""

    brackets: tuple[Bracket, ...]
    sensor: Sensor
    method: str
    iterations: int | None
    equal_start: bool
    clip: bool
    threads: int

    @property
    def counts(self) -> list[Counts]:
        return [bracket.counts for bracket in self.brackets]

    def fusion(self) -> _core.Fusion:
        schedule = [(bracket.exposure, bracket.frames) for bracket in self.brackets]
        return _core.Fusion(
            core_sensor(self.sensor),
            schedule,
            getattr(_core.Method, self.method),
            self.iterations,
            self.equal_start,
            self.clip,
        )


class HDRImage:
    """A fused image, made by `fuse`.

    Everything but `flux` is computed on first use, from `flux` and the brackets. Read those
    layers before you overwrite either, for example by reusing `out`.
    """

    def __init__(self, flux: NDArray[np.float32], recipe: Recipe) -> None:
        self._flux = flux
        self._recipe = recipe

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The kernels need aligned memory, which unpickling does not promise.
        vars(self).update(state, _flux=np.require(state["_flux"], requirements=["A"]))

    def __repr__(self) -> str:
        return f"HDRImage(shape={self.flux.shape}, brackets={len(self._recipe.brackets)})"

    @property
    def flux(self) -> NDArray[np.float32]:
        """Photoelectrons per second per pixel, with the dark current taken off."""
        return self._flux

    @cached_property
    def sigma(self) -> NDArray[np.float32]:
        """The predicted standard deviation of `flux`, for the method that made it.

        After denoising, it is the noise that one pixel of this flux had before: what the denoiser
        started from, not the error that it left.
        """
        return self._recipe.fusion().sigma(self.flux, self._recipe.threads)

    @cached_property
    def snr(self) -> NDArray[np.float32]:
        """`flux` / `sigma`, as a plain ratio."""
        return self.flux / self.sigma

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        """Each bracket's share at the fused flux: one plane a bracket, in the caller's order."""
        recipe = self._recipe
        planes = recipe.fusion().weights(self.flux, len(recipe.brackets), recipe.threads)
        return planes.reshape(-1, *self.flux.shape)

    @cached_property
    def saturated(self) -> NDArray[np.bool_]:
        """True where a pixel is full in every bracket, so that `flux` is a lower bound."""
        mask = self._recipe.fusion().saturated(self._recipe.counts, self._recipe.threads)
        return mask.view(np.bool_)

    def preview(self, *, tone_map: _tonemap.ToneMap = "log") -> NDArray[np.uint8]:
        """An 8-bit picture of the same shape as `flux`.

        "log" keeps the order of brightness; "local" gives detail the same contrast in lamp and
        shadow.
        """
        return _tonemap.picture(self.flux, tone_map)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        layers: bool = False,
        tone_map: _tonemap.ToneMap = "log",
    ) -> None:
        """Write the image in the format that the suffix names, whole or not at all.

        ``.exr``, ``.tif`` and ``.npy`` hold `flux` as 32-bit floats, ``.hdr`` is Radiance, and
        ``.png`` is `preview` with this `tone_map`. `layers` adds `sigma`, `snr` and `saturated`
        to an EXR file.
        """
        from .io._images import write_layers

        names = ("sigma", "snr", "saturated") if _checks.flag("layers", layers) else ()
        metadata = {
            "version": _core.version(),
            "sensor": vars(self._recipe.sensor),
            "exposures": [bracket.exposure for bracket in self._recipe.brackets],
            "frames": [bracket.frames for bracket in self._recipe.brackets],
        }
        write_layers(
            Path(path), self.flux, {n: getattr(self, n) for n in names}, metadata, tone_map
        )
