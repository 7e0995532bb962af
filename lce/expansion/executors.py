"""Runs a job's batches on local threads or processes, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import psutil

from lce.errors import LceError, import_extra
from lce.expansion.settings import Settings

_BATCHES_AHEAD = 4  # for each worker
_CONNECT_SECONDS = 10


def run_in_order(
    job: Callable[[Any], Any], batches: Sequence[Any], settings: Settings, many_small: bool
) -> Generator[Any, None, None]:
    if settings.scheduler and batches:
        yield from _on_dask(job, batches, settings.scheduler)
    elif settings.workers == 1 or len(batches) < 2:
        yield from map(job, batches)
    elif many_small:
        yield from _on_processes(job, batches, settings.workers)
    else:
        # Threads start at once, and kernels release the GIL.
        pool = ThreadPoolExecutor(settings.workers)
        try:
            yield from _windowed(lambda b: pool.submit(job, b), batches, lambda: settings.workers)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _windowed(
    submit: Callable[[Any], Any], batches: Sequence[Any], workers: Callable[[], int]
) -> Iterator[Any]:
    """Keeps the workers busy without piling up results that cannot be used yet."""
    running: deque[Any] = deque()
    for batch in batches:
        running.append(submit(batch))
        while len(running) > _BATCHES_AHEAD * workers():
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def _on_processes(job: Callable[[Any], Any], batches: Sequence[Any], workers: int) -> Iterator[Any]:
    """For thousands of short kernels, between which threads would queue for the GIL."""
    # Unlike multiprocessing, loky neither forks our threads nor runs the user's script again.
    import loky

    pool = loky.ProcessPoolExecutor(workers, initializer=_adopt, initargs=(job, os.getpid()))
    try:
        yield from _windowed(lambda b: pool.submit(_run_adopted, b), batches, lambda: workers)
    except loky.BrokenProcessPool as error:
        raise LceError(f"a worker process died, perhaps out of memory: {error}") from None
    finally:
        pool.shutdown(kill_workers=True)


_adopted: list[Callable[[Any], Any]] = []


def _adopt(job: Callable[[Any], Any], parent: int) -> None:
    """Sets up a worker process, which leaves Ctrl-C to its parent and never outlives it."""

    def follow_parent() -> None:
        with suppress(psutil.Error):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    _adopted.append(job)


def _run_adopted(batch: Any) -> Any:
    return _adopted[0](batch)


def _first(value: Any) -> Any:
    return value[0]


def _call(job: Callable[[Any], Any], batch: Any) -> Any:
    return job(batch.content)


class _Opaque:
    """Keeps Dask from searching a batch's tuples for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _on_dask(job: Callable[[Any], Any], batches: Sequence[Any], address: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LceError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # As a task, unlike scattered data, the job outlives the workers that hold it.
        shared = client.submit(_first, [job], pure=False)
        try:
            yield from _windowed(
                lambda batch: client.submit(_call, shared, _Opaque(batch), pure=False),
                batches,
                lambda: max(1, sum(client.nthreads().values())),
            )
        except distributed.KilledWorker as error:
            raise LceError(
                f"workers keep dying on one task, perhaps out of memory: {error}"
            ) from None
