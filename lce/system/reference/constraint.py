"""Expands about all lowest states of a diagonal H0 that joins the whole lattice.

Each group of sites gets a pseudo-site that carries its energy, and the sites themselves cost
nothing. A pseudo-site's level is the group's *content*: how many members are in each state, or, if
H0 tells the members apart, which are. V then also acts on the groups whose content it changes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import MAX_LEGS, Bond, Place, shifted
from lce.model.terms import Terms, lattice_sum
from lce.system.constraints.groups import Group, constraint_groups
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.reference.degenerate_level import MOST_STATES
from lce.system.reference.reference import Reference
from lce.system.reference.stabilizers import pseudo_site
from lce.system.supersites.grouping import connected_groups
from lce.system.supersites.level_basis import LevelBasis
from lce.system.supersites.supersite import Supersite, energy_order
from lce.system.system import System

Content = tuple[tuple[int, int], ...]  # each member's role and state, sorted
Members = tuple[tuple[int, int], ...]  # some legs or sites, each with its role in a group


class Contents(NamedTuple):
    """Of a group. Members that H0 does not tell apart have one role."""

    roles: tuple[int, ...]
    levels: list[Content]  # the allowed ones first
    energies: list[Scalar]

    @staticmethod
    def of(group: Group) -> Contents:
        table, count = group.energies, len(group.places)
        swaps = (table.swapaxes(0, axis) for axis in range(count))
        are_alike = all(x.shape == table.shape and (x == table).all() for x in swaps)
        roles = tuple(0 if are_alike else member for member in range(count))
        energies = {
            content(roles, states): table.item(states) for states in np.ndindex(table.shape)
        }
        levels = sorted(energies, key=lambda level: energy_order()(energies[level]))
        return Contents(roles, levels, [energies[level] or ZERO for level in levels])

    @property
    def kept(self) -> int:
        return sum(not energy for energy in self.energies)

    def holds(self, level: int, part: Content) -> bool:
        return Counter(part) <= Counter(self.levels[level])

    def changes(self, after: Content, before: Content) -> list[tuple[int, int]]:
        """The levels after and before, if some members change their states."""
        found = []
        for number in (n for n in range(len(self.levels)) if self.holds(n, before)):
            changed = Counter(self.levels[number]) - Counter(before) + Counter(after)
            found.append((self.levels.index(tuple(sorted(changed.elements()))), number))
        return found


def content(roles: Iterable[int], states: Iterable[int]) -> Content:
    return tuple(sorted(zip(roles, states, strict=True)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(Reference):
    """Its supersites are the sites of the cell, and then a pseudo-site for each group."""

    groups: list[Group]
    contents: list[Contents]

    has_free_particles = may_be_unstable = False

    @classmethod
    def of(cls, terms: Terms) -> Constraint:
        if any(any(kind.parities or ()) for kind in terms.evaluator.kinds):
            raise LceError("an effective model under a constraint takes no fermions")
        if max(terms.dimensions) > MOST_STATES:
            raise LceError(f"under a constraint a site may have at most {MOST_STATES} states")
        (groups, constant), origin = constraint_groups(terms), terms.lattice.origin
        contents = list(map(Contents.of, groups))
        sites = [
            Supersite.of(terms, ((site, origin),), pseudo_site("", [ZERO] * size, origin).levels)
            for site, size in enumerate(terms.dimensions)
        ]
        own = [pseudo_site(f"group {n}", x.energies, origin) for n, x in enumerate(contents)]
        return cls(sites + own, constant, groups=groups, contents=contents)

    @property
    def sites(self) -> list[Supersite]:
        return self.supersites[: -len(self.groups)]

    @property
    def is_rigid(self) -> bool:
        """Whether one site's state fixes a group's, so that H0 has only a few lowest states."""
        members = (states for group in self.groups for states in np.nonzero(group.allowed))
        return all(len(set(states)) == len(states) for states in members)

    def kept_levels(self, supersite: int) -> int:
        return self.supersites[supersite].degeneracy

    def groups_with(self, places: Sequence[Place]) -> dict[Place, dict[int, int]]:
        """The groups that hold some of these sites: for each, by the site's number its member."""
        found: dict[Place, dict[int, int]] = {}
        for (number, (site, cell)), (kind, group) in product(
            enumerate(places), enumerate(self.groups)
        ):
            for member, (own, offset) in enumerate(group.places):
                if own == site:
                    found.setdefault((kind, shifted(cell, offset, -1)), {})[number] = member
        return found


