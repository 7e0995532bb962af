"""Describes the random terms of a system.

In the system itself, each random edge has a generic mixture of its outcomes. That has every element
that one of them has, so the bounds on clusters hold for all. The outcomes' own couplings are listed
too, without edges, so that no symmetry is assumed that one of them breaks.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from lce.arithmetic.scalars import Scalar
from lce.model.geometry.lattice import Bond
from lce.system.system import System

Shift = tuple[Scalar, ...]  # of the energies of a supersite's levels


class Variant(NamedTuple):
    """What one outcome makes of a draw."""

    weights: dict[int, Scalar]  # by level, as those of a QuadraturePoint
    couplings: dict[int, int]  # by the mixture's: its own, unless that vanishes
    link: int | None  # the interaction that it adds to H0
    shifts: tuple[int, ...]  # by leg, the number of a Shift; empty unless H0 is random here


class Draw(NamedTuple):
    """A type of bond or site with random terms."""

    mixtures: tuple[int, ...]  # its couplings, one for each power of the small parameter
    marker: int | None  # an interaction without energy, by which a cluster knows that it has one
    variants: list[Variant]
    degree: int  # of its terms, as a polynomial in all its uniform names


class Placed(NamedTuple):
    """A draw in the cell. It has the number of its RandomTerms."""

    draw: int
    bond: Bond
    edges: list[int]  # of the system, in the order of the mixtures


@dataclass(frozen=True, eq=False)
class Disorder:
    draws: list[Draw]
    placed: list[Placed]
    drawn: System  # for the solvers, with a colour for all energies that a site can have
    # By colour: each draw of H0 that touches such a site, with the first leg of its class there.
    touching: list[list[tuple[int, int]]]
    colours: Mapping[tuple[int, tuple[int, ...]], int]  # by colour and sorted shifts
    envelope: System | None  # if H0 is random: no draw gives any state less energy than this does

    @property
    def weights(self) -> list[Scalar]:
        return [x for draw in self.draws for each in draw.variants for x in each.weights.values()]
