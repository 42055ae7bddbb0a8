"""Share the kernel's work among threads, with results that do not depend on how many there are."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from phasecycle.errors import InputError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def thread_count() -> int:
    """``PHASECYCLE_THREADS``, or else the processors that this process may use."""
    if asked := os.environ.get("PHASECYCLE_THREADS", "").strip():
        if not (asked.isdecimal() and 1 <= int(asked) <= 1024):
            raise InputError(f"PHASECYCLE_THREADS is {asked!r}. Set it to a count from 1 to 1024.")
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Threads that live for one simulation, so that none is shared or lost in a fork.

    Attributes:
        stopped: Set on leaving, as after Ctrl-C. Long tasks check it and give up.
    """

    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._count = thread_count()
        self._pool = ThreadPoolExecutor(self._count, thread_name_prefix="phasecycle")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stopped.set()
        self._pool.shutdown(cancel_futures=True)

    def map(
        self, function: Callable[[_Task], _Result], tasks: Iterable[_Task], *, small: bool
    ) -> Iterator[_Result]:
        """Results in order, with few held at once. A ``small`` job stays in this thread."""
        if small or self._count == 1:
            yield from map(function, tasks)
            return
        pending: deque[Future[_Result]] = deque()
        for task in tasks:
            pending.append(self._pool.submit(function, task))
            if len(pending) > 2 * self._count:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())


def _result(future: Future[_Result]) -> _Result:
    # On Windows, Ctrl-C does not end a wait that has no timeout.
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()
