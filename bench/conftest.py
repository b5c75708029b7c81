"""Puts everything on two threads, and prints the table of ratios."""

import os

for variable in ("OMP", "NUMBA", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "2"
os.environ["OPENCV_FOR_THREADS_NUM"] = "2"

import platform
import re
from importlib import metadata
from pathlib import Path

import pytest
from pytest_benchmark.fixture import BenchmarkFixture

import qishdr
from race import Race, Row

_ROWS: list[Row] = []


@pytest.fixture
def race(benchmark: BenchmarkFixture) -> Race:
    return Race(benchmark, _ROWS)


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    table = [("Work", "Beside", "qishdr, ms", "Other, ms", "Result", "Target", "")]
    table += [_cells(row) for row in _ROWS]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, tuple("-" * width for width in widths))
    terminalreporter.section("qishdr beside its peers")
    terminalreporter.line(_hardware())
    for cells in table:
        terminalreporter.line("| " + " | ".join(map(str.ljust, cells, widths)) + " |")


def _cells(row: Row) -> tuple[str, ...]:
    unit = " MB" if row.unit == "MB" else "×"
    ours, theirs = (f"{1e3 * s:.4g}" if s else "" for s in (row.ours, row.theirs))
    result = "" if row.value is None else f"{row.value:.3g}{unit} {row.unit.removeprefix('MB')}"
    if row.unit == "faster" and row.value is not None and row.value < 1:
        result = f"{1 / row.value:.3g}× slower"
    sign = "≥" if row.unit == "faster" else "≤"
    target = "" if row.target is None else f"{sign} {row.target:g}{unit}"
    return row.work, row.beside, ours, theirs, result.strip(), target, row.verdict


def _hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    peers = {"bm3d", "numpy", "numba", "opencv-python-headless", "photoncube"}
    versions = sorted(f"{d.name} {d.version}" for d in metadata.distributions() if d.name in peers)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} CPUs, {platform.system()}; "
        f"qishdr {qishdr.build_info()}; {', '.join(versions)}"
    )
