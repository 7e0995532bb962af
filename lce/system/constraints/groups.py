"""Sorts a diagonal H0 into groups of sites, on all of which it can be lowest at once.

On the triangular lattice no state satisfies every antiferromagnetic bond, but many satisfy every
triangle. The lowest states of H0 are then those that every group allows.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Bond, Place, shifted, translated, up_to_translation
from lce.model.geometry.supercell import larger_cells, supercell
from lce.model.terms import Term, Terms, lattice_sum
from lce.runtime.machine import require_memory
from lce.system.supersites.supersite import energy_order

# By sorted sites: an energy for each choice of their states.
Tables = dict[Bond, np.ndarray]
# Some sites' numbers, and whether each choice of their states is allowed. -1 is a missing site.
Condition = tuple[Sequence[int], np.ndarray]

_MOST_MEMBERS, _MOST_CELLS, _MOST_SITES = 8, 9, 24
_WORTH_ASKING = 2**22  # bytes; to read the free memory takes a millisecond


@dataclass(frozen=True, eq=False)
class Group:
    places: Bond
    energies: np.ndarray  # of scalars, by the states of its members, and from the lowest

    @cached_property
    def allowed(self) -> np.ndarray:
        return ~self.energies.astype(bool)


def constraint_groups(terms: Terms) -> tuple[list[Group], Scalar]:
    """Also the lowest energy of a cell."""
    tables, constant = _tables(terms)
    for supports in (_largest(list(tables)), _cliques(list(tables))):
        if max(map(len, supports)) > _MOST_MEMBERS:
            continue
        shared = _shared_out(tables, supports, terms.dimensions)
        lowest = [_lowest(each) for each in shared.values()]
        groups = [
            Group(x, own - least) for (x, own), least in zip(shared.items(), lowest, strict=True)
        ]
        if _has_lowest_state(groups, terms):
            return groups, constant + total(lowest)
    keys = ", ".join(dict.fromkeys(repr(term.key) for term in terms.unperturbed))
    raise LceError(
        f"H0 is frustrated: lce finds no state in which its terms on {keys} are all lowest, "
        "neither one by one nor summed over each set of mutual neighbours. Write H0 as terms on "
        "larger sets of sites that can all be lowest at once"
    )


def _tables(terms: Terms) -> tuple[Tables, Scalar]:
    for monomial in lattice_sum(terms.unperturbed):
        if any(a != b for _, a, b in monomial):
            key = next(x.key for x in terms.unperturbed if monomial in lattice_sum([x]))
            raise LceError(f"the term on '{key}' is not diagonal in the sites' own states")
    tables, constant = Tables(), ZERO
    for term in terms.unperturbed:
        legs = sorted(
            {x[0] for monomial in term.monomials for x in monomial}, key=term.places.__getitem__
        )
        if not legs:
            constant += term.monomials[()]
            continue
        places = up_to_translation([term.places[leg] for leg in legs])
        table = _diagonal(term, legs, [terms.dimensions[site] for site, _ in places])
        tables[places] = tables[places] + table if places in tables else table
    return tables, constant


def _diagonal(term: Term, legs: list[int], shape: list[int]) -> np.ndarray:
    table = np.full(shape, ZERO, object)
    for monomial, value in term.monomials.items():
        if all(a == b for _, a, b in monomial):
            states = {leg: a for leg, a, _ in monomial}
            table[tuple(states.get(leg, slice(None)) for leg in legs)] += value
    return table


def _copies_within(part: Bond, whole: Bond) -> Iterator[Bond]:
    steps = (shifted(cell, part[0][1], -1) for site, cell in whole if site == part[0][0])
    return (moved for step in steps if set(moved := translated(part, step)) <= set(whole))


def _largest(supports: list[Bond]) -> list[Bond]:
    return [x for x in supports if not any(y != x and any(_copies_within(x, y)) for y in supports)]


def _cliques(supports: list[Bond]) -> list[Bond]:
    """The largest sets of sites of which every two share a term."""
    neighbours: dict[int, set[Place]] = {}
    for bond in supports:
        for site, cell in bond:
            neighbours.setdefault(site, set()).update(translated(bond, cell, -1))
    found = list(supports)
    for clique in found:
        around = [set(translated(neighbours[site], cell)) for site, cell in clique]
        for place in sorted(set.intersection(*around) - set(clique)):
            larger = up_to_translation(sorted([*clique, place]))
            found += [larger] * (larger not in found and len(clique) <= _MOST_MEMBERS)
    return _largest(found)


def _shared_out(tables: Tables, supports: list[Bond], dimensions: Sequence[int]) -> Tables:
    """Each term in equal parts among the groups that hold it."""
    sums = {x: np.full([dimensions[site] for site, _ in x], ZERO, object) for x in supports}
    for places, table in tables.items():
        homes = [(whole, part) for whole in supports for part in _copies_within(places, whole)]
        for whole, part in homes:
            others = tuple(axis for axis, place in enumerate(whole) if place not in part)
            sums[whole] += np.expand_dims(table / len(homes), others)
    return sums


def _lowest(table: np.ndarray) -> Scalar:
    values = table.ravel().tolist()
    least = min(values, key=energy_order())
    if any(x != least and not (x - least).numeric().real for x in values):
        raise LceError(
            "the lowest level of H0 is degenerate only in part: some states have its energy only "
            "at the symbols' values, or only in the real part"
        )
    return least


def _has_lowest_state(groups: list[Group], terms: Terms) -> bool:
    """Among those with a small period."""
    lattice, count = terms.lattice.own, len(terms.dimensions)
    for rows in larger_cells(lattice.dimension, max(1, min(_MOST_CELLS, _MOST_SITES // count))):
        torus = supercell(lattice, rows.tolist())
        constraints = [
            ([torus.place(place)[0] for place in translated(group.places, home)], group.allowed)
            for group, home in product(groups, torus.homes)
        ]
        if len(allowed_states(terms.dimensions * len(torus.homes), constraints, most=10_000)):
            return True
    return False


def allowed_states(
    dimensions: Sequence[int], constraints: Sequence[Condition], most: int | None = None
) -> np.ndarray:
    """[state, site], sorted. With `most`, only some of them."""
    states = np.zeros((1, 0), np.int8)
    for site, size in enumerate(dimensions):
        if (needed := 4 * size * len(states) * (site + 8)) > _WORTH_ASKING:
            require_memory(needed, "the states that obey the constraint")
        choices = np.tile(np.arange(size, dtype=np.int8), len(states))
        states = np.column_stack([np.repeat(states, size, axis=0), choices])
        for sites, allowed in (each for each in constraints if site in each[0]):
            open_ = tuple(axis for axis, n in enumerate(sites) if not 0 <= n <= site)
            known = tuple(states[:, n] for n in sites if 0 <= n <= site)
            states = states[np.asarray(allowed.any(axis=open_))[known]]
        states = states[:most]
    return states


def described(groups: Sequence[Group], names: Sequence[str]) -> list[Mapping[str, list]]:
    """As a result records them."""
    return [
        {
            "sites": [[names[site], list(cell)] for site, cell in group.places],
            "allowed": np.argwhere(group.allowed).tolist(),
        }
        for group in groups
    ]
