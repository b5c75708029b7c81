"""How the library was built, and how it runs here."""

from typing import TypedDict

from . import _core


class BuildInfo(TypedDict):
    version: str
    isa: str
    openmp: bool
    threads: int


def build_info() -> BuildInfo:
    """The version, the instruction set in use, whether OpenMP is built in, and the thread count.

    `isa` is "avx2" or "baseline". Set ``QISHDR_ISA=baseline`` before first use to force the latter.
    """
    return {
        "version": _core.version(),
        "isa": _core.instruction_set(),
        "openmp": _core.has_openmp(),
        "threads": _core.default_threads(),
    }
