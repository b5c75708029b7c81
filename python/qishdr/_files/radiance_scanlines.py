"""The run-length codes of Radiance images.

imagecodecs gives only floats, which have lost the exponent that the half step needs, and it does
not know the older code.
"""

import numpy as np
from numpy.typing import NDArray

_REPEAT = b"\x01\x01\x01"
_CUT_OFF = "it is cut off"
_OVERRUN = "it is damaged: a run goes past the end of its scanline"


def decode(data: bytes, count: int, length: int) -> NDArray[np.uint8]:
    """Three mantissas and an exponent for each pixel, of shape (count, length, 4)."""
    # It grows with the data, whatever size the header claims.
    decoded = bytearray()
    position = 0
    for _ in range(count):
        start = data[position : position + 4]
        is_split = start[:2] == b"\x02\x02" and start[2:3] < b"\x80" and 8 <= length < 0x8000
        scanline, position = (_by_component if is_split else _by_pixel)(data, position, length)
        decoded += scanline
    if data[position:].strip(b"\0\r\n"):
        raise ValueError(f"it is damaged: {len(data) - position} bytes follow its last scanline")
    return np.frombuffer(decoded, np.uint8).reshape(count, 4, length).swapaxes(1, 2)


def _by_component(data: bytes, position: int, length: int) -> tuple[bytes, int]:
    """Each of the four components in turn, after a mark that gives the scanline's length."""
    components = []
    stated = int.from_bytes(data[position + 2 : position + 4])
    position += 4
    if position <= len(data) and stated != length:
        raise ValueError(f"it is damaged: a scanline has {stated} pixels, not {length}")
    for _ in range(4):
        component, position = _component(data, position, length)
        components.append(component)
    return b"".join(components), position


def _component(data: bytes, position: int, length: int) -> tuple[bytearray, int]:
    """A code above 128 repeats the next byte; any other counts the plain bytes that follow."""
    component = bytearray()
    try:
        while len(component) < length:
            code = data[position]
            if code > 128:
                component += data[position + 1 : position + 2] * (code - 128)
                position += 2
            else:
                component += data[position + 1 : position + 1 + code]
                position += 1 + code
    except IndexError:
        raise ValueError(_CUT_OFF) from None
    if len(component) > length:
        raise ValueError(_OVERRUN)
    return component, position


def _by_pixel(data: bytes, position: int, length: int) -> tuple[bytes, int]:
    """Plain pixels, among which (1, 1, 1, n) repeats the one before it n times."""
    pixels = data[position : position + 4 * length]
    if _REPEAT in pixels:
        pixels, position = _with_repeats(data, position, length)
    else:
        position += len(pixels)
    if len(pixels) < 4 * length:
        raise ValueError(_CUT_OFF)
    return b"".join(pixels[component::4] for component in range(4)), position


def _with_repeats(data: bytes, position: int, length: int) -> tuple[bytes, int]:
    pixels = bytearray()
    # Repeats in a row are the digits of one count in base 256, lowest first.
    digit = 0
    while len(pixels) < 4 * length and position + 4 <= len(data):
        pixel = data[position : position + 4]
        position += 4
        if not pixel.startswith(_REPEAT):
            pixels += pixel
            digit = 0
            continue
        repeats = pixel[3] * 256**digit
        if not pixels or digit > 3 or len(pixels) // 4 + repeats > length:
            raise ValueError(_OVERRUN)
        pixels += pixels[-4:] * repeats
        digit += 1
    return bytes(pixels), position
