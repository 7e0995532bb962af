"""This module sends tasks to a Dask cluster, and collects their results.

Work travels as bytes, which a worker unpacks only once its sources are known to be ours. The
scheduler needs no lce.
"""

from __future__ import annotations

import logging
import pickle
import socket
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from math import ceil, inf
from typing import Any

import numpy as np

from lce.errors import LceError, import_extra
from lce.runtime.dask_worker import SOURCES
from lce.runtime.machine import OutOfMemory
from lce.runtime.progress import stage
from lce.runtime.replica import in_order

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_SILENCE_SECONDS = 300
_PARCEL_SECONDS, _MOST_TASKS, _FEWEST_PARCELS = 1.0, 16, 4
_RESUME = "unless --no-cache was given, the same command resumes from the checkpoints"


@contextmanager
def connect(address: str) -> Iterator[Remote]:
    distributed = import_extra("distributed", "cluster")
    try:
        with stage("connecting to the scheduler"):
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LceError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def is_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    # The client would log each of its failures to reconnect, above the error that says it all.
    log = logging.getLogger("distributed.client")
    log.addFilter(is_no_traceback)
    try:
        yield Remote(client, address)
    except distributed.KilledWorker as error:
        raise LceError(f"workers keep dying on one task, perhaps out of memory: {error}") from None
    except Exception as error:
        # A client without its scheduler fails in many ways, depending on the moment.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise LceError(f"lost the Dask scheduler at {address}; {_RESUME}") from error
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        log.removeFilter(is_no_traceback)


def _checked(name: str) -> Callable[..., Any]:
    """A function of dask_worker. Being local, it is sent whole, and runs with any lce or none."""
    expected, resume = SOURCES, _RESUME

    def call(dask_worker: Any = None, **arguments: Any) -> Any:
        from distributed import get_worker

        try:
            # Dask passes the worker by the name `dask_worker`, so the module needs another.
            from lce.runtime import dask_worker as module

            if expected == module.SOURCES:
                return getattr(module, name)(dask_worker or get_worker(), **arguments)
            fault = f"has other lce sources than this machine, in {module.PACKAGE}"
        except ImportError as error:
            fault = f"has other lce sources than this machine, or none ({error})"
        return (
            f"a Dask worker on {socket.gethostname()} {fault}. Install the same lce "
            f"everywhere and restart the workers; {resume}"
        )

    return call


def _accepted(answer: Any) -> Any:
    if isinstance(answer, str | Exception):
        raise LceError(str(answer))
    return answer


class Parcels:
    """Short tasks travel to a worker together, since each message costs the caller some 5 ms.

    Their size does not depend on the number of workers, so neither does the caller's work.
    """

    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}  # by method

    def record(self, method: str, tasks: int, seconds: float) -> None:
        """What a parcel took on its worker."""
        self._sizes[method] = ceil(tasks * _PARCEL_SECONDS / max(seconds, 1e-6))

    def cut(self, method: str, tasks: Sequence[tuple]) -> Iterator[Sequence[tuple]]:
        """Each as late as possible, by the latest timing."""
        start, most = 0, min(_MOST_TASKS, ceil(len(tasks) / _FEWEST_PARCELS))
        while start < len(tasks):
            size = min(self._sizes.get(method, 1), most)
            yield tasks[start : start + size]
            start += size


class Remote:
    """A connection, for one job."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._job_name = client, address, uuid.uuid4().hex
        self._threads: dict[str, int] = {}  # by worker
        self._given = Counter[str | None]()  # tasks, by worker
        self._counted, self._waiting = -inf, False
        self._messages: list[Any] = []  # the job, and then all that it is told
        self._solve = _checked("run_parcel")
        self._parcels = Parcels()

    def memory(self) -> float:
        """What the largest worker has free for one cluster."""
        while not (free := self._survey()):
            # A task, unlike a question, makes an adaptive cluster start a worker.
            self._wait(self._client.submit(int, pure=False))
        return max(free.values())

    def adopt(self, job: Any) -> None:
        import cloudpickle

        self._survey()
        self._count_threads()
        self._messages = [self._shared(cloudpickle.dumps(job))]

    def tell(self, method: str, arguments: tuple) -> None:
        self._messages.append(self._shared(pickle.dumps((method, arguments))))

    def _shared(self, content: bytes) -> Any:
        # As a task, unlike scattered data, it outlives the workers that hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(np.frombuffer, content, "u1", pure=False)

    def run(self, method: str, tasks: Sequence[tuple]) -> Iterator[Any]:
        parcels = (self._submit(method, parcel) for parcel in self._parcels.cut(method, tasks))
        for results in in_order(parcels, lambda: max(1, sum(self._threads.values()))):
            yield from results

    def _submit(self, method: str, parcel: Sequence[tuple]) -> Callable[[], list[Any]]:
        """Its result is a list, with an entry for each task."""
        start = partial(
            self._client.submit,
            self._solve,
            job_name=self._job_name,
            messages=list(self._messages),
            calls=pickle.dumps((method, parcel)),
            pure=False,
        )
        # Left alone, Dask would put every task on the worker that holds the messages.
        worker = min(self._threads, key=lambda w: self._given[w] / self._threads[w], default=None)
        self._given[worker] += 1
        future = start(workers=[worker], allow_other_workers=True) if worker else start()

        def result() -> list[Any]:
            results, seconds = self._collect(future, worker, start)
            self._parcels.record(method, len(results), seconds)
            return results

        return result

    def _collect(self, future: Any, given_to: str | None, start_again: Callable[..., Any]) -> Any:
        """What one worker has too little memory for goes to the largest."""
        answer, memory = self._wait(future)
        self._given[given_to] -= 1
        while isinstance(answer, OutOfMemory):
            most, worker = max(((free, w) for w, free in self._survey().items()), default=(0, ""))
            if most <= memory:
                raise OutOfMemory(f"on the Dask workers, {answer}")
            self._count_threads()
            answer, memory = self._wait(start_again(workers=[worker]), worker) or (answer, memory)
        return answer

    def _survey(self) -> dict[str, float]:
        """The memory of each present worker. Refuses those with other sources."""
        with stage("checking the workers"):
            answers = self._client.run(
                _checked("usable_memory"), job_name=self._job_name, on_error="return"
            )
        return {w: _accepted(a) for w, a in answers.items() if not isinstance(a, OSError)}

    def _wait(self, future: Any, worker: str | None = None) -> Any:
        """The task's answer; None if it is bound to a worker that has left."""
        while True:
            if time.monotonic() - self._counted > _POLL_SECONDS:
                self._count_threads()
            if future.done():
                return _accepted(future.result())
            if worker and worker not in self._threads:
                return None
            with suppress(TimeoutError):
                return _accepted(future.result(_POLL_SECONDS))

    def _count_threads(self) -> None:
        self._threads = self._client.nthreads(callback_timeout=_SILENCE_SECONDS)
        if not self._threads and not self._waiting:
            logging.getLogger("lce").warning(f"lce: waiting for workers at {self._address}...")
        self._waiting, self._counted = not self._threads, time.monotonic()
