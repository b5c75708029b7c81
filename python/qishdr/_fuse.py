"""Fusing brackets into an HDRImage."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _calibration
from ._bracket import Bracket, alike, counted
from ._calibration import Calibration
from ._fusion import denoising, inspection
from ._fusion.denoising import Denoiser
from ._fusion.light import under_light
from ._fusion.peaks import peak_findings
from ._fusion.recipe import Recipe
from ._image import HDRImage
from ._sensor import Sensor, SoftCounting
from ._validation import checks
from ._warnings import QishdrWarning

METHODS = ("snr", "mle", "sum", "cis")


def fuse(
    brackets: Iterable[Bracket],
    sensor: Sensor,
    *,
    method: Literal["snr", "mle", "sum", "cis"] = "snr",
    iterations: int | None = None,
    start: Literal["unsaturated", "equal"] = "unsaturated",
    clip: bool = True,
    denoise: bool | Literal["brackets"] = False,
    denoiser: Denoiser | None = None,
    strength: float = 1,
    calibration: Calibration | None = None,
    threads: int | None = None,
    out: NDArray[np.float32] | None = None,
) -> HDRImage:
    """Fuse exposure brackets into an image of flux.

    Each pixel is ``Σ w[m] · f⁻¹(counts[m] / frames[m]) / exposure[m]``, where f is the sensor's
    mean response and w[m] is in proportion to bracket m's SNR² at the fused flux.

    Args:
        brackets: 1 to 64 brackets of one shape, in any order, with any frame counts.
        sensor: The sensor that took them.
        method: "snr" is Gnanasambandam and Chan's Algorithm 1. "mle", the bias-reduced maximum
            likelihood, does better with few frames. For comparison, "sum" adds all frames and
            inverts their combined response, and "cis" weighs the brackets that are not full by
            frames × exposure. Only "snr" takes `iterations` and `start`. Without those, it gives
            way to "mle" for brackets that ``light=`` has cut into few frames.
        iterations: That many weight updates, up to 1,000. None runs each pixel to convergence.
        start: "unsaturated" starts from the longest bracket that is not full; "equal" starts from
            equal weights, as the paper does.
        clip: False lets flux go negative, so that dark regions average to the truth.
        denoise: True fuses and then denoises, which is the better way; "brackets" denoises each
            bracket first, as the paper does. With True, plain "snr" starts from "mle"'s estimate.
        denoiser: A function ``(image, sigma) -> image`` in place of the built-in denoiser. It is
            given each colour as a float32 (H, W) array with white Gaussian noise.
        strength: The `sigma` that the denoiser is given, from 0.01 to 100; the true one is 1.
        calibration: Per-pixel dark rate, gain, read noise and bad pixels, applied before denoising.
        threads: The number of threads, which does not change the result.
        out: A contiguous float32 array of the brackets' shape, to become `.flux`.

    Warns:
        ExposureWarning: If two brackets disagree on the flux, as when the light flickers.
        GapWarning: If pixels fall in a gap between two exposures.
        SensorWarning: If the data contradict the sensor's bit depth.

    >>> half_full = Bracket([[500]], frames=1000, exposure=1e-3)
    >>> round(float(fuse([half_full], Sensor(bits=1)).flux[0, 0]), 1)  # ln 2 per millisecond
    693.1
    """
    checks.choice("method", method, *METHODS)
    checks.choice("start", start, "unsaturated", "equal")
    if iterations is not None:
        iterations = checks.integer("iterations", iterations, 0, 1000)
    recipe = Recipe(
        brackets=alike(brackets),
        sensor=sensor,
        method=method,
        iterations=iterations,
        equal_start=start == "equal",
        clip=checks.flag("clip", clip),
        calibration=_calibration.checked(calibration),
        denoise=denoising.checked(denoise),
        threads=checks.threads(threads),
    )
    image, findings = fuse_brackets(recipe, strength, denoiser, out)
    for finding in findings:
        warnings.warn(finding, stacklevel=2)
    return image


def fuse_brackets(
    recipe: Recipe,
    strength: float = 1,
    denoiser: Denoiser | None = None,
    out: object = None,
    *,
    inspect: bool = True,
) -> tuple[HDRImage, list[QishdrWarning]]:
    """The image, and the warnings that go with it."""
    recipe.fusion()  # The core checks the sensor and the schedule.
    recipe = under_light(recipe, [bracket._light for bracket in recipe.brackets])
    findings = peak_findings(recipe.brackets, recipe.sensor)
    shape = recipe.brackets[0].shape
    flux = np.empty(shape, np.float32) if out is None else _checked_out(out, recipe.brackets)
    recipe.run(flux, strength, denoiser)
    return HDRImage(flux, recipe), findings + (inspection.findings(recipe) if inspect else [])


def check_options(
    sensor: Sensor, options: Mapping[str, Any], schedule: Iterable[tuple[float, int]] = ((1, 1),)
) -> None:
    """Raise now what `fuse` would raise of these options after the frames have been summed."""
    if callable(options.get("denoiser")):  # The caller's may not take an image of one pixel.
        options = {**options, "denoiser": lambda image, _: image}
    soft = SoftCounting.of(sensor) if isinstance(sensor, Sensor) else None
    fuse([counted(Bracket([[0]], n, t), soft) for t, n in schedule], sensor, **options)


def _checked_out(out: object, brackets: Sequence[Bracket]) -> NDArray[np.float32]:
    if not isinstance(out, np.ndarray) or out.dtype != np.float32:
        raise TypeError(f"out must be a float32 array, got {getattr(out, 'dtype', type(out))}")
    if out.shape != brackets[0].shape:
        raise ValueError(f"out has shape {out.shape}, but the brackets have {brackets[0].shape}")
    if not (out.flags.c_contiguous and out.flags.writeable):
        raise ValueError("out must be contiguous and writeable")
    if any(np.may_share_memory(out, bracket.counts) for bracket in brackets):
        raise ValueError("out shares memory with a bracket's counts")
    return out
