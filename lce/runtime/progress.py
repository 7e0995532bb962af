"""Work is done in stages, which show their progress after two seconds and watch the memory."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from tqdm import tqdm

from lce.runtime.machine import require_memory
from lce.runtime.status_line import StatusLine

_Item = TypeVar("_Item")

_DELAY = 2.0
_TICK_SECONDS = 0.25
_CHECK_SECONDS = 0.25
_RESERVE_BYTES = 2**26
_LAYOUT = "{percentage:3.0f}%|{bar}| {elapsed} gone"
# The first steps are the smallest, and their fixed costs say nothing about the rest.
_TIME_LEFT, _TELLING_SHARE = ", {remaining} left", 0.05
_BAR_COLUMNS = 48


@dataclass(eq=False)
class _Stage:
    description: str
    total: float | None = None
    done: float = 0
    start: float = field(default_factory=time.monotonic)
    # The time and the amount done after the first step, which may have had to compile.
    first: tuple[float, float] | None = None

    def meter(self) -> str:
        elapsed = time.monotonic() - self.start
        if self.total and self.done:
            done = min(self.done, self.total)
            since, before = self.first or (self.start, 0)
            rate = (done - before) / max(time.monotonic() - since, 1e-9)
            layout = _LAYOUT + _TIME_LEFT * (done - before >= _TELLING_SHARE * self.total)
            return tqdm.format_meter(
                done, self.total, elapsed, _BAR_COLUMNS, ascii=" #", rate=rate, bar_format=layout
            )
        return f"{self.done:.0f} done, " * bool(self.done) + f"{tqdm.format_interval(elapsed)} gone"


_stages: ContextVar[list[_Stage] | None] = ContextVar("stages", default=None)  # outermost first
_checked = 0.0


@contextmanager
def showing(shown: bool) -> Iterator[None]:
    """Turns the display of all stages within on or off. Work outside any is shown as well."""
    outer = _stages.get()
    stages = (outer or [_Stage("working")]) if shown else None
    token = _stages.set(stages)
    try:
        if stages and not outer and sys.stderr is not None:
            with _ticking(stages):
                yield
        else:
            yield
    finally:
        _stages.reset(token)


@contextmanager
def stage(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Gives a function to call with each amount of work done; by default one."""
    current, stages = _Stage(description, total), _stages.get() or []

    def advance(amount: float = 1) -> None:
        global _checked
        current.done += amount
        if amount and not current.first:
            current.first = time.monotonic(), current.done
        if time.monotonic() - _checked > _CHECK_SECONDS:
            require_memory(_RESERVE_BYTES, description)
            _checked = time.monotonic()

    stages.append(current)
    try:
        advance(0)
        yield advance
    finally:
        stages.remove(current)


def steps(items: Collection[_Item], description: str) -> Iterator[_Item]:
    """The items, as a stage of equal steps."""
    with stage(description, len(items)) as advance:
        for item in items:
            yield item
            advance()


@contextmanager
def _ticking(stages: list[_Stage]) -> Iterator[None]:
    """A thread of its own draws, so the clock runs on during one long step."""
    finished = threading.Event()

    def tick() -> None:
        pause = _DELAY
        while not finished.wait(pause):
            line.show(*_summary(list(stages)))
            pause = _TICK_SECONDS

    with StatusLine() as line:
        with suppress(RuntimeError):  # no more threads are allowed
            threading.Thread(target=tick, daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def _summary(stages: list[_Stage]) -> tuple[str, str]:
    """The names of the nested stages, and the innermost meter that is not fleeting."""
    lasting = [s for s in stages[1:] if time.monotonic() - s.start >= _DELAY / 4] or stages[:1]
    return ", ".join(s.description for s in lasting), lasting[-1].meter()
