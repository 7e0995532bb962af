"""These functions run on a Dask worker, at the request of `dask_cluster`."""

from __future__ import annotations

import hashlib
import pickle
import threading
import time
import weakref
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from lce.runtime.budget import Budget
from lce.runtime.machine import OutOfMemory, free_memory
from lce.runtime.replica import Replica

PACKAGE = Path(__file__).parent.parent


def _digest(package: Path) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if "/." not in f"/{name}":  # editors leave hidden copies
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken on import: an upgrade changes the files, but not the code that is running.
SOURCES = _digest(PACKAGE)

# By the worker's address, since workers may share a process, and the job's name.
_jobs: dict[tuple[str, str], Replica] = {}
_unpacking = threading.Lock()


def usable_memory(worker: Any, job_name: str) -> float:
    """The bytes that the job's clusters may use, within the size at which Dask ends the worker."""
    import dask

    if known := _jobs.get((worker.address, job_name)):
        return known.budget.total
    fraction = dask.config.get("distributed.worker.memory.terminate") or 1
    return free_memory(ceiling=fraction * (worker.memory_manager.memory_limit or inf))


def run_parcel(
    worker: Any, job_name: str, messages: list[np.ndarray], calls: bytes
) -> tuple[Any, float]:
    """The results and their seconds, or the error that one cannot fit; and the memory."""
    key = worker.address, job_name
    with _unpacking:
        if not (replica := _jobs.get(key)):
            job = pickle.loads(messages[0].data)
            budget = Budget(usable_memory(worker, job_name), worker.state.nthreads)
            replica = _jobs[key] = Replica(job, budget)
            weakref.finalize(messages[0], _jobs.pop, key, None)
    replica.catch_up(messages[1:], lambda message: message.data)
    (method, parcel), start = pickle.loads(calls), time.perf_counter()
    try:
        results = [replica.call(method, task) for task in parcel]
        return (results, time.perf_counter() - start), replica.budget.total
    except OutOfMemory as error:
        return OutOfMemory(str(error)), replica.budget.total
