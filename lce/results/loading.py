"""Saved JSON results, back as objects."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lce.arithmetic import matrices
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, in_double_range, unknown
from lce.expansion.fourier import Amplitudes
from lce.model.files import other_format, read_text
from lce.model.numbers import located
from lce.pcst.coefficients import Coefficients
from lce.pcst.words import Alphabet
from lce.results.at_coupling import Eigenvalue
from lce.results.bands import Bands, BlochBlock, Block
from lce.results.bound_states import AtCoupling, BoundStates
from lce.results.dispersion import Dispersion
from lce.results.effective import EffectiveModel
from lce.results.extrapolation import Extrapolation
from lce.results.levels import Levels
from lce.results.long_range import restore_summed
from lce.results.named_table import NamedTable, by_groups
from lce.results.operator import EffectiveOperator
from lce.results.reading import with_errors
from lce.results.result import RESULT_FORMAT, Records, Result
from lce.results.rounding import ERROR_KEYS, without_errors
from lce.results.schema import DOCUMENTS, check_document
from lce.results.series import Series, SeriesList, WithErrors
from lce.results.shapes import require
from lce.results.table import Table
from lce.results.verification import Verification

Read = Callable[..., Any]

_BAND_KEYS = ("bands", "bloch_blocks", "values", "weights")
_PAIR_KEYS = ("values", "value_quantum_numbers", "continuum")
_RECORDS = {"clusters": "counts", "models": "built_ins", "dry-run": "estimate"}
_SERIES_LISTS = {
    "spectral-weight": "bands",
    "contributions": "contributions",
}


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
        with located("the result is incomplete or altered"), in_double_range():
            result = _restore(document, check_document(document))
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
    if document["command"] not in DOCUMENTS:
        raise unknown("kind of result", document["command"][:40], DOCUMENTS)
    return document


def _restore(document: dict[str, Any], read: Read) -> Result:
    command = document["command"]

    def info(*content: str) -> dict[str, Any]:
        own = ("format", "exact", *ERROR_KEYS, *content)
        return {k: v for k, v in document.items() if k not in own}

    def series(each: dict[str, Any]) -> list[Scalar]:
        return with_errors(each["series"], each.get("errors"), read)

    def members(key: str, shared: dict[str, Any]) -> list[Series]:
        # A table of the members has a column for each label, so all must have it.
        labels = set.intersection(*map(set, document[key] or [{}])) - {
            "series",
            "exact",
            *ERROR_KEYS,
        }
        return [
            Series(
                series(each),
                shared,
                {k: v for k, v in each.items() if k in labels},
            )
            for each in document[key]
        ]

    if command in ("energy", "expectation", "structure-factor", "susceptibility"):
        labels = {"value": document["value"]} if "value" in document else {}
        return Series(series(document), info("series", "value"), labels)
    if command == "gap" and "series" in document:
        labels = {
            k: document[k] for k in ("multiplicity", "closed", "quantum_numbers") if k in document
        }
        return Series(series(document), info("series", *labels), labels)
    if command == "gap":
        return _bands(document, members("bands", info(*_BAND_KEYS)), info(*_BAND_KEYS), read)
    if command == "bound-states":
        shared = info("states", *_PAIR_KEYS)
        return BoundStates(members("states", shared), shared, _at_coupling(document, read))
    if command == "dispersion" and "profiles" in document:
        shared = info(*_BAND_KEYS, "blocks", "profiles")
        of_bands = shared | {"command": "gap"}
        shown = _bands(document, members("bands", of_bands), of_bands, read)
        return restore_summed(document, shared, shown, read)
    if command == "dispersion":
        shared = info(*_BAND_KEYS, "phases", "blocks", "hoppings")
        return Dispersion(_blocks(document, members("hoppings", shared)), shared)
    if command == "coefficients":
        return (_named_table if "operators" in document else _table)(
            document, info("coefficients"), read
        )
    if command in _SERIES_LISTS:
        key = _SERIES_LISTS[command]
        return SeriesList(key, members(key, info(key)), info(key))
    if command == "effective-operator":
        return EffectiveOperator(members("amplitudes", info("amplitudes")), info("amplitudes"))
    if command == "levels":
        return Levels(document["levels"], info("levels"), document["exact"])
    if command == "effective-model":
        return EffectiveModel(members("terms", info("terms")), info("terms"))
    if command == "extrapolate":
        return Extrapolation(document["approximants"], info("approximants"))
    if command == "verify":
        return Verification(document["checks"], info("checks"))
    key = _RECORDS[command]
    return Records(key, document[key], info(key), document["exact"])


def _bands(
    document: dict[str, Any], members: list[Series], info: dict[str, Any], read: Read
) -> Bands:
    mixing = [
        BlochBlock(block["states"], with_errors(block["series"], block.get("errors"), read))
        for block in document.get("bloch_blocks", ())
    ]
    if not {"values", "weights"} & set(document):
        return Bands(members, info, mixing, None)
    if not 0 < len(document.get("values", ())) == len(document.get("weights", ())):
        raise LceError("'values' and 'weights' must be equally many")
    values = with_errors(document["values"], document.get("value_errors"), read)
    weights = with_errors(document["weights"], document.get("weight_errors"), read)
    eigenvalues = list(map(Eigenvalue, values, weights))
    return Bands(members, info, mixing, eigenvalues)


def _at_coupling(document: dict[str, Any], read: Read) -> AtCoupling | None:
    if "at" not in document:
        return None
    values, numbers, edges = (document[key] for key in _PAIR_KEYS)
    if len(values) != len(numbers):
        raise LceError("'values' and 'value_quantum_numbers' must be equally many")
    require(len(edges) % 2 == 0, "two edges for each continuum", edges)
    return AtCoupling(
        with_errors(values, document.get("value_errors"), read),
        numbers,
        with_errors(edges, document.get("continuum_errors"), read),
    )


def _blocks(document: dict[str, Any], hoppings: list[Series]) -> list[Block]:
    blocks = [Block(each["states"], Amplitudes(), each["closed"]) for each in document["blocks"]]
    states = [state for block in blocks for state in block.states]
    require(0 < len(states) == len(set(states)), "blocks of different states", states)
    places = {s: (block, i) for block in blocks for i, s in enumerate(block.states)}
    hops = [(hopping.target, hopping.source, tuple(hopping.cell)) for hopping in hoppings]
    if len(set(hops)) < len(hops):
        raise LceError("hoppings: one is listed twice")
    for (target, source, cell), hopping in zip(hops, hoppings, strict=True):
        joined = {target, source} <= places.keys() and places[target][0] is places[source][0]
        require(joined, "hoppings between states of one block", [target, source])
        (block, row), (_, column) = places[target], places[source]
        if cell not in block.amplitudes:
            size = len(block.states)
            block.amplitudes[cell] = [matrices.zeros(size, size) for _ in hopping._scalars]
        for term, value in zip(block.amplitudes[cell], hopping._scalars, strict=True):
            term[row][column] = value
    for block in blocks:
        if not block.amplitudes:
            raise LceError(f"hoppings: those of {', '.join(block.states)} are missing")
    return blocks


def _table(document: dict[str, Any], info: dict[str, Any], read: Read) -> Table:
    energies = list(map(read, info["energies"]))
    alphabet = Alphabet(energies)
    if not energies or len(alphabet) ** info["order"] >= 2**62:
        raise LceError(f"no table has {len(energies)} energies and order {info['order']}")
    letters = dict(zip(info["energies"], map(alphabet.letter, energies), strict=True))
    words = [tuple(entry["word"]) for entry in document["coefficients"]]
    for word in words:
        require(set(word) <= letters.keys(), "a word of the table's energies", word)
    if len(set(words)) < len(words):
        raise LceError("coefficients: a word is listed twice")
    layers = []
    for length in range(1, info["order"] + 1):
        entries = [entry for entry in document["coefficients"] if len(entry["word"]) == length]
        digits = np.array([[letters[m] for m in entry["word"]] for entry in entries], np.int64)
        codes = digits.reshape(-1, length) @ len(alphabet) ** np.arange(length - 1, -1, -1)
        values = [read(entry["value"], may_be_formula=True) for entry in entries]
        layers.append(
            (np.sort(codes), Coefficients(values, np.argsort(codes), np.ones(len(codes))))
        )
    return Table(energies, alphabet, layers, info)


def _named_table(document: dict[str, Any], info: dict[str, Any], read: Read) -> Table:
    listed = [name for group in info["operators"] for name in group]
    names, values = {str(name): name for name in listed}, {}
    require(len(names) == len(listed), "operators with different names", listed)
    require((info["layout"] == "formula") == ("symbolic" in info), "another layout", info["layout"])
    for entry in document["coefficients"]:
        word = entry["word"]
        fits = set(word) <= names.keys() and len(word) <= info["order"]
        require(fits, "a word of the table's operators, within its order", word)
        product = by_groups((names[name] for name in word), info["operators"])
        require(product not in values, "each word once", word)
        values[product] = read(entry["value"], may_be_formula=True)
    return NamedTable(values, info)
