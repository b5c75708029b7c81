"""Micro Photon Devices' SPC3 and Hermes files: a header, then frames with counters interleaved."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...._frames.series import Series
from ...._validation.durations import describe as describe_duration
from ..._mapped import FileArray
from ..._options import Options
from .raw import frames_to_read

_MAKER = b"MPD\xff"
_VERSIONS = (bytes.fromhex("03000001"), bytes.fromhex("04000000"))
_SIGNATURE_BYTES = 8
_HEADER_BYTES = _SIGNATURE_BYTES + 1024
_TICK_SECONDS = 10e-9
#: The pixels in a stored row of these sensors.
_ROW = 32
#: The type of each field, and its offset after the signature.
_FIELDS = {
    "rows": ("u1", 100),
    "columns": ("u1", 101),
    "bits": ("u1", 102),
    "counters": ("u1", 103),
    "ticks": ("<u2", 104),
    "summed": ("<u2", 106),
    "dead_time_corrected": ("u1", 108),
    "background_subtracted": ("u1", 112),
    "signed": ("u1", 113),
    "frames": ("<u4", 114),
    "averaged": ("u1", 118),
    "pixels": ("<u2", 126),
    "flim": ("u1", 200),
    "gates": ("<u2", 203),
    "wavelength_sweep": ("u1", 300),
}
_FLAG_FINDINGS = {
    "dead_time_corrected": (
        "the camera corrected it for dead time, so its values are not raw counts, and a sensor "
        "with a dead time would correct them twice"
    ),
    "background_subtracted": (
        "the camera subtracted a background, so its values are not raw counts: their noise is "
        "understated, and a dark rate would be subtracted twice"
    ),
    "wavelength_sweep": "it is a sweep over wavelengths, whose steps are read as frames",
}

_Header = dict[str, int]


def fits(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in (".spc3", ".hrm") or file.read(len(_MAKER)) == _MAKER


def describe(path: Path, options: Options) -> Series:
    header = _read_header(path)
    # Only the first two counters can count down.
    is_signed = bool(header["signed"]) and options.selection.get("channel") != 2
    dtype: np.dtype[Any] = np.dtype(f"<{'i' if is_signed else 'u'}{header['bits'] // 8}")
    gates = max(header["gates"], 1) if header["flim"] else 1
    frame_shape = (gates, header["counters"], *_image_shape(header))
    frame_bytes = math.prod(frame_shape) * dtype.itemsize
    frames, findings = _count_frames(path, header["frames"], gates, frame_bytes, options)

    findings += _findings(header, options)
    if is_signed:
        findings.append("its first two counters count up and down, so they hold differences")
    if gates > 1 and frames == 1 and "gate" not in options.selection:
        findings.append(f"its {gates} FLIM gates are read as frames; choose one with select")
    sizes = dict(zip(("time", "gate", "channel", "y", "x"), (frames, *frame_shape), strict=True))
    if gates == 1:
        del sizes["gate"]
    seconds = header["ticks"] * _TICK_SECONDS * max(header["summed"], 1)
    return FileArray(path, _HEADER_BYTES, tuple(sizes.values()), dtype).series(
        axes=tuple(sizes),
        packing=False,
        stated_exposures=np.array(seconds or math.nan),
        findings=findings,
    )


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        data = file.read(_HEADER_BYTES)
    if not data.startswith(_MAKER):
        raise ValueError("it is not an SPC3 or Hermes file")
    if len(data) < _HEADER_BYTES:
        raise ValueError("it is cut off in its header")
    if (version := data[len(_MAKER) : _SIGNATURE_BYTES]) not in _VERSIONS:
        raise ValueError(f"its version, {version.hex()}, is unknown; convert it with MPD's tool")
    header = {
        name: int(np.frombuffer(data, dtype, 1, _SIGNATURE_BYTES + offset)[0])
        for name, (dtype, offset) in _FIELDS.items()
    }
    if header["averaged"]:
        raise ValueError("it holds an average of frames, not counts; save the frames themselves")
    if header["bits"] not in (8, 16):
        raise ValueError(f"it claims {header['bits']} bits a pixel, not 8 or 16")
    if not 1 <= header["counters"] <= 3:
        raise ValueError(f"it claims {header['counters']} counters, not 1 to 3")
    if 0 in (header["rows"], header["columns"]):
        raise ValueError(f"it claims {header['rows']} rows and {header['columns']} columns")
    return header


def _image_shape(header: _Header) -> tuple[int, int]:
    """Newer cameras can read out only their first pixels, and state how many."""
    rows, columns, pixels = header["rows"], header["columns"], header["pixels"]
    if pixels in (0, rows * columns):
        return rows, columns
    if pixels < _ROW:
        return 1, pixels
    if pixels % _ROW:
        raise ValueError(f"its {pixels} pixels do not fill rows of {_ROW}")
    return pixels // _ROW, _ROW


def _count_frames(
    path: Path, stated: int, gates: int, frame_bytes: int, options: Options
) -> tuple[int, list[str]]:
    """Also gives any finding about the number."""
    size = path.stat().st_size - _HEADER_BYTES
    held = size // frame_bytes
    if stated == 0:
        return held, ["it was not closed, so its frames were counted from its size"]
    # The SDK does not say whether a FLIM file counts its gates as frames. The size shows it.
    claimed = stated if size == stated * frame_bytes else math.ceil(stated / gates)
    if (extra := size - claimed * frame_bytes) > 0:
        return claimed, [f"the {extra:,} bytes after the {claimed:,} frames it claims are not read"]
    return frames_to_read(claimed, held, options), []


def _findings(header: _Header, options: Options) -> list[str]:
    findings = [finding for flag, finding in _FLAG_FINDINGS.items() if header[flag]]
    summed = header["summed"]
    if summed > 1 and options.summed != summed:
        each = describe_duration(header["ticks"] * _TICK_SECONDS)
        findings.append(
            f"the camera summed {summed} frames of {each} into each image; give summed={summed} "
            f"(--summed {summed}) with the exposure of one frame"
        )
    if header["pixels"] > _ROW and _image_shape(header)[1] != _ROW:
        findings.append(
            f"it states rows of {header['columns']} pixels, but MPD's own reader takes rows of "
            f"{_ROW}; check the image"
        )
    return findings
