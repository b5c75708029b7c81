"""Reads the films on which quality is measured."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray


def grey_frames(path: Path) -> Iterator[NDArray[np.uint8]]:
    film = cv2.VideoCapture(str(path))
    if not film.isOpened():
        raise SystemExit(f"{path} cannot be read as a film")
    while (frame := film.read()[1]) is not None:
        yield cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
