"""This module calls a job's methods on local threads or processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from lce.runtime.budget import Budget
from lce.runtime.dask_cluster import Remote, connect
from lce.runtime.machine import OutOfMemory, free_memory
from lce.runtime.process_pool import ProcessPool, process_count
from lce.runtime.replica import Replica, in_order

# Light tasks leave this machine only if there are so many at once.
_MANY_LIGHT_TASKS = 12


@dataclass(frozen=True, kw_only=True)
class Machines:
    """Where tasks run."""

    workers: int = 1  # local cores
    scheduler: str | None = None  # of a Dask cluster


class Workers(ExitStack):
    """Each worker has a copy of the job. Nothing is started before there is a task for it."""

    def __init__(
        self, job: Any, machines: Machines, many_small: bool = False, light: bool = False
    ) -> None:
        """Tasks of `many_small` kernels go to processes, as threads would queue for the GIL."""
        super().__init__()
        self._machines, self._light = machines, light
        self._own = Replica(job, Budget(free_memory(), machines.workers))
        self._processes = process_count(machines.workers) if many_small else 1
        self._elsewhere: Remote | ProcessPool | None = None
        self._pool: ThreadPoolExecutor | None = None

    def tell(self, method: str, *arguments: Any) -> None:
        """Calls the method on every copy, before that does another task."""
        getattr(self._own.job, method)(*arguments)
        if self._elsewhere:
            self._elsewhere.tell(method, arguments)

    def run(self, method: str, tasks: Sequence[tuple]) -> Iterator[Any]:
        """The method's results for each tuple of arguments, in their order."""
        done = 0
        if tasks and (others := self._others(len(tasks))):
            try:
                for result in others.run(method, tasks):
                    yield result
                    done += 1
            except OutOfMemory:
                if self._machines.scheduler:
                    raise
                # A cluster that does not fit beside the processes may still fit without them.
                self.close()
                self._elsewhere, self._pool, self._processes = None, None, 1
        yield from self._on_threads(method, tasks[done:])

    def _others(self, count: int) -> Remote | ProcessPool | None:
        address, job = self._machines.scheduler, self._own.job
        if self._light and count < _MANY_LIGHT_TASKS:
            return None
        if not self._elsewhere and address:
            self._elsewhere = self.enter_context(connect(address))
            self._elsewhere.adopt(job)
        elif not self._elsewhere and self._processes > 1 and count > self._processes:
            try:
                self._elsewhere = self.enter_context(ProcessPool(job, self._processes))
            except OSError:  # the disk is full, or no more processes are allowed
                self._processes = 1
        return self._elsewhere

    def _on_threads(self, method: str, tasks: Sequence[tuple]) -> Iterator[Any]:
        """Threads start at once, and kernels release the GIL."""
        call, workers = partial(self._own.call, method), self._machines.workers
        if workers == 1 or len(tasks) < 2:
            return map(call, tasks)
        if not self._pool:
            self._pool = ThreadPoolExecutor(workers)
            self.callback(self._pool.shutdown, wait=False, cancel_futures=True)
        submit = self._pool.submit
        return in_order((submit(call, task).result for task in tasks), lambda: workers)
