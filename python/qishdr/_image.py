"""The result of fusion."""

import operator
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _calibration, _core
from ._colour import balance, matrices, mosaics, tonemap
from ._files.deflate import Compression
from ._files.images import PICTURES, write_layers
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

    def demosaic(
        self,
        *,
        white_balance: balance.WhiteBalance = balance.DEFAULT,
        matrix: ArrayLike | None = None,
    ) -> "HDRImage":
        """The (H, W, 3) image of a Bayer mosaic, interpolated in linear light and along edges.

        Its other layers are the mosaic's, interpolated within each colour. An image that is already
        in colour is only balanced and converted. A second call starts from the original again, and
        if it gives just one of the two arguments, the other is kept.

        Args:
            white_balance: The factors for red, green and blue; or "grey", for those that make the
                scene's average colour grey and leave green as it is.
            matrix: 3 × 3 numbers that turn the balanced colours into those of Rec. 709 (sRGB), a
                row for each. `sigma` goes through it, and saturated lamps stay white.
        """
        if self.flux.shape[2:] == (3,):
            if white_balance is balance.DEFAULT and matrix is None and self._recipe.bayer is None:
                raise ValueError(
                    "this is not a mosaic, and is in colour; give white_balance or matrix"
                )
        elif self.bayer is None:
            raise ValueError(
                'this is not a mosaic; give accumulate or the reader bayer="RGGB" or the like'
            )
        factors = balance.checked(white_balance)
        rows = None if matrix is None else matrices.checked(matrix)
        return _ColourImage(self, factors or self._grey_factors(), rows)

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

        ``.exr``, ``.tif`` and ``.npy`` hold `flux` as 32-bit floats, and ``.hdr`` is Radiance.
        ``.png`` is `preview` with this `tone_map`, and ``.jpg`` is the same as Ultra HDR, with
        brighter highlights on an HDR screen. `layers` adds `sigma`, `snr` and `saturated`
        to an EXR file, and the `coverage` of an aligned image. `interval`, a level such as 0.95,
        adds the bounds `low` and `high`, and `misfit`.

        `compression` is "none", "fast" or "small", and all are lossless. By default a PNG file
        is "fast", and the files of floats are not compressed.
        """
        flux = self._shown() if Path(path).suffix.lower() in PICTURES else self.flux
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

    def _grey_factors(self) -> list[float]:
        return balance.grey_world(self._in_colour(self.flux), self._in_colour(self.saturated) > 0)

    def _in_colour(self, layer: NDArray[Any]) -> NDArray[np.float32]:
        """A new array of three channels."""
        return mosaics.spread(layer, self.bayer) if self.bayer else layer.astype(np.float32, "C")

    def _shown(self) -> NDArray[np.float32]:
        return self.flux

    def _facts(self) -> dict[str, object]:
        recipe = self._recipe
        maps = list(_calibration.present(recipe.calibration)) if recipe.calibration else None
        steps = {
            "denoise": recipe.denoise,
            "calibration": maps,
            "bayer": self.bayer,
            "scale": recipe.scale,
        }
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
    """A mosaic or an image in colour, after `demosaic`."""

    #: Earlier releases' pickles have none.
    _matrix: matrices.Rows | None = None

    def __init__(
        self, source: HDRImage, factors: list[float], matrix: matrices.Rows | None
    ) -> None:
        # `_mosaic` is the source's name in pickles.
        self._mosaic, self._factors, self._matrix = source, factors, matrix
        recipe = self._recipe = source._recipe
        if (pattern := mosaics.index(source.bayer)) is None:
            flux = source._in_colour(source.flux)
        else:
            flux, factors = _core.demosaic(source.flux, pattern, factors, recipe.threads), [1, 1, 1]
        if matrix is not None or pattern is None:
            full = None if matrix is None else self._full().view(np.uint8)
            _core.convert_colour(flux, False, full, factors, matrices.flat(matrix), recipe.threads)
        super().__init__(flux, recipe)

    def __reduce__(self) -> tuple[Any, ...]:
        options = {"white_balance": self._factors, "matrix": self._matrix}
        given = {name: value for name, value in options.items() if value}
        return operator.methodcaller("demosaic", **given), (self._mosaic,), self.__getstate__()

    @cached_property
    def sigma(self) -> NDArray[np.float32]:
        sigma, matrix = self._mosaic._in_colour(self._mosaic.sigma), matrices.flat(self._matrix)
        return _core.convert_colour(sigma, True, None, self._factors, matrix, self._recipe.threads)

    @cached_property
    def coverage(self) -> NDArray[np.float32]:
        return self._mosaic._in_colour(self._mosaic.coverage)

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        return np.stack([self._mosaic._in_colour(plane) for plane in self._mosaic.weights])

    @cached_property
    def saturated(self) -> NDArray[np.bool_]:
        full = self._full()
        return full if self._matrix is None else full @ np.not_equal(self._matrix, 0).T

    @cached_property
    def misfit(self) -> NDArray[np.float32]:
        return self._mosaic._in_colour(self._mosaic.misfit)

    def interval(self, level: float = 0.95) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        if self._mosaic.bayer is None:
            raise ValueError("take the interval before the colours are balanced or converted")
        raise ValueError(
            "a demosaiced image has no interval, because two of each pixel's colours were not "
            "measured; take the interval of the mosaic"
        )

    def demosaic(
        self,
        *,
        white_balance: balance.WhiteBalance = balance.DEFAULT,
        matrix: ArrayLike | None = None,
    ) -> HDRImage:
        if matrix is None:
            matrix = None if white_balance is balance.DEFAULT else self._matrix
        elif white_balance is balance.DEFAULT:
            white_balance = self._factors
        return self._mosaic.demosaic(white_balance=white_balance, matrix=matrix)

    def _full(self) -> NDArray[np.bool_]:
        """In the sensor's own colours."""
        return self._mosaic._in_colour(self._mosaic.saturated) > 0

    def _shown(self) -> NDArray[np.float32]:
        if self._matrix is not None:
            return self.flux
        # White balance would tint a lamp that has filled every colour.
        return np.where(self.saturated, self.flux.max(2, keepdims=True), self.flux)

    def _facts(self) -> dict[str, object]:
        matrix = {} if self._matrix is None else {"matrix": self._matrix}
        return super()._facts() | {"white_balance": self._factors, **matrix}
