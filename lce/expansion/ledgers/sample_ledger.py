"""Embeds the polynomials of graphs, and keeps each edge of the lattice as a variable of its own."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.ledgers.ledger import Arrays, Sums
from lce.expansion.ledgers.white_ledger import PolynomialLedger, edge_key, edge_keys
from lce.model.geometry.lattice import Cell, Place

_NO_EDGE = -1


class SampleLabel(NamedTuple):
    """Cells are seen from that of the source."""

    source: int  # a site of the cell
    target: Place
    inner: int
    edges: tuple[tuple[int, Cell], ...]  # for each action: the system's edge, moved to this cell


class SampleLedger(PolynomialLedger):
    def __init__(self, catalogue: Catalogue, order: int, lanes: Lanes) -> None:
        super().__init__(catalogue, order, lanes)
        pattern, geometry = catalogue.pattern, self.geometry
        self._edges = {key: n for n, key in enumerate(edge_keys(pattern, geometry).tolist())}
        bonds = (np.array([(site, *cell) for site, cell in bond]) for _, bond in pattern.edges)
        self._firsts = [int(geometry.positions(bond).min()) - geometry.box.centre for bond in bonds]

    def _placed_edges(
        self, form: np.ndarray, cluster: Cluster, positions: np.ndarray
    ) -> list[tuple[int, int]]:
        """For each edge of the graph: the pattern's, and the position of its cell."""
        catalogue, stride, found = self.catalogue, self.geometry.box.basis_stride, []
        for code, (_, *sites) in zip(form[1:], cluster.edges, strict=True):
            edge = self._edges[edge_key(code, positions, catalogue.pattern.shapes, stride)]
            found.append((edge, int(positions[sites].min()) - self._firsts[edge]))
        return found

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        box, root = self.geometry.box, self.catalogue.pattern.shapes.root_type
        size, mask = box.distances.shape[1], box.basis_stride - 1
        parts = [Sums(np.zeros((0, 2 + self.order), np.int64), reduced[3][:0, None])]
        for number, own in self.by_cluster(numbers, reduced):
            form, cluster = self.catalogue.forms.form(number), self.catalogue.cluster(number)
            powers = own.powers * [x[0] != root for x in cluster.edges]
            acting = np.full((len(powers), self.order), _NO_EDGE)
            for row, counts in zip(acting, powers, strict=True):
                row[: counts.sum()] = np.repeat(np.arange(len(counts)), counts)
            placements, divisor = self.embedder.placements(form, self.geometry)
            for positions in placements.astype(np.int64):
                edges, cells = np.array(self._placed_edges(form, cluster, positions)).T
                target, source = positions[own.rows[:, :2].T]
                step = box.centre - (source & ~mask)
                names = edges[acting] * size + cells[acting] + step[:, None]
                names = np.sort(np.where(acting == _NO_EDGE, _NO_EDGE, names), axis=1)
                keys = np.column_stack([source & mask, target + step, names])
                parts.append(Sums(keys, own.values[:, None] / divisor))
            parts = [Sums.merged(parts, self.lanes)]
        return parts[0]

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By a SampleLabel."""
        edges, positions = np.divmod(sums.keys[:, 2:], self.geometry.box.distances.shape[1])
        cells = self.geometry.places(positions)[..., 1:].tolist()
        targets, found = self.geometry.places(sums.keys[:, 1]).tolist(), {}
        for row, inner in np.argwhere(sums.values[:, 0].any(axis=-1)).tolist():
            pairs = zip(edges[row].tolist(), cells[row], strict=True)
            acting = tuple((edge, tuple(cell)) for edge, cell in pairs if edge != _NO_EDGE)
            site, *cell = targets[row]
            label = SampleLabel(int(sums.keys[row, 0]), (site, tuple(cell)), inner, acting)
            found[label] = np.zeros((self.order + 1, len(self.lanes)), self.lanes.dtype)
            found[label][len(acting)] = sums.values[row, 0, inner]
        return found
