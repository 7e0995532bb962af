"""Each command calls the public function of the same purpose, and delivers its result."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import lce
from lce.cli.streams import print_message, print_result
from lce.commands import COMMANDS, PLOTS
from lce.errors import LceError
from lce.results.result import SUFFIXES, Result, output_form_of, write_text

_WITHOUT_EXPANSION = ("coefficients", "clusters", "models")
_ESTIMATING = ("verify", "dry-run", "extrapolate", "fit")


def run(options: dict[str, Any]) -> int:
    output = options.pop("output", None)
    forms = [form for form in ("json", "csv", "latex", "result_txt") if options.pop(form, False)]
    names = _integer_names(options.pop("names")) if "names" in options else None
    if len(forms) > 1:
        raise LceError("choose one output format")
    if names and forms != ["result_txt"]:
        raise LceError("--names goes with --result-txt")
    for path in (output, options.get("plot")):
        if path is not None:
            _require_writable(Path(path))
    if options["command"] == "plot":
        del options["command"]
        draw = resolve_name(PLOTS[options.pop("picture")].function)
        progress = {} if draw is lce.plot_lattice else {"progress": True}
        draw(options.pop("source"), output=output, **progress, **_keywords(options))
        return 0
    form = _output_form(forms, output)
    at_a_point = options.keys() & {"k", "q", "at"}
    if options["command"] == "dispersion" and form in ("csv", "latex") and at_a_point:
        raise LceError(f"{form} holds the dispersion alone; `lce gap` takes --k and --at")
    result = compute(options, progress=True)
    write = result._file_text if output else result._render
    text = result.to_result_txt(names) if form == "result_txt" else write(form)
    _report(result, form)
    _deliver(text, output)
    return int(result.info.get("agree") is False)


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options with the repeatable ones merged."""
    keywords = dict(options)
    for name, default_key in (("set", None), ("operator", "onsite")):
        if name in options:
            keywords[name] = _assignments(name, options[name], default_key)
    if "excite" in options:  # a single one may be the name of a term
        given = options["excite"]
        keywords["excite"] = _assignments("excite", given, "onsite") if given[1:] else given[0]
    if "symbolic" in options:
        keywords["symbolic"] = ",".join(options["symbolic"])
    return keywords


def compute(options: dict[str, Any], progress: bool = False) -> Any:
    keywords = _keywords(options)
    command = keywords.pop("command")
    if command in _WITHOUT_EXPANSION:
        keywords.pop("no_cache", None)
    if command != "models":
        keywords["progress"] = progress
    function = resolve_name(COMMANDS[command].function)
    return function(*([keywords.pop("source")] if "source" in keywords else []), **keywords)


def _output_form(forms: list[str], output: str | None) -> str:
    if not forms:
        return output_form_of(output) if output else "text"
    implied = SUFFIXES.get(Path(output or "").suffix.lower(), "text")
    if implied not in ("text", forms[0]):
        raise LceError(f"the name {output} contradicts --{forms[0].replace('_', '-')}")
    return forms[0]


def _require_writable(path: Path) -> None:
    """Checked first, so that a mistyped path does not cost the run."""
    path = Path(os.path.expanduser(path))
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise LceError(
            f"cannot write {path}: its folder is missing or read-only, or it is a folder"
        )


def _deliver(text: str, output: str | None) -> None:
    try:
        if output:
            write_text(output, text)
            return
    except LceError:
        with suppress(LceError, BrokenPipeError):
            print_result(text)
        raise
    print_result(text)


def _report(result: Result, form: str) -> None:
    notes = list(result.info.get("notes", ()))
    if "digits_lost" in result.info:
        held = "see `errors`" if form == "json" else "only digits that hold are shown"
        notes.append(f"not exact: double precision; {held}")
    elif form != "json" and not result.exact and result.info["command"] not in _ESTIMATING:
        notes.append("not exact: decimals are rounded")
    for note in notes:
        print_message(f"lce: note: {note}")


def _assignments(option: str, items: list[str], default_key: str | None) -> dict[str, str]:
    table: dict[str, str] = {}
    for item in items:
        key, equals, value = item.rpartition("=")
        key = key.strip() if equals else default_key or ""
        if not key or "=" in key:
            raise LceError(f"--{option} takes one NAME=VALUE, not {item!r}; repeat it for several")
        table[key] = f"{table[key]} + ({value})" if default_key and key in table else value
    return table


def _integer_names(text: str) -> list[int]:
    if not re.fullmatch(r"\s*-?[0-9]{1,9}(\s*,\s*-?[0-9]{1,9})*\s*", text):
        raise LceError(f"--names takes integers separated by commas, not {text!r}")
    return [int(name) for name in text.split(",")]
