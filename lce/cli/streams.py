"""Standard output and error may be missing, closed or on a full disk; printing allows for that."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, TextIO

from lce.errors import LceError


def print_result(text: str) -> None:
    """A result that cannot be delivered is an error."""
    if sys.stdout is None or sys.stdout.closed:
        raise LceError("cannot write the result: standard output is closed; use --output")
    try:
        print(text.rstrip("\n"), flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise LceError(f"cannot write the result to standard output: {error.strerror}") from None


def print_message(text: str) -> None:
    print(text, file=_Forgiving(sys.stderr), flush=True)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Within, no progress bar, warning or odd character can cost the result."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.closed:
            stream.reconfigure(errors="backslashreplace")
    with redirect_stderr(_Forgiving(sys.stderr)):
        yield


class _Forgiving(io.TextIOBase):
    """Drops the messages that its stream cannot take."""

    def __init__(self, stream: Any) -> None:
        self._stream = io.StringIO() if stream is None or stream.closed else stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            _discard(self._stream)
        return len(text)

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding or "utf-8"

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()


def _discard(stream: TextIO) -> None:
    """Python would try what is left in the buffer again at exit, and complain."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
