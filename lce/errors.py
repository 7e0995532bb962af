"""Defines the errors and warnings that users meet."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType


class LceError(ValueError):
    """Bad input, or a job that cannot be done. The message names the cause."""


class LceWarning(UserWarning):
    """The result is given, but needs a second look."""


def warn(message: str) -> None:
    """Issue an LceWarning, attributed to the first caller outside the package."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LceWarning, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[str]) -> LceError:
    """The error for a name that is not among the known ones, with the nearest suggested."""
    names = list(known)
    folded = {candidate.lower(): candidate for candidate in reversed(names)}
    near = difflib.get_close_matches(str(name).lower(), folded, n=1)
    hint = f": did you mean '{folded[near[0]]}'?" if near else ""
    return LceError(f"unknown {what} '{name}'{hint} (known: {', '.join(names) or 'none'})")


@contextmanager
def in_double_range() -> Iterator[None]:
    """For work in floats on exact numbers, which may be of any size. Also a decorator."""
    try:
        yield
    except OverflowError:
        raise LceError("a number is too large for double precision") from None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise LceError(
            f"this needs {package}, from the extra '{extra}': run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in the source folder of lce'
        ) from error
