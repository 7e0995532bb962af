"""Solves the largest site clusters with only the part of V that matters on them.

If each site must be excited and brought back, the largest clusters leave no action to spare: every
one must toggle as many sites as V can. The rest of V often is all that tells edges apart, as the
odd terms about a spiral do. Without it, these clusters fall into far fewer classes.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Recovered
from lce.clusters.cluster import MAX_SITES
from lce.expansion.decomposition import SiteClusters
from lce.expansion.engine import Expansion
from lce.expansion.routes import Route
from lce.expansion.selection import toggle_counts
from lce.expansion.settings import Settings
from lce.system.couplings import Coupling, classify
from lce.system.system import System, once_a_system

# Below this, a second expansion costs more than it saves.
_FEWEST_SITES = 7


def expansions(route: Route, order: int, settings: Settings) -> list[Expansion]:
    """One or two, whose series add up to the quantity's."""
    largest = _tight_size(route, order) if settings.prune_clusters and not settings.is_basic else 0
    system = route.quantity.system
    if largest < _FEWEST_SITES or _variety(_tight_part(system)) >= _variety(system):
        return [Expansion(*route, order, settings)]
    tight = replace(route.quantity, system=_tight_part(system))
    return [
        Expansion(*route, order, settings, sizes=range(largest)),
        Expansion(tight, route.decomposition, order, settings, range(largest, MAX_SITES + 1)),
    ]


def recover_sum(parts: list[Expansion], bits: int, generous: bool = False) -> Recovered:
    """They share their lanes, since one part alone may need a larger modulus than the sum."""

    def totals(lanes: Lanes) -> dict[Any, np.ndarray]:
        found = parts[0].totals(lanes)
        for label, own in (item for part in parts[1:] for item in part.totals(lanes).items()):
            found[label] = lanes.reduce(found[label] + own) if label in found else own
        return found

    field = replace(parts[0].field, terms=max(part.field.terms for part in parts))
    return parts[0].recover(totals, bits, generous, field)


def _tight_size(route: Route, order: int) -> int:
    """The sites of the clusters that leave no toggle to spare; 0 if there are none."""
    quantity, decomposition = route
    if decomposition != SiteClusters() or quantity.system.degree > 1 or quantity.system.disorder:
        return 0
    rules = quantity.rules(decomposition.lay_out(quantity), prune=True)
    size, spare = divmod(rules.most_toggles * order + rules.most_spared, 2)
    return 0 if spare or rules.quiet.any() or rules.most_toggles < 2 else size


@once_a_system
def _tight_part(system: System) -> System:
    counts = [toggle_counts(system, each) for each in system.couplings]
    most = max(int(each.max()) for each in counts)
    parts = [
        Coupling.of(each.colours, each.elements.where(own == most), system.parities)
        for each, own in zip(system.couplings, counts, strict=True)
    ]
    couplings: list[Coupling] = []
    edges = [classify(couplings, x, parts[k]) for k, x in system.edges if parts[k].elements]
    return replace(system, couplings=couplings, edges=edges, diagonal=frozenset())


def _variety(system: System) -> int:
    """The kinds of leg on the edges that move particles."""
    moving = (x for kind, x in enumerate(system.couplings) if kind not in system.diagonal)
    return sum(len(set(each.classes)) for each in moving if len(each.colours) > 1)
