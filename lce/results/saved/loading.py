"""`load_result` reads a JSON file, and finds its format by the command that it records."""

from __future__ import annotations

import json
import os
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from lce.commands import FORMATS
from lce.errors import LceError, in_double_range, unknown
from lce.model.expressions.numbers import located
from lce.model.files import other_format, read_text
from lce.results.result import RESULT_FORMAT
from lce.results.saved.formats import Format
from lce.results.series import WithErrors
from lce.results.text.rounding import without_errors


def load_result(path: str | os.PathLike[str]) -> Any:
    """Reads a saved result. A damaged file is refused, with the place and cause.

    Parameters
    ----------
    path
        A .json file that `save`, --json or --output wrote.

    Returns
    -------
    Result
        An object of the kind that was saved, such as a Series or Bands.
    """
    with located(os.fspath(path)):
        document = _document(read_text(Path(os.path.expanduser(path))))
        kind: Format = resolve_name(FORMATS[document["command"]])
        with located("the result is incomplete or altered"), in_double_range():
            result = kind.load(document)
        if isinstance(result, WithErrors):
            result._knows_errors = without_errors(document) != document
        return result


def _document(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise LceError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("command"), str):
        raise LceError("not a result of lce")
    if document.get("format") != RESULT_FORMAT:
        raise other_format("result", RESULT_FORMAT, document.get("format"))
    if document["command"] not in FORMATS:
        raise unknown("kind of result", document["command"][:40], FORMATS)
    return document
