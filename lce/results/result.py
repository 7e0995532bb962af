"""Every result records its origin, and can be printed and saved in the same four forms."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from lce.arithmetic.conversions import to_text
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.results.text.markup import csv_table, latex_table
from lce.version import __version__

RESULT_FORMAT = 1
SUFFIXES = {".json": "json", ".csv": "csv", ".tex": "latex", ".txt": "text"}


def new_info(command: str, **details: Any) -> dict[str, Any]:
    """What a result records of its origin."""
    known = {key: value for key, value in details.items() if value is not None}
    return {"command": command, "version": __version__} | known


def json_text(value: Scalar) -> str:
    return to_text(value, for_sympify=True)


def texts(values: Iterable[Scalar]) -> list[str]:
    return list(map(json_text, values))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write, which replaces `path` only once it is whole."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.exists() and not (target.is_file() or target.is_dir()):
            yield Path(os.path.expanduser(path))  # a pipe or a device cannot be replaced
            return
        partial = target.with_name(f".{target.stem[:40]}.{uuid4().hex[:12]}.partial{target.suffix}")
        try:
            yield partial
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise LceError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text.removesuffix("\n") + "\n", "utf-8", errors="backslashreplace")


def output_form_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise LceError(f"cannot tell the format of {path}: end its name in {', '.join(SUFFIXES)}")
    return SUFFIXES[suffix]


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


class Result(ABC):
    """`info` records the version, model, parameters and method behind a result."""

    info: dict[str, Any]

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether no number in the result is rounded."""

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The result's own keys in JSON."""

    @abstractmethod
    def _rows(self) -> list[list[str]]:
        """A table, its header first."""

    def __str__(self) -> str:
        return aligned(self._rows())

    def __repr__(self) -> str:
        return str(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._content() == other._content()  # type: ignore[attr-defined]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain Python values."""
        return {"format": RESULT_FORMAT, "exact": self.exact, **self.info, **self._content()}

    def to_json(self) -> str:
        """The text that `load_result` reads."""
        return json.dumps(self.to_dict(), indent=1)

    def to_csv(self) -> str:
        """A table with a header, as text."""
        return csv_table(self._rows())

    def to_latex(self) -> str:
        """LaTeX source, which needs amsmath."""
        return latex_table(self._rows())

    def _render(self, form: str) -> str:
        """The form is one of the values of SUFFIXES."""
        return str(self) if form == "text" else getattr(self, f"to_{form}")()

    def _file_text(self, form: str) -> str:
        """What a file gets, which may differ from what is printed."""
        return self._render(form)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .json (which `load_result` reads), .csv, .tex or .txt, atomically."""
        write_text(path, self._file_text(output_form_of(path)))


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


class Records(Result):
    """A plain table: a list of rows under one JSON key."""

    def __init__(
        self, key: str, rows: list[dict[str, Any]], info: dict[str, Any], exact: bool = True
    ) -> None:
        self._key, self.rows, self.info, self._exact = key, rows, info, exact

    @property
    def exact(self) -> bool:
        return self._exact

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.rows[index]

    def _content(self) -> dict[str, Any]:
        return {self._key: self.rows}

    def _rows(self) -> list[list[str]]:
        header = list(self.rows[0]) if self.rows else [self._key]
        return [header, *([_cell(row.get(key, "")) for key in header] for row in self.rows)]
