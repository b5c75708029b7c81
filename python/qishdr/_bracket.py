"""The sum of the frames of one exposure."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _calibration, _core
from ._binning import Blocks, largest_factor
from ._calibration import Calibration, Conversion
from ._colour import mosaics
from ._files import archives
from ._files.deflate import Compression
from ._sensor import SoftCounting, core_sensor, describe_counting
from ._validation import checks, durations
from ._validation.checks import Counts


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Bracket:
    """Each pixel's sum over `frames` frames of `exposure` seconds each.

    Args:
        counts: Whole numbers of shape (H, W) or (H, W, C). Contiguous uint16 and uint32 arrays
            are shared, not copied.
        frames: The number of frames in the sum.
        exposure: The time of one frame, as seconds, a timedelta or text such as ``"10us"``.
        peak: The highest value in any single frame, if known. `fuse` checks it against the sensor.
        bayer: For a colour mosaic, the filters of the first two pixels of the first two rows:
            "RGGB", "GRBG", "GBRG" or "BGGR". Binning, filling and denoising keep its colours
            apart.

    >>> a = Bracket([[1, 0], [3, 2]], frames=4, exposure="1ms")
    >>> (a + a).binned(2).counts.tolist(), (a + a).binned(2).frames
    ([[12]], 32)
    """

    counts: Counts
    frames: int
    exposure: float
    peak: int | None
    bayer: mosaics.Pattern | None
    #: The side of the blocks of jots that were summed by `binned`.
    binning: int
    _patched: int
    _mask_crc: int
    #: The light level by which the exposure was multiplied. Only such a bracket stores it.
    _light: float = 1
    #: The fields of a SoftCounting. Only a bracket of soft counts stores them.
    _soft_noise: float = 0
    _soft_max: int = 0
    #: The checksum of the map of read noise, if the counts depend on a calibration that has one.
    _noise_crc: int = 0
    #: The fields of a Conversion. Only a bracket of analogue frames stores them.
    _converter: tuple[Any, ...] | None = None

    def __init__(
        self,
        counts: ArrayLike,
        frames: int,
        exposure: durations.Duration,
        *,
        peak: int | None = None,
        bayer: mosaics.Pattern | None = None,
    ) -> None:
        vars(self).update(
            frames=checks.integer("frames", frames, 1, _core.MAX_SUM),
            exposure=durations.seconds(exposure),
            peak=None if peak is None else checks.integer("peak", peak, 0, _core.MAX_COUNT),
            counts=_as_counts(counts),
            binning=1,
            _patched=1,
            _mask_crc=0,
        )
        vars(self).update(bayer=mosaics.checked(bayer, self.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        """(H, W) or (H, W, C)."""
        return self.counts.shape

    @property
    def scale(self) -> int:
        """What one photon adds to `counts`: 1, or for soft counts a power of two."""
        soft = self._soft
        return 1 if soft is None else core_sensor(soft.sensor).count_scale

    @property
    def _soft(self) -> SoftCounting | None:
        return (
            SoftCounting(self._soft_noise, self._soft_max, self._noise_crc)
            if self._soft_max
            else None
        )

    @property
    def _conversion(self) -> Conversion | None:
        return (
            Conversion(*self._converter)._replace(noise_crc=self._noise_crc)
            if self._converter
            else None
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An array unpickled from a network buffer can start at any byte.
        vars(self).update(state, counts=_as_counts(state["counts"]))

    def __repr__(self) -> str:
        bayer = f", bayer={self.bayer!r}" if self.bayer else ""
        facts = f"shape={self.shape}, frames={self.frames}, exposure={self.exposure:g}{bayer}"
        return f"Bracket({facts}{', soft' if self._soft else ''})"

    def __add__(self, other: "Bracket") -> "Bracket":
        """Join two brackets of one exposure and shape."""
        if not isinstance(other, Bracket):
            return NotImplemented
        if not math.isclose(self.exposure, other.exposure, rel_tol=1e-9):
            raise ValueError(
                f"cannot add brackets of different exposures, {self.exposure} s and "
                f"{other.exposure} s; pass both to fuse instead"
            )
        if self.shape != other.shape:
            raise ValueError(f"cannot add brackets of shapes {self.shape} and {other.shape}")
        alike([self, other])
        peak = None if self.peak is None or other.peak is None else max(self.peak, other.peak)
        counts = np.add(self.counts, other.counts, dtype=np.uint64)
        total = changed(self, counts=counts, frames=self.frames + other.frames, peak=peak)
        return counted(total, self._soft, conversion_of([self, other]))

    def binned(self, factor: int, *, calibration: Calibration | None = None) -> "Bracket":
        """Sum blocks of `factor` × `factor` jots; in a mosaic, of one colour, giving a mosaic.

        The result has `factor`² times the frames, so flux stays per jot. Rows and columns that
        do not fill a block are dropped. `fuse` bins a full-size calibration to match.

        Args:
            factor: The side of a block.
            calibration: The one that `fuse` will get. With it, good jots stand in for the bad ones
                of their block; without it, one bad jot makes its whole block bad.
        """
        largest = largest_factor(self.shape, mosaic=self.bayer is not None)
        factor = checks.integer("the binning factor", factor, 1, largest)
        blocks, counts, history = Blocks(factor, self.bayer is not None), self.counts, {}
        calibration = _calibration.checked(calibration)
        if self.binning == 1:
            calibration = _calibration.fitted(calibration, self._conversion)
        if calibration is not None and calibration.bad is not None and factor > 1:
            if self.binning > 1:
                raise ValueError("bad jots can be left out only in a bracket's first binning")
            _calibration.check_shape(calibration, self.shape)
            counts = blocks.patched(counts, calibration.bad)
            history = {"_patched": factor, "_mask_crc": _calibration.mask_crc(calibration.bad)}
        return changed(
            self,
            counts=blocks.sum(counts, np.uint64),
            frames=self.frames * factor**2,
            binning=self.binning * factor,
            **history,
        )

    def save(self, path: str | os.PathLike[str], *, compression: Compression | None = None) -> None:
        """Write an ``.npz`` file, which `read_bracket` loads.

        `compression` is "none" (the default), "fast" or "small". All are lossless.
        """
        fields = {name.lstrip("_"): value for name, value in vars(self).items()}
        # Earlier releases must refuse what they would take for something else.
        version = 3 if self._noise_crc else 2 if self._soft else 1
        fields.pop("converter", None)
        if conversion := self._conversion:
            if conversion.has_steps:
                fields |= {"gain": conversion.gain, "offset": conversion.offset}
            if conversion.bad is not None:
                fields["bad"], version = conversion.bad, 3
        compression = "none" if compression is None else compression
        archives.write(Path(path), "bracket", fields, compression, version)


def changed(bracket: Bracket, **changes: Any) -> Bracket:
    fields = vars(bracket) | changes
    history = {name: fields.pop(name) for name in ("binning", "_patched", "_mask_crc")}
    for name in ("_light", "_soft_noise", "_soft_max", "_noise_crc", "_converter"):
        if (value := fields.pop(name, getattr(Bracket, name))) != getattr(Bracket, name):
            history[name] = value
    result = Bracket(**fields)
    vars(result).update(history)
    return result


def counted(
    bracket: Bracket, soft: SoftCounting | None, conversion: Conversion | None = None
) -> Bracket:
    """The bracket, marked as having been counted that way."""
    marks: dict[str, Any] = (
        {"_converter": conversion[:4], "_noise_crc": conversion.noise_crc} if conversion else {}
    )
    if soft is not None:
        marks |= dict(zip(("_soft_noise", "_soft_max", "_noise_crc"), soft, strict=True))
    return changed(bracket, **marks) if marks else bracket


def conversion_of(brackets: Iterable[Bracket]) -> Conversion | None:
    return _calibration.joined((one.exposure, one._conversion) for one in brackets)


def photons(bracket: Bracket) -> NDArray[Any]:
    """Its sums, in photons."""
    return bracket.counts / bracket.scale if bracket._soft else bracket.counts


def pixel_grid(bracket: Bracket) -> _calibration.PixelGrid:
    return _calibration.PixelGrid(
        bracket.shape,
        bracket.bayer is not None,
        bracket.binning,
        bracket._patched,
        bracket._mask_crc,
    )


def alike(brackets: Iterable[Bracket]) -> tuple[Bracket, ...]:
    """Check that these are brackets of the same pixels."""
    if not isinstance(brackets, Iterable):
        raise TypeError(f"brackets must be a list of Bracket, got {type(brackets).__name__}")
    found = tuple(brackets)
    for m, bracket in enumerate(found):
        if not isinstance(bracket, Bracket):
            raise TypeError(
                f"bracket {m} is a {type(bracket).__name__}, not a Bracket; "
                "make one with qishdr.accumulate(frames, exposure)"
            )
        for name in ("shape", "bayer", "binning"):
            own, first = getattr(bracket, name), getattr(found[0], name)
            if own != first:
                raise ValueError(f"bracket {m} has {name} {own}, but bracket 0 has {first}")
        if bracket._soft != found[0]._soft:
            own, first = describe_counting(bracket._soft), describe_counting(found[0]._soft)
            raise ValueError(f"bracket {m} has {own}, but bracket 0 has {first}")
        if bracket._noise_crc != found[0]._noise_crc:
            raise ValueError(f"brackets 0 and {m} were not counted with the same calibration")
        if (bracket._patched, bracket._mask_crc) != (found[0]._patched, found[0]._mask_crc):
            raise ValueError(f"brackets 0 and {m} were not binned with the same calibration")
    return found


def _as_counts(counts: ArrayLike) -> Counts:
    array = checks.numeric("counts", counts)
    checks.image_shape("counts", array.shape)
    if array.dtype not in (np.uint16, np.uint32):
        highest = checks.whole_numbers("counts", array, _core.MAX_SUM)
        array = array.astype(np.uint16 if highest <= 0xFFFF else np.uint32, order="C")
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view
