"""Frames that the camera lost, after which exposures that take turns are out of step."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._frames import losses
from .._frames.recording import Recording
from .findings import Finding, NotChecked, Verdict

#: A longer cure points to the report's own list.
_MOST_SPELLED = 40


def mend(recording: Recording, totals: NDArray[np.float64]) -> tuple[Recording, Verdict]:
    """The recording with its lost frames allowed for. `totals` has that of each frame."""
    if len(recording.exposures) < 2:
        return recording, NotChecked("lost-frames", "a loss shows only where exposures take turns")
    segments, frames, stored, cures = [], [], [], []
    for first, segment in recording.numbered():
        own, places = segment.frames, []
        if watch := losses.watch_of(segment):
            watch.see_totals(totals[first : first + len(own)], own.start, own.step)
            places = watch.find()
        lost = tuple(sorted([*segment.cycle.lost, *places]))
        segments.append(replace(segment, cycle=replace(segment.cycle, lost=lost)))
        if places:
            frames += [first + own.index(n) for n in places]
            stored += places
            cures.append((segment.stream.path, list(lost)))
    if not frames:
        return recording, None
    options = [
        (
            losses.option(lost)
            if len(lost) <= _MOST_SPELLED
            else "this finding's lost as lost= (--lost)"
        )
        + f" for {path}" * (path is not None and len(segments) > 1)
        for path, lost in cures
    ]
    return Recording(tuple(segments)), Finding(
        "lost-frames",
        len(frames) / (len(recording) + len(frames)),
        f"{len(frames)} {'frames were' if len(frames) > 1 else 'frame was'} lost, before "
        f"{losses.named(stored)}, so the exposures are out of step",
        f"give {', and '.join(options)}, and check the camera's transfer",
        {"count": len(frames), "frames": frames, "lost": cures[0][1]},
    )
