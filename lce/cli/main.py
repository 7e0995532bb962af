"""Runs a command, and turns errors and warnings into plain messages."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from lce.cli.arguments import parse_arguments
from lce.errors import LceError, LceWarning

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse_arguments(sys.argv[1:] if arguments is None else arguments)
        if arguments is None and options["command"] not in ("plot", "models"):
            _import_libraries_lightly()
        from lce.cli.commands import run

        with warnings.catch_warnings():
            warnings.simplefilter("always", LceWarning)
            warnings.showwarning = _warning_printer()
            return run(options)
    except (LceError, MemoryError) as error:
        print(f"lce: error: {str(error) or 'out of memory; lower the order'}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print(
            "\nlce: interrupted; unless --no-cache was given, the same command resumes",
            file=sys.stderr,
            flush=True,
        )
        # A normal exit would wait for threads that are still inside a kernel.
        os._exit(INTERRUPTED)


def _warning_printer() -> Any:
    shown: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"lce: warning: {message}", file=sys.stderr)

    return show


def _import_libraries_lightly() -> None:
    """Halves the time of a small job. Only for a process of our own.

    If they can, igraph imports pyplot and numba imports SciPy's BLAS; lce uses neither through
    them. The libraries' objects live to the end, so the garbage collector may pass them over.
    """
    hidden: dict[str, Any] = {"matplotlib": None, "scipy.linalg": None}
    sys.modules.update(hidden)
    gc.disable()
    try:
        import igraph  # noqa: F401
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    finally:
        for name in hidden:
            del sys.modules[name]
        gc.freeze()
        gc.enable()
