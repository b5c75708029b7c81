"""Encoding the bands of a file on several threads, and storing them in order.

Bands are cut by size alone, so a file's bytes do not depend on the number of threads.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from .. import _core

_Encoded = TypeVar("_Encoded")


def cut(count: int, step: int) -> list[slice]:
    step = max(step, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def run(
    bands: list[slice],
    encode: Callable[[slice], _Encoded],
    store: Callable[[_Encoded], object],
    threads: int,
) -> None:
    """Do `store(encode(band))` for each band. No thread outlives the call; 0 is the default."""
    waiting, turn = enumerate(bands), threading.Condition()
    stored, helpers = 0, []
    errors: list[BaseException] = []

    def store_in_turn(index: int, encoded: _Encoded) -> None:
        nonlocal stored
        with turn:
            turn.wait_for(lambda: stored == index or errors)
            if not errors:
                store(encoded)
                stored += 1
                turn.notify_all()

    def stop(error: BaseException) -> None:
        with turn:
            errors.append(error)
            turn.notify_all()

    def work() -> None:
        """Each thread holds one band at a time."""
        try:
            while not errors and (job := next(waiting, None)):
                store_in_turn(job[0], encode(job[1]))
        except BaseException as error:
            stop(error)

    try:
        # If the system grants no more threads, those that there are do the work.
        with suppress(RuntimeError):
            for _ in range(min(threads or _core.default_threads(), len(bands)) - 1):
                helper = threading.Thread(target=work)
                helper.start()
                helpers.append(helper)
        work()
        for helper in helpers:
            helper.join()
    except BaseException as interruption:
        stop(interruption)
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]
