"""The result of fusion."""

import operator
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _calibration, _core
from ._colour import balance, mosaics, tonemap
from ._files.deflate import Compression
from ._files.images import write_layers
from ._fusion import intervals
from ._fusion.recipe import Recipe
from ._sensor import stated
from ._validation import checks


class HDRImage:
    """A fused image, made by `fuse` or by the functions of `motion`.

    After `fuse`, everything but `flux` is computed on first use, from `flux` and the brackets. Read
    those layers before you overwrite either, for example by reusing `out`.
    """

    def __init__(self, flux: NDArray[np.float32], recipe: Recipe) -> None:
        self._flux = flux
        self._recipe = recipe

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_recipe": self._recipe.plain_fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The kernels need aligned memory, which unpickling does not promise.
        vars(self).update(state, _flux=np.require(state["_flux"], requirements=["A"]))
        recipe = state["_recipe"]  # A pickle of version 0.1.0 holds a Recipe.
        self._recipe = Recipe.from_fields(recipe if isinstance(recipe, dict) else vars(recipe))

    def __repr__(self) -> str:
        return f"HDRImage(shape={self.flux.shape}, brackets={len(self._recipe.schedule)})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """`flux`, for `numpy.asarray`. It is copied only on request, or to change its type."""
        wanted = self.flux.dtype if dtype is None else np.dtype(dtype)
        if copy is False and wanted != self.flux.dtype:
            raise ValueError(f"the flux is float32, and cannot become {wanted} without a copy")
        return self.flux.astype(wanted, copy=bool(copy))

    def _repr_html_(self) -> str:
        from . import _notebook

        return _notebook.card(self._shown(), self.flux, self._facts(), self._recipe.threads)

    @property
    def flux(self) -> NDArray[np.float32]:
        """Photoelectrons per second per pixel, with the dark current taken off."""
        return self._flux

    @property
    def bayer(self) -> mosaics.Pattern | None:
        """The pattern, if this is a colour mosaic."""
        return self._recipe.bayer if self.flux.ndim == 2 else None

    @property
    def at(self) -> int | None:
        """The frame of the burst whose instant is shown; None for an image from `fuse`."""
        return self._recipe.at

    @cached_property
    def coverage(self) -> NDArray[np.float32]:
        """The share of the frames that each pixel used. Without alignment, it is 1."""
        return np.ones_like(self.flux)

    @cached_property
    def sigma(self) -> NDArray[np.float32]:
        """The predicted standard deviation of `flux`, for the method that made it.

        After denoising, it is the noise that one pixel of this flux had before: what the denoiser
        started from, not the error that it left.
        """
        recipe = self._recipe
        sigma = recipe.fusion().sigma(self.flux, recipe.processing(), recipe.threads)
        noise = recipe.patch_noise()
        return sigma if noise is None else sigma * noise

    @cached_property
    def snr(self) -> NDArray[np.float32]:
        """`flux` / `sigma`, as a plain ratio."""
        flux, sigma = (np.require(layer, np.float32, ["A"]) for layer in (self.flux, self.sigma))
        return _core.signal_to_noise(flux, sigma, self._recipe.threads)

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        """Each bracket's share at the fused flux: one plane a bracket, in the caller's order."""
        recipe = self._recipe
        planes = recipe.fusion().weights(
            self.flux, len(recipe.brackets), recipe.processing(), recipe.threads
        )
        return planes.reshape(-1, *self.flux.shape)

    @cached_property
    def saturated(self) -> NDArray[np.bool_]:
        """True where a pixel is full in every bracket, so that `flux` is a lower bound."""
        recipe = self._recipe
        mask = recipe.fusion().saturated(recipe.counts, recipe.processing(), recipe.threads)
        return mask.view(np.bool_)

    @cached_property
    def misfit(self) -> NDArray[np.float32]:
        """How far each pixel's brackets disagree, in standard deviations.

        On a still scene it is over 2 in at most about 5% of pixels, and over 3 in 0.3%. More shows
        motion, changing light or a wrong exposure time. An aligned image has none.
        """
        recipe = self._recipe
        if not recipe.brackets:
            raise ValueError(
                "an aligned image has no misfit, because it keeps no brackets; its coverage shows "
                "where the frames disagreed"
            )
        misfit = recipe.fusion().misfit(recipe.counts, recipe.processing(), recipe.threads)
        noise = recipe.patch_noise()
        return misfit if noise is None else misfit / noise

    def interval(self, level: float = 0.95) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The bounds (low, high) that hold each pixel's true flux with the chance `level`.

        They come from the likelihood ratio, so unlike `sigma` they hold with few frames and between
        exposures that do not overlap. `low` may be 0, and `high` is infinite where every bracket is
        full. A bad pixel gets 0 and infinity. `level` is from 0.5 to 0.999.

        Raises:
            ValueError: If the image is denoised, demosaiced or aligned.
        """
        return intervals.bounds(self._recipe, self.flux, level)

    def demosaic(self, *, white_balance: balance.WhiteBalance = (1, 1, 1)) -> "HDRImage":
        """The (H, W, 3) image of a Bayer mosaic, interpolated in linear light and along edges.

        Its other layers are the mosaic's, interpolated within each colour.

        Args:
            white_balance: The factors for red, green and blue; or "grey", for those that make the
                scene's average colour grey and leave green as it is.
        """
        if (pattern := self.bayer) is None:
            raise ValueError(
                'this is not a mosaic; give accumulate or the reader bayer="RGGB" or the like'
            )
        factors = balance.checked(white_balance) or self._grey_factors(pattern)
        return _ColourImage(self, pattern, factors)

    def preview(self, *, tone_map: tonemap.ToneMap = "log") -> NDArray[np.uint8]:
        """An 8-bit picture of the same shape as `flux`.

        "log" keeps the order of brightness; "local" gives detail the same contrast in lamp and
        shadow.
        """
        return tonemap.picture(self._shown(), tone_map, self._recipe.threads)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        layers: bool = False,
        interval: float | None = None,
        tone_map: tonemap.ToneMap = "log",
        compression: Compression | None = None,
    ) -> None:
        """Write the image in the format that the suffix names, whole or not at all.

        ``.exr``, ``.tif`` and ``.npy`` hold `flux` as 32-bit floats, ``.hdr`` is Radiance, and
        ``.png`` is `preview` with this `tone_map`. `layers` adds `sigma`, `snr` and `saturated`
        to an EXR file, and the `coverage` of an aligned image. `interval`, a level such as 0.95,
        adds the bounds `low` and `high`, and `misfit`.

        `compression` is "none", "fast" or "small", and all are lossless. By default a PNG file
        is "fast", and the files of floats are not compressed.
        """
        flux = self._shown() if Path(path).suffix.lower() == ".png" else self.flux
        facts = self._facts()
        if interval is not None:
            facts["interval"] = interval = intervals.checked_level("interval", interval)
        extra = self._layers(checks.flag("layers", layers), interval)
        write_layers(Path(path), flux, extra, facts, tone_map, compression, self._recipe.threads)

    def _layers(self, layers: bool, interval: float | None) -> dict[str, NDArray[Any]]:
        """Those that these options of `save` add."""
        names = ["sigma", "snr", "saturated"] + ([] if self._recipe.brackets else ["coverage"])
        found = {name: getattr(self, name) for name in names if layers}
        if interval is not None:
            found["low"], found["high"] = self.interval(interval)
            found["misfit"] = self.misfit
        return found

    def _grey_factors(self, pattern: mosaics.Pattern) -> list[float]:
        flux, saturated = (mosaics.spread(one, pattern) for one in (self.flux, self.saturated))
        return balance.grey_world(flux, saturated > 0)

    def _shown(self) -> NDArray[np.float32]:
        return self.flux

    def _facts(self) -> dict[str, object]:
        recipe = self._recipe
        maps = list(_calibration.present(recipe.calibration)) if recipe.calibration else None
        steps = {"denoise": recipe.denoise, "calibration": maps, "bayer": self.bayer}
        return {
            "version": _core.version(),
            "sensor": stated(recipe.sensor),
            "exposures": [exposure for exposure, _ in recipe.schedule],
            "frames": [frames for _, frames in recipe.schedule],
            "method": recipe.method,
            **{name: value for name, value in steps.items() if value},
            **({} if self.at is None else {"at": self.at}),
        }


