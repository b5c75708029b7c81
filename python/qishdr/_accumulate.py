"""Summing frames into a Bracket."""

import os
import threading
from collections.abc import Iterable
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from ._bracket import Bracket
from ._calibration import Calibration
from ._colour import mosaics
from ._frames import chunks
from ._frames.analogue import Analogue
from ._frames.counter import Counter, restored
from ._frames.encoding import Encoding
from ._frames.series import Packing
from ._sensor import Sensor
from ._validation import checks, durations


class Accumulator:
    """Sums frames as they arrive, for live capture. The arguments are those of `accumulate`.

    One thread may add frames while another takes brackets.

    >>> live = Accumulator("1ms")
    >>> live.add(np.ones((10, 4, 6), bool))
    >>> live.bracket()
    Bracket(shape=(4, 6), frames=10, exposure=0.001)
    """

    def __init__(
        self,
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
        threads: int | None = None,
    ) -> None:
        self._exposure = durations.seconds(exposure)
        encoding = Encoding.of_arrays(
            packed, width, bit_order, gain, offset, max_count, sensor, bayer, calibration
        )
        self._counter = Counter(encoding, checks.threads(threads))
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that a pickle names no private class."""
        counter = self._counter
        packing, analogue = counter.encoding.packed, counter.encoding.analogue
        with self._lock:
            return {
                "_exposure": self._exposure,
                "_packed": packing is not None,
                "_bit_order": packing.bit_order if packing else "big",
                "_width": packing.width if packing else None,
                "_analogue": analogue and tuple(vars(analogue).values()),
                "_bayer": counter.encoding.bayer,
                "_threads": counter.threads,
                "_shape": counter.shape,
                "_is_whole": counter.is_whole,
                "_sums": counter.sums and counter.sums.__getstate__(),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 0.1.0 holds these two as objects already.
        analogue, sums = state["_analogue"], state["_sums"]
        analogue = Analogue(*analogue) if isinstance(analogue, tuple) else analogue
        packing = state["_packed"] and Packing(state["_bit_order"], state["_width"])
        self._counter = Counter(
            Encoding(packing, analogue, bayer=state["_bayer"]), state["_threads"]
        )
        self._counter.shape = state["_shape"]
        self._counter.is_whole = state.get("_is_whole", False)
        self._counter.sums = restored(sums) if isinstance(sums, tuple) else sums
        self._exposure, self._lock = state["_exposure"], threading.Lock()

    @property
    def frames(self) -> int:
        """The number of frames added so far."""
        return self._counter.frames

    @property
    def peak(self) -> int:
        """The highest value in any frame so far; packed frames count as 1.

        Of soft counts, it is the next whole photon above that.
        """
        return self._counter.peak

    def add(self, chunk: ArrayLike) -> None:
        """Add frames of shape (T, H, W) or (T, H, W, C). If this raises, none were added."""
        frames = chunk if chunks.is_stored_array(chunk) else checks.numeric("frames", chunk)
        with self._lock:
            self._counter.add(frames)

    def bracket(self) -> Bracket:
        """The sum so far. Later frames do not change it."""
        with self._lock:
            return self._counter.bracket(self._counter.counts.copy(), self._exposure)


def accumulate(
    frames: ArrayLike | Iterable[ArrayLike],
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
    threads: int | None = None,
) -> Bracket:
    """Sum the frames of one exposure. Memory does not grow with their number.

    Args:
        frames: An array of shape (T, H, W) or (T, H, W, C), which may be strided, memory-mapped,
            h5py, Zarr or Dask; or an iterable of single frames. Values are whole photon counts,
            unless there is a `gain`.
        exposure: The time of one frame, as seconds, a timedelta or text such as ``"10us"``.
        packed: The width axis holds eight 1-bit pixels a byte, as from `numpy.packbits`.
        width: The true width of packed frames, if their rows are padded.
        bit_order: Whether the first packed pixel is a byte's high ("big") or low ("little") bit.
        gain: The counts per electron of analogue frames. Each sample is then rounded to the photon
            number ``(sample − offset) / gain``, and clipped to between 0 and `max_count`. It may
            be a map with a frame's shape.
        offset: Their value at no electrons, or a map of that.
        max_count: That of the `Sensor` that they will be fused with; by default 65,535.
        sensor: That sensor itself. Analogue frames are then counted as it counts them: softly, or
            at its threshold.
        calibration: The one that `fuse` will get. Analogue frames take its map of `offset`, and
            soft counts its map of `read_noise`.
        bayer: The pattern of a colour mosaic, such as "RGGB"; see `Bracket`.
        threads: The number of threads; by default, all that the process may use.

    >>> accumulate(np.full((5, 1, 1), 0b10100000, np.uint8), 1e-3, packed=True, width=3).counts
    array([[5, 0, 5]], dtype=uint16)
    """
    total = Accumulator(
        exposure,
        packed=packed,
        width=width,
        bit_order=bit_order,
        gain=gain,
        offset=offset,
        max_count=max_count,
        sensor=sensor,
        calibration=calibration,
        bayer=bayer,
        threads=threads,
    )
    if chunks.is_stored_array(frames) or chunks.is_array_in_memory(frames):
        total.add(cast(ArrayLike, frames))
    elif isinstance(frames, Iterable) and not isinstance(frames, str | bytes | os.PathLike):
        for index, item in enumerate(frames):
            frame = checks.numeric(f"frame {index}", item)
            checks.image_shape(f"frame {index}", frame.shape)
            total._counter.add(frame[None])
    else:
        raise TypeError(
            f"frames must be an array or an iterable of frames, got {type(frames).__name__}"
        )
    return total._counter.bracket(total._counter.counts, total._exposure)
