"""Sorts a cluster's states by their energy, and finds the denominators 1 / (E - H0)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.modular import jitter
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Scalar
from lce.clusters.cluster import Cluster
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, build_index, slot_of
from lce.jit.packs import in_packs
from lce.solvers.states.listing import KIND, Encoded, EncodedCluster, level_on, local_state
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, Transitions

# A float difference below this share of the energies has lost digits, and is redone exactly.
_CANCELLED = 1e-3


@subroutine
def energy_key(state: int, cluster: Encoded) -> int:
    edges, colours, shifts, table = cluster.edges, cluster.colours, cluster.shifts, cluster.table
    key, link = 0, len(edges) - 1
    for site in range(len(colours)):
        level = np.uint64(level_on(state, site, shifts))
        key += table.energy_keys[np.uint64(colours[site]), level]
    while link >= 0 and edges[link, KIND] >= table.first_link:
        key, link = key + table.link_keys[local_state(state, edges[link])], link - 1
    return key


@flat_kernel
def _classify(
    states: np.ndarray,
    cluster: EncodedCluster,
    classes: np.ndarray,
    found: np.ndarray,
    slots: np.ndarray,
) -> int:
    """Fills `found` with each class's key and first state. Returns their number, if they fit."""
    keys, firsts, count = found[0], found[1], 0
    for index in range(len(states)):
        key = energy_key(states[index], cluster)
        slot = slot_of(key, keys, slots)
        if slots[slot] == EMPTY:
            if count == len(keys):
                return 0
            keys[count], firsts[count], slots[slot] = key, index, count
            count += 1
        classes[index] = slots[slot]
    return count


class EnergyClasses:
    """States whose energies are sums of the same terms.

    A class's key is the sum of its terms' 64-bit hashes. Among a million classes two would share
    one with a chance of 2**-25, and the check that subclusters cancel would then fail.
    """

    def __init__(self, space: StateSpace) -> None:
        self.of_state, capacity, count = np.empty(len(space), np.int32), 16, 0
        while not count:
            capacity *= 16
            found, slots = np.empty((2, capacity), np.int64), np.full(2 * capacity, EMPTY, np.int32)
            count = _classify(space.states, space.encoded, self.of_state, found, slots)
        self.keys, self.firsts = found[:, :count]


@dataclass(frozen=True)
class Resolvent:
    """values[classes[state], lane]; zero for the classes that are exactly resonant."""

    classes: np.ndarray
    values: np.ndarray

    @property
    def resonant(self) -> np.ndarray:
        return self.values[:, 0] == 0


@dataclass(frozen=True, eq=False)
class KnownEnergies(Bundle):
    keys: np.ndarray
    slots: np.ndarray
    resolvents: np.ndarray  # [pack, class, lane]


class Denominators:
    """About one energy and in one set of lanes. Each class is worked out once, for all clusters."""

    def __init__(self, transitions: Transitions, lanes: Lanes, centre: Scalar) -> None:
        self._transitions, self._lanes, self._centre = transitions, lanes, centre
        self._encoded = lanes.encode([*transitions.energies, centre])
        self._known: dict[int, bytes] = {}
        self._table: KnownEnergies | None = None

    def so_far(self) -> KnownEnergies:
        table = self._table
        if not table or len(table.keys) != len(self._known):
            known = self._known.copy()  # other threads add to it
            keys, values = np.array(list(known), np.int64), b"".join(known.values())
            packs = in_packs(np.frombuffer(values, self._lanes.dtype).reshape(-1, len(self._lanes)))
            table = self._table = KnownEnergies(keys, build_index(keys, len(keys)), packs)
        return table

    def meet(self, cluster: Cluster, state: Particles) -> None:
        """Works out the class of a state that no interaction acts on."""
        table = self._transitions.table
        key = np.sum(
            [table.energy_keys[cluster.colours[site], a] for site, a in state], dtype=np.int64
        )
        terms = self._transitions.energy_terms(cluster, state)
        self._known[int(key)] = self._inverted([terms])[0].tobytes()

    def on(self, space: StateSpace, classes: EnergyClasses | None = None) -> Resolvent:
        classes = classes or EnergyClasses(space)
        keys = classes.keys.tolist()
        if new := [index for index, key in enumerate(keys) if key not in self._known]:
            states = map(space.particles, classes.firsts[new])
            terms = [self._transitions.energy_terms(space.cluster, state) for state in states]
            for index, values in zip(new, self._inverted(terms), strict=True):
                self._known[keys[index]] = values.tobytes()
        joined = bytearray().join(map(self._known.__getitem__, keys))
        values = np.frombuffer(joined, self._lanes.dtype).reshape(len(keys), -1)
        return Resolvent(classes.of_state, values)

    def _inverted(self, sums: list[list[int]]) -> np.ndarray:
        lanes, encoded, energies = self._lanes, self._encoded, self._transitions.energies
        gaps = lanes.reduce(encoded[-1] - np.array([encoded[terms].sum(axis=0) for terms in sums]))
        suspects = np.abs(gaps) <= (0 if lanes.exact else _CANCELLED * np.abs(encoded).max())
        resonant = np.zeros(len(sums), bool)
        for index in np.flatnonzero(suspects.any(axis=1)):
            gap = self._centre - total(energies[number] for number in sums[index])
            resonant[index] = not gap
            if gap and not lanes.exact:
                gaps[index] = lanes.encode([gap])[0]
        values = np.zeros_like(gaps)
        values[~resonant] = lanes.invert(gaps[~resonant])
        # Terms that cancel for any energies do not cancel for any roundings of these.
        return values if lanes.exact else values + jitter.shifts(values[:, 0])
