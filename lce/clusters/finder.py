"""Grows clusters and examines new ones: the two steps of enumeration that workers can take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.clusters.bounds.covers import Covers, can_be_covered
from lce.clusters.bounds.demands import Masks
from lce.clusters.bounds.lowest_orders import first_orders, most_actions
from lce.clusters.bounds.rules import Rules
from lce.clusters.cluster import MAX_SITES
from lce.clusters.embedding.backtracking import Search, next_placements, prepare_search
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.extensions import TOO_LARGE, WORDS, Extensions, extend
from lce.clusters.forms import SITE_CAPACITY, Forms, index_forms, site_count
from lce.errors import LceError
from lce.jit.decorators import flat_kernel


@flat_kernel
def _examine(
    forms: Forms,
    embeds: np.ndarray,
    rules: Rules,
    order: int,
    tools: tuple[Search, Masks, np.ndarray],
    out: tuple[np.ndarray, np.ndarray],
) -> None:
    (search, masks, orders), (pairs, counts), filled = tools, out, 0
    for number in range(len(embeds)):
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        if not embeds[number]:
            prepare_search(form, search)
            embeds[number] = next_placements(form, search, 1) > 0
        actions = most_actions(form, rules, order)
        if embeds[number]:
            first_orders(form, search.shapes, rules, masks, actions, orders)
        for t in range(site_count(form) if embeds[number] else 0):
            for s in range(site_count(form)):
                if orders[t, s] <= actions:
                    pairs[filled, 0], pairs[filled, 1], pairs[filled, 2] = t, s, orders[t, s]
                    filled, counts[number] = filled + 1, counts[number] + 1


@flat_kernel
def _place_once(forms: Forms, numbers: np.ndarray, search: Search, homes: np.ndarray) -> None:
    """homes[cluster, site] is the site of the cell that it lies on."""
    for number in numbers:
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        prepare_search(form, search)
        next_placements(form, search, 1)
        for site in range(site_count(form)):
            homes[number, site] = search.found[0, 1 + site] & search.box.basis_stride - 1


@dataclass(frozen=True)
class Finder:
    embedder: Embedder
    rules: Rules
    order: int
    anywhere: bool = False  # an edge of each type may join any two sites
    connected_ends: np.ndarray | None = None  # by the sites of the cell that t and s are
    covers: Covers | None = None

    def children(self, parents: Forms) -> tuple[Forms, np.ndarray]:
        """Distinct canonical forms, and whether each is known to embed."""
        pattern, geometry = self.embedder.pattern, self.embedder.geometry(parents)
        box, capacity, needed = geometry.box, 0, 64 * len(parents.words) + 1024
        while needed > capacity:
            capacity, extensions = needed, Extensions.empty(needed, pattern.shapes, box, self.order)
            extend(
                parents,
                self.rules,
                Search.on(pattern, box),
                extensions,
                bipartite=geometry.is_bipartite and not self.anywhere,
                anywhere=self.anywhere,
            )
            needed = int(extensions.counters[WORDS])
        if extensions.counters[TOO_LARGE]:
            raise LceError(f"order {self.order} needs clusters beyond {MAX_SITES} sites")
        starts = np.flatnonzero(extensions.lengths[:needed])
        return distinct(
            Forms(extensions.words[:needed], np.append(starts, needed)), extensions.embeds[starts]
        )

    def examine(self, forms: Forms, embeds: np.ndarray) -> tuple[np.ndarray, ...]:
        """Whether each embeds; rows (t, s, first order) of what contributes; and their numbers."""
        pattern, box = self.embedder.pattern, self.embedder.geometry(forms).box
        orders = np.zeros((SITE_CAPACITY, SITE_CAPACITY), np.int64)
        tools, embeds = (Search.on(pattern, box), Masks.empty(), orders), embeds | self.anywhere
        pairs = np.empty((int((forms.site_counts**2).sum()), 3), np.int16)
        counts = np.zeros(forms.size, np.int64)
        _examine(forms, embeds, self.rules, self.order, tools, (pairs, counts))
        owners = np.repeat(np.arange(forms.size), counts)
        pairs, kept = pairs[: len(owners)], np.ones(len(owners), bool)
        if self.covers:
            kept &= can_be_covered(forms, owners, pairs, self.covers, self.order)
        if self.connected_ends is not None:
            # A cluster's result is the same wherever it lies, so one placement decides.
            homes = np.zeros((forms.size, SITE_CAPACITY), np.int64)
            _place_once(forms, np.flatnonzero(counts), tools[0], homes)
            kept &= self.connected_ends[homes[owners, pairs[:, 0]], homes[owners, pairs[:, 1]]]
        return embeds, pairs[kept], np.bincount(owners[kept], minlength=forms.size)


def distinct(forms: Forms, embeds: np.ndarray, skip: int = 0) -> tuple[Forms, np.ndarray]:
    """The first copy of each form, but for the first `skip`; it embeds if any copy does."""
    firsts = index_forms(forms)[1][skip:] - skip
    kept = np.flatnonzero(firsts == np.arange(len(firsts)))
    known = np.zeros(len(firsts), bool)
    known[firsts[embeds & (firsts >= 0)]] = True
    return forms.chosen(kept + skip), known[kept]
