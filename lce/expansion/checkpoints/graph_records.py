"""Reads the older kind of checkpoint, which has a record for each bond graph and not each batch.

A record is named by its graph. It holds doubles [pair, order from the pair's first, inner, lane]
for the pairs within the bounds of `_first_orders`. Rounded jobs are not read, as their keys
lack digits.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.rationals import SPARE_BITS
from lce.arithmetic.modular.recovery import starting_lanes
from lce.clusters.bounds.rules import ACTS, FLIPS, NEEDS_EXCITATION, TOGGLES, Rules
from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.cluster import Cluster
from lce.clusters.finder import Finder
from lce.clusters.forms import Forms, form_of
from lce.expansion.checkpoints.keys import (
    Verbatim,
    lanes_entry,
    pattern_entry,
    sector_entry,
    spelled,
    symbols_entry,
)
from lce.expansion.decomposition import BondGraphs
from lce.expansion.ledgers.ledger import Arrays, Ledger
from lce.expansion.ledgers.pair_ledger import PairLedger
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.runtime.store import Store, first_stored, holds_names_like
from lce.solvers.solver import Problem

_MOST_BITS, _MOST_ELEMENTS = 3000, 200_000


@dataclass(frozen=True)
class StoredGraphs(BondGraphs):
    """The bond graphs of such records, which are looked up before a cluster is solved."""

    absorbing: bool = False

    def earlier_results(
        self, quantity: Quantity, settings: Settings, ledger: Ledger
    ) -> Callable[[np.ndarray], Arrays | None]:
        return _GraphRecords(quantity, settings, ledger).reduced


def graph_job_key(quantity: Quantity, settings: Settings) -> str | None:
    """Less the order and the lanes. None for a job that cannot have such records."""
    system, couplings = quantity.system, [*quantity.system.couplings, *quantity.probes.couplings]
    if (
        quantity.stored_as not in ("Energy", "Expectation", "Hopping", "Weights")
        or not system.reference.is_additive
        or system.has_fermions
        or system.degree > 1
        or system.disorder
        or len(quantity.probes.edges) > 1
        or sum(len(coupling.elements) for coupling in couplings) > _MOST_ELEMENTS
    ):
        return None
    symbols, width = system.symbols, settings.width
    if symbols:  # their values may be rounded, and were spelled as doubles
        symbols = replace(symbols, values=tuple(Verbatim(to_text(x)) for x in symbols.values))
    pattern = pattern_entry(StoredGraphs().lay_out(quantity).pattern)
    matrices = [list(coupling.elements.items()) for coupling in couplings]
    broad = None if width is None else Verbatim(to_text(width))
    options = quantity.method, quantity.is_orthonormal, broad, True
    levels = sector_entry(quantity.sector), symbols_entry(symbols)
    return spelled((pattern, system.energies, matrices, *levels, options))


def _whole_key(key: str, order: int, lanes: Lanes) -> str:
    return f"1 {key} {order} {spelled(lanes_entry(lanes))}"


def stored_bits(quantity: Quantity, order: int, settings: Settings) -> int | None:
    """The size of modulus that a stored run of this job started with, if there is one."""
    is_allowed = settings.decomposition in (None, BondGraphs(), BondGraphs(absorbing=False))
    if settings.floats or not is_allowed or not holds_names_like(settings.cache, "((*"):
        return None
    if not (key := graph_job_key(quantity, settings)):
        return None

    field = Problem(quantity.system, quantity.sector, order, quantity.probes.couplings).field()
    sizes = {}
    for is_complex in (field.is_complex, True) if field.exact else ():  # pcst may bring in i
        for bits in range(2 * SPARE_BITS, _MOST_BITS, 12):
            lanes = starting_lanes(replace(field, is_complex=is_complex), bits)
            sizes[_whole_key(key, order, lanes)] = bits
    return sizes.get(first_stored(settings.cache, list(sizes)) or "")


class _GraphRecords:
    def __init__(self, quantity: Quantity, settings: Settings, ledger: Ledger) -> None:
        self._quantity, self._ledger, self._records = quantity, ledger, {}
        if ledger.lanes.exact and (key := graph_job_key(quantity, settings)):
            store = Store(settings.cache, _whole_key(key, ledger.order, ledger.lanes))
            shapes = ledger.catalogue.pattern.shapes
            labelling = Labelling.empty(shapes)
            for name, record in store.load().items():
                cluster = Cluster(*ast.literal_eval(name))
                canonicalise(form_of(cluster), shapes, labelling)
                form = labelling.form[: 1 + len(cluster.edges)].tobytes()
                self._records[form] = (
                    cluster,
                    labelling.sites[: len(cluster.colours)].copy(),
                    record,
                )

    def reduced(self, numbers: np.ndarray) -> Arrays | None:
        """In the ledger's form, if all these clusters have a record."""
        ledger, catalogue, parts = self._ledger, self._ledger.catalogue, []
        for number in numbers.tolist():
            if not (found := self._records.get(catalogue.forms.form(number).tobytes())):
                return None
            assert isinstance(ledger, PairLedger)
            cluster, sites, record = found
            firsts = self._first_orders(cluster)
            stored = firsts[:, :, None] <= np.arange(ledger.order + 1)
            values = np.zeros((*stored.shape, ledger.inner, len(ledger.lanes)))
            size = stored.sum() * values[0, 0, 0].size
            if not record[8 * size :].startswith(b"\x78\x01"):  # where the counts begin
                return None
            values[stored] = np.frombuffer(record, "<f8", size).reshape(-1, *values.shape[3:])
            for t, s, first in catalogue.pairs_of(number).tolist():
                parts.append(
                    values[(sites[t], sites[s]) if self._quantity.sector else (0, 0)][first:]
                )
        return (np.concatenate(parts).reshape(-1, len(ledger.lanes)).astype(np.float32),)

    @cached_property
    def _rules(self) -> Rules:
        return self._quantity.rules(StoredGraphs().lay_out(self._quantity), prune=True)

    def _first_orders(self, cluster: Cluster) -> np.ndarray:
        """[t, s]: each edge acts, twice if it must excite a leaf, and parities return."""
        size, order = len(cluster.colours) if self._quantity.sector else 1, self._ledger.order
        firsts = np.full((size, size), order + 1)
        if self._quantity.probes.edges:
            firsts[:, cluster.edges[-1][1] if size > 1 else 0] = len(cluster.edges) - 1
            return firsts
        rules = self._rules
        parity_only = replace(rules, legs=rules.legs & (ACTS | FLIPS) | TOGGLES * (rules.legs > 0))
        finder = Finder(self._ledger.embedder, replace(parity_only, most_toggles=64), order)
        pairs = finder.examine(Forms.of([form_of(cluster)]), np.ones(1, bool))[1]
        touched = [site for edge in cluster.edges for site in edge[1:]]
        leaves = [
            {
                s
                for leg, s in enumerate(sites)
                if rules.legs[kind, leg] & NEEDS_EXCITATION and touched.count(s) == 1
            }
            for kind, *sites in cluster.edges
        ]
        for t, s, first in pairs.tolist():
            ends = {t, s} if self._quantity.sector else set()
            firsts[t, s] = max(first, len(cluster.edges) + sum(bool(x - ends) for x in leaves))
        return firsts
