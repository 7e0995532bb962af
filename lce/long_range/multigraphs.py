"""Finds the weights of multigraphs, whose sites are summed over all positions, even equal ones.

White graphs give the weights for distinct positions. Turning those into these is a Moebius
inversion over merged sites, with too many terms to list. But the sum f of the squares of the sites'
degrees is an operator that sums over distinct positions diagonalise. On a sum over all positions it
gives f times that sum, and 2 d d' times the sum with any two sites merged. So the weights of one f
follow from merging one pair at a time.

An edge's type holds its coupling and its multiplicity. Type 0 marks an end of a hop.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Shapes, leg_table
from lce.clusters.forms import (
    FIRST_LEG_SHIFT,
    SITE_BITS,
    SITE_CAPACITY,
    TYPE_SHIFT,
    Forms,
    index_forms,
    site_count,
    site_on,
)
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Arrays, Ledger, Sums
from lce.expansion.ledgers.white_ledger import PolynomialLedger
from lce.expansion.white_graphs import Polynomials
from lce.jit.decorators import flat_kernel, subroutine
from lce.runtime.progress import steps
from lce.solvers.solver import Problem

_POWERS = 64  # a type is coupling * _POWERS + multiplicity
_PAIR_SHIFT = FIRST_LEG_SHIFT - SITE_BITS


class Multigraph(NamedTuple):
    sites: int
    edges: tuple[tuple[int, int, int, int], ...]  # coupling, its two sites, and its multiplicity
    ends: tuple[int, ...]  # of a hop, in either order; none if it stays


class OnAllGraphs(Polynomials):
    """Each coupling of two sites may join any two. Series are by (Multigraph, inner index).

    The quantity per cell is the sum of these series, each times the sum over all positions of the
    graph's sites but one, of the product of its edges' strengths and the phase between its ends.
    Strengths must be even in the distance, and vanish at none. Probes count on from V's couplings.
    """

    stored_as = "AnyDistance"

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        kinds = np.array([kind for ((kind, _),) in layout.members], np.int64)
        return MultigraphLedger(catalogue, problem.order, lanes, kinds, len(self.system.couplings))


@subroutine
def _store_canonical(
    form: np.ndarray, shapes: Shapes, labelling: Labelling, out: np.ndarray
) -> None:
    canonicalise(form, shapes, labelling)
    for index in range(len(out)):
        out[index] = labelling.form[index] if index < len(form) else -1


@subroutine
def _length(row: np.ndarray) -> int:
    length = 0
    while length < len(row) and row[length] >= 0:
        length += 1
    return length


@flat_kernel
def _canonicalise_rows(rows: np.ndarray, shapes: Shapes, labelling: Labelling) -> None:
    """Each is a form, filled up with -1."""
    for number in range(len(rows)):
        _store_canonical(rows[number][: _length(rows[number])], shapes, labelling, rows[number])


@subroutine
def _merge(form: np.ndarray, kept: int, gone: int, out: np.ndarray) -> int:
    """Returns the length of the form with two sites as one; 0 if an edge joins them."""
    out[0], length, last, ends = form[0] - 1, 1, site_count(form) - 1, 0
    for code in form[1:]:
        kind, a, b = code >> TYPE_SHIFT, site_on(code, 0), site_on(code, 1)
        a, b = kept if a == gone else a, kept if b == gone else b
        a, b = gone if a == last else a, gone if b == last else b
        if not kind:
            ends ^= 1 << a
            continue
        if a == b:
            return 0
        code = kind << TYPE_SHIFT | (min(a, b) << SITE_BITS | max(a, b)) << _PAIR_SHIFT
        power, place = kind % _POWERS << TYPE_SHIFT, 1
        while place < length and (out[place] ^ code) & ~(_POWERS - 1 << TYPE_SHIFT):
            place += 1
        out[place], length = out[place] + power if place < length else code, max(length, place + 1)
    for site in range(last):
        out[length] = site << FIRST_LEG_SHIFT
        length += ends >> site & 1
    return length


@flat_kernel
def _merge_pairs(
    rows: np.ndarray,
    degrees: np.ndarray,
    shapes: Shapes,
    labelling: Labelling,
    scratch: np.ndarray,
    out: tuple[np.ndarray, np.ndarray],
) -> int:
    """Fills in the graphs with two sites merged, and links[child, (parent, weight)]."""
    (children, links), count = out, 0
    for number in range(len(rows)):
        form = rows[number][: _length(rows[number])]
        for gone in range(site_count(form)):
            for kept in range(gone):
                length = _merge(form, kept, gone, scratch)
                if length:
                    _store_canonical(scratch[:length], shapes, labelling, children[count])
                    links[count, 0] = number
                    links[count, 1] = 2 * degrees[number, kept] * degrees[number, gone]
                    count += 1
    return count


class MultigraphLedger(PolynomialLedger):
    def __init__(
        self, catalogue: Catalogue, order: int, lanes: Lanes, kinds: np.ndarray, first_probe: int
    ) -> None:
        """`kinds` are the couplings, by type of the pattern."""
        super().__init__(catalogue, order, lanes)
        self._kinds, self._first_probe, self._width = kinds, first_probe, order + 4
        count = (kinds.max(initial=0) + 1) * _POWERS
        legs = leg_table([(0,), *[(0, 0)] * (count - 1)])
        self._shapes = Shapes((legs == 0).sum(axis=1), legs, legs, np.zeros(count, bool), -1)

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        """By the form, and the actions of one-site terms."""
        labelling, lanes = Labelling.empty(self._shapes), self.lanes
        parts = [Sums(np.zeros((0, self._width + 1), np.int64), reduced[3][:0, None])]
        for number, own in self.by_cluster(numbers, reduced):
            form, rows = (
                self.catalogue.forms.form(number),
                np.full((len(own.rows), self._width), -1),
            )
            kinds, hops = self._kinds[form[1:] >> TYPE_SHIFT], own.rows[:, 0] != own.rows[:, 1]
            rows[:, 0] = form[0] % SITE_CAPACITY
            rows[:, 1 : len(form)] = (kinds * _POWERS + own.powers) << TYPE_SHIFT
            rows[:, 1 : len(form)] |= form[1:] % (1 << TYPE_SHIFT)
            rows[hops, len(form) : len(form) + 2] = own.rows[hops, :2] << FIRST_LEG_SHIFT
            _canonicalise_rows(rows, self._shapes, labelling)
            spare = own.rows[:, 2] - own.powers @ (kinds < self._first_probe)
            symmetries = round(canonicalise(form, self.catalogue.pattern.shapes, labelling))
            values = lanes.reduce(own.values * self._fractions(np.ones(1), np.array([symmetries])))
            parts.append(Sums(np.column_stack([rows, spare]), values[:, None]))
        merged = Sums.merged(parts, lanes)
        return Sums(merged.keys, self._compact(merged.values))

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        rows, spare, found = sums.keys[:, :-1], sums.keys[:, -1], dict[Any, np.ndarray]()
        sources, numbers = np.unique((self._degrees(rows) ** 2).sum(axis=1), return_inverse=True)
        shape = len(sources), spare.max(initial=0) + 1, *sums.values.shape[2:]
        children, flow = rows[:0], np.zeros((0, *shape), self.lanes.dtype)
        for sites in steps(range(rows[:, 0].max(initial=0), 0, -1), "merging sites"):
            own = np.flatnonzero(rows[:, 0] == sites)
            graphs, places = _distinct(np.concatenate([children, rows[own]]))
            weights, degrees = np.zeros((len(graphs), *shape), flow.dtype), self._degrees(graphs)
            gaps = sources - (degrees[: len(flow)] ** 2).sum(axis=1)[:, None]
            inverses = self._fractions(-np.ones(gaps.size), np.maximum(-gaps, 1).ravel())
            weights[: len(flow)] = self.lanes.reduce(
                flow * inverses.reshape(*gaps.shape, 1, 1, shape[-1])
            )
            weights[places[len(children) :], numbers[own], spare[own]] = sums.values[own, 0]
            self._label(graphs, self.lanes.reduce(weights.sum(axis=1)), found)
            children, flow = self._merged(graphs, degrees, weights)
        return found

    def _degrees(self, rows: np.ndarray) -> np.ndarray:
        degrees, codes = np.zeros((len(rows), self._width), np.int64), rows[:, 1:].clip(0)
        for shift in (FIRST_LEG_SHIFT, _PAIR_SHIFT):
            places = np.arange(len(rows))[:, None], (codes >> shift) % SITE_CAPACITY
            np.add.at(degrees, places, (codes >> TYPE_SHIFT) % _POWERS)
        return degrees

    def _merged(self, graphs: np.ndarray, degrees: np.ndarray, weights: np.ndarray) -> Arrays:
        """The distinct graphs with one site fewer, and the weights that flow to them."""
        most = len(graphs) * int(graphs[:, 0].max(initial=0)) ** 2 // 2
        rows, links = np.empty((most, self._width), np.int64), np.empty((most, 2), np.int64)
        scratch = np.empty(self._width + 1, np.int64)
        count = _merge_pairs(
            graphs, degrees, self._shapes, Labelling.empty(self._shapes), scratch, (rows, links)
        )
        children, places = _distinct(rows[:count])
        parents, factors = links[:count].T
        matrix = sparse.csr_array((factors * 1.0, (places, parents)), (len(children), len(graphs)))
        flow = matrix @ weights.reshape(len(graphs), int(np.prod(weights.shape[1:])))
        return children, self.lanes.reduce(flow.reshape(len(children), *weights.shape[1:]))

    def _label(self, graphs: np.ndarray, weights: np.ndarray, found: dict) -> None:
        for row, own in zip(graphs.tolist(), weights, strict=True):
            codes = [
                (x >> TYPE_SHIFT, (x >> _PAIR_SHIFT) % SITE_CAPACITY**2) for x in row[1:] if x >= 0
            ]
            edges = [
                (k // _POWERS, *divmod(pair, SITE_CAPACITY), k % _POWERS) for k, pair in codes if k
            ]
            graph = Multigraph(
                row[0], tuple(edges), tuple(x // SITE_CAPACITY for k, x in codes if not k)
            )
            first = sum(edge[3] for edge in edges if edge[0] < self._first_probe)
            for inner in np.flatnonzero(own.any(axis=(0, 2))).tolist():
                series = found[graph, inner] = np.zeros(
                    (self.order + 1, len(self.lanes)), own.dtype
                )
                series[first : first + len(own)] = own[: self.order + 1 - first, inner]


def _distinct(rows: np.ndarray) -> Arrays:
    """In the order of their first copies; and each row's number among them."""
    firsts = index_forms(Forms(rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1]))[1]
    is_first = firsts == np.arange(len(rows))
    return rows[is_first], (np.cumsum(is_first) - 1)[firsts]
