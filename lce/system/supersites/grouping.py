"""This module decides which sites form a supersite, such as the two spins of a dimer."""

from __future__ import annotations

import heapq
from math import prod

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Bond, Place, shifted, translated, up_to_translation
from lce.model.kinds import MAX_STATES
from lce.model.terms import LatticeMonomial, Terms
from lce.system.supersites.local_operators import LocalOperators

_MOST_GROUPS_TRIED = 400


def group_sites(terms: Terms, unperturbed: dict[LatticeMonomial, Scalar]) -> list[Bond]:
    if terms.reference is None or terms.is_lindbladian:
        return connected_groups(terms, unperturbed)
    return commuting_groups(terms, unperturbed)


def connected_groups(terms: Terms, unperturbed: dict[LatticeMonomial, Scalar]) -> list[Bond]:
    """All sites that H0 joins."""
    lattice = terms.lattice
    links = {(a[0], b[0]) for monomial in unperturbed for a in monomial for b in monomial}
    cells: dict[int, tuple[int, ...]] = {}
    groups = []
    for root in range(len(lattice.sites)):
        if root in cells:
            continue
        cells[root], group = lattice.origin, [root]
        for site in group:
            for start, end in sorted(link for link in links if link[0][0] == site):
                cell = shifted(cells[site], shifted(end[1], start[1], -1))
                if end[0] not in cells:
                    cells[end[0]] = cell
                    group.append(end[0])
                elif cells[end[0]] != cell:
                    rule = "In a Lindbladian, bonds" if terms.is_lindbladian else "Bonds"
                    unless = "" if terms.is_lindbladian else ", or diagonal about a [reference]"
                    raise LceError(
                        "H0 joins infinitely many sites: its bonds lead from "
                        f"{lattice.describe([(end[0], cells[end[0]])])} to the copy "
                        f"{lattice.describe([(end[0], cell)])}, the last being "
                        f"{lattice.describe([start, end])}. {rule} between supersites must be "
                        f"proportional to the small parameter{unless}"
                    )
        groups.append(tuple((site, cells[site]) for site in sorted(group)))
    return groups


def commuting_groups(terms: Terms, unperturbed: dict[LatticeMonomial, Scalar]) -> list[Bond]:
    """The smallest groups on which H0's operators commute."""
    groups: list[Bond] = [((site, terms.lattice.origin),) for site in range(len(terms.dimensions))]
    for site in range(len(groups)):
        if len(groups[site]) == 1:
            found = up_to_translation(_smallest_group(terms, unperturbed, groups, site))
            for member, _ in found:
                groups[member] = found
    return sorted(set(groups))


def _smallest_group(
    terms: Terms, unperturbed: dict[LatticeMonomial, Scalar], groups: list[Bond], site: int
) -> Bond:
    """Around the site, and made of whole `groups`, which are listed by site."""
    pending, seen = [(0, groups[site])], set()
    last, is_limited = "", False
    for _ in range(_MOST_GROUPS_TRIED):
        if not pending:
            break
        members = heapq.heappop(pending)[1]
        local = LocalOperators(terms, unperturbed, members)
        if not (conflicts := local.conflicts()):
            return members
        conflict = min(conflicts, key=lambda each: len(_remedies(each, conflicts)))
        last = last or _describe(terms, local, conflict)
        for other, cell in _remedies(conflict, conflicts):
            added = translated(groups[other], shifted(cell, dict(groups[other])[other], -1))
            joined = tuple(sorted(members + added))
            size = prod(terms.dimensions[member] for member, _ in joined)
            if len(dict(joined)) == len(joined) and joined not in seen:
                seen.add(joined)
                is_limited |= size > MAX_STATES
                if size <= MAX_STATES:
                    heapq.heappush(pending, (size, joined))
    which = f"supersites of up to {MAX_STATES} states" if is_limited else "finite supersites"
    raise LceError(
        f"H0 is not diagonal in any product basis of {which}"
        f"{' that lce has tried' if pending else ''}: {last}. Bonds between supersites that are "
        "not diagonal must be proportional to the small parameter"
    )


def _remedies(conflict: tuple[Bond, Bond], conflicts: list[tuple[Bond, Bond]]) -> set[Place]:
    """One of these must join: only the two terms, or wider ones, can cancel their commutator."""
    return {
        place
        for pair in conflicts
        for others in pair
        if any(set(side) <= set(others) for side in conflict)
        for place in others
    }


def _describe(terms: Terms, local: LocalOperators, conflict: tuple[Bond, Bond]) -> str:
    first, second = (terms.lattice.describe(local.sites_with(others)) for others in conflict)
    site = terms.lattice.describe(local.members)
    if first != second:
        return f"the terms on {first} and on {second} act on {site} in ways that do not commute"
    fermions = " or move fermions" if local.odd else ""
    return f"the terms on {first} act on {site} in ways that do not commute{fermions}"
