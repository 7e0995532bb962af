"""Turns a system's terms into the coloured sites and typed edges that clusters are cut from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lce.clusters.canonical import mirrors_of
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster, Pattern
from lce.clusters.forms import (
    COLOUR_SHIFT,
    FIRST_LEG_SHIFT,
    SITE_BITS,
    SITE_MASK,
    TYPE_SHIFT,
    Forms,
    take_runs,
)
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.solvers.projective.sweep import Clusters
from lce.system.couplings import Coupling
from lce.system.system import System

# A cluster chooses among some terms, holds one root, and has all that are induced by its sites.
# Induced terms on one site are held by it, as part of its colour.
CHOSEN, ROOT, INDUCED, HELD = range(4)


class Part(NamedTuple):
    kind: int  # the number of its coupling
    bond: Bond
    role: int


# A coupling, and for each of its legs that of the edge which stands for it.
Member = tuple[int, tuple[int, ...]]


@dataclass(frozen=True)
class Layout:
    pattern: Pattern
    colours: list[int]  # by the pattern's colour: the system's
    held: list[tuple[int, ...]]  # by the pattern's colour: its one-site couplings
    members: list[tuple[Member, ...]]  # by the pattern's type

    def expanded(self, cluster: Cluster) -> Cluster:
        """With the system's colours and an edge for each coupling, as solvers take it."""
        edges = [
            (kind, *[edge[1 + leg] for leg in legs])
            for edge in cluster.edges
            for kind, legs in self.members[edge[0]]
        ]
        edges += [
            (k, site) for site, colour in enumerate(cluster.colours) for k in self.held[colour]
        ]
        return Cluster(tuple([self.colours[colour] for colour in cluster.colours]), tuple(edges))


def lay_out(system: System, couplings: Sequence[Coupling], parts: Sequence[Part]) -> Layout:
    """Induced terms on the same sites share an edge. Chosen ones keep their order."""
    looks = [
        (colour, tuple(sorted(x.kind for x in parts if x.role == HELD and x.bond[0][0] == site)))
        for site, colour in enumerate(system.colours)
    ]
    distinct = sorted(set(looks))
    colours = tuple(map(distinct.index, looks))
    groups: dict[object, list[Part]] = {}
    for number, part in enumerate(parts):
        if part.role == INDUCED:
            moved = part._replace(bond=up_to_translation(part.bond))
            groups.setdefault(frozenset(moved.bond), []).append(moved)
        elif part.role != HELD:
            groups[number] = [part]
    described = [_describe(sorted(group), couplings, colours) for group in groups.values()]
    types = sorted({look for look, _ in described})
    numbers = {look: number for number, look in enumerate(types)}
    roots = [number for number, look in enumerate(types) if look.role == ROOT]
    assert len(roots) <= 1, "a cluster has one root, so the probes must be alike"
    pattern = Pattern(
        system.dimension,
        colours,
        tuple((numbers[look], bond) for look, bond in described),
        tuple(tuple(map(look.legs.index, look.legs)) for look in types),
        roots[0] if roots else None,
        frozenset(number for number, look in enumerate(types) if look.role == INDUCED),
    )
    members = [_members(look, couplings) for look in types]
    return Layout(pattern, [c for c, _ in distinct], [held for _, held in distinct], members)


class _Look(NamedTuple):
    """What makes edges alike. A leg is told by its class in each coupling, and by its colour."""

    kinds: tuple[int, ...]
    role: int
    legs: tuple[tuple[int, ...], ...]


def _describe(
    group: list[Part], couplings: Sequence[Coupling], colours: Sequence[int]
) -> tuple[_Look, Bond]:
    first = group[0]
    signs = {
        place: (*(couplings[x.kind].classes[x.bond.index(place)] for x in group), colours[place[0]])
        for place in first.bond
    }
    pending = sorted(first.bond, key=signs.__getitem__)
    bond = []
    for leg_class in couplings[first.kind].classes:
        bond.append(next(place for place in pending if signs[place][0] == leg_class))
        pending.remove(bond[-1])
    look = _Look(
        tuple(part.kind for part in group), first.role, tuple(map(signs.__getitem__, bond))
    )
    return look, tuple(bond)


def _members(look: _Look, couplings: Sequence[Coupling]) -> tuple[Member, ...]:
    members = []
    for index, kind in enumerate(look.kinds):
        pending, legs = list(range(len(look.legs))), []
        for leg_class in couplings[kind].classes:
            legs.append(next(leg for leg in pending if look.legs[leg][index] == leg_class))
            pending.remove(legs[-1])
        members.append((kind, tuple(legs)))
    return tuple(members)


def as_solvers_take(layout: Layout, catalogue: Catalogue, numbers: np.ndarray) -> Clusters:
    """`Layout.expanded` for a whole batch at once."""
    forms, shapes = catalogue.forms.chosen(numbers), catalogue.pattern.shapes
    headers, sizes = forms.words[forms.starts[:-1]], forms.site_counts
    codes = np.delete(forms.words, forms.starts[:-1])
    owners, kinds = np.repeat(np.arange(forms.size), np.diff(forms.starts) - 1), codes >> TYPE_SHIFT
    places = FIRST_LEG_SHIFT - SITE_BITS * np.arange(shapes.sizes.max(initial=1))
    sites = codes[:, None] >> places & SITE_MASK
    colours = np.repeat(headers[:, None] >> COLOUR_SHIFT, sizes.max(), axis=1)
    edge, leg = np.nonzero(np.arange(len(places)) < shapes.sizes[kinds, None])
    colours[owners[edge], sites[edge, leg]] = shapes.colours[kinds[edge], leg]

    parts = [(np.arange(forms.size), np.full(forms.size, -1))]  # sorts before the edges
    for kind in np.unique(kinds).tolist():
        own = kinds == kind
        for coupling, legs in layout.members[kind]:
            placed = sites[own][:, list(legs)] << places[: len(legs)]
            parts.append((owners[own], coupling << TYPE_SHIFT | placed.sum(axis=1)))
    for colour, held in enumerate(layout.held):
        holder, site = np.nonzero((colours == colour) & (np.arange(sizes.max()) < sizes[:, None]))
        parts += [(holder, coupling << TYPE_SHIFT | site << FIRST_LEG_SHIFT) for coupling in held]
    owners, words = map(np.concatenate, zip(*parts, strict=True))
    words, starts = words[np.lexsort((words, owners))], np.cumsum([0, *np.bincount(owners)])
    words[starts[:-1]] = sizes
    return Clusters(
        Forms(words, starts),
        np.array(layout.colours)[colours],
        mirrors_of(forms, shapes),
        *take_runs(catalogue.pairs, catalogue.pair_starts, numbers),
    )
