"""A shell holds all states of two particles, or of one, that share an energy and a charge."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.system.couplings import Species
from lce.system.excitations.multiparticle import energies_of_more
from lce.system.excitations.sectors import Sector, choose_sectors, is_level
from lce.system.supersites.supersite import energy_order
from lce.system.symmetries.charges import Charge, Charges, with_own_colours
from lce.system.system import System

Content = tuple[tuple[int, int], ...]  # the supersite and level of each particle, sorted


@dataclass(frozen=True)
class Shell:
    """With bonds in H0, its contents have the energy only at some distances."""

    energy: Scalar
    charge: Charge
    contents: tuple[Content, ...]
    is_finite: bool  # whether the distance of its particles is bounded


def pair_shells(
    system: System, species: Sequence[Species] | None = None, singles: Collection[Species] = ()
) -> list[Shell]:
    """Those that hold a pair of these species, or any pair, or one of `singles`; lowest first."""
    charges = Charges(with_own_colours(system))
    groups: dict[tuple, list[tuple[Scalar, list[tuple[Content, bool]]]]] = {}
    for content, energy, is_free in _contents(system):
        alike = groups.setdefault(charges.of(content), [])
        members = next((members for known, members in alike if known == energy), None)
        if members is None:
            alike.append((energy, members := []))
        members.append((content, is_free))

    def is_wanted(content: Content) -> bool:
        own = {(system.colours[u], level) for u, level in content}
        return own <= set(singles) if len(content) == 1 else species is None or own <= set(species)

    shells = [
        Shell(
            energy,
            charge,
            tuple(sorted({content for content, _ in members})),
            not any(is_free for _, is_free in members),
        )
        for charge, alike in groups.items()
        for energy, members in alike
        if any(is_wanted(content) for content, _ in members)
    ]
    return sorted(shells, key=lambda shell: energy_order(system.is_lindbladian)(shell.energy))


def chosen_shells(system: System, level: Scalar | None) -> list[Shell]:
    """Those of this energy, or else those of the particles that `gap` shows."""
    if level is None:
        sectors = choose_sectors(system, None, None)
        if not sectors:
            raise LceError("the model has no excited levels")
        return pair_shells(system, [species for sector in sectors for species in sector.species])
    every = pair_shells(system)
    if not (found := [shell for shell in every if is_level(shell.energy, level)]):
        known = list(dict.fromkeys(str(shell.energy.numeric()) for shell in every))
        raise LceError(f"no pair has the energy {level}; the lowest lie at {', '.join(known[:8])}")
    return found


def probed_shells(system: System) -> list[Shell]:
    """Those that the observable can excite: of the particles that `gap` shows or that it makes
    itself, and of pairs of the former."""
    shown = [species for x in choose_sectors(system, None, None) for species in x.species]
    reached, made = _probed(system)
    return [x for x in pair_shells(system, shown, {*shown, *made}) if x.charge in reached]


def may_excite(system: System, sectors: Sequence[Sector]) -> bool:
    """Whether the charges allow the observable to make a particle of these sectors."""
    charges, reached = Charges(with_own_colours(system)), _probed(system)[0]
    return any(charges.of([state]) in reached for x in sectors for state in x.states(system))


def _probed(system: System) -> tuple[set[Charge], set[Species]]:
    """The charges that the observable adds, and the levels that it makes of the reference."""
    charges = Charges(with_own_colours(system))
    reached, singles = set[Charge](), set[Species]()
    for probe in system.probes:
        sites, elements = [u for u, _ in probe.places], probe.coupling.elements
        for after, before in zip(elements.after.tolist(), elements.before.tolist(), strict=True):
            lost = tuple(-count for count in charges.of(zip(sites, before, strict=True)))
            reached.add(charges.of(zip(sites, after, strict=True), lost))
            singles.update(() if any(before) else zip(probe.coupling.colours, after, strict=True))
    return reached, singles


def _contents(system: System) -> Iterator[tuple[Content, Scalar, bool]]:
    """Each with an energy that it can have, and whether it has that at any distance."""
    singles = {
        (u, level): energy
        for u, colour in enumerate(system.colours)
        for level, energy in enumerate(system.energies[colour])
        if level
    }
    for single, energy in singles.items():
        yield (single,), energy, False
    for a, b in combinations_with_replacement(singles, 2):
        yield (a, b), singles[a] + singles[b], True
    for state, value in system.reference.binding_energies.items():
        a, b = sorted((u, level) for (u, _), level in state)
        yield (a, b), singles[a] + singles[b] + value, False


def may_decay(system: System, shell: Shell, order: int) -> bool:
    """Whether three or more particles can have its energy and charge, as far as V reaches."""
    energies = energies_of_more(system, shell.contents, shell.energy, order)
    return any(energy is None or energy == shell.energy for energy in energies)
