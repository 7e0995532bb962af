"""Subtracts operators that are known only on the states that obey a constraint.

Many sums of products are the same operator there, so the subclusters are taken from the matrix.
Only what is left is written in products, which are then embedded as processes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.clusters.subclusters import subclusters
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Arrays, Sums, unique_rows
from lce.expansion.ledgers.process_ledger import ProcessLedger
from lce.expansion.ledgers.process_table import LEVELS, NOBODY
from lce.system.constraints.groups import allowed_states
from lce.system.constraints.polynomials import as_scalars, degrees, monomial_values, simplest
from lce.system.reference.constraint import ConstrainedSystem, Contents, content


class SparseOperator(NamedTuple):
    after: np.ndarray  # [element, site] -> level
    before: np.ndarray
    values: np.ndarray  # [element, order, lane]


class GroupedCluster:
    """Its states are those whose groups hold what its edges show to be their members."""

    def __init__(self, model: ConstrainedSystem, cluster: Cluster) -> None:
        self.sizes = [len(model.system.lowest_parities(colour)) for colour in cluster.colours]
        self.contents = {
            n: model.contents[c] for n, c in enumerate(cluster.colours) if c in model.contents
        }
        self.members: dict[int, dict[int, int]] = {group: {} for group in self.contents}
        for kind, *sites in cluster.edges:
            for leg, members in model.members[kind]:
                self.members[sites[leg]] |= {sites[own]: role for own, role in members}
        # V may exchange the states of two members, which does not show that both are members.
        self.has_hidden_moves = dict.fromkeys(self.contents, False)
        for (kind, *sites), (group, own) in product(cluster.edges, self.members.items()):
            moves = model.system.couplings[kind].elements.leg_moves
            changed = {n for n, x in zip(sites, moves, strict=True) if (x[:, 0] != x[:, 1]).any()}
            self.has_hidden_moves[group] |= group not in sites and bool(changed & own.keys())

    def table(self, group: int) -> np.ndarray:
        """[the state of each known member, ..., level]: whether they agree."""
        contents: Contents = self.contents[group]
        roles, shape = self.members[group].values(), [self.sizes[n] for n in self.members[group]]
        found = [
            [contents.holds(level, content(roles, states)) for level in range(contents.kept)]
            for states in np.ndindex(*shape)
        ]
        return np.reshape(found, (*shape, contents.kept))

    @cached_property
    def states(self) -> np.ndarray:
        constraints = [([*own, group], self.table(group)) for group, own in self.members.items()]
        return allowed_states(self.sizes, constraints)

    def is_determined(self, group: int) -> bool:
        """Whether its level follows from the cluster's sites."""
        return bool((self.table(group).sum(axis=-1) <= 1).all())


