"""HDR video from a running camera."""

from collections import deque
from dataclasses import replace
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _calibration, _core
from .._accumulate import Accumulator
from .._burst import Burst, Exposures, Segment, from_segments
from .._calibration import Calibration
from .._colour import mosaics
from .._frames.cycle import Cycle
from .._fusion.denoising import Denoiser
from .._image import HDRImage
from .._sensor import Sensor, check_can_be_packed, core_sensor
from .._validation import checks, durations
from ._film import Film, Reel
from ._settings import Settings
from ._windows import windows_of


class Live:
    """Gives the images of `video` as their frames arrive. Use it from one thread at a time.

    Args:
        exposures, run_length, readout: As for `Burst`.
        packed, width, bit_order, gain, offset, bayer: As for `accumulate`.
        sensor, every, window, align, method, clip, denoise, denoiser, strength, calibration,
            threads: As for `video`.

    >>> live = motion.Live("1ms", Sensor(bits=1), every=30, window=90)
    >>> live.delay
    44
    >>> frames = simulate(np.full((16, 16), 500.0), Sensor(bits=1), "1ms", 90, seed=0)
    >>> [hdr.at for hdr in live.add(frames)], [hdr.at for hdr in live.finish()]
    ([15, 45], [75])
    """

    def __init__(
        self,
        exposures: Exposures,
        sensor: Sensor,
        *,
        every: int,
        window: int | None = None,
        align: bool = True,
        run_length: int = 1,
        readout: durations.Duration | None = None,
        packed: bool = False,
        width: int | None = None,
        bit_order: Literal["big", "little"] = "big",
        gain: ArrayLike | None = None,
        offset: ArrayLike = 0,
        bayer: mosaics.Pattern | None = None,
        method: Literal["mle", "snr", "sum", "cis"] | None = None,
        clip: bool = True,
        denoise: bool = False,
        denoiser: Denoiser | None = None,
        strength: float = 1,
        calibration: Calibration | None = None,
        threads: int | None = None,
    ) -> None:
        self._settings = Settings.checked(
            sensor,
            align=align,
            method=method,
            clip=clip,
            denoise=denoise,
            denoiser=denoiser,
            strength=strength,
            calibration=calibration,
            threads=threads,
        )
        self._encoding: dict[str, Any] = {
            "packed": packed,
            "width": width,
            "bit_order": bit_order,
            "gain": gain,
            "offset": offset,
            "sensor": sensor,
            "bayer": bayer,
        }
        if analogue := Accumulator(1, **self._encoding)._analogue:
            self._encoding |= vars(analogue)  # The maps are copies.
        if packed:
            check_can_be_packed(sensor.max_count)
        self._cycle = cycle = Cycle.of(exposures, run_length, readout)
        self._windows = windows_of(every, window, align)
        self._shortest = _core.check_live(
            self._windows, cycle.exposures, cycle.run_length, core_sensor(sensor), align
        )
        self._film = Film(self._windows, self._settings)
        self._frame_shape: tuple[int, ...] | None = None
        #: The frames that are kept: first those that have been joined into segments, then chunks.
        self._segments: deque[Segment] = deque()
        self._chunks: list[NDArray[Any]] = []
        self._received = self._made = 0
        self._ready: list[HDRImage] = []
        self._is_finished = False

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Live cannot be pickled or copied; make it where the frames arrive")

    @property
    def delay(self) -> int:
        """An image is ready once this many frames have followed the one that it shows."""
        return self._windows.delay

    def add(self, chunk: ArrayLike) -> list[HDRImage]:
        """Copy frames of shape (T, H, W) or (T, H, W, C), and return the images that are ready.

        A chunk that is refused leaves no trace. If the work on an image is interrupted, the chunk
        has been taken, and the next call returns the images.
        """
        if self._is_finished:
            raise ValueError("frames cannot be added after finish()")
        frames = checks.numeric("frames", chunk)
        self._check(frames)
        if len(frames):
            self._chunks.append(frames.copy())
            self._frame_shape = frames.shape[1:]
            self._received += len(frames)
        shown = self._received - 1 - self.delay
        return self._images((shown - self._windows.at(0)) // self._windows.every + 1)

    def finish(self) -> list[HDRImage]:
        """End the stream, and return the last images. Their windows are cut short."""
        if self._received < self._shortest:
            raise ValueError(
                f"a stream of {self._received} frames is too short for one image; "
                f"it takes at least {self._shortest}"
            )
        self._is_finished = True
        return self._images(self._received // self._windows.every)

    def _check(self, frames: NDArray[Any]) -> None:
        """A frame that could not be summed would hold up every later image."""
        trial = Accumulator(1, threads=self._settings.threads or None, **self._encoding)
        shape = trial._image_shape(frames)
        if self._frame_shape not in (None, frames.shape[1:]):
            raise ValueError(
                f"frame {self._received} has shape {frames.shape[1:]}, "
                f"but earlier frames have {self._frame_shape}"
            )
        if self._settings.calibration is not None:
            _calibration.check_shape(self._settings.calibration, shape)
        if self._encoding["packed"] or len(frames) == 0:
            return
        if self._encoding["gain"] is not None:
            trial.add(frames if frames.dtype.kind == "f" else frames[:1])
        elif frames.dtype != np.bool_:
            peak = checks.whole_numbers("frames", frames, _core.MAX_COUNT)
            if peak > (most := self._settings.sensor.max_count):
                raise ValueError(
                    f"the frames from {self._received} on hold the value {peak}, above the "
                    f"sensor's max_count of {most}; check the bit depth, and whether the frames "
                    "are bit-packed, scaled or analogue"
                )

    def _images(self, count: int) -> list[HDRImage]:
        """Those of the first `count` that have not been returned yet."""
        if self._made < count:
            reel = self._reel()
            for n in range(self._made, count):
                self._ready.append(self._film.image(n, reel))
                self._made = n + 1
            needed = self._film.first_needed(count, self._received)
            # The last segment stays, so that there is always one.
            while len(self._segments) > 1 and self._segments[1].cycle.phase <= needed:
                self._segments.popleft()
        images, self._ready = self._ready, []
        return images

    def _reel(self) -> Reel:
        if self._chunks:
            frames = self._chunks[0] if len(self._chunks) == 1 else np.concatenate(self._chunks)
            (segment,) = Burst(frames, 1, **self._encoding)._segments
            cycle = replace(self._cycle, phase=self._received - len(frames))
            self._segments.append(replace(segment, cycle=cycle))
            self._chunks = []
        first = self._segments[0].cycle.phase
        return Reel(from_segments(self._segments), first, None, self._settings)
