"""From flux to a picture for the screen."""

import numpy as np
from numpy.typing import NDArray

_REC709 = np.array([0.2126, 0.7152, 0.0722], np.float32)


def log_tone_map(flux: NDArray[np.float32]) -> NDArray[np.uint8]:
    """Spread the image's own range of luminance over 0 to 255, keeping hues."""
    flux = np.maximum(flux, 0)
    is_colour = flux.shape[2:] == (3,)
    luminance = (flux @ _REC709)[..., None] if is_colour else flux
    lit = luminance[luminance > 0]
    if lit.size == 0:
        return np.zeros(flux.shape, np.uint8)
    # The scale is linear below `toe`, so that the noise in the darkest parts is not magnified.
    toe, white = np.percentile(lit[:: lit.size // 2**18 | 1], [10, 99.9]).astype(np.float32)
    level = (np.log1p(luminance / toe) / np.log1p(white / toe)) ** 0.75  # Lifts the shadows.
    if is_colour:
        level = level * (flux / np.maximum(luminance, 1e-30)) ** (1 / 2.2)
    picture: NDArray[np.uint8] = np.rint(255 * np.clip(level, 0, 1)).astype(np.uint8)
    return picture
