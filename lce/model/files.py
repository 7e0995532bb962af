"""Model and lattice files are found and read here, however an editor saved them."""

from __future__ import annotations

import codecs
import os
import re
import reprlib
import tomllib
from collections.abc import Collection, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from lce.errors import LceError, unknown
from lce.model.expressions.parser import unprimed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = "\ufffd"
_INVISIBLE = str.maketrans({"−": "-", "\xa0": " ", "\u200b": "", "\ufeff": "", "\x1a": ""})
_CURLY_QUOTES = str.maketrans(dict.fromkeys("“”„", '"') | dict.fromkeys("‘’", "'"))
_NON_ASCII_KEY = re.compile(r"(?m)(^|[{,.])([ \t]*)([\w-]*[^\W\x00-\x7f][\w-]*)(?=[ \t]*=)")


def built_in(folder: str) -> dict[str, Path]:
    """The files of `graphs` or `models`: inside the package if installed, else beside it."""
    package = Path(__file__).resolve().parent.parent
    root = package / "data" if (package / "data").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / folder).glob("*.toml"))}


def find_file(name: str | os.PathLike[str], folder: str, what: str, base: Path = Path()) -> Path:
    """A built-in name wins over a file of that name, so a name means the same everywhere."""
    names = built_in(folder)
    if isinstance(name, str) and name in names:
        return names[name]
    path = base / os.path.expanduser(name)
    if os.path.exists(path):
        return path
    if path.suffix or len(Path(name).parts) > 1:
        raise LceError(f"no such {what} file: {path}")
    if name in built_in("graphs" if folder == "models" else "models"):
        raise LceError(f"'{name}' is not a {what}; a model goes on a lattice with --lattice")
    raise unknown(what, name, names)


def read_text(path: Path, fallback: str | None = None) -> str:
    """Bytes that are not valid in the file's encoding become U+FFFD, unless there is a fallback."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise LceError(f"cannot read the file: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    if fallback and encoding == "utf-8-sig" and _UNDECODED in text:
        text = data.decode(fallback, errors="replace")
    return re.sub(r"\r+\n?", "\n", text)


def read_typed_text(path: Path, straight_quotes: bool = False, fallback: str | None = None) -> str:
    """Without the signs that word processors put in. Only comments may be in another encoding."""
    text = read_text(path, fallback).translate(_INVISIBLE)
    for number, line in enumerate(text.split("\n"), 1):
        if _UNDECODED in line.partition("#")[0]:
            raise LceError(
                f"line {number} is not UTF-8, so its names are unclear; save it as UTF-8"
            )
    return text.translate(_CURLY_QUOTES) if straight_quotes else text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_typed_text(path)
    try:
        return _parse(text)
    except LceError:
        return _parse(_NON_ASCII_KEY.sub(r'\1\2"\3"', text.translate(_CURLY_QUOTES)))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise LceError("brackets are nested too deeply") from None
    except (ValueError, InvalidOperation) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        raise LceError(
            f"not valid TOML: {error}" + (f" in `{line}`" if line else "") + _hint(line)
        ) from None


def _hint(line: str) -> str:
    if primed := re.search(r"(?:^|[{,.])\s*(\w+['′]+)\s*=", line):
        return (
            f"; the key {primed[1]} has a prime, which no name may: call it {unprimed(primed[1])}"
        )
    unquoted = re.fullmatch(r"""[^=]+=\s*([^"'\[{#]+?)\s*(#.*)?""", line)
    if re.match(r"""[^="'\[]*[^\w\s."'=\[-][^=]*=""", line):
        return "; a key with other signs than letters, digits, _ and - needs quotes"
    return f'; put expressions in quotes: "{unquoted[1]}"' if unquoted else ""


def other_format(what: str, supported: int, found: Any) -> LceError:
    if isinstance(found, str) and found.strip() == str(supported):
        return LceError(f"the format is a number: write {supported} without quotes")
    shown = reprlib.repr(found) if isinstance(found, str | list | dict) else str(found)[:40]
    return LceError(f"this version reads {what} format {supported}, not {shown}")


def as_table(
    value: Any, known: Collection[str] | None = None, required: Collection[str] = ()
) -> dict:
    """The value as a dict with string keys, checked against the keys that it may and must have."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise LceError(f"expected a table of names and values, not {value!r}")
    for key in value:
        if known is not None and key not in known:
            raise unknown("key", key, known)
    for key in required:
        if key not in value:
            home = next((k for k, v in value.items() if isinstance(v, Mapping) and key in v), None)
            misplaced = home in ("parameters", "hamiltonian", "jumps", "reference")
            hint = f"; it stands under [{home}], so move it to the top" if misplaced else ""
            raise LceError(f"the key '{key}' is missing{hint}")
    return dict(value)
