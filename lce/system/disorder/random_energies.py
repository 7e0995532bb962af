"""Follows the draws in H0, which shift the energies of the sites that they touch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import add

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.model.random_terms import RandomTerms
from lce.system.couplings import Coupling, classify
from lce.system.disorder.draws import Draw, Shift
from lce.system.disorder.outcomes import Matrices, changes_reference
from lce.system.elements import Elements, Levels
from lce.system.system import System

_MOST_SPECTRA = 2000


def _least(values: Iterable[Scalar]) -> Scalar:
    return min(values, key=lambda value: complex(value).real)


class RandomEnergies:
    """Of a system in which each supersite has a colour of its own, if any draw is added."""

    def __init__(self, system: System) -> None:
        self.mean_constant: Scalar = ZERO
        self.touching: list[list[tuple[int, int]]] = [[] for _ in system.energies]
        self._draws: dict[int, tuple[Draw, RandomTerms]] = {}
        self._lowest = [list(own) for own in system.energies]
        self._lowest_links = dict(system.reference.interactions)

    def add(self, source: RandomTerms, number: int, draw: Draw, matrices: Matrices) -> None:
        self._draws[number] = draw, source
        for (site, _), leg in zip(matrices.bond, matrices.classes(), strict=True):
            self.touching[site].append((number, leg))
        changes = list(map(matrices.energy_changes, range(len(draw.variants))))
        for weights, (constant, *_) in zip(matrices.weights, changes, strict=True):
            self.mean_constant += total(weights.values()) * constant
        least = [
            [_least(values) for values in zip(*own, strict=True)]
            for own in zip(*(shifts for _, shifts, _ in changes), strict=True)
        ]
        for (site, _), shift in zip(matrices.bond, least, strict=True):
            self._lowest[site] = list(map(add, self._lowest[site], shift))
        if len(matrices.bond) == 2:
            self._lower_link(matrices.bond, changes, least)

    def _lower_link(self, bond: Bond, changes: list[tuple], least: list[list[Scalar]]) -> None:
        """So that two excited legs have the least that any outcome gives them together."""
        links = [dict(link.items()) if link else {} for *_, link in changes]
        entries: dict[Levels, Scalar] = {}
        for a in range(1, len(least[0])):
            for b in range(1, len(least[1])):
                together = (
                    shifts[0][a] + shifts[1][b] + link.get(((a, b), (a, b)), ZERO)
                    for (_, shifts, _), link in zip(changes, links, strict=True)
                )
                entries[a, b] = _least(together) - least[0][a] - least[1][b]
        elements = Elements.diagonal(list(map(len, least)), entries)
        if elements:
            sites = up_to_translation(sorted(bond))
            parts = [elements.permuted([0, 1] if bond[0] < bond[1] else [1, 0])]
            parts += [self._lowest_links[sites]] if sites in self._lowest_links else []
            self._lowest_links[sites] = Elements.sum(parts)

    def with_stand_ins(
        self, system: System, shifts: Sequence[Shift]
    ) -> tuple[System, dict[tuple[int, tuple[int, ...]], int]]:
        """With a colour for each sum of shifts; and those colours by the sites' and the shifts."""
        if not self._draws:
            return system, {}
        energies, bases = list(system.energies), list(range(len(system.energies)))
        stand_ins, colours = [list[int]() for _ in bases], {}
        for colour, touching in enumerate(self.touching):
            for choice in self._choices(touching):
                columns = zip(system.energies[colour], *(shifts[n] for n in choice), strict=True)
                own = list(map(total, columns))
                if touching:
                    self._require_above(own, system, self._draws[touching[0][0]][1])
                number = next((n for n in stand_ins[colour] if energies[n] == own), None)
                if number is None:
                    # The first takes the mixture's place, which no cluster has.
                    number = len(energies) if stand_ins[colour] else colour
                    energies[number : number + 1], bases[number : number + 1] = [own], [colour]
                    stand_ins[colour].append(number)
                colours[colour, choice] = number
        scales, parities = [system.scales[n] for n in bases], [system.parities[n] for n in bases]
        changed = replace(system, energies=energies, scales=scales, parities=parities)
        return replace(changed, stand_ins=stand_ins), colours

    def _choices(self, touching: list[tuple[int, int]]) -> list[tuple[int, ...]]:
        choices: set[tuple[int, ...]] = {()}
        for number, leg in touching:
            own = {variant.shifts[leg] for variant in self._draws[number][0].variants}
            choices = {tuple(sorted((*choice, shift))) for choice in choices for shift in own}
            if len(choices) > _MOST_SPECTRA:
                raise LceError(f"the draws in H0 give a site more than {_MOST_SPECTRA} spectra")
        return sorted(choices)

    def _require_above(self, energies: list[Scalar], system: System, source: RandomTerms) -> None:
        for energy in (each.numeric() for each in energies[1:]):
            if (-energy.imag if system.is_lindbladian else energy.real).sign() <= 0:
                cause = f"changes the reference state, as it gives a level the energy {energy}"
                raise changes_reference(source, cause)

    def envelope(self, system: System) -> System | None:
        if not self._draws or system.reference.is_additive:
            return None
        supersites = [
            replace(
                each,
                levels=tuple(replace(x, energy=e) for x, e in zip(each.levels, own, strict=True)),
            )
            for each, own in zip(system.supersites, self._lowest, strict=True)
        ]
        present, interactions = {k: x for k, x in self._lowest_links.items() if x}, list[Coupling]()
        links = [
            classify(interactions, bond, Coupling.of(tuple(u for u, _ in bond), x, system.parities))
            for bond, x in present.items()
        ]
        reference = replace(system.reference, supersites=supersites, interactions=present)
        changed = replace(system, reference=reference, energies=self._lowest)
        return replace(changed, interactions=interactions, links=links)
