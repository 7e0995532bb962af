"""Each worker holds a copy of the job and runs tasks on it; the results come back in order."""

from __future__ import annotations

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from lce.runtime.budget import Budget

_TASKS_AHEAD = 4  # for each worker


class Replica:
    def __init__(self, job: Any, budget: Budget) -> None:
        self.job, self.budget = job, budget
        self._heard, self._hearing = 0, threading.Lock()

    def catch_up(self, messages: Sequence[Any], read: Callable[[Any], Any]) -> None:
        """Makes those of the calls that are new. `read` gives the bytes of one."""
        with self._hearing:
            for message in messages[self._heard :]:
                method, arguments = pickle.loads(read(message))
                getattr(self.job, method)(*arguments)
                self._heard += 1

    def call(self, method: str, arguments: tuple) -> Any:
        return self.budget.run(lambda: getattr(self.job, method)(*arguments))


def in_order(tasks: Iterable[Callable[[], Any]], workers: Callable[[], int]) -> Iterator[Any]:
    """The results of tasks that start as they are drawn, each as a function that waits for it.

    Keeps the workers busy without piling up results that cannot be used yet.
    """
    running: deque[Callable[[], Any]] = deque()
    for task in tasks:
        running.append(task)
        while len(running) > _TASKS_AHEAD * workers():
            yield running.popleft()()
    while running:
        yield running.popleft()()
