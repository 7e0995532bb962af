"""Adds up weighted multigraphs, on grids that are refined to find their errors."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from math import ceil

import numpy as np
from flint import acb, arb

from lce.arithmetic.digits import error_of
from lce.arithmetic.scalars import ZERO, Rounded, Scalar
from lce.errors import in_double_range
from lce.expansion.settings import Settings
from lce.long_range.multigraphs import Multigraph
from lce.long_range.profiles import Profile
from lce.long_range.zeta import GraphSums, quietly, require_gzl
from lce.runtime.executors import Workers
from lce.runtime.progress import stage
from lce.runtime.store import Store

POINT = Multigraph(1, (), ())  # its sum is 1
Weights = Mapping[Multigraph, Sequence[Scalar]]

# By dimension, the first grid and its growth. A loop's error falls faster than 1 / cells, so each
# step at least halves it, and the last change exceeds what is left.
_GRIDS = {1: (32, 2.0), 2: (8, 1.5), 3: (6, 1.3)}
_FEWEST_GRIDS, _MOST_GRIDS, _SAFETY = 3, 5, 2
# Further grids are taken until this share is reached, or until graphs * cells^2 exceeds this.
_AIM, _MOST_WORK = 1e-7, {1: 2e9, 2: 1e8, 3: 1e8}
_CLOSED_FORMS = 1e-12  # the relative error of sums that need no grid
_GRAPHS_A_TASK, _WORTH_SHARING = 32, 2000
# By dimension, as measured: a core's seconds for one graph on all its grids, and gzl's bytes.
_COSTS = {1: (0.012, 1e8), 2: (0.012, 1.5e8), 3: (0.06, 3e8)}
# Raise this when a change alters what a stored sum means, or corrects its value.
_REVISION = 1


@dataclass(frozen=True)
class LatticeSums:
    vectors: Sequence[Sequence[float]]
    profiles: Sequence[Profile]  # by coupling
    settings: Settings = Settings()

    @in_double_range()
    def with_errors(self, weights: Weights, phases: Sequence[float] = ()) -> list[Scalar]:
        """The weights' columns, summed at one momentum. `weights` must hold the POINT."""
        graphs, table = _as_table(weights)
        doubts = np.array([list(map(error_of, weights[x])) for x in graphs]).reshape(table.shape)
        momentum, totals = np.resize(np.array(phases, float), (1, len(self.vectors))), []
        best, least = np.zeros(table.shape[1], complex), np.full(table.shape[1], np.inf)
        for sums, work in self._refined(graphs, momentum):
            totals.append(sums[:, 0] @ table)
            if len(totals) < _FEWEST_GRIDS:
                continue
            # The change before the last guards against one that vanishes by chance.
            earlier, last = np.abs(np.diff(totals[-3:], axis=0))
            errors = _SAFETY * np.maximum(last, earlier / 8)
            floor = np.abs(sums[:, 0]) @ (_CLOSED_FORMS * np.abs(table) + doubts)
            # The expansion of a large offset cancels more digits as it deepens.
            best, least = np.where(errors < least, totals[-1], best), np.minimum(errors, least)
            is_sharp = (least <= _AIM * np.abs(best) + floor).all()
            if is_sharp or work > _MOST_WORK[len(self.vectors)] or len(totals) == _MOST_GRIDS:
                break
        return [
            own + _ball(total, error)
            for own, total, error in zip(weights[POINT], best, least + floor, strict=True)
        ]

    @in_double_range()
    def in_floats(self, weights: Weights, phases: np.ndarray) -> np.ndarray:
        """[momentum, column], on the second grid alone."""
        graphs, table = _as_table(weights)
        ((sums, _),) = islice(self._refined(graphs, phases, first=1), 1)
        return sums.T @ table + np.array(list(map(complex, weights[POINT])))

    def _refined(
        self, graphs: list[Multigraph], phases: np.ndarray, first: int = 0
    ) -> Iterator[tuple[np.ndarray, float]]:
        """The sums [graph, momentum] on each grid in turn, and the work of the next."""
        job, dimension = GraphSums(self.vectors, self.profiles), len(self.vectors)
        size, growth = _GRIDS[dimension]
        # gzl enlarges a grid that a loop of tables could wind around, which would hide its error.
        loops = [x for x in graphs if len(x.edges) >= x.sites]
        size = max(size, max((x.sites for x in loops), default=0) * job.reach(loops) + 2)
        is_large = len(graphs) * len(phases) > _WORTH_SHARING
        settings = self.settings if is_large else replace(self.settings, workers=1, scheduler=None)
        parts = [graphs[n : n + _GRAPHS_A_TASK] for n in range(0, len(graphs), _GRAPHS_A_TASK)]
        settings = settings if len(parts) > settings.workers else replace(settings, workers=1)
        with Workers(job, settings, many_small=True) as workers:
            for level in count(first):
                grid = ceil(size * growth**level)
                sums = self._on_grid(workers, parts, phases, grid, 4 + 2 * level)
                yield sums, len(graphs) * (grid * growth) ** (2 * dimension)

    # Threads share the filters of warnings, so only the caller can put these back.
    @quietly()
    def _on_grid(
        self,
        workers: Workers,
        parts: list[list[Multigraph]],
        phases: np.ndarray,
        grid: int,
        depth: int,
    ) -> np.ndarray:
        """[graph, momentum], from the checkpoints or else from the workers. A record is a part."""
        given = self.vectors, self.profiles, phases.tolist(), grid, depth
        job = json.dumps(["lattice sums", _REVISION, require_gzl().__version__, *given])
        store = Store(self.settings.cache, job)
        names = [hashlib.sha256(json.dumps(part).encode()).hexdigest()[:32] for part in parts]
        records = store.load()
        missing = {name: x for name, x in zip(names, parts, strict=True) if name not in records}
        tasks = [(part, phases, grid, depth) for part in missing.values()]
        try:
            with stage(
                f"lattice sums on {grid} points", sum(map(len, missing.values()))
            ) as advance:
                for name, sums in zip(missing, workers.run("evaluate", tasks), strict=True):
                    as_bytes = sums.astype("<f8").tobytes
                    records[name] = as_bytes()
                    store.add(name, as_bytes)
                    store.commit_if_due()
                    advance(len(sums))
        finally:
            store.commit()
        joined = np.frombuffer(b"".join(records[name] for name in names), "<f8")
        return joined.reshape(sum(map(len, parts)), len(phases))


def cost_of_sums(graphs: float, dimension: int, workers: int) -> tuple[float, float]:
    """The seconds at one momentum, and the bytes."""
    seconds, size = _COSTS[dimension]
    return graphs * seconds / (workers if graphs > _WORTH_SHARING else 1), size


def _as_table(weights: Weights) -> tuple[list[Multigraph], np.ndarray]:
    graphs = [graph for graph in weights if graph != POINT]
    table = np.array([[complex(x) if x is not ZERO else 0j for x in weights[g]] for g in graphs])
    return graphs, table.reshape(len(graphs), len(weights[POINT]))


def _ball(total: complex, error: float) -> Scalar:
    """Exactly zero if no graph contributes."""
    if not (total or error):
        return ZERO
    return Rounded(acb(arb(total.real, error), arb(total.imag, error if total.imag else 0)))
