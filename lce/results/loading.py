"""Saved JSON results, back as objects."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from lce.arithmetic import matrices
from lce.errors import LceError
from lce.expansion.fourier import Amplitudes
from lce.model.files import read_text
from lce.model.numbers import located
from lce.pcst.coefficients import Coefficients
from lce.pcst.words import Alphabet
from lce.results.bands import Bands, BlochBlock, Block, Eigenvalue
from lce.results.dispersion import Dispersion
from lce.results.extrapolation import Extrapolation
from lce.results.reading import Reader
from lce.results.result import RESULT_FORMAT, Records, Result
from lce.results.series import Series, SeriesList
from lce.results.table import Table
from lce.results.verification import Verification

_BAND_KEYS = ("bands", "bloch_blocks", "values", "weights")
_RECORDS = {"clusters": "counts", "models": "built_ins", "dry-run": "estimate"}
_SERIES_LISTS = {
    "spectral-weight": "bands",
    "effective-operator": "amplitudes",
    "contributions": "contributions",
}


def load_result(path: str | os.PathLike[str]) -> Any:
    """Reads what `save` or --json wrote."""
    with located(os.fspath(path)):
        try:
            document = json.loads(read_text(Path(path).expanduser()))
        except (ValueError, RecursionError) as error:
            raise (
                error if isinstance(error, LceError) else LceError(f"not valid JSON: {error}")
            ) from None
        if not isinstance(document, dict) or "command" not in document:
            raise LceError("not a result of lce")
        if document.get("format") != RESULT_FORMAT:
            raise LceError(
                f"this version reads result format {RESULT_FORMAT}, not {document.get('format')}"
            )
        try:
            return _restore(document)
        except (KeyError, IndexError, TypeError, AttributeError, StopIteration) as error:
            raise LceError(f"the result is incomplete or altered ({error!r})") from None


def _restore(document: dict[str, Any]) -> Result:
    command, read = document["command"], Reader(document).stored

    def info(*content: str) -> dict[str, Any]:
        return {k: v for k, v in document.items() if k not in ("format", "exact", *content)}

    def members(key: str, shared: dict[str, Any]) -> list[Series]:
        return [
            Series(
                list(map(read, each["series"])),
                shared,
                {k: v for k, v in each.items() if k not in ("series", "exact")},
            )
            for each in document[key]
        ]

    if command in ("energy", "expectation"):
        labels = {"value": document["value"]} if "value" in document else {}
        return Series(list(map(read, document["series"])), info("series", "value"), labels)
    if command == "gap" and "bands" not in document:
        labels = {key: document[key] for key in ("multiplicity", "closed")}
        return Series(list(map(read, document["series"])), info("series", *labels), labels)
    if command == "gap":
        return _bands(document, members("bands", info(*_BAND_KEYS)), info(*_BAND_KEYS))
    if command == "dispersion":
        shared = info(*_BAND_KEYS, "phases", "blocks", "hoppings")
        hoppings = members("hoppings", shared)
        return Dispersion([_block(block, hoppings, shared) for block in document["blocks"]], shared)
    if command == "coefficients":
        return _table(document, info("coefficients"))
    if command in _SERIES_LISTS:
        key = _SERIES_LISTS[command]
        return SeriesList(key, members(key, info(key)), info(key))
    if command == "extrapolate":
        return Extrapolation(document["approximants"], info("approximants"))
    if command == "verify":
        return Verification(document["checks"], info("checks"))
    key = _RECORDS[command]
    return Records(key, document[key], info(key), document["exact"])


def _bands(document: dict[str, Any], members: list[Series], info: dict[str, Any]) -> Bands:
    read = Reader(info).stored
    mixing = [
        BlochBlock(
            block["states"], [[list(map(read, row)) for row in term] for term in block["series"]]
        )
        for block in document.get("bloch_blocks", ())
    ]
    if "values" not in document:
        return Bands(members, info, mixing, None)
    pairs = zip(document["values"], document["weights"], strict=True)
    eigenvalues = [
        Eigenvalue(read(v), {k: read(w) for k, w in weights.items()}) for v, weights in pairs
    ]
    return Bands(members, info, mixing, eigenvalues)


def _block(saved: dict[str, Any], hoppings: list[Series], info: dict[str, Any]) -> Block:
    states, amplitudes = saved["states"], Amplitudes()
    for hopping in hoppings:
        if hopping.target in states:
            empty = [matrices.zeros(len(states), len(states)) for _ in range(info["order"] + 1)]
            for term, value in zip(
                amplitudes.setdefault(tuple(hopping.cell), empty), hopping._scalars, strict=True
            ):
                term[states.index(hopping.target)][states.index(hopping.source)] = value
    return Block(states, amplitudes, saved["closed"])


def _table(document: dict[str, Any], info: dict[str, Any]) -> Table:
    read = Reader(info).stored
    energies = list(map(read, info["energies"]))
    alphabet = Alphabet(energies)
    letters = dict(zip(info["energies"], map(alphabet.letter, energies), strict=True))
    layers = []
    for length in range(1, info["order"] + 1):
        entries = [entry for entry in document["coefficients"] if len(entry["word"]) == length]
        digits = np.array([[letters[m] for m in entry["word"]] for entry in entries], np.int64)
        codes = digits.reshape(-1, length) @ len(alphabet) ** np.arange(length - 1, -1, -1)
        values = [read(entry["value"]) for entry in entries]
        layers.append(
            (np.sort(codes), Coefficients(values, np.argsort(codes), np.ones(len(codes))))
        )
    return Table(energies, alphabet, layers, info)
