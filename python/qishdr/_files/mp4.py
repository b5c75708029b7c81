"""Writing 8-bit pictures as H.264 in an MP4 file, whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._validation.extras import optional
from .atomic import replacing

#: FFmpeg's number for the matrix that it converts RGB with. Players guess another if none is named.
_BT601 = 6
#: Its numbers for the primaries and the curve of sRGB.
_BT709, _SRGB_CURVE = 1, 13
#: x264's limit.
_LONGEST_SIDE = 16_384


@contextmanager
def film(
    path: Path, shape: tuple[int, ...], rate: float
) -> Iterator[Callable[[NDArray[np.uint8]], None]]:
    """Gives a function that takes the next picture. `rate` is in pictures a second."""
    av = optional("av", "video", "writing MP4")
    if max(shape[:2]) > _LONGEST_SIDE:
        raise ValueError(
            f"cannot write {path}: H.264 takes at most {_LONGEST_SIDE:,} pixels a side, but the "
            f"images have {shape[0]:,} by {shape[1]:,}; use a .zarr, .h5 or .tif name"
        )
    # Ordinary players take only 4:2:0 colour, whose sides must be even.
    padding = [(0, side % 2) for side in shape[:2]] + [(0, 0)]
    with replacing(path) as temporary:
        container = av.open(f"file:{temporary}", "w", "mp4", {"movflags": "+faststart"})
        try:
            fraction = Fraction(rate).limit_denominator(1001)
            # Without the second, x264 now and then makes another film of the same pictures.
            options = {"crf": "18", "x264-params": "cpu-independent=1"}
            stream = container.add_stream("libx264", rate=fraction, options=options)
            codec = stream.codec_context
            codec.height, codec.width = (side + side % 2 for side in shape[:2])
            codec.pix_fmt, codec.colorspace = "yuv420p", _BT601
            codec.color_primaries, codec.color_trc = _BT709, _SRGB_CURVE

            def encode(frame: object) -> None:
                try:
                    container.mux(stream.encode(frame))
                except av.FFmpegError as error:
                    if isinstance(error, OSError):
                        raise
                    raise RuntimeError(f"FFmpeg cannot encode it ({error})") from error

            def write(picture: NDArray[np.uint8]) -> None:
                padded = np.pad(np.atleast_3d(picture), padding, "edge")
                rgb = padded.repeat(3 // padded.shape[2], 2)
                encode(av.VideoFrame.from_ndarray(rgb, format="rgb24"))

            yield write
            encode(None)
        except BaseException:
            with suppress(av.FFmpegError):
                container.close()
            raise
        container.close()
