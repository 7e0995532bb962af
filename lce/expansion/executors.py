"""Runs a job's batches on local threads, or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from lce.errors import LceError, import_extra
from lce.expansion.settings import Settings

_BATCHES_AHEAD = 4  # for each worker
_CONNECT_SECONDS = 10


def run_in_order(
    job: Callable[[Any], Any], batches: Sequence[Any], settings: Settings
) -> Generator[Any, None, None]:
    if settings.scheduler and batches:
        yield from _on_dask(job, batches, settings.scheduler)
    elif settings.workers == 1 or len(batches) < 2:
        yield from map(job, batches)
    else:
        # Kernels release the GIL, so threads scale and share the catalogue.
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
