"""Lists the ways in which a quantity can be expanded, among which trial runs then choose."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from lce.expansion.decomposition import LIKELY, SOLE, BondGraphs, Decomposition, SiteClusters
from lce.expansion.probes import fields_on
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.expansion.white_graphs import WhiteGraphs
from lce.system.normal_form import has_value_in_reference

DECOMPOSITIONS: dict[str, Decomposition] = {
    x.name: x for x in (BondGraphs(), SiteClusters(), WhiteGraphs())
}


class Route(NamedTuple):
    quantity: Quantity  # with V in the form that is expanded
    decomposition: Decomposition


def routes(quantity: Quantity, order: int, settings: Settings) -> list[Route]:
    """The likelier first."""
    found, system = list[tuple[int, Route]](), quantity.system
    # A term on many sites falls into many types of edge, which may cost more than they save.
    long_terms = (each for each in system.couplings if len(each.colours) > 2)
    may_lose = not settings.is_basic and any(has_value_in_reference(system, x) for x in long_terms)
    for each in [settings.decomposition] if settings.decomposition else DECOMPOSITIONS.values():
        if each.obstacle(quantity) and not settings.decomposition:
            continue
        normal = quantity if settings.is_basic else _in_normal_form(quantity, each, order)
        for form in (quantity, normal) if may_lose and normal is not quantity else (normal,):
            if (rank := LIKELY if settings.decomposition else each.precedence(form)) is not None:
                found.append((rank, Route(form, each)))
    found.sort(key=lambda ranked: ranked[0])
    return [route for _, route in (found[:1] if found[0][0] == SOLE else found)]


def _in_normal_form(quantity: Quantity, decomposition: Decomposition, order: int) -> Quantity:
    """Or the quantity itself, where that form is the same or will not do."""
    if quantity.system.disorder:  # a draw must stay on its own edge
        return quantity
    if (system := decomposition.normal_form(quantity.system)) is quantity.system:
        return quantity
    normal = replace(quantity, system=system)
    return quantity if normal.may_resonate(order) or _has_unlike_roots(normal) else normal


def _has_unlike_roots(quantity: Quantity) -> bool:
    """Probes were grouped by their sites' one-site terms, since a bond graph has one root."""
    bonds = (bond for _, bond in quantity.probes.edges if len(bond) > 1)
    looks = {fields_on(quantity.system, bond) for bond in bonds}
    return quantity.insertions == 1 and len(looks) > 1
