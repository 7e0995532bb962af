"""Reads a table of numbers as instruments and spreadsheets save it, with its header."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lce.errors import LceError
from lce.model.files import read_typed_text

_SEPARATORS = (";", "\t", "|", ",", " ")
_HASH = r"#(?!(N/A|[A-Z/0]+[!?]))"  # but not a spreadsheet's error, such as #DIV/0!
_COMMENT = re.compile(rf"\s*({_HASH}|%|!|//)+")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][-+]?[0-9]+)?")
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}|\"[^\"]*\"")


class DataTable(NamedTuple):
    numbers: np.ndarray  # [row, column]
    lines: list[int]  # by row, from 1
    titles: list[str]  # by column, each with its unit; empty without a header


def read_table(path: str | os.PathLike[str], is_title: Callable[[str], bool]) -> DataTable:
    """A header is known by a column for which `is_title` holds, or by its place above the rows."""
    lines = read_typed_text(Path(os.path.expanduser(path)), fallback="cp1252").split("\n")
    separator = max(_SEPARATORS, key=lambda x: sum(_is_row(_fields(line, x)) for line in lines))
    split = [_fields(line, separator) for line in lines]
    if not (lengths := [len(fields) for fields in split if _is_row(fields)]):
        raise LceError("no line holds two or more numbers and nothing else")
    width = max(lengths, key=lengths.count)
    first = next(n for n, fields in enumerate(split) if _is_row(fields))
    # A damaged first row must not pass for a title.
    for n in reversed(range(first)):
        if split[n] and (len(split[n]) > width or not any(map(_NUMBER.fullmatch, split[n]))):
            break
        first = n if split[n] else first
    rows = {n + 1: split[n] for n in range(first, len(lines)) if split[n]}
    for line, fields in rows.items():
        if wrong := [field for field in fields if not _NUMBER.fullmatch(field)]:
            cause = f"{wrong[0][:30]!r} is not a number" if wrong[0] else "a value is missing"
            raise LceError(f"line {line}: {cause}")
        if len(fields) != width:
            raise LceError(f"line {line} has {len(fields)} number(s), and the others have {width}")
    numbers = np.array([list(map(_as_float, fields)) for fields in rows.values()])
    for line in np.array(list(rows))[~np.isfinite(numbers).all(axis=1)]:
        raise LceError(f"line {line}: a number is too large")
    return DataTable(numbers, list(rows), _titles(lines[:first], separator, width, is_title))


def _fields(line: str, separator: str) -> list[str]:
    """None for a comment. Empty ones at the ends are left out, as a spreadsheet pads its rows."""
    text = "" if _COMMENT.match(line) else re.split(_HASH, line)[0].strip(" ")
    if separator == " ":
        return text.replace('"', "").split()
    try:
        (fields,) = csv.reader([text], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return [text]
    return _trimmed([field.strip() for field in fields], from_start=separator == "|")


def _trimmed(fields: list[str], from_start: bool = False) -> list[str]:
    while fields and not fields[-1]:
        fields = fields[:-1]
    return fields[1:] if from_start and fields and not fields[0] else fields


def _is_row(fields: list[str]) -> bool:
    return len(fields) > 1 and all(map(_NUMBER.fullmatch, fields))


def _as_float(field: str) -> float:
    return float(field.lower().replace(",", ".").replace("d", "e"))


def _titles(
    above: list[str], separator: str, width: int, is_title: Callable[[str], bool]
) -> list[str]:
    """Units may have a line of their own, below the names."""
    filled = [line for line in above if re.search(r"\w", line)]
    candidates = [_split_titles(line, separator, width) for line in filled]
    for index in reversed(range(len(filled))):
        names = candidates[index]
        if len(names) < width - 1 or not any(map(is_title, names[:width])) or not names[1:]:
            continue
        below = candidates[index + 1] if index + 2 == len(filled) else []
        is_remark = bool(below) and _COMMENT.match(filled[-1]) and not _COMMENT.match(filled[index])
        units = below if len(names) - 1 <= len(below) <= width and not is_remark else []
        if units and (len(units) < 2 or len(units[0]) > 8):
            units = []
        columns = ([*each, *[""] * width][:width] for each in (names, units))
        return [f"{name} ({unit})" if unit else name for name, unit in zip(*columns, strict=True)]
    is_plain = filled and not _COMMENT.match(filled[-1]) and len(candidates[-1]) == width
    return candidates[-1] if is_plain and separator != " " else []


def _split_titles(line: str, separator: str, width: int) -> list[str]:
    """A comment may have another separator than the rows, and a remark after the last title."""
    comment = _COMMENT.match(line)
    text = line[comment.end() if comment else 0 :].strip().strip("|")
    text = re.sub(r"(?i)^(columns?|header)\s*:\s*", "", text)
    masked = _BRACKETED.sub(lambda x: ("_" if x[0][0] == '"' else "(").ljust(len(x[0]), "_"), text)
    marks = dict.fromkeys([*separator.strip(" "), ",", ";", "\t", "|"])
    # A blank before a bracket, a slash or "in" only sets off a unit.
    patterns = [*map(re.escape, marks), r" {2,}(?![ (])", r"(?<![/*])(?<!\bin) +(?![ (/*]|in )"]
    pattern = next((x for x in patterns if re.search(x, masked)), patterns[-1])
    cuts = [found.span() for found in re.finditer(pattern, masked)]
    if pattern == patterns[-1] and width == 2:
        cuts = cuts[:1]
    spans = zip([0, *(end for _, end in cuts)], [*(start for start, _ in cuts), None], strict=True)
    titles = [text[start:end].strip().strip('"') for start, end in spans]
    return _trimmed([title.partition(";")[0].strip() for title in titles])