class _ColourImage(HDRImage):
    """A demosaiced image."""

    def __init__(self, mosaic: HDRImage, pattern: mosaics.Pattern, factors: list[float]) -> None:
        recipe = mosaic._recipe
        index = mosaics.PATTERNS.index(pattern)
        super().__init__(_core.demosaic(mosaic.flux, index, factors, recipe.threads), recipe)
        self._mosaic, self._factors = mosaic, factors
        self._pattern: mosaics.Pattern = pattern

    def __reduce__(self) -> tuple[Any, ...]:
        demosaic = operator.methodcaller("demosaic", white_balance=self._factors)
        return demosaic, (self._mosaic,), self.__getstate__()

    @cached_property
    def sigma(self) -> NDArray[np.float32]:
        return mosaics.spread(self._mosaic.sigma, self._pattern) * np.array(
            self._factors, np.float32
        )

    @cached_property
    def coverage(self) -> NDArray[np.float32]:
        return mosaics.spread(self._mosaic.coverage, self._pattern)

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        return np.stack([mosaics.spread(plane, self._pattern) for plane in self._mosaic.weights])

    @cached_property
    def saturated(self) -> NDArray[np.bool_]:
        return mosaics.spread(self._mosaic.saturated, self._pattern) > 0

    @cached_property
    def misfit(self) -> NDArray[np.float32]:
        return mosaics.spread(self._mosaic.misfit, self._pattern)

    def interval(self, level: float = 0.95) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        raise ValueError(
            "a demosaiced image has no interval, because two of each pixel's colours were not "
            "measured; take the interval of the mosaic"
        )

    def demosaic(self, *, white_balance: balance.WhiteBalance = (1, 1, 1)) -> HDRImage:
        """Demosaic the original again, with another white balance."""
        return self._mosaic.demosaic(white_balance=white_balance)

    def _shown(self) -> NDArray[np.float32]:
        # White balance would tint a lamp that has filled every colour.
        return np.where(self.saturated, self.flux.max(2, keepdims=True), self.flux)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"white_balance": self._factors}