class ConstraintLedger(ProcessLedger):
    """A site's label is a * d + b, as `products` has it; a group's is a function of its level."""

    def __init__(
        self,
        catalogue: Catalogue,
        layout: Layout,
        order: int,
        lanes: Lanes,
        model: ConstrainedSystem,
    ) -> None:
        super().__init__(catalogue, order, lanes)
        self._layout, self._model = layout, model
        self._operators: dict[int, SparseOperator] = {}
        self._site_counts = catalogue.forms.site_counts
        self._most = int(self._site_counts[catalogue.contributing].max(initial=1))
        self._encoded: dict[tuple, np.ndarray] = {}

    def reduce(self, numbers: np.ndarray, raws: Sequence[SparseOperator]) -> Arrays:  # type: ignore[override]
        """The products as a ProcessLedger has them, and then the matrices likewise."""
        labels, coefficients, matrices = [], [], []
        for number, raw in zip(numbers.tolist(), raws, strict=True):
            cluster = GroupedCluster(
                self._model, self._layout.expanded(self.catalogue.cluster(number))
            )
            reduced = self._remainder(number, cluster, raw)
            parts = [(np.zeros((0, len(cluster.sizes)), np.int64), reduced.values[:0])]
            own, values = map(
                np.concatenate, zip(*parts, *self._products(cluster, reduced), strict=True)
            )
            factors = np.where(own, np.arange(own.shape[1]) * LEVELS + own, NOBODY)
            labels.append(self._widened(np.sort(factors), NOBODY))
            coefficients.append(values)
            matrices.append(
                (*(self._widened(x, 0) for x in reduced[:2]), self._compact(reduced.values))
            )
        particles = np.pad(
            np.concatenate(labels)[:, None], [(0, 0), (1, 0), (0, 0)], constant_values=NOBODY
        )
        return (
            np.array(list(map(len, labels))),
            particles,
            np.zeros(particles.shape, bool),
            self._compact(np.concatenate(coefficients)),
            np.array([len(each[0]) for each in matrices]),
            *map(np.concatenate, zip(*matrices, strict=True)),
        )

    def _widened(self, rows: np.ndarray, padding: int) -> np.ndarray:
        return np.pad(rows, [(0, 0), (0, self._most - rows.shape[1])], constant_values=padding)

    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        parts = (np.split(each, np.cumsum(reduced[4][:-1])) for each in reduced[5:])
        self._operators |= zip(numbers.tolist(), map(SparseOperator, *parts), strict=True)

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        return super().embed(numbers, reduced[:4])

    def _remainder(
        self, number: int, cluster: GroupedCluster, raw: SparseOperator
    ) -> SparseOperator:
        states, strides = cluster.states, np.cumprod([1, *cluster.sizes[:0:-1]])[::-1]
        codes = states @ strides
        keys, values = [np.column_stack([raw.after @ strides, raw.before @ strides])], [raw.values]
        found, maps = subclusters(self.catalogue.forms.form(number), self._walk())
        for other, sites in zip(found.tolist(), maps, strict=True):
            if part := self._operators.get(other):
                sites = sites[: self._site_counts[other]]
                after, before = (side[:, : len(sites)] @ strides[sites] for side in part[:2])
                element, state = _matches(before, states[:, sites] @ strides[sites])
                ends = codes[state] + (after - before)[element], codes[state]
                kept = np.isin(ends[0], codes)
                keys.append(np.column_stack(ends)[kept])
                values.append(-part.values[element[kept]])
        distinct, rows = unique_rows(np.concatenate(keys))
        sums = np.zeros((2, len(distinct), *raw.values.shape[1:]), self.lanes.dtype)
        np.add.at(sums[0], rows, np.concatenate(values))
        sums[1, rows[: len(raw.values)]] = raw.values
        allowed = np.tile(
            self.catalogue.pairs_of(number)[0, 2] <= np.arange(self.order + 1), (len(distinct), 1)
        )
        reduced = self._checked(sums[0], sums[1], allowed, np.full(len(distinct), number))
        left = np.flatnonzero(reduced.any(axis=(1, 2)))
        after, before = states[np.searchsorted(codes, distinct[left].T)]
        return SparseOperator(after, before, reduced[left])

    def _products(
        self, cluster: GroupedCluster, operator: SparseOperator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each choice of the sites that change: the labels [product, site], and the series."""
        sizes = np.array(cluster.sizes)
        is_site = np.array([n not in cluster.contents for n in range(len(sizes))])
        is_free = [is_site[n] or not cluster.is_determined(n) for n in range(len(sizes))]
        moves = (
            (operator.after * sizes + operator.before)
            * (operator.after != operator.before)
            * is_site
        )
        patterns, numbers = unique_rows(moves)
        for number, pattern in enumerate(patterns):
            axes = np.flatnonzero((pattern == 0) & is_free).tolist()
            table = np.zeros((1, *sizes[axes], *operator.values.shape[1:]), self.lanes.dtype)
            own = numbers == number
            table[(0 * numbers[own], *operator.before[own][:, axes].T)] = operator.values[own]
            for group in cluster.members:
                sites, allowed = _allowed_beside(cluster, group, pattern, axes)
                if not allowed.all():
                    table = self._applied(table, [1 + axes.index(n) for n in sites], allowed)
            for axis, site in enumerate(axes, 1):
                table = self._applied(table, [axis], np.ones(sizes[site], bool))
            found = np.argwhere(table.any(axis=(-2, -1)))
            labels = np.tile(pattern, (len(found), 1))
            labels[:, axes] = found[:, 1:] * np.where(is_site, sizes + 1, 1)[axes]
            yield labels, table[tuple(found.T)]

    def _applied(self, table: np.ndarray, axes: list[int], allowed: np.ndarray) -> np.ndarray:
        """Along these axes: if all states are allowed, from values to coefficients. Else the other
        states get the values of the simplest polynomial."""
        if (key := (allowed.shape, tuple(allowed.flat))) not in self._encoded:
            matrix = simplest(*key, degrees(allowed.shape))
            matrix = (
                matrix
                if allowed.all()
                else fmpq_mat(monomial_values(allowed.shape).tolist()) * matrix
            )
            entries = self.lanes.encode([x for row in as_scalars(matrix) for x in row])
            self._encoded[key] = entries.reshape(allowed.size, -1, len(self.lanes))
        moved = np.moveaxis(table, axes, range(len(axes)))
        flat = moved.reshape(allowed.size, -1, len(self.lanes))[allowed.ravel()]
        changed = self.lanes.reduce(np.einsum("abl,brl->arl", self._encoded[key], flat))
        return np.moveaxis(changed.reshape(moved.shape), range(len(axes)), axes)


def _matches(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of places at which the two have the same number."""
    order = np.argsort(second)
    starts, stops = (np.searchsorted(second[order], first, side) for side in ("left", "right"))  # type: ignore[call-overload]
    own = np.repeat(np.arange(len(first)), stops - starts)
    return own, order[np.arange(len(own)) + (stops - np.cumsum(stops - starts))[own]]


def _allowed_beside(
    cluster: GroupedCluster, group: int, pattern: np.ndarray, axes: list[int]
) -> tuple[list[int], np.ndarray]:
    """Those of a group's members and itself that are among the axes, and their states in which
    the group is allowed both before and after the pattern's changes."""
    table, members, contents = cluster.table(group), cluster.members[group], cluster.contents[group]
    moves = {n: divmod(int(pattern[n]), cluster.sizes[n]) for n in members if pattern[n]}
    after, before = (
        table[tuple(moves[n][side] if n in moves else slice(None) for n in members)]
        for side in (0, 1)
    )
    allowed = before & after.any(axis=-1, keepdims=True)
    if not cluster.has_hidden_moves[group]:
        parts = (
            content(map(members.__getitem__, moves), (x[side] for x in moves.values()))
            for side in (0, 1)
        )
        stays = [old for new, old in contents.changes(*parts) if new < contents.kept]
        allowed &= np.isin(range(contents.kept), stays)
    sites = [n for n in (*members, group) if n in axes]
    return sites, allowed if group in axes else np.asarray(allowed.any(axis=-1))
