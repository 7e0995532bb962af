"""The couplings as tables of transitions between packed levels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import ZERO, Register, Scalar, sums_are_exact
from lce.clusters.cluster import MAX_LEGS, Cluster, leg_table
from lce.errors import LceError
from lce.model.system import Coupling, Levels, System

STATE_BITS = 63
_MOST_LOCAL_BITS = 24

# The excited sites of a cluster with their levels, by increasing site.
Particles = tuple[tuple[int, int], ...]


class MoveTable(NamedTuple):
    leg_bits: np.ndarray  # [type, leg]
    type_starts: np.ndarray  # where a type's packed local states begin in `starts`
    starts: np.ndarray  # by local state: its first move
    toggles: np.ndarray  # [move, leg]: level before XOR level after


class Transitions:
    """Moves lead both ways between any two local states that V or the probe connects."""

    def __init__(self, system: System, probe: Coupling | None = None) -> None:
        self.bits = [max(1, (len(levels) - 1).bit_length()) for levels in system.energies]
        couplings = [*system.couplings, *([probe] if probe else [])]
        self.moves: list[tuple[Coupling, Levels, Levels]] = []  # with the levels after and before
        starts, type_starts, reverse = [], [0], []
        for coupling in couplings:
            widths = [self.bits[colour] for colour in coupling.colours]
            if sum(widths) > _MOST_LOCAL_BITS:
                raise LceError(f"a term of V acts on more than 2^{_MOST_LOCAL_BITS} states")
            pairs = {*coupling.elements, *((b, a) for a, b in coupling.elements)}
            ordered = sorted((_pack(before, widths), after, before) for after, before in pairs)
            number = {pair[1:]: index for index, pair in enumerate(ordered, len(self.moves))}
            reverse += [number[before, after] for _, after, before in ordered]
            sources = [packed for packed, _, _ in ordered]
            starts.append(len(self.moves) + np.searchsorted(sources, np.arange(1 << sum(widths))))
            type_starts.append(type_starts[-1] + (1 << sum(widths)))
            self.moves += [(coupling, after, before) for _, after, before in ordered]
        self.reverse = np.array(reverse, np.int64)
        toggles = [[a ^ b for a, b in zip(*move[1:], strict=True)] for move in self.moves]
        self.table = MoveTable(
            leg_table([[self.bits[colour] for colour in c.colours] for c in couplings], 0),
            np.array(type_starts),
            np.concatenate([*starts, [len(self.moves)]]),
            np.array([t + [0] * (MAX_LEGS - len(t)) for t in toggles], np.int64).reshape(
                -1, MAX_LEGS
            ),
        )
        values = [c.elements.get((after, before), ZERO) for c, after, before in self.moves]
        in_probe = [move[0] is probe for move in self.moves]
        self.amplitudes = [ZERO if p else v for v, p in zip(values, in_probe, strict=True)]
        self.probe_amplitudes = [v if p else ZERO for v, p in zip(values, in_probe, strict=True)]
        self.most_moves = int(np.diff(self.table.starts).max(initial=0))

        register = Register(sums_are_exact(map(system.energy, system.species)))
        self.energy_numbers = np.zeros((len(self.bits), 1 << max(self.bits)), np.int64)
        for colour, levels in enumerate(system.energies):
            self.energy_numbers[colour, : len(levels)] = list(map(register.add, levels))
        self.energies: list[Scalar] = register.values  # the reference level's first

    def shifts(self, cluster: Cluster) -> np.ndarray:
        """Where each site's level starts in a packed state; and the total width."""
        shifts = np.cumsum([0, *(self.bits[colour] for colour in cluster.colours)])
        if shifts[-1] > STATE_BITS:
            raise LceError(
                f"the states of a cluster of {len(cluster.colours)} supersites need {shifts[-1]} "
                f"bits, and the limit is {STATE_BITS}; lower the order or the number of levels"
            )
        return shifts


def _pack(levels: Levels, widths: Sequence[int]) -> int:
    return sum(level << sum(widths[:leg]) for leg, level in enumerate(levels))


def pack_states(states: Iterable[Particles], shifts: np.ndarray) -> np.ndarray:
    places = shifts.tolist()
    return np.array([sum(level << places[site] for site, level in s) for s in states], np.int64)


def unpack_state(state: int, shifts: np.ndarray) -> Particles:
    levels = (state % (1 << shifts[1:].astype(object))) >> shifts[:-1].astype(object)
    return tuple((site, level) for site, level in enumerate(levels) if level)
