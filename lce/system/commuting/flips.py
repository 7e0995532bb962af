"""Turns Pauli strings into edges that flip the pseudo-sites of a commuting H0.

A string flips the stabilizers that it anticommutes with. Strings also anticommute among themselves,
which the pseudo-sites cannot tell. So a spin on which they have different letters joins the
clusters too, as a *register*: a site that costs no energy, and on which they act as X, Z or XZ.
A process then comes out as a number times one string, whose value only the lattice knows.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalar_arrays import ScalarArray
from lce.arithmetic.scalars import IMAGINARY, ONE, ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import MAX_LEGS, Bond, Place, up_to_translation
from lce.model.terms import Terms
from lce.system.commuting.pauli import IDENTITY, Pauli, PauliTerm, X, Y, Z
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.reference.stabilizers import Stabilizers, pseudo_site
from lce.system.system import System


@dataclass(frozen=True)
class Flip:
    """A string as it acts on the pseudo-sites. One that flips none only reads some."""

    key: str  # of its term
    string: Pauli  # the identity if it only reads
    flipped: Bond
    read: Bond = ()
    sign: int = 1
    in_v: bool = True
    is_end: bool = False  # whether it may begin or finish a process, besides acting in V
    power: int = 1  # the fewest orders that one action costs

    @staticmethod
    def of(each: PauliTerm, reference: Stabilizers, terms: Terms) -> Flip:
        if flipped := reference.group.flipped_by(each.string):
            return Flip(each.term.key, each.string, flipped)
        if not (found := reference.group.as_product(each.string)):
            raise joins_ground_states([each.term.key], terms.lattice.describe(each.string.places))
        return Flip(each.term.key, Pauli(), (), tuple(found.factors), 1 - found.phase)


def joins_ground_states(keys: Iterable[str], sites: str) -> LceError:
    return LceError(
        f"terms on {', '.join(map(repr, sorted(set(keys))))} act as a string on {sites} that "
        "commutes with H0 but is no product of its terms. It joins different ground states of H0, "
        "or tells them apart, so there is no single series. If such products cancel, as for a "
        "field between two axes, turn the axes"
    )


class Leg(NamedTuple):
    colour: int
    letter: int  # X flips a pseudo-site, and Z reads it


@dataclass(frozen=True, eq=False)
class FlipSystem:
    """Each flip is an edge of strength 1. The registers follow the pseudo-sites."""

    system: System
    flips: list[Flip]
    registers: list[int]  # the sites of the cell that have one
    types: list[tuple[tuple[Leg, ...], Flip]]  # by coupling: its legs, and one of its flips

    @staticmethod
    def of(
        reference: Stabilizers,
        terms: Terms,
        flips: Sequence[Flip],
        band: Collection[int] = (),
        signed: bool = True,
    ) -> FlipSystem:
        """The kinds in the `band` get colours of their own. Unless it is `signed` it has no
        registers, and serves only to find which states V can reach."""
        letters = {(site, letter) for each in flips for (site, _), letter in each.string.letters}
        sites = [site for site, _ in letters]
        registers = sorted({site for site in sites if sites.count(site) > 1 and signed})
        looks = [(x.levels[1].energy, u in band) for u, x in enumerate(reference.supersites)]
        distinct = [look for n, look in enumerate(looks) if look not in looks[:n]]
        colours, origin = list(map(distinct.index, looks)), terms.lattice.origin
        types: dict[tuple, Flip] = {}
        edges: list[tuple[int, Bond]] = []
        # White graphs have variables only on bonds, so a single leg gets an idle second one.
        idle = len(colours) + len(registers), origin
        for each in flips:
            legs = _legs(each, colours, registers, len(distinct))
            if len(legs) == 1 and signed:
                legs.append((Leg(len(distinct), IDENTITY), (idle[0], legs[0][1][1])))
            look, bond = zip(*legs, strict=True)
            key: list = [look, each.in_v, each.is_end, each.power, 0]
            # Strings that differ by stabilizers lie on the same legs, and need two types.
            while tuple(key) in types and any(
                kind == list(types).index(tuple(key)) and _same_sites(bond, other)
                for kind, other in edges
            ):
                key[-1] += 1
            types.setdefault(tuple(key), each)
            edges.append((list(types).index(tuple(key)), bond))
        spare = max((site for _, bond in edges for site, _ in bond), default=0) + 1 - len(colours)
        free = [pseudo_site("register", [ZERO, ZERO], origin)] * spare
        energies = [[ZERO, energy] for energy, _ in distinct] + [[ZERO, ZERO]] * bool(free)
        system = System(
            reference=replace(reference, supersites=reference.supersites + free),
            colours=colours + [len(distinct)] * len(free),
            energies=energies,
            scales=[[ONE, ONE]] * len(energies),
            parities=[[0, 0]] * len(energies),
            couplings=[replace(_coupling(key[0]), power=x.power) for key, x in types.items()],
            edges=edges,
            probes=[],
            interactions=[],
            links=[],
            cell=terms.cell,
            is_hermitian=terms.is_hermitian,
            is_lindbladian=False,
            symbols=terms.evaluator.symbols,
        )
        return FlipSystem(system, list(flips), registers, [(x[0], y) for x, y in types.items()])

    def factor(self, flip: Flip) -> Scalar:
        """The string is this times its edge, since Y = i XZ."""
        return flip.sign * IMAGINARY ** self.real_phase(flip.string)

    def real_phase(self, string: Pauli) -> int:
        return sum(x == Y and site in self.registers for (site, _), x in string.letters) % 4


def _legs(
    flip: Flip, colours: list[int], registers: list[int], free_colour: int
) -> list[tuple[Leg, Place]]:
    legs = [(Leg(colours[u], X), (u, cell)) for u, cell in flip.flipped]
    legs += [(Leg(colours[u], Z), (u, cell)) for u, cell in flip.read]
    legs += [
        (Leg(free_colour, letter), (len(colours) + registers.index(site), cell))
        for (site, cell), letter in flip.string.letters
        if site in registers
    ]
    if len(legs) > MAX_LEGS:
        raise LceError(
            f"a string of the term on '{flip.key}' acts on {len(flip.flipped + flip.read)} terms "
            f"of H0, and on {len(legs) - len(flip.flipped + flip.read)} spin(s) on which other "
            f"strings have other letters; the limit is {MAX_LEGS} together"
        )
    return sorted(legs)


def _same_sites(first: Bond, second: Bond) -> bool:
    return up_to_translation(sorted(first)) == up_to_translation(sorted(second))


def _coupling(legs: Sequence[Leg]) -> Coupling:
    shape, letters = (2,) * len(legs), np.array([leg.letter for leg in legs])
    before = np.indices(shape).reshape(len(legs), -1).T
    signs = ScalarArray.of([ONE, -ONE])[before @ (letters & Z > 0) % 2]
    elements = Elements.between(shape, before ^ letters & X, before, signs)
    return Coupling(tuple(leg.colour for leg in legs), elements, tuple(map(legs.index, legs)))
