"""One line of standard error says what is going on, and makes way for other output."""

from __future__ import annotations

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

_LOG_SECONDS = 3.0


class StatusLine:
    """Stands in for standard error, so that it can make way for whatever else is written there.

    A terminal or notebook has the line redrawn. A log gets whole lines, ever more rarely.
    """

    def __init__(self) -> None:
        self._stream = sys.stderr
        self._lock = threading.RLock()
        self._width = 0  # of the text on display
        self._open, self._amid_text = True, False
        self._start = self._next_entry = time.monotonic()

    def __enter__(self) -> Self:
        sys.stderr = self
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._open = False
            self._erase()
        if sys.stderr is self:
            sys.stderr = self._stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._lock:
            if text:
                self._erase()
                self._amid_text = not text.endswith("\n")
            return self._stream.write(text)

    def show(self, names: str, meter: str) -> None:
        with self._lock:
            if not self._open or self._amid_text:
                return
            text, now = f"{names}: {meter}", time.monotonic()
            if columns := self._columns():
                # A line that wraps cannot be redrawn. The innermost name and the meter matter most.
                text = text[-columns:]
                self._send("\r" + text.ljust(min(self._width, columns)))
                self._width = len(text)
            elif now >= self._next_entry:
                self._send(f"lce: {text}\n")
                self._next_entry = now + max(_LOG_SECONDS, (now - self._start) / 10)

    def _columns(self) -> int:
        """The width of a line; 0 for a log."""
        columns = 100 if type(self._stream).__module__.startswith("ipykernel") else 0
        with suppress(OSError, ValueError, AttributeError):
            if self._stream.isatty():
                columns = 79
                columns = max(1, (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1)
        return columns

    def _erase(self) -> None:
        if self._width:
            self._send("\r" + " " * self._width + "\r")
            self._width = 0

    def _send(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError, AttributeError):  # closed or full
            self._open = False
