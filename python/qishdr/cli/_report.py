"""What the commands print about a fused image."""

import math

from .._image import HDRImage


def print_summary(hdr: HDRImage, seconds: float) -> None:
    low, high = float(hdr.flux.min()), float(hdr.flux.max())
    span = f" ({20 * math.log10(high / low):.0f} dB)" if low > 0 else ""
    print(f"flux       {low:.4g} to {high:.4g} photoelectrons/s{span}")
    print(f"saturated  {hdr.saturated.mean():.3%} of pixels")
    print(f"time       {seconds:.3f} s to sum and fuse")
