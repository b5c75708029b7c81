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


@contextmanager
def film(
    path: Path, shape: tuple[int, ...], rate: float
) -> Iterator[Callable[[NDArray[np.uint8]], None]]:
    """Gives a function that takes the next picture. `rate` is in pictures a second."""
    av = optional("av", "video", "writing MP4")
    # Ordinary players take only 4:2:0 colour, whose sides must be even.
    padding = [(0, side % 2) for side in shape[:2]] + [(0, 0)]
    with replacing(path) as temporary:
        container = av.open(f"file:{temporary}", "w", "mp4", {"movflags": "+faststart"})
        try:
            fraction = Fraction(rate).limit_denominator(1001)
            stream = container.add_stream("libx264", rate=fraction, options={"crf": "18"})
            codec = stream.codec_context
            codec.height, codec.width = (side + side % 2 for side in shape[:2])
            codec.pix_fmt, codec.colorspace = "yuv420p", _BT601

            def write(picture: NDArray[np.uint8]) -> None:
                padded = np.pad(np.atleast_3d(picture), padding, "edge")
                rgb = padded.repeat(3 // padded.shape[2], 2)
                container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")))

            yield write
            container.mux(stream.encode())
        except BaseException:
            with suppress(av.FFmpegError):
                container.close()
            raise
        container.close()
