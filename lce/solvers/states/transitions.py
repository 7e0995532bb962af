"""Tabulates the couplings as transitions between levels that are packed into bits.

A solver's clusters have the types of V's couplings first, then the probes', then the interactions'.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, pairwise
from math import gcd, lcm
from typing import Any, NamedTuple, cast

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalar_arrays import ExactArray, ScalarArray
from lce.arithmetic.scalars import ONE, ZERO, Exact, Register, Scalar, sums_are_exact
from lce.clusters.cluster import Cluster, leg_table
from lce.jit.bit_strings import as_integer, as_strings
from lce.jit.bundles import Bundle
from lce.jit.packs import LARGEST_SUM
from lce.system.couplings import Coupling
from lce.system.elements import fermions_passed
from lce.system.symmetries.spin_flip import flipped_levels, spin_flip
from lce.system.system import System, once_a_system

# The excited sites of a cluster with their levels, by increasing site.
Particles = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class MoveTable(Bundle):
    sizes: np.ndarray  # by type: its legs
    first_probe: int  # type
    first_link: int
    leg_bits: np.ndarray  # [type, leg]
    type_starts: np.ndarray  # where a type's packed local states begin in `starts`
    starts: np.ndarray  # by local state: its first move
    toggles: np.ndarray  # by move: eight bits a leg, of the level before XOR the level after
    reverse: np.ndarray  # by signed move
    # With fermions, move + negated is the move with the other sign; without, `negated` is 0.
    negated: int
    odd_legs: np.ndarray  # by move: a bit for each leg that changes its parity
    inner_signs: np.ndarray  # by move: the sign from the edge's own sites, which its matrix holds
    parities: np.ndarray  # [colour, level]
    energy_keys: np.ndarray  # [colour, level]: a random number for each distinct energy but zero
    link_keys: np.ndarray  # likewise for the interactions, by local state
    # The images under the system's spin flip, if it has one; else each is its own.
    level_images: np.ndarray  # [colour, level]
    move_images: np.ndarray


class Moves(NamedTuple):
    """The moves of one type of edge."""

    colours: tuple[int, ...]
    after: np.ndarray  # [move, leg]
    before: np.ndarray
    sources: np.ndarray  # the packed levels before, in increasing order
    reverse: np.ndarray
    amplitudes: ScalarArray


class WholeAmplitudes(NamedTuple):
    multiples: np.ndarray  # by signed move
    unit: Scalar
    largest_sum: int  # of their sizes, over one edge's moves from one state
    are_all_one: bool


def _packed(levels: np.ndarray, widths: Sequence[int]) -> np.ndarray:
    return levels @ (1 << np.cumsum([0, *widths[:-1]]))


def _moves_of(coupling: Coupling, bits: Sequence[int]) -> Moves:
    elements, size = coupling.elements, coupling.elements.size
    mirrored = elements.keys % size * size + elements.keys // size
    keys = np.unique(np.concatenate([elements.keys, mirrored]))
    after, before = (elements.levels(side) for side in np.divmod(keys, size))
    sources = _packed(before, [bits[colour] for colour in coupling.colours])
    order = np.argsort(sources, kind="stable")
    reverse = np.argsort(order)[np.searchsorted(keys, keys % size * size + keys // size)]
    numbers = np.full(len(keys), len(elements))
    numbers[np.searchsorted(keys, elements.keys)] = np.arange(len(elements))
    amplitudes = ScalarArray.joined([elements.values, ScalarArray.of([ZERO])])[numbers[order]]
    return Moves(
        coupling.colours, after[order], before[order], sources[order], reverse[order], amplitudes
    )


def _images(moves: Moves, flip: list[list[int]] | None) -> np.ndarray:
    if not flip:
        return np.arange(len(moves.sources))
    levels = np.hstack([moves.after, moves.before])
    # The flipped rows are the same rows in another order, so sorting pairs them.
    images = np.empty(len(levels), np.int64)
    images[np.lexsort(flipped_levels(levels, moves.colours * 2, flip).T)] = np.lexsort(levels.T)
    return images


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *parts])


class Transitions:
    """Moves lead both ways between any two local states that V or a probe connects."""

    def __init__(self, system: System, probes: Sequence[Coupling] = ()) -> None:
        self.bits = [max(1, (len(levels) - 1).bit_length()) for levels in system.energies]
        self.types = [_moves_of(each, self.bits) for each in (*system.couplings, *probes)]
        self.v_types, self.has_probes = self.types[: len(system.couplings)], bool(probes)
        self.powers = [each.power for each in system.couplings]
        firsts = np.cumsum([0, *(len(moves.sources) for moves in self.types)])
        self.reverse = _joined(n + x.reverse for n, x in zip(firsts, self.types, strict=False))
        self.amplitudes = ScalarArray.joined([moves.amplitudes for moves in self.types])
        widths = [
            [self.bits[colour] for colour in coupling.colours]
            for coupling in (*system.couplings, *probes, *system.interactions)
        ]
        type_starts = np.cumsum([0, *(1 << sum(width) for width in widths)])
        sources = _joined(n + x.sources for n, x in zip(type_starts, self.types, strict=False))
        starts = np.searchsorted(sources, np.arange(type_starts[-1] + 1))
        self.most_moves = int(np.diff(starts).max(initial=0))

        parities = np.zeros((len(self.bits), 1 << max(self.bits)), np.int64)
        for colour, odd in enumerate(system.parities):
            parities[colour, : len(odd)] = odd
        odd_legs, inner_signs = _fermion_moves(self.types if system.has_fermions else [], parities)
        self.energies, self.energy_numbers, self._link_numbers = _numbered_energies(
            system, parities.shape, type_starts[len(self.types) :], widths[len(self.types) :]
        )
        keys = np.random.default_rng(0).integers(-(2**63), 2**63, len(self.energies))
        keys[0] = 0
        flip = None if probes else spin_flip(system)
        level_images = np.indices(parities.shape)[1]
        for colour, images in enumerate(flip or ()):
            level_images[colour, : len(images)] = images
        self.table = MoveTable(
            sizes=np.array(list(map(len, widths)), np.int64),
            first_probe=len(system.couplings),
            first_link=len(self.types),
            leg_bits=leg_table(widths, 0),
            type_starts=type_starts,
            starts=starts,
            toggles=_joined(_packed(x.after ^ x.before, [8] * len(x.colours)) for x in self.types),
            reverse=_joined([self.reverse, self.reverse[: len(odd_legs)] + len(odd_legs)]),
            negated=len(odd_legs),
            odd_legs=odd_legs,
            inner_signs=inner_signs,
            parities=parities,
            energy_keys=keys[self.energy_numbers],
            link_keys=keys[self._link_numbers],
            level_images=level_images,
            move_images=_joined(
                n + _images(x, flip) for n, x in zip(firsts, self.types, strict=False)
            ),
        )

    def with_signs(self, values: np.ndarray, sign: int = -1) -> np.ndarray:
        """From an array by move, one by signed move."""
        return np.concatenate([values, sign * values]) if self.table.negated else values

    @cached_property
    def whole_amplitudes(self) -> WholeAmplitudes | None:
        """V's incoming amplitudes as small multiples of one fraction, if they are that."""
        count = sum(len(moves.sources) for moves in self.v_types)
        values = self.amplitudes[self.reverse[:count]]
        if not isinstance(values, ExactArray) or not count:
            return None
        if any(
            not isinstance(x, Exact) or x.symbols or x.im or x.root != 1 for x in values.distinct
        ):
            return None
        fractions = [cast(Exact, x).re for x in values.distinct]
        top, bottom = gcd(*(int(x.p) for x in fractions)), lcm(*(int(x.q) for x in fractions))
        top *= -1 if max(fractions) < 0 else 1
        whole = [int(x * bottom / top) for x in fractions]
        if max(map(abs, whole)) > LARGEST_SUM:
            return None
        multiples = np.zeros(len(self.reverse), np.int32)
        multiples[:count] = np.array(whole)[values.numbers]
        sizes = np.diff(np.cumsum([0, *np.abs(multiples)])[self.table.starts])
        return WholeAmplitudes(
            self.with_signs(multiples),
            unit=ONE * top / bottom,
            largest_sum=int(sizes.max()),
            are_all_one=whole == [1] and not self.table.negated,
        )

    def shifts(self, colours: Sequence[int]) -> np.ndarray:
        """Where each site's level starts in a packed state; and the total width."""
        return np.array([0, *accumulate(self.bits[colour] for colour in colours)])

    def energy_terms(self, cluster: Cluster, state: Particles) -> list[int]:
        """The numbers of the energies that add up to the state's, sorted."""
        table, levels = self.table, dict(state)
        numbers = [self.energy_numbers[cluster.colours[site], level] for site, level in state]
        for kind, *sites in cluster.edges if len(self._link_numbers) else ():
            if kind >= table.first_link and all(site in levels for site in sites):
                widths = table.leg_bits[kind, : len(sites)].tolist()
                local = _packed(np.array([levels[site] for site in sites]), widths)
                numbers.append(self._link_numbers[table.type_starts[kind] + local])
        return sorted(map(int, numbers))

    def energy(self, cluster: Cluster, state: Particles) -> Scalar:
        return total(self.energies[number] for number in self.energy_terms(cluster, state))


