"""ScanImage, which saves the channels of each frame as pages in a row."""

import re

from .grid import Grid

_SAVED = re.compile(rb"\bSI\d?\.(?:hChannels\.channelSave|channelsSave) *=([^\r\n]*)")
_COUNTED = re.compile(rb"state\.acq\.numberOfChannelsSave *= *(\d{1,3})")
_SLICES = re.compile(
    rb"(?:\bSI\d?\.(?:hStackManager\.numSlices|stackNumSlices)|state\.acq\.numberOfZSlices)"
    rb" *= *(\d{1,9})"
)
_STACK_IS_OFF = re.compile(rb"hStackManager\.enable *= *(?:false|0)")


def with_channels(frames: Grid, notes: bytes) -> Grid:
    """`frames` along the axes that ScanImage's settings give, if `notes` hold any."""
    channels = _channels(notes)
    if channels == 0 or frames.is_continued or frames.size != frames.axes.get("time"):
        return frames
    times, rest = divmod(frames.size, channels)
    if channels > 1 and times:
        axes = {"time": times, "channel": channels}
        frames = Grid(axes, frames.images[: times * channels], findings=frames.findings)
        if rest:
            frames = frames.with_findings("its last frame lacks some channels, and is left out")
    slices = _SLICES.search(notes)
    if times > 1 and slices and int(slices[1]) > 1 and not _STACK_IS_OFF.search(notes):
        return frames.with_findings(
            f"ScanImage was set to {int(slices[1])} slices, which are all read as frames; "
            "choose the frames of one with frame_range, or with a slice of the burst"
        )
    return frames


def _channels(notes: bytes) -> int:
    """Newer versions list the channels that were saved, and version 3 counts them."""
    if saved := _SAVED.search(notes):
        return len(re.findall(rb"\d+", saved[1]))
    counted = _COUNTED.search(notes)
    return int(counted[1]) if counted else 0
