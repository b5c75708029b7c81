"""Analogue frames whose pixels differ in their read noise."""

import numpy as np

from .._calibration import Calibration
from .._frames.recording import Recording
from .findings import Finding, NotChecked, Verdict, percent

_FEWEST_FRAMES, _MOST_FRAMES, _FEWEST_PIXELS, _MOST_PIXELS = 32, 400, 100, 1 << 16
#: In more electrons than this, photon noise hides the read noise.
_DIM = 3
#: A pixel is noisy from this many times the median variance on.
_NOISY = 2.25
_NOTABLE_SHARE = 0.005


def find(recording: Recording, calibration: Calibration | None) -> Verdict:
    """From some frames of the shortest exposure, in which a pixel's variance less its mean is that
    of its read noise."""
    if calibration is not None and calibration.read_noise is not None:
        return None
    segment = min(
        (s for s in recording.segments if s.stream.encoding.analogue),
        key=lambda s: min(s.cycle.exposures),
    )
    cycle, analogue = segment.cycle, segment.stream.encoding.analogue
    assert analogue is not None
    span = segment.frames[: _MOST_FRAMES * cycle.period]
    own = np.flatnonzero(np.take(cycle.exposures, cycle.places(span)) == min(cycle.exposures))[
        :_MOST_FRAMES
    ]
    if len(own) < _FEWEST_FRAMES:
        return NotChecked(
            "read-noise", f"it takes {_FEWEST_FRAMES} frames of the shortest exposure"
        )
    rows = slice(None, None, int(np.prod(recording.shape)) // _MOST_PIXELS | 1)
    analogue, wanted = analogue.part(rows), set(own.tolist())
    blocks = segment.stream.stored(span[: own[-1] + 1], 0)
    frames = enumerate(frame for block in blocks for frame in block)
    signals = (
        analogue.electrons(frame[rows]) + analogue.lift for n, frame in frames if n in wanted
    )
    total = last = next(signals)
    squares = np.zeros_like(total)
    for signal in signals:
        # Steps from frame to frame leave out what changes slowly.
        total, squares, last = total + signal, squares + (signal - last) ** 2, signal
    is_dim = total / len(own) < _DIM
    if calibration is not None and calibration.bad is not None:
        is_dim &= ~calibration.bad[rows]
    if is_dim.sum() < _FEWEST_PIXELS:
        return NotChecked("read-noise", "too few pixels are dim enough to show it")
    mean = np.maximum(total[is_dim] / len(own), 0)
    variance = squares[is_dim] / (2 * len(own) - 2) - mean
    usual = max(float(np.median(variance)), 0.01)
    error = np.sqrt((3 * (usual + mean) ** 2 + mean) / len(own))
    is_noisy = variance > _NOISY * usual + 6 * error
    if (share := float(is_noisy.mean())) < _NOTABLE_SHARE or is_noisy.sum() < 3:
        return None
    return Finding(
        "read-noise",
        share,
        f"at least {percent(share)} of the pixels have far more read noise than the median of "
        f"{np.sqrt(usual):.2g} electrons, so dim light will read too bright and sigma too low",
        "run qishdr calibrate maps on dark frames with their --gain, and give --calibration",
    )
