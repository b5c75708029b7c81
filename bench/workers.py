"""Work that is timed in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SCRIPT = """
import pickle, sys, numpy, qishdr
with open(sys.argv[1], "rb") as file:
    data = pickle.load(file)
{setup}
print(qishdr.__version__, flush=True)
for _ in sys.stdin:
    {work}
    print(flush=True)
"""


class Worker:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self.version = self._line().strip()

    def start(self) -> None:
        print(file=self._process.stdin, flush=True)

    def wait(self) -> None:
        assert self._line() == "\n"

    def __call__(self) -> None:
        self.start()
        self.wait()

    def _line(self) -> str:
        assert self._process.stdout is not None
        return self._process.stdout.readline()


@contextmanager
def worker(setup: str, work: str, data: Path, **environment: str) -> Iterator[Worker]:
    """`setup` can use what is pickled in `data`, by that name. Each call runs the line `work`."""
    with subprocess.Popen(
        [sys.executable, "-c", _SCRIPT.format(setup=setup, work=work), data],
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Worker(process)