def is_constraint(terms: Terms) -> bool:
    """Whether H0 joins the whole lattice, and no [reference] chooses one of its states."""
    try:
        connected_groups(terms, lattice_sum(terms.unperturbed))
    except LceError:
        return terms.reference is None and not terms.is_lindbladian
    return False


@dataclass(frozen=True, eq=False)
class ConstrainedSystem:
    system: System
    reference: Constraint
    contents: dict[int, Contents]  # by the colour of a pseudo-site
    members: list[list[tuple[int, Members]]]  # by coupling: each leg on a group, with its members

    @staticmethod
    def of(terms: Terms) -> ConstrainedSystem:
        reference = Constraint.of(terms)
        first = len(reference.sites)
        looks: list[int | Contents] = [*terms.dimensions, *reference.contents]
        distinct = [look for n, look in enumerate(looks) if look not in looks[:n]]
        colours, types, edges = list(map(distinct.index, looks)), list[tuple](), []
        for (places, power), elements in (
            LevelBasis(reference.sites).summed(terms.perturbation).items()
        ):
            legs = sorted(
                ((colours[first + kind], members), (first + kind, cell))
                for (kind, cell), members in _changed_groups(reference, places, elements)
            )
            if len(places) + len(legs) > MAX_LEGS:
                raise LceError(
                    f"the term of V on {terms.lattice.describe(places)} changes {len(legs)} groups "
                    f"of H0; with its own sites, the limit is {MAX_LEGS}"
                )
            look = tuple(colours[site] for site, _ in places), [x for x, _ in legs], elements, power
            types += [look] * (look not in types)
            edges.append((types.index(look), (*places, *(place for _, place in legs))))
        contents = {n: look for n, look in enumerate(distinct) if isinstance(look, Contents)}
        energies = [x.energies if isinstance(x, Contents) else [ZERO] * x for x in distinct]
        system = System(
            reference=reference,
            colours=colours,
            energies=energies,
            scales=[[ONE] * len(each) for each in energies],
            parities=[[0] * len(each) for each in energies],
            couplings=[
                replace(_coupling(own, legs, x, contents), power=n) for own, legs, x, n in types
            ],
            edges=edges,
            probes=[],
            interactions=[],
            links=[],
            cell=terms.cell,
            is_hermitian=terms.is_hermitian,
            is_lindbladian=False,
            symbols=terms.evaluator.symbols,
        )
        members = [[(n, x) for n, (_, x) in enumerate(legs, len(own))] for own, legs, *_ in types]
        return ConstrainedSystem(system, reference, contents, members)


def _part(members: Members, states: np.ndarray) -> Content:
    return content((role for _, role in members), (int(states[leg]) for leg, _ in members))


def _changed_groups(
    reference: Constraint, places: Bond, elements: Elements
) -> Iterator[tuple[Place, Members]]:
    for group, own in reference.groups_with(places).items():
        roles = reference.contents[group[0]].roles
        members = tuple((leg, roles[member]) for leg, member in own.items())
        sides = zip(elements.after, elements.before, strict=True)
        if any(_part(members, after) != _part(members, before) for after, before in sides):
            yield group, members


def _coupling(
    colours: tuple[int, ...],
    groups: list[tuple[int, Members]],
    elements: Elements,
    contents: dict[int, Contents],
) -> Coupling:
    """The term on its sites, times the changes that it makes to its groups."""
    numbers, moves = [], []
    for number, (after, before) in enumerate(zip(elements.after, elements.before, strict=True)):
        changes = (contents[c].changes(_part(x, after), _part(x, before)) for c, x in groups)
        for choice in product(*changes):
            numbers.append(number)
            moves.append([*zip(after.tolist(), before.tolist(), strict=True), *choice])
    shape = (*elements.shape, *(len(contents[colour].levels) for colour, _ in groups))
    afters, befores = np.moveaxis(np.array(moves), 2, 0)
    whole = Elements.between(shape, afters, befores, elements.values[np.array(numbers)])
    classes = (*range(len(colours)), *(len(colours) + groups.index(each) for each in groups))
    return Coupling((*colours, *(colour for colour, _ in groups)), whole, classes)
