"""Per-pixel maps, from any format that holds frames or images."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._files.errors import naming
from .._frames.encoding import Encoding
from .._frames.stream import Stream
from . import _choose
from ._formats import describe_files
from ._images import IMAGE_SUFFIXES, as_float32, read_image
from ._options import Options


def read_map(path: Path, name: str) -> NDArray[np.float32]:
    """Of a file with several arrays, the one that has that `name` is read."""
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return read_image(path)
    (contents, *_) = describe_files([path], Options())[1]
    with naming(path):
        named = [one.name for one in contents.series if one.name.split("/")[-1].lower() == name]
        try:
            stack = _choose.choose(contents, Options(dataset=named[0] if named else None))
        except _choose.ChoiceNeededError:
            arrays = ", ".join(f"{one.name} {one.shape}".strip() for one in contents.series[:20])
            raise ValueError(
                f"it holds {arrays}, so the map of {name} is not clear; name it {name!r}, or save "
                "it in a file of its own"
            ) from None
        if len(stack) != 1:
            raise ValueError(
                f"a map is one image, but it holds {len(stack)} of shape {stack.shape}"
            )
        stream = Stream([stack], Encoding(stack.series.packing or False))
        (image,) = [
            as_float32((stream.unpacked(part, 1, 1) if stream.packing else part)[0])
            for part in stream.stored(range(1), 1)
        ]
        return image
