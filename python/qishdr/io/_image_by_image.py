"""Arrays that are stored an image at a time, as pages or as files."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frames.series import Index


@dataclass(frozen=True)
class ImageByImage:
    """A `Storage` whose leading axes count images, and whose `chunks` are single images."""

    leading: tuple[int, ...]
    image_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: Gives the nth image, counted with the last leading axis fastest.
    decode: Callable[[int], NDArray[Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.leading, *self.image_shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        return (*(1 for _ in self.leading), *self.image_shape)

    def __getitem__(self, index: Index) -> NDArray[Any]:
        outer, inner = index[: len(self.leading)], index[len(self.leading) :]
        block = np.empty([part.stop - part.start for part in index], self.dtype)
        places = itertools.product(*(range(part.start, part.stop) for part in outer))
        for image, place in zip(block.reshape(-1, *block.shape[len(outer) :]), places, strict=True):
            image[...] = self.decode(int(np.ravel_multi_index(place, self.leading)))[inner]
        return block
