"""A picture goes to a file or to a matplotlib Axes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lce.errors import LceError, import_extra
from lce.results.result import atomic_path


def require_output(to: Any) -> None:
    """Checks before any work that matplotlib is there and knows the file's format."""
    formats = import_extra("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
    if isinstance(to, str | os.PathLike) and os.path.splitext(to)[1][1:].lower() not in formats:
        raise LceError(f"cannot tell the format of {to}: end its name in .png, .pdf or .svg")


@contextmanager
def canvas(to: Any, size: tuple[float, float] = (6, 4)) -> Iterator[Any]:
    """The Axes to draw on: the given one, pyplot's current one, or that of a file."""
    if to is None:
        yield import_extra("matplotlib.pyplot", "plot").gca()
    elif isinstance(to, str | os.PathLike):
        figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        require_output(to)
        yield figure.add_subplot()
        with atomic_path(to) as partial:
            figure.savefig(partial, dpi=130)
    else:
        yield to
