"""What a check can report. A code, once released, never changes."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from numpy.typing import NDArray

CODES = (
    "saturation",
    "gap",
    "exposure",
    "flicker",
    "motion",
    "hot-pixels",
    "dark-frames",
    "repeated-frames",
    "lost-frames",
)
#: These apply only to analogue frames.
ANALOGUE_CODES = ("read-noise",)
#: The most frames or pixels that a finding lists.
MOST_LISTED = 100


@dataclass(frozen=True)
class Finding:
    code: str
    size: float
    message: str
    cure: str
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class NotChecked:
    code: str
    reason: str


#: The unit of time; each exposure's times and levels of light; and the times of each kind of fault.
Curves: TypeAlias = tuple[
    str, dict[str, tuple[NDArray[Any], NDArray[Any]]], dict[str, NDArray[Any]]
]
#: None where the check passed.
Verdict = Finding | NotChecked | None


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"
