"""A budget divides the free memory among the workers.

Each worker holds one of equal shares while it solves a cluster, and takes idle shares as the
cluster grows. If there are none, it starts again once it has enough. So clusters that fit only one
at a time are solved one at a time.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from math import ceil
from typing import Any, TypeVar

from lce.runtime.machine import OutOfMemory, gigabytes

_Outcome = TypeVar("_Outcome")


class Budget:
    def __init__(self, total: float, workers: int, locks: Any = threading) -> None:
        """For workers that are processes, `locks` is their multiprocessing context."""
        self.total, self.shares = total, workers
        self.idle = locks.Semaphore(workers)
        # Only one worker collects shares at a time: two could wait for each other for ever.
        self.turn = locks.Lock()

    def run(self, work: Callable[[], _Outcome]) -> _Outcome:
        """`work` must have no effects: it is called until `claim_memory` grants all it asks."""
        wanted = 1
        while True:
            holding = _Holding(self)
            token = _holding.set(holding)
            try:
                holding.wait_for(wanted)
                return work()
            except _Crowded as crowded:
                wanted = min(max(crowded.args[0], 2 * holding.shares), self.shares)
            except MemoryError:
                if wanted == self.shares:
                    raise _too_large(self.total) from None
                wanted = self.shares
            finally:
                _holding.reset(token)
                for _ in range(holding.shares):
                    self.idle.release()


class _Crowded(Exception):
    """The shares that a cluster needs are in use. Carries their number."""


@dataclass
class _Holding:
    budget: Budget
    shares: int = 0

    def wait_for(self, shares: int) -> None:
        with self.budget.turn:
            while self.shares < shares:
                self.shares += self.budget.idle.acquire()

    def grow_to(self, needed: float) -> None:
        shares = ceil(needed / self.budget.total * self.budget.shares)
        while self.shares < shares:
            if not self.budget.idle.acquire(False):
                raise _Crowded(shares)
            self.shares += 1


_holding: ContextVar[_Holding | None] = ContextVar("holding", default=None)


def claim_memory(needed: float, free: float, extra: float = 0) -> None:
    """Asks for all the bytes that the cluster in hand needs, and for `extra` ones if they exist.

    `free` counts outside any budget.
    """
    holding = _holding.get()
    total = holding.budget.total if holding else free
    if needed > total:
        raise _too_large(total)
    if holding and needed:
        holding.grow_to(min(needed + extra, total))


def _too_large(total: float) -> OutOfMemory:
    return OutOfMemory(
        f"a cluster needs more than the {gigabytes(total)} of memory that is free; lower the order"
    )
