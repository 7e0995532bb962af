"""For each kind of saved result: the shape of its JSON, and how it becomes an object again."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.errors import LceError
from lce.flow.coefficients import Coefficients
from lce.flow.words import Alphabet
from lce.particles.fourier import Amplitudes
from lce.results.bands.at_coupling import Eigenvalue
from lce.results.bands.bands import Bands, BlochBlock, Block
from lce.results.bands.dispersion import Dispersion
from lce.results.bands.summed_dispersion import restore_summed
from lce.results.bound_state_list import AtCoupling, BoundStates
from lce.results.effective_terms import EffectiveModel
from lce.results.estimates import Extrapolation
from lce.results.level_list import LevelList
from lce.results.operator_terms import EffectiveOperator
from lce.results.result import Records, Result
from lce.results.saved import schema
from lce.results.saved.reading import with_errors
from lce.results.saved.shapes import require
from lce.results.series import Series, SeriesList
from lce.results.tables.named_table import NamedTable, by_groups
from lce.results.tables.table import Table
from lce.results.text.rounding import ERROR_KEYS
from lce.results.verdicts import Verification

Read = Callable[..., Any]
_BAND_KEYS = ("bands", "bloch_blocks", "values", "weights")
_PAIR_KEYS = ("values", "value_quantum_numbers", "continuum")


class Saved(NamedTuple):
    """A document that has passed its checks, and what turns its texts into numbers."""

    document: dict[str, Any]
    read: Read

    def info(self, *content: str) -> dict[str, Any]:
        """All but the keys of the result's own content."""
        own = ("format", "exact", *ERROR_KEYS, *content)
        return {k: v for k, v in self.document.items() if k not in own}

    def numbers(self, part: dict[str, Any], key: str = "series", errors: str = "errors") -> list:
        return with_errors(part[key], part.get(errors), self.read)

    def members(self, key: str, info: dict[str, Any]) -> list[Series]:
        # A table of the members has a column for each label, so all must have it.
        listed, unlabelled = self.document[key], {"series", "exact", *ERROR_KEYS}
        labels = set.intersection(*map(set, listed or [{}])) - unlabelled
        return [
            Series(self.numbers(each), info, {k: v for k, v in each.items() if k in labels})
            for each in listed
        ]


class Format(NamedTuple):
    shape: Any  # in the notation of `shapes`
    restore: Callable[[Saved], Result]


def _series(saved: Saved, names: tuple[str, ...] = ("value",)) -> Series:
    labels = {key: saved.document[key] for key in names if key in saved.document}
    return Series(saved.numbers(saved.document), saved.info("series", *labels), labels)


def _series_list(key: str, kind: Callable[..., Result] | None = None) -> Callable[[Saved], Result]:
    make = kind or partial(SeriesList, key)
    return lambda saved: make(saved.members(key, saved.info(key)), saved.info(key))


def _rows(key: str, kind: Callable[..., Result]) -> Callable[[Saved], Result]:
    return lambda saved: kind(saved.document[key], saved.info(key), saved.document["exact"])


def _records(key: str, row: dict[str, type]) -> Format:
    return Format({key: [row]}, _rows(key, partial(Records, key)))


def _gap(saved: Saved) -> Result:
    if "series" in saved.document:
        return _series(saved, ("multiplicity", "closed", "quantum_numbers"))
    return _bands(saved, saved.info(*_BAND_KEYS))


def _bands(saved: Saved, info: dict[str, Any]) -> Bands:
    document, members = saved.document, saved.members("bands", info)
    mixing = [BlochBlock(x["states"], saved.numbers(x)) for x in document.get("bloch_blocks", ())]
    if not {"values", "weights"} & set(document):
        return Bands(members, info, mixing, None)
    if not 0 < len(document.get("values", ())) == len(document.get("weights", ())):
        raise LceError("'values' and 'weights' must be equally many")
    values = saved.numbers(document, "values", "value_errors")
    weights = saved.numbers(document, "weights", "weight_errors")
    return Bands(members, info, mixing, list(map(Eigenvalue, values, weights)))


def _dispersion(saved: Saved) -> Dispersion:
    if "profiles" in saved.document:
        info = saved.info(*_BAND_KEYS, "blocks", "profiles")
        shown = _bands(saved, info | {"command": "gap"})
        return restore_summed(saved.document, info, shown, saved.read)
    info = saved.info(*_BAND_KEYS, "phases", "blocks", "hoppings")
    return Dispersion(_blocks(saved.document, saved.members("hoppings", info)), info)


def _bound_states(saved: Saved) -> BoundStates:
    info = saved.info("states", *_PAIR_KEYS)
    return BoundStates(saved.members("states", info), info, _at_coupling(*saved))


def _any_table(saved: Saved) -> Table:
    restore = _named_table if "operators" in saved.document else _table
    return restore(saved.document, saved.info("coefficients"), saved.read)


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


SERIES = Format(schema.SERIES, _series)
SERIES_AT_K = Format(schema.SERIES_AT_K, _series)
BANDS = Format(schema.bands_shape, _gap)
DISPERSION = Format(schema.dispersion_shape, _dispersion)
WEIGHTS = Format(schema.WEIGHTS, _series_list("bands"))
BOUND_STATES = Format(schema.bound_states_shape, _bound_states)
EFFECTIVE_OPERATOR = Format(
    schema.EFFECTIVE_OPERATOR, _series_list("amplitudes", EffectiveOperator)
)
EFFECTIVE_MODEL = Format(schema.EFFECTIVE_MODEL, _series_list("terms", EffectiveModel))
CONTRIBUTIONS = Format(schema.CONTRIBUTIONS, _series_list("contributions"))
TABLE = Format(schema.table_shape, _any_table)
LEVELS = Format(schema.LEVELS, _rows("levels", LevelList))
EXTRAPOLATION = Format(
    schema.extrapolation_shape,
    _rows("approximants", lambda rows, info, _: Extrapolation(rows, info)),
)
VERIFICATION = Format(
    schema.VERIFICATION, _rows("checks", lambda rows, info, _: Verification(rows, info))
)
COUNTS = _records("counts", {"bonds": int, "graphs": int, "embeddings_per_cell": int})
BUILT_INS = _records("built_ins", {"name": str, "kind": str, "parameters": str, "description": str})
ESTIMATE = _records("estimate", {"fits": bool})
