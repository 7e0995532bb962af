"""This module runs tasks in worker processes on the local machine."""

from __future__ import annotations

import os
import pickle
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import psutil

from lce.errors import LceError
from lce.runtime.budget import Budget
from lce.runtime.machine import OutOfMemory, free_memory
from lce.runtime.replica import Replica, in_order

PROCESS_BYTES = 250e6  # of one that has loaded the libraries


def process_count(workers: int) -> int:
    """The processes themselves get half of the memory at most."""
    return min(workers, int(free_memory(workers) / 2 / PROCESS_BYTES))


class ProcessPool:
    """What all must hear goes through files, as a pool gives a task to only one of them."""

    def __init__(self, job: Any, count: int) -> None:
        # Unlike multiprocessing, loky neither forks our threads nor runs the user's script again.
        import loky

        # loky takes a large cluster for a leak. A restarted worker reads all messages anew.
        warnings.filterwarnings("ignore", "A worker was restarted", module="loky")
        self._folder, self._count = TemporaryDirectory(prefix="lce-"), count
        self._messages: list[Path] = []
        self._unsent: OSError | None = None
        context = loky.backend.get_context()
        budget = Budget(free_memory(count) - count * PROCESS_BYTES, count, context)
        start = pickle.dumps(job), budget, os.getpid(), self._folder.name
        self._pool = loky.ProcessPoolExecutor(
            count, context=context, initializer=_adopt, initargs=start
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._pool.shutdown(kill_workers=True)
        self._folder.cleanup()

    def tell(self, method: str, arguments: tuple) -> None:
        self._messages.append(Path(self._folder.name) / str(len(self._messages)))
        try:
            self._messages[-1].write_bytes(pickle.dumps((method, arguments)))
        except OSError as error:
            self._unsent = error

    def run(self, method: str, tasks: Sequence[tuple]) -> Iterator[Any]:
        from loky import BrokenProcessPool

        try:
            yield from in_order((self._submit(method, x) for x in tasks), lambda: self._count)
        except BrokenProcessPool as error:
            raise LceError(f"a worker process died, perhaps out of memory: {error}") from None

    def _submit(self, method: str, task: tuple) -> Callable[[], Any]:
        if self._unsent:
            raise OutOfMemory(f"the processes' files find no room: {self._unsent}")
        return self._pool.submit(_call, tuple(self._messages), method, task).result


_adopted: list[Replica] = []


def _adopt(job: bytes, budget: Budget, parent: int, folder: str) -> None:
    """Sets up a worker process, which leaves Ctrl-C to its parent and never outlives it."""

    def follow_parent() -> None:
        with suppress(psutil.Error):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    _adopted.append(Replica(pickle.loads(job), budget))


def _call(messages: tuple[Path, ...], method: str, task: tuple) -> Any:
    _adopted[0].catch_up(messages, Path.read_bytes)
    return _adopted[0].call(method, task)
