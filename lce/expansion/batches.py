"""Cuts the clusters into batches, each the unit of a worker's task and of a checkpoint."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import comb

import numpy as np

from lce.clusters.catalogue import Catalogue
from lce.clusters.forms import take_runs
from lce.expansion.grades import Grade
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Arrays, Sums
from lce.solvers.solver import Effort, Problem

# A batch should outweigh the cost of sending it, and a large wave should keep many workers busy.
_LEAST_COST, _AMPLE_COST, _MOST_COST = 1e7, 1e8, 2e9
_FEW_BATCHES, _MANY_BATCHES, _MOST_CLUSTERS = 6, 256, 1024
_CLUSTER_COST = 2e5


@dataclass(frozen=True)
class Batch:
    numbers: np.ndarray
    reduced: Arrays
    sums: Sums
    effort: Effort = field(default_factory=Effort)

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        for array in (self.sums.keys, self.sums.values, *self.reduced):
            np.save(stream, array, allow_pickle=False)
        return stream.getvalue()

    @staticmethod
    def from_bytes(numbers: np.ndarray, record: bytes) -> Batch:
        stream, arrays = io.BytesIO(record), []
        while stream.tell() < len(record):
            arrays.append(np.load(stream, allow_pickle=False))
        return Batch(numbers, tuple(arrays[2:]), Sums(*arrays[:2]))

    @staticmethod
    def joined(batches: Sequence[Batch]) -> tuple[np.ndarray, Arrays]:
        columns = zip(*(batch.reduced for batch in batches), strict=True)
        numbers = np.concatenate([batch.numbers for batch in batches])
        return numbers, tuple(map(np.concatenate, columns))


@dataclass(frozen=True)
class Task:
    numbers: np.ndarray
    cost: float
    name: str  # a hash of the clusters and their pairs, so that it fixes what a record holds
    grade: Grade


class Batches:
    """The same for any workers, so that any run can use another's checkpoints."""

    def __init__(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, grades: np.ndarray
    ) -> None:
        """Clusters share a batch only if they have the same row of `grades`."""
        self._catalogue, live = catalogue, catalogue.contributing
        levels = np.array([len(problem.system.energies[colour]) for colour in layout.colours])
        sites = catalogue.forms.site_counts
        colours = catalogue.colour_counts()
        edges = colours @ np.array(list(map(len, layout.held)), np.int64)
        edges += catalogue.sum_over_edges(np.array(list(map(len, layout.members)), np.int64))
        self.most_edges, self.most_sites = (int(x[live].max(initial=0)) for x in (edges, sites))
        states = np.minimum(np.exp(colours @ np.log(levels)), _within_reach(problem, edges))
        moves = states * edges * np.sqrt(problem.transitions.most_moves)
        costs = _CLUSTER_COST + moves * np.sqrt(np.diff(catalogue.pair_starts)) * problem.order * 4
        self.waves = [
            [
                task
                for grade in np.unique(grades[wave], axis=0).tolist()
                for own in [wave[(grades[wave] == grade).all(axis=1)]]
                for task in self._cut(own, costs[own], Grade(*grade))
            ]
            for wave in catalogue.waves
        ]
        self.nodes = int(grades[live, 1].max(initial=1))
        self.cost = sum(each.cost for wave in self.waves for each in wave)

    def _cut(self, wave: np.ndarray, costs: np.ndarray, grade: Grade) -> list[Task]:
        """The costliest come first, so that no worker is left with one at the end."""
        order = np.argsort(-costs.round(), kind="stable")
        wave, costs = wave[order], costs[order]
        least = np.clip(costs.sum() / _FEW_BATCHES, _LEAST_COST, _AMPLE_COST)
        limit = np.clip(costs.sum() / _MANY_BATCHES, least, _MOST_COST)
        shares = np.maximum(costs / limit, 1 / _MOST_CLUSTERS)
        cuts = np.flatnonzero(np.diff((np.cumsum(shares) - shares).astype(np.int64))) + 1
        parts = zip(np.split(wave, cuts), np.split(costs, cuts), strict=True)
        return [
            Task(numbers, float(own.sum()), self._name(numbers), grade) for numbers, own in parts
        ]

    def _name(self, numbers: np.ndarray) -> str:
        catalogue = self._catalogue
        forms, pairs = (
            catalogue.forms.chosen(numbers),
            take_runs(catalogue.pairs, catalogue.pair_starts, numbers),
        )
        arrays = (forms.words, *pairs)
        return hashlib.sha256(b"".join(a.astype("<i8").tobytes() for a in arrays)).hexdigest()[:32]


def _within_reach(problem: Problem, edges: np.ndarray) -> np.ndarray:
    """Roughly the states that half the order reaches on so many edges."""
    from_vacuum = (int((x.sources == 0).sum()) for x in problem.transitions.v_types)
    ways, steps = max([1, *from_vacuum]), range(min(problem.order // 2, 40) + 1)
    counts = [sum(comb(n, d) * float(ways) ** d for d in steps) for n in range(edges.max() + 1)]
    return np.array(counts)[edges]
