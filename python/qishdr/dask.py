"""Lazy summing, fusion and video with Dask, by the same kernels. It needs the extra [dask].

Each task works on one thread, so Dask alone sets the parallelism.
"""

import bisect
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _calibration, _fuse
from ._bracket import Bracket, changed, counted
from ._burst import Burst
from ._calibration import Calibration
from ._colour import mosaics
from ._frames.analogue import Analogue
from ._frames.counter import Counter
from ._frames.encoding import Encoding
from ._frames.series import Packing
from ._image import HDRImage
from ._sensor import Sensor, SoftCounting, check_counting, check_noise_map
from ._validation import checks, durations
from ._validation.extras import optional
from ._validation.maps import either
from .motion import _stretches
from .motion._settings import Settings
from .motion._video import Plan

da = optional("dask.array", "dask", "qishdr.dask")
delayed = optional("dask.delayed", "dask", "qishdr.dask").delayed

__all__ = ["LazyBracket", "accumulate", "fuse", "fuse_layers", "video", "video_layers"]

_DENOISING_MARGIN = 32


@dataclass(frozen=True, eq=False)
class LazyBracket:
    """The sum of a Dask array of frames, not yet computed. `accumulate` makes one."""

    shape: tuple[int, ...]
    frames: int
    exposure: float
    bayer: mosaics.Pattern | None
    _stack: Any
    _options: dict[str, Any]
    _analogue: Analogue | None = None

    @property
    def _encoding(self) -> Encoding:
        packing = self._options["packed"] and Packing(self._options["bit_order"], None)
        return Encoding(packing, self._analogue)

    def _tiles(self, chunks: tuple[tuple[int, ...], ...]) -> NDArray[Any]:
        """A delayed Bracket for each tile of these chunks of rows and stored columns."""
        stack = self._stack.rechunk((self._stack.chunks[0], *chunks, *self._stack.shape[3:]))
        blocks = stack.to_delayed().reshape(stack.numblocks[:3])
        tiles = np.empty(blocks.shape[1:], object)
        summed = delayed(_summed, pure=True)
        widths = self._widths(chunks[1])
        down, across = ([span.in_image for span in _spans(sizes, 0)] for sizes in chunks)
        for row, column in np.ndindex(tiles.shape):
            packing, analogue = self._encoding.packed, self._encoding.analogue
            own = Encoding(
                packing._replace(width=widths[column]) if packing else False,
                analogue and analogue.part(down[row], across[column]),
            )
            encoding = delayed(_Held(own), traverse=False)
            parts = [summed(block, self.exposure, encoding) for block in blocks[:, row, column]]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=False)
                parts = [operator.add(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
            tiles[row, column] = parts[0]
        return tiles

    def _widths(self, columns: tuple[int, ...]) -> list[int]:
        widths = [size * (8 if self._encoding.packed else 1) for size in columns]
        return [*widths[:-1], self.shape[1] - sum(widths[:-1])]


@dataclass(frozen=True)
class _Held:
    """Dask would take a named tuple apart."""

    encoding: Encoding


def _summed(frames: ArrayLike, exposure: float, held: _Held) -> Bracket:
    counter = Counter(held.encoding, 1)
    counter.add(checks.numeric("frames", frames))
    return counter.bracket(counter.counts, exposure)


def accumulate(
    frames: Any,
    exposure: durations.Duration,
    *,
    packed: bool = False,
    width: int | None = None,
    bit_order: Literal["big", "little"] = "big",
    gain: ArrayLike | None = None,
    offset: ArrayLike = 0,
    max_count: int | None = None,
    sensor: Sensor | None = None,
    calibration: Calibration | None = None,
    bayer: mosaics.Pattern | None = None,
) -> LazyBracket:
    """As `qishdr.accumulate`, for a Dask array chunked in time, space or both."""
    if not isinstance(frames, da.Array):
        raise TypeError(f"frames must be a Dask array, got {type(frames).__name__}")
    options: dict[str, Any] = {"packed": packed, "bit_order": bit_order}
    seconds = durations.seconds(exposure)
    encoding = Encoding.of_arrays(
        packed, width, bit_order, gain, offset, max_count, sensor, bayer, calibration
    )
    shape = encoding.image_shape(frames)
    if frames.shape[0] == 0:
        raise ValueError("there are no frames to sum")
    stack = _without_empty_chunks(frames)
    return LazyBracket(
        shape, stack.shape[0], seconds, encoding.bayer, stack, options, encoding.analogue
    )


def _without_empty_chunks(array: Any) -> Any:
    """Selecting with a mask can leave them along any axis."""
    for axis, sizes in enumerate(array.chunks):
        if 0 in sizes:
            array = array.blocks[(slice(None),) * axis + (np.flatnonzero(sizes).tolist(),)]
    return array


def fuse(brackets: Iterable[LazyBracket], sensor: Sensor, **options: Any) -> Any:
    """The flux of `qishdr.fuse` as a Dask array, tiled like the first bracket.

    `options` are those of `qishdr.fuse`, but for `threads` and `out`. A tile that is denoised
    or has bad pixels borrows a margin from its neighbours.
    """
    return _fused(brackets, sensor, options).layer("flux")


def fuse_layers(brackets: Iterable[LazyBracket], sensor: Sensor, **options: Any) -> dict[str, Any]:
    """As `fuse`, but a dict with a Dask array for each layer of an `HDRImage`.

    Its keys are "flux", "sigma", "snr", "weights", "saturated" and "coverage". Layers that are
    computed together, as by `dask.compute`, share the sums and the fusion of each tile.
    """
    tiles = _fused(brackets, sensor, options)
    layers = {name: tiles.layer(name) for name in ("flux", "sigma", "snr", "weights", "saturated")}
    return layers | {"coverage": da.ones_like(layers["flux"])}


def video(
    burst: Burst,
    sensor: Sensor,
    *,
    every: int,
    window: int | None = None,
    stretch: int | None = None,
    **options: Any,
) -> Any:
    """The flux of `qishdr.motion.video`, as a Dask array whose first axis counts the images.

    Each task makes `stretch` images in a row, and reads only their frames. A burst from files is
    sent to it by name, so the workers must see those files. By default a stretch spans about eight
    windows, as far as its images fit into 128 MB. `options` are those of `qishdr.motion.video`,
    but for `threads` and `progress`.
    """
    return _lazy_video(burst, sensor, every, window, stretch, options, ["flux"])["flux"]


def video_layers(
    burst: Burst,
    sensor: Sensor,
    *,
    every: int,
    window: int | None = None,
    stretch: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """As `video`, but a dict with "flux", "sigma", "snr", "saturated" and "coverage"."""
    names = ["flux", "sigma", "snr", "saturated", "coverage"]
    return _lazy_video(burst, sensor, every, window, stretch, options, names)


def _lazy_video(
    burst: Burst,
    sensor: Sensor,
    every: int,
    window: int | None,
    stretch: int | None,
    options: dict[str, Any],
    layers: list[str],
) -> dict[str, Any]:
    if refused := options.keys() & {"threads", "progress"}:
        raise TypeError(f"qishdr.dask.video does not take {min(refused)}")
    light = options.pop("light", None)
    plan = Plan.checked(burst, Settings.checked(sensor, threads=1, **options), every, window, light)
    return _stretches.lazy_layers(plan, stretch, layers)


def _fused(
    brackets: Iterable[LazyBracket], sensor: Sensor, options: dict[str, Any]
) -> "_FusedTiles":
    brackets = list(brackets)
    if not all(isinstance(bracket, LazyBracket) for bracket in brackets):
        raise TypeError("brackets must come from qishdr.dask.accumulate")
    if refused := options.keys() & {"threads", "out"}:
        raise TypeError(f"qishdr.dask.fuse does not take {min(refused)}")
    calibration = _calibration.checked(options.pop("calibration", None))
    _fuse.check_options(sensor, options, [(b.exposure, b.frames) for b in brackets])
    first = brackets[0]
    for m, bracket in enumerate(brackets):
        check_counting(f"bracket {m}", bracket._encoding.soft, sensor)
        if own := bracket._analogue:
            given = calibration._noise_crc if calibration else 0
            check_noise_map(f"bracket {m}", own.noise_crc, given, is_soft=bool(own.soft))
        if len({(b.shape, b.bayer, b._stack.shape[1:]) for b in (first, bracket)}) > 1:
            raise ValueError(f"bracket {m} differs from bracket 0 in its shape, pattern or packing")
    if calibration is not None:
        _calibration.check_shape(calibration, first.shape)
    masks = [b._analogue.bad for b in brackets if b._analogue]
    if (bad := either(*masks)) is not None:
        calibration = _calibration.changed(
            calibration, bad=either(bad, calibration.bad if calibration else None)
        )
    heights, columns = first._stack.chunks[1:3]
    tiles = [bracket._tiles((heights, columns)) for bracket in brackets]
    margin = _margin(first, calibration, bool(options.get("denoise")))
    rows = []
    for down in _spans(heights, margin):
        parts = []
        for across in _spans(first._widths(columns), margin):
            blocks = [grid[down.chunks, across.chunks].tolist() for grid in tiles]
            tile = _Tile(down, across, first.bayer, sensor, options, calibration)
            parts.append((down, across, delayed(_Tile.fuse)(tile, blocks)))
        rows.append(parts)
    return _FusedTiles(rows, first.shape[2:], len(brackets))


def _margin(bracket: LazyBracket, calibration: Calibration | None, denoise: bool) -> int:
    mosaic = bracket.bayer is not None
    margin = _DENOISING_MARGIN * (2 if mosaic else 1) if denoise else 0
    if calibration is not None:
        pixels = _calibration.PixelGrid(bracket.shape, mosaic)
        margin += _calibration.prepared(calibration, pixels).core.reach
    # A chunk that is one pixel wide is not a mosaic by itself.
    return max(margin, 1 if mosaic else 0)


class _Span:
    """One chunk along an axis, and the margin round it."""

    def __init__(self, edges: Sequence[int], index: int, margin: int) -> None:
        begin, end = edges[index : index + 2]
        start, stop = max(begin - margin, 0), min(end + margin, edges[-1])
        self.size = end - begin
        self.in_image = slice(start, stop)
        self.chunks = slice(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop))
        origin = edges[self.chunks.start]
        #: With the margin, within those chunks; and without it, within that.
        self.outer = slice(start - origin, stop - origin)
        self.inner = slice(begin - start, end - start)


def _spans(sizes: Sequence[int], margin: int) -> list[_Span]:
    edges = [0, *itertools.accumulate(sizes)]
    return [_Span(edges, index, margin) for index in range(len(sizes))]


@dataclass(frozen=True)
class _FusedTiles:
    #: Each tile has its two spans and its delayed HDRImage.
    rows: list[list[tuple[_Span, _Span, Any]]]
    channels: tuple[int, ...]
    brackets: int

    def layer(self, name: str) -> Any:
        planes = (self.brackets,) if name == "weights" else ()
        dtype = np.bool_ if name == "saturated" else np.float32
        strips = []
        for row in self.rows:
            parts = []
            for down, across, image in row:
                values = delayed(_cropped)(image, name, down.inner, across.inner)
                shape = (*planes, down.size, across.size, *self.channels)
                parts.append(da.from_delayed(values, shape, dtype))
            strips.append(da.concatenate(parts, len(planes) + 1))
        return da.concatenate(strips, len(planes))


def _cropped(image: HDRImage, layer: str, rows: slice, columns: slice) -> Any:
    values = getattr(image, layer)
    return values[:, rows, columns] if layer == "weights" else values[rows, columns]


class _Tile:
    """What one task needs besides the sums. It holds only its own part of the maps."""

    def __init__(
        self,
        down: _Span,
        across: _Span,
        bayer: mosaics.Pattern | None,
        sensor: Sensor,
        options: dict[str, Any],
        calibration: Calibration | None,
    ) -> None:
        self._down, self._across, self._sensor, self._options = down, across, sensor, options
        self._bayer = bayer and mosaics.shifted(bayer, down.in_image.start, across.in_image.start)
        maps = _calibration.present(calibration) if calibration else {}
        self._maps = {name: value[down.in_image, across.in_image] for name, value in maps.items()}

    def fuse(self, blocks: list[list[list[Bracket]]]) -> HDRImage:
        """The tile with its margin."""
        calibration = Calibration(**self._maps)
        soft = SoftCounting.of(self._sensor, calibration._noise_crc)
        brackets = [self._joined(grid, soft) for grid in blocks]
        return _fuse.fuse(
            brackets, self._sensor, calibration=calibration, threads=1, **self._options
        )

    def _joined(self, grid: list[list[Bracket]], soft: SoftCounting | None) -> Bracket:
        def whole(field: Callable[[Bracket], Any]) -> Any:
            if not isinstance(field(first), np.ndarray):
                return field(first)
            values = np.concatenate([np.concatenate(list(map(field, row)), 1) for row in grid])
            return np.ascontiguousarray(values[self._down.outer, self._across.outer])

        first, peak = grid[0][0], max(b.peak or 0 for row in grid for b in row)
        conversion = first._conversion and first._conversion._replace(
            gain=whole(operator.attrgetter("_conversion.gain")),
            offset=whole(operator.attrgetter("_conversion.offset")),
            bad=None,
            noise_crc=0,
        )
        joined = changed(first, counts=whole(lambda b: b.counts), peak=peak, bayer=self._bayer)
        return counted(joined, soft, conversion)
