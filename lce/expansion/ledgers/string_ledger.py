"""Embeds monomials of Pauli strings. On the lattice each is one string, which then gets its value.

That value depends on what the string encloses, so no graph can know it. Placements are first
counted by the edges that act an odd number of times, and each distinct set is evaluated once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.clusters.embedding.backtracking import Search, next_placements, prepare_search
from lce.clusters.forms import LONGEST_FORM, TYPE_SHIFT, site_on
from lce.expansion.ledgers.ledger import Arrays, Sums, unique_rows
from lce.expansion.ledgers.process_table import NOBODY, ProcessTable, row_of_scratch
from lce.expansion.ledgers.white_ledger import EMBEDDING_WORK, PolynomialLedger, edge_key, edge_keys
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import build_index, slot_of
from lce.model.geometry.lattice import Cell

# What labels a row's ends (t, s).
NO_ENDS, SITES, EDGES = range(3)
_ODD, _CLASSES, _ENDS = 0, 1, 2  # the sides of a key; the ends are the last entries of the first

Placed = tuple[int, Cell]  # a site or an edge of the cell, and the step by which it is moved
# From the odd edges, the source and the target: each label with its factor, a number times i**n.
Evaluate = Callable[[list[Placed], Placed, Placed], list[tuple[int, int, int]]]


class StringLabel(NamedTuple):
    """The source lies in the cell at the origin."""

    source: int
    target: int
    cell: Cell
    is_imaginary: bool
    classes: tuple[int, ...]  # of the edge of each action, sorted


@dataclass(frozen=True, eq=False)
class _Edges(Bundle):
    keys: np.ndarray  # by edge of the pattern
    slots: np.ndarray
    classes: np.ndarray
    ends: int
    numbers: np.ndarray  # by edge of the graph: the pattern's, in one placement
    cells: np.ndarray  # likewise: the position of its cell
    placements: np.ndarray  # [1]


@subroutine
def _identify(form: np.ndarray, positions: np.ndarray, search: Search, edges: _Edges) -> None:
    stride = search.box.basis_stride
    for index in range(len(form) - 1):
        code = form[1 + index]
        key, first = edge_key(code, positions, search.shapes, stride), positions[site_on(code, 0)]
        for leg in range(search.shapes.sizes[code >> TYPE_SHIFT]):
            first = min(first, positions[site_on(code, leg)])
        edges.numbers[index] = edges.slots[slot_of(key, edges.keys, edges.slots)]
        edges.cells[index] = first & -stride


@subroutine
def _insert(value: int, count: int, values: np.ndarray) -> None:
    while count and values[count - 1] > value:
        values[count], count = values[count - 1], count - 1
    values[count] = value


@subroutine
def _name(
    row: np.ndarray,
    powers: np.ndarray,
    positions: np.ndarray,
    search: Search,
    edges: _Edges,
    key: np.ndarray,
) -> None:
    """Something placed is its position, seen from the source, times `most` plus its number."""
    stride, centre, most = search.box.basis_stride, search.box.centre, len(edges.keys)
    source = target = 0
    origin = there = NOBODY
    if edges.ends == SITES:
        there, target = positions[row[0]] & -stride, positions[row[0]] & stride - 1
        origin, source = positions[row[1]] & -stride, positions[row[1]] & stride - 1
    elif edges.ends == EDGES:
        there, target = edges.cells[row[0]], edges.numbers[row[0]]
        origin, source = edges.cells[row[1]], edges.numbers[row[1]]
    else:
        for index in range(len(powers)):
            origin = there = min(origin, edges.cells[index]) if powers[index] & 1 else origin
    for index in range(key.shape[1]):
        key[_ODD, index] = key[_CLASSES, index] = NOBODY
    odd = actions = 0
    most = max(most, stride)
    for index in range(len(powers)):
        if powers[index] & 1:
            _insert(
                (edges.cells[index] - origin + centre) * most + edges.numbers[index], odd, key[_ODD]
            )
            odd += 1
        for _ in range(powers[index]):
            _insert(edges.classes[edges.numbers[index]], actions, key[_CLASSES])
            actions += 1
    key[_ODD, -2], key[_ODD, -1] = centre * most + source, (there - origin + centre) * most + target


@flat_kernel
def _embed(
    form: np.ndarray,
    monomials: tuple[np.ndarray, np.ndarray, np.ndarray],
    search: Search,
    edges: _Edges,
    table: ProcessTable,
) -> bool:
    """For a search that is prepared. False if the table is too small."""
    (rows, powers, values), found = monomials, 1
    while found:
        found = next_placements(form, search, len(search.found))
        edges.placements[0] += found * (len(rows) + 1) * len(form)
        for placement in range(found):
            positions = search.found[placement, 1:]
            _identify(form, positions, search, edges)
            for number in range(len(rows)):
                _name(
                    rows[number],
                    powers[number],
                    positions,
                    search,
                    edges,
                    table.keys[table.count[0]],
                )
                row = row_of_scratch(table)
                if row < 0:
                    return False
                for lane in range(values.shape[1]):
                    table.sums[row, lane] += values[number, lane]
    return True


class StringLedger(PolynomialLedger):
    """`classes` are by edge of the pattern. They stay in the labels, for the edges' strengths."""

    def __init__(
        self,
        catalogue: Catalogue,
        order: int,
        lanes: Lanes,
        ends: int,
        classes: Sequence[int],
        evaluate: Evaluate,
    ) -> None:
        super().__init__(catalogue, order, lanes)
        self._ends, self._classes, self._evaluate = ends, np.array(classes, np.int64), evaluate
        self._keys = edge_keys(catalogue.pattern, self.geometry)
        self._most = max(len(classes), self.geometry.box.basis_stride)
        # A kernel knows an edge by the cell of its first site in the box.
        self._offsets = [min(cell for _, cell in bond) for _, bond in catalogue.pattern.edges]
        self._factors: dict[bytes, list[tuple[int, int, int]]] = {}

    def continue_from(self, earlier: Any) -> None:
        self._factors = earlier._factors

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        keys, sums, work = self._counted(numbers, reduced)
        strings, which = unique_rows(keys[:, _ODD])
        found = [self._factors_of(each) for each in strings]
        counts = np.array(list(map(len, found)), np.int64)
        factors = np.array([x for own in found for x in own], np.int64).reshape(-1, 3)
        rows = np.repeat(np.arange(len(keys)), counts[which])
        firsts = np.cumsum(counts)[which] - np.cumsum(counts[which])
        source, times, phase = factors[np.repeat(firsts, counts[which]) + np.arange(len(rows))].T
        labels = np.column_stack([source, keys[rows, _ODD, -1], phase % 2, keys[rows, _CLASSES]])
        values = self.lanes.reduce(sums[rows] * (times * (1 - (phase & 2)))[:, None])
        merged = Sums.merged([Sums(labels, values[:, None])], self.lanes)
        return Sums(merged.keys, self._compact(merged.values), work)

    def _counted(
        self, numbers: np.ndarray, reduced: Arrays
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The distinct keys of all placements with their sums, and the work."""
        search, lanes, size = (
            Search.on(self.catalogue.pattern, self.geometry.box),
            self.lanes,
            2**14,
        )
        while True:
            table = ProcessTable.empty(size, self.order + _ENDS, len(lanes), lanes.dtype)
            scratch = np.zeros((2, LONGEST_FORM), np.int64)
            edges = _Edges(
                keys=self._keys,
                slots=build_index(self._keys, len(self._keys)),
                classes=self._classes,
                ends=self._ends,
                numbers=scratch[0],
                cells=scratch[1],
                placements=np.zeros(1, np.int64),
            )
            for number, own in self.by_cluster(numbers, reduced):
                form = self.catalogue.forms.form(number)
                values = lanes.reduce(own.values[:, 0] * self._share(prepare_search(form, search)))
                if not _embed(form, (own.rows, own.powers, values), search, edges, table):
                    break
            else:
                count, work = int(table.count[0]), EMBEDDING_WORK * float(edges.placements[0])
                return table.keys[:count], lanes.reduce(table.sums[:count]), work
            size *= 4

    def _share(self, divisor: int) -> np.ndarray:
        return self._fractions(np.ones(1), np.array([divisor])) if divisor > 1 else np.ones(1)

    def _factors_of(self, key: np.ndarray) -> list[tuple[int, int, int]]:
        if (name := key.tobytes()) not in self._factors:
            *odd, source, target = self._placed(key[key != NOBODY])
            origin = self._offset(source[0])
            steps = [(n, _less(cell, self._offsets[n], origin)) for n, cell in odd]
            ends = [(n, _less(cell, self._offset(n), origin)) for n, cell in (source, target)]
            self._factors[name] = self._evaluate(steps, *ends)
        return self._factors[name]

    def _offset(self, end: int) -> Cell:
        return (
            self._offsets[end] if self._ends == EDGES else (0,) * self.catalogue.pattern.dimension
        )

    def _placed(self, codes: np.ndarray) -> list[Placed]:
        positions, numbers = np.divmod(codes, self._most)
        cells = map(tuple, self.geometry.places(positions)[:, 1:].tolist())
        return list(zip(numbers.tolist(), cells, strict=True))

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By StringLabel. Only the order that is the number of its classes is not zero."""
        found, rows = {}, zip(sums.keys.tolist(), sums.values[:, 0], strict=True)
        for ((source, _, is_imaginary, *rest), value), (target, cell) in zip(
            rows, self._placed(sums.keys[:, 1]), strict=True
        ):
            if value.any():
                classes = tuple(each for each in rest if each != NOBODY)
                step = _less(cell, self._offset(target), self._offset(source))
                series = np.zeros((self.order + 1, len(self.lanes)), self.lanes.dtype)
                series[len(classes)] = value
                found[StringLabel(source, target, step, bool(is_imaginary), classes)] = series
        return found


def _less(cell: Cell, own: Cell, source: Cell) -> Cell:
    """The step by which an edge is moved, if that of the source is none."""
    return tuple(a - b + c for a, b, c in zip(cell, own, source, strict=True))
