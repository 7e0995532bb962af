"""Enumerates all clusters that can contribute at an order, up to isomorphism."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np

from lce.clusters.canonical import Labelling, look_up
from lce.clusters.cluster import Cluster, Pattern
from lce.clusters.finder import Finder, distinct
from lce.clusters.forms import (
    SITE_CAPACITY,
    TYPE_SHIFT,
    Forms,
    cluster_of,
    count_colours,
    form_of,
    index_forms,
)
from lce.runtime.machine import require_memory
from lce.runtime.progress import stage

BYTES_PER_VISITED_CLUSTER = 1000
_BATCHES, _LARGEST_BATCH = 64, 2048

# Calls a method of the finder with each tuple of arguments, perhaps elsewhere, in their order.
Run = Callable[[str, Sequence[tuple]], Iterable[Any]]


@dataclass(frozen=True)
class Catalogue:
    """The clusters that contribute, and those that they grew through. Single sites come first."""

    pattern: Pattern
    forms: Forms
    pairs: np.ndarray  # rows (t, s, first order); (0, 0, first order) if the rules are not paired
    pair_starts: np.ndarray  # by cluster

    @cached_property
    def slots(self) -> np.ndarray:
        """For slot_of_form."""
        return index_forms(self.forms)[0]

    @cached_property
    def waves(self) -> list[np.ndarray]:
        """The numbers of the clusters that contribute; each one's subclusters in earlier waves."""
        sizes = self.sum_over_edges((~self.pattern.shapes.induced).astype(np.int64))
        sizes += self.forms.site_counts if self.pattern.induced else 0
        live = np.diff(self.pair_starts) > 0
        return [np.flatnonzero(live & (sizes == size)) for size in np.unique(sizes[live])]

    @property
    def contributing(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.int64), *self.waves])

    def sum_over_edges(self, by_type: np.ndarray) -> np.ndarray:
        """For each cluster."""
        starts = self.forms.starts[:-1]
        terms = np.append(by_type, 0)[self.forms.words >> TYPE_SHIFT]
        terms[starts] = 0
        return np.add.reduceat(terms, starts)

    def colour_counts(self) -> np.ndarray:
        """[cluster, colour] -> its number of such sites."""
        counts = np.zeros((self.forms.size, max(self.pattern.colours) + 1), np.int8)
        count_colours(self.forms, self.pattern.shapes, np.zeros(SITE_CAPACITY, np.int64), counts)
        return counts

    def cluster(self, number: int) -> Cluster:
        return cluster_of(self.forms.form(number), self.pattern.shapes)

    def image(
        self, number: int, types: Sequence[tuple[int, Sequence[int]]]
    ) -> tuple[int, list[int]]:
        """The number of a cluster with its edges changed, or -1; and what each site is in that.

        `types` has for each type the new one, and for each leg of that the old leg.
        """
        (colours, edges), shapes = self.cluster(number), self.pattern.shapes
        changed = ((types[k][0], *(sites[leg] for leg in types[k][1])) for k, *sites in edges)
        form = form_of(Cluster(colours, tuple(changed)))
        labelling = Labelling.empty(shapes)
        found = look_up(form, shapes, labelling, self.forms, self.slots)
        return found, np.argsort(labelling.sites[: len(colours)]).tolist()

    def pairs_of(self, number: int) -> np.ndarray:
        return self.pairs[self.pair_starts[number] : self.pair_starts[number + 1]]


def enumerate_clusters(finder: Finder, run: Run | None = None) -> Catalogue:
    """Grows clusters edge by edge, a generation at a time."""
    pattern = finder.embedder.pattern
    run = run or (lambda method, tasks: starmap(getattr(finder, method), tasks))
    new = Forms.of([form_of(Cluster((c,), ())) for c in range(max(pattern.colours) + 1)])
    embeds, met = np.ones(new.size, bool), new
    kept: list[Forms] = []
    pairs, counts = [np.zeros((0, 3), np.int16)], [np.zeros(1, np.int64)]
    with stage("finding clusters") as advance:
        while new.size:
            tasks = [(new.chosen(batch), embeds[batch]) for batch in _batches(new.size)]
            generation = []
            for (forms, _), found in zip(tasks, run("examine", tasks), strict=True):
                generation.append(forms.chosen(np.flatnonzero(found[0])))
                pairs.append(found[1])
                counts.append(found[2][found[0]])
                advance(generation[-1].size)
            kept += generation
            require_memory(
                sum(f.size for f in kept) * BYTES_PER_VISITED_CLUSTER, "finding clusters"
            )
            parents = [(forms,) for forms in generation if forms.size]
            children = []
            for extended in run("children", parents):
                children.append(extended)
                advance(0)
            # Without induced edges, a cluster's size tells its generation.
            met = met if pattern.induced else Forms.of([])
            everything = Forms.joined([met, *(forms for forms, _ in children)])
            seen = np.concatenate([np.zeros(0, bool), *(flags for _, flags in children)])
            new, embeds = distinct(everything, seen, met.size)
            met = Forms.joined([met, new])
    starts = np.cumsum(np.concatenate(counts))
    return Catalogue(pattern, Forms.joined(kept), np.concatenate(pairs), starts)


def _batches(count: int) -> list[np.ndarray]:
    size = min(max(count // _BATCHES, 32), _LARGEST_BATCH)
    return np.split(np.arange(count), range(size, count, size))
