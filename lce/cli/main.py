"""The entry point runs a command, and turns errors and warnings into plain messages."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from lce.cli.arguments import parse_arguments
from lce.cli.streams import guarded_streams, print_message, print_result
from lce.errors import LceError, LceWarning

BAD_INPUT, INTERRUPTED = 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    with guarded_streams():
        try:
            return _run(arguments)
        except (LceError, MemoryError) as error:
            print_message(f"lce: error: {str(error) or 'out of memory; lower the order'}")
            return BAD_INPUT
        except BrokenPipeError:
            return 1
        except OSError as error:
            print_message(f"lce: error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            print_message(
                "\nlce: interrupted; unless --no-cache was given, the same command resumes"
            )
            # A normal exit would wait for threads that are still inside a kernel.
            os._exit(INTERRUPTED)


def _run(arguments: Sequence[str] | None) -> int:
    options = _options(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        sys.set_int_max_str_digits(0)  # SymPy prints its numbers through Python's
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)  # most objects here live to the end
    from lce.cli.running import run

    with warnings.catch_warnings():
        warnings.simplefilter("always", LceWarning)
        warnings.showwarning = _warning_printer()
        status = run(options)
    if arguments is None:
        gc.freeze()  # spares the collections at exit
    return status


def _options(arguments: Sequence[str]) -> dict[str, Any]:
    """argparse prints --help and --version itself, and would not notice if they were lost."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            return parse_arguments(arguments)
    finally:
        if printed.getvalue():
            print_result(printed.getvalue())


def _warning_printer() -> Any:
    shown: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print_message(f"lce: warning: {message}")

    return show
