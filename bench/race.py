"""Times qishdr and its peers side by side, and keeps the ratios."""

import statistics
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Literal

from pytest_benchmark.fixture import BenchmarkFixture

Work = Callable[[], object]
#: "faster" is the other's time over ours; "of its time" is ours over the other's.
Unit = Literal["faster", "of its time", "MB"]


@dataclass(frozen=True)
class Peer:
    name: str
    #: Ways to do the work, of which the fastest counts. None at all means it is not installed.
    ways: list[Work]
    unit: Unit = "faster"
    target: float | None = None
    #: How many times the peer's work ours is, where the two are compared per pixel or per byte.
    scale: float = 1


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    unit: Unit
    target: float | None
    value: float | None = None
    ours: float | None = None
    theirs: float | None = None

    @property
    def verdict(self) -> str:
        if self.value is None:
            return "skipped"
        if self.target is None:
            return ""
        met = self.value >= self.target if self.unit == "faster" else self.value <= self.target
        return "met" if met else "MISSED"


class Race:
    """Each round runs every peer and then qishdr, so that drift in the machine hits all alike."""

    def __init__(self, benchmark: BenchmarkFixture, rows: list[Row]) -> None:
        self._benchmark = benchmark
        self._rows = rows

    def run(self, work: str, ours: Work, *peers: Peer, rounds: int = 11) -> None:
        times: dict[Work, list[float]] = {way: [] for peer in peers for way in peer.ways}

        def run_peers() -> None:
            for way, taken in times.items():
                # A short run is repeated, so that it is timed as warm as qishdr is.
                first = _seconds(way)
                taken.append(first if taken and first > 0.2 else _seconds(way))
            ours()

        self._benchmark.pedantic(ours, setup=run_peers, rounds=rounds)
        median = self._benchmark.stats.stats.median
        for peer in peers:
            if not peer.ways:
                self._keep(Row(work, peer.name, peer.unit, peer.target))
                continue
            theirs = min(statistics.median(times[way]) for way in peer.ways)
            share = median / (theirs * peer.scale)
            value = 1 / share if peer.unit == "faster" else share
            self._keep(Row(work, peer.name, peer.unit, peer.target, value, median, theirs))

    def memory(self, work: str, beside: str, megabytes: Callable[[], float], most: float) -> None:
        self._keep(Row(work, beside, "MB", most, self._benchmark.pedantic(megabytes)))

    def _keep(self, row: Row) -> None:
        self._rows.append(row)
        self._benchmark.extra_info.setdefault("rows", []).append(asdict(row))


def _seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
