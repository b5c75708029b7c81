"""HDR video from a running camera."""

from typing import Literal, NoReturn

from numpy.typing import ArrayLike

from .. import _calibration, _core
from .._burst import Exposures
from .._calibration import Calibration
from .._colour import mosaics
from .._frames import arrays, chunks, losses
from .._frames.cycle import Cycle
from .._frames.encoding import Encoding
from .._frames.feed import portions_of
from .._frames.recording import Recording
from .._frames.stream import Segment, Stream
from .._fusion.denoising import Denoiser
from .._image import HDRImage
from .._sensor import Sensor, check_can_be_packed, core_sensor
from .._validation import checks, durations
from .._warnings import ExposureWarning
from ._film import Film, windows_of
from ._reel import Reel
from ._settings import Settings


class Live:
    """Gives the images of `video` as their frames arrive. Use it from one thread at a time.

    Args:
        exposures, run_length, readout: As for `Burst`.
        packed, width, bit_order, gain, offset, bayer: As for `accumulate`.
        sensor, every, window, align, scale, method, clip, denoise, denoiser, strength,
            calibration, threads: As for `video`.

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
        scale: int | None = None,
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
            scale=scale,
        )
        self._encoding = Encoding.of_arrays(
            packed, width, bit_order, gain, offset, None, sensor, bayer, calibration
        )
        if packed:
            check_can_be_packed(sensor.max_count)
        self._cycle = cycle = Cycle.of(exposures, run_length, readout)
        self._windows = windows_of(every, window, align)
        self._frames = _core.LiveStream(
            cycle.exposures, cycle.run_length, core_sensor(sensor), self._windows
        )
        self._film = Film(self._windows, self._settings)
        #: It has the shape and the encoding of the frames, but holds only one.
        self._model: Stream | None = None
        self._ready: list[HDRImage] = []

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
        frames = checks.numeric("frames", chunk)
        shape, settings = self._encoding.image_shape(frames), self._settings
        if self._model and frames.shape[1:] != self._model.stacks[0].shape:
            raise ValueError(
                f"frame {self._frames.end} has shape {frames.shape[1:]}, "
                f"but earlier frames have {self._model.stacks[0].shape}"
            )
        if settings.calibration is not None:
            _calibration.check_shape(settings.calibration, shape)
        if self._model is None:
            settings.image_shape(shape, self._encoding.bayer, len(set(self._cycle.exposures)))
        model, portions = self._model, []
        if len(frames):
            model = model or Stream([arrays.stack_of(frames[:1].copy())], self._encoding)
            portions = list(portions_of(model, frames, settings.sensor.max_count, settings.threads))
        self._frames.add(portions, chunks.sides(shape))
        self._model = model
        return self._images()

    def finish(self) -> list[HDRImage]:
        """End the stream, and return the last images. Their windows are cut short."""
        self._frames.finish()
        return self._images()

    def _images(self) -> list[HDRImage]:
        """Those that are ready, and have not been returned yet."""
        frames = self._frames
        while self._model and frames.ready:
            recording = Recording((Segment(self._model, self._cycle, range(frames.end)),))
            reel = Reel(recording, 0, None, frames, recording.shape, lambda sums: sums, self._lost)
            self._ready.append(self._film.image(frames.next, reel))
            frames.advance(self._film.sums.end)
        images, self._ready = self._ready, []
        return images

    def _lost(self) -> list[ExposureWarning]:
        cure = "start a new Live with the first exposure of a cycle"
        return (
            [losses.loss_warning(places, None, cure)]
            if (places := self._frames.find_lost())
            else []
        )
