"""Memory divided among workers."""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from helpers import Claiming

import lce
from lce.expansion.settings import Settings
from lce.runtime import executors, process_pool
from lce.runtime.budget import Budget, _Holding, claim_memory
from lce.runtime.machine import OutOfMemory


def test_workers_together_never_exceed_the_total():
    rng, held, peaks = random.Random(1), {}, []
    sizes = [rng.choice([5, 25, 26, 50, 70, 100]) for _ in range(200)]

    def work(index):
        try:
            for part in (0.3, 1):
                claim_memory(part * sizes[index], 0)
                held[index] = part * sizes[index]
                peaks.append(sum(held.copy().values()))
                time.sleep(1e-4)
        finally:
            held.pop(index, None)
        return index

    budget = Budget(100, 4)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda index: budget.run(partial(work, index)), range(200)))
    assert results == list(range(200)) and max(peaks) == 100


def test_clusters_that_fit_together_run_together():
    budget, meeting = Budget(100, 4), threading.Barrier(3, timeout=60)

    def work(size):
        claim_memory(size, 0)
        return meeting.wait()

    with ThreadPoolExecutor(3) as pool:
        arrivals = pool.map(lambda size: budget.run(partial(work, size)), [50, 25, 20])
        assert sorted(arrivals) == [0, 1, 2]


def test_a_refusal_or_failed_allocation_gives_the_shares_back():
    def fail(_):
        raise MemoryError

    budget = Budget(2**30, 2)
    for work in (lambda _: claim_memory(2**30 + 1, 2**40), fail):
        with pytest.raises(lce.LceError, match="more than the 1 GB"):
            budget.run(partial(work, 0))
    assert budget.run(lambda: claim_memory(2**30, 0, extra=2**30)) is None


@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_many_workers_need_no_more_memory_than_one(monkeypatch, method):
    def run(workers):
        return lce.gap(
            "heisenberg-ladder", 7, k="pi", method=method, workers=workers, no_cache=True
        )

    def noting(holding, needed):
        sizes.append(needed)
        grow_to(holding, needed)

    sizes, grow_to = [], _Holding.grow_to
    monkeypatch.setattr(_Holding, "grow_to", noting)
    expected, enough = run(1), max(sizes)
    monkeypatch.setattr(executors, "free_memory", lambda: enough)
    assert run(16) == expected
    monkeypatch.setattr(executors, "free_memory", lambda: enough - 1)
    with pytest.raises(lce.LceError, match="a cluster needs more"):
        run(16)


def test_a_cluster_too_large_beside_the_processes_runs_without_them(monkeypatch):
    for module in (executors, process_pool):
        monkeypatch.setattr(module, "free_memory", lambda processes=1: 1e9)
    with executors.Workers(Claiming(), Settings(workers=8), many_small=True) as workers:
        sizes, homes = zip(*workers.run("claim", [(1,), (4e8,), (9e8,), (2,)]), strict=True)
        assert sizes == (1, 4e8, 9e8, 2)
        assert [home == os.getpid() for home in homes] == [False, False, True, True]
        with pytest.raises(OutOfMemory):
            list(workers.run("claim", [(2e9,)]))
