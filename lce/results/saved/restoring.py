"""A saved result becomes an object again, once its JSON has been checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.flow.coefficients import Coefficients
from lce.flow.words import Alphabet
from lce.long_range.lattice_sums import POINT, LatticeSums
from lce.long_range.multigraphs import Multigraph
from lce.long_range.profiles import Profile
from lce.particles.fourier import Amplitudes
from lce.results.bands.at_coupling import Eigenvalue
from lce.results.bands.bands import Bands, BlochBlock, Block
from lce.results.bands.dispersion import Dispersion
from lce.results.bands.summed_dispersion import SummedDispersion
from lce.results.bound_state_list import AtCoupling, BoundStates
from lce.results.result import Result
from lce.results.saved.reading import with_errors
from lce.results.saved.shapes import require
from lce.results.series import Series
from lce.results.tables.named_table import NamedTable, by_groups
from lce.results.tables.table import Table
from lce.results.text.rounding import ERROR_KEYS

_BAND_KEYS = ("bands", "bloch_blocks", "values", "weights")
_PAIR_KEYS = ("values", "value_quantum_numbers", "continuum")


class Saved(NamedTuple):
    """A document that has passed its checks, and what turns its texts into numbers."""

    document: dict[str, Any]
    read: Callable[..., Any]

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


def restore_series(
    saved: Saved, names: tuple[str, ...] = ("value",), kind: type[Series] = Series
) -> Series:
    labels = {key: saved.document[key] for key in names if key in saved.document}
    return kind(saved.numbers(saved.document), saved.info("series", *labels), labels)


def restore_list(kind: Callable[..., Result], key: str, saved: Saved) -> Result:
    return kind(saved.members(key, saved.info(key)), saved.info(key))


def restore_rows(kind: Callable[..., Result], key: str, saved: Saved) -> Result:
    return kind(saved.document[key], saved.info(key), saved.document["exact"])


def restore_bands(saved: Saved) -> Result:
    if "series" in saved.document:
        return restore_series(saved, ("multiplicity", "closed", "quantum_numbers"))
    return _bands(saved, saved.info(*_BAND_KEYS))


def _bands(saved: Saved, info: dict[str, Any]) -> Bands:
    document, members = saved.document, saved.members("bands", info)
    mixing = [BlochBlock(x["states"], saved.numbers(x)) for x in document.get("bloch_blocks", ())]
    if not {"values", "weights"} & set(document):
        return Bands(members, info, mixing)
    if not 0 < len(document.get("values", ())) == len(document.get("weights", ())):
        raise LceError("'values' and 'weights' must be equally many")
    values = saved.numbers(document, "values", "value_errors")
    weights = saved.numbers(document, "weights", "weight_errors")
    return Bands(members, info, mixing, list(map(Eigenvalue, values, weights)))


def restore_dispersion(saved: Saved) -> Dispersion:
    if "profiles" in saved.document:
        info = saved.info(*_BAND_KEYS, "blocks", "profiles")
        shown = _bands(saved, info | {"command": "gap"})
        return _summed(saved, info, shown)
    info = saved.info(*_BAND_KEYS, "phases", "blocks", "hoppings")
    return Dispersion(_blocks(saved.document, saved.members("hoppings", info)), info)


def restore_bound_states(saved: Saved) -> BoundStates:
    document, info = saved.document, saved.info("states", *_PAIR_KEYS)
    members = saved.members("states", info)
    if "at" not in document:
        return BoundStates(members, info, None)
    values, numbers, edges = (document[key] for key in _PAIR_KEYS)
    if len(values) != len(numbers):
        raise LceError("'values' and 'value_quantum_numbers' must be equally many")
    require(len(edges) % 2 == 0, "two edges for each continuum", edges)
    values = saved.numbers(document, "values", "value_errors")
    edges = saved.numbers(document, "continuum", "continuum_errors")
    return BoundStates(members, info, AtCoupling(values, numbers, edges))


def _set_element(block: Block, key: Any, row: int, column: int, series: Sequence[Scalar]) -> None:
    """The key is a cell, or at long range a multigraph."""
    if key not in block.amplitudes:
        size = len(block.states)
        block.amplitudes[key] = [matrices.zeros(size, size) for _ in series]
    for term, value in zip(block.amplitudes[key], series, strict=True):
        term[row][column] = value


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
        _set_element(block, cell, row, column, hopping._scalars)
    for block in blocks:
        if not block.amplitudes:
            raise LceError(f"hoppings: those of {', '.join(block.states)} are missing")
    return blocks


def _summed(saved: Saved, info: dict[str, Any], shown: Bands) -> SummedDispersion:
    profiles = [
        Profile(tuple(map(tuple, x["laws"])), tuple((tuple(c), v) for c, v in x["bonds"]))
        for x in saved.document["profiles"]
    ]
    blocks = [Block(x["states"], Amplitudes(), x["closed"]) for x in saved.document["blocks"]]
    for block, each in zip(blocks, saved.document["blocks"], strict=True):
        size = len(block.states)
        for entry in each["multigraphs"]:
            edges, (row, column) = tuple(map(tuple, entry["edges"])), entry["element"]
            graph = Multigraph(entry["sites"], edges, tuple(entry["ends"]))
            joined = {site for edge in edges for site in edge[1:3]} or {0}
            fits = joined == set(range(graph.sites)) >= set(graph.ends) and max(row, column) < size
            fits &= len(set(graph.ends)) == len(graph.ends) != 1 and len(graph.ends) <= 2
            require(fits and all(x[0] < len(profiles) for x in edges), "a multigraph", entry)
            _set_element(block, graph, row, column, saved.numbers(entry, "weight", "weight_errors"))
        require(POINT in block.amplitudes, "the graph of one site", block.states)
    require(blocks, "one or more blocks", blocks)
    vectors = info["definition"]["lattice"]["vectors"]
    require(len(vectors) <= 3, "up to three vectors", vectors)
    return SummedDispersion(blocks, info, LatticeSums(vectors, profiles), shown)


def restore_table(saved: Saved) -> Table:
    (document, read), info = saved, saved.info("coefficients")
    if "operators" in document:
        return _named_table(saved, info)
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


def _named_table(saved: Saved, info: dict[str, Any]) -> Table:
    listed = [name for group in info["operators"] for name in group]
    names, values = {str(name): name for name in listed}, {}
    require(len(names) == len(listed), "operators with different names", listed)
    require((info["layout"] == "formula") == ("symbolic" in info), "another layout", info["layout"])
    for entry in saved.document["coefficients"]:
        word = entry["word"]
        fits = set(word) <= names.keys() and len(word) <= info["order"]
        require(fits, "a word of the table's operators, within its order", word)
        product = by_groups((names[name] for name in word), info["operators"])
        require(product not in values, "each word once", word)
        values[product] = saved.read(entry["value"], may_be_formula=True)
    return NamedTable(values, info)