def _fermion_moves(types: list[Moves], parities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    legs, signs = [], []
    for moves in types:
        after, before = (parities[np.array(moves.colours), x] for x in (moves.after, moves.before))
        legs.append(_packed(after ^ before, [1] * len(moves.colours)))
        signs.append(fermions_passed(after, before))
    return _joined(legs), _joined(signs)


def _numbered_energies(
    system: System, shape: tuple[int, ...], link_starts: np.ndarray, widths: list[list[int]]
) -> tuple[list[Scalar], np.ndarray, np.ndarray]:
    """The distinct energies, zero first; their numbers by level, and by a link's local state."""
    links = [coupling.elements.values.to_list() for coupling in system.interactions]
    register = Register(sums_are_exact(chain(*system.energies, *links)))
    numbers = np.zeros(shape, np.int64)
    for colour, levels in enumerate(system.energies):
        numbers[colour, : len(levels)] = list(map(register.add, levels))
    link_numbers = np.zeros(link_starts[-1] if links else 0, np.int64)
    for coupling, values, start, width in zip(
        system.interactions, links, link_starts, widths, strict=False
    ):
        places = start + _packed(coupling.elements.before, width)
        link_numbers[places] = list(map(register.add, values))
    return register.values, numbers, link_numbers


@once_a_system
def _without_probes(system: System) -> Transitions:
    return Transitions(system)


def transitions_of(system: System, probes: Sequence[Coupling]) -> Transitions:
    return Transitions(system, probes) if probes else _without_probes(system)


def pack_states(states: Iterable[Particles], shifts: np.ndarray) -> np.ndarray:
    places = shifts.tolist()
    numbers = (sum(int(level) << places[site] for site, level in state) for state in states)
    return as_strings(numbers, places[-1])


def unpack_state(state: Any, shifts: np.ndarray) -> Particles:
    number = as_integer(state)
    levels = (number % (1 << stop) >> start for start, stop in pairwise(shifts.tolist()))
    return tuple((site, level) for site, level in enumerate(levels) if level)
