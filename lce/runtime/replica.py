"""A worker's copy of a job."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Sequence
from typing import Any

from lce.runtime.budget import Budget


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
