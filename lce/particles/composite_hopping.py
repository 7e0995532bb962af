"""Expands the hoppings of a composite particle, whose states have several excited supersites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalar_arrays import ScalarArray
from lce.arithmetic.scalars import ONE, Scalar
from lce.clusters.bounds.rules import EVEN, ODD, Ends, Rules
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.layout import Layout
from lce.expansion.quantity import Probes, Quantity, Solvers
from lce.expansion.selection import probe_end
from lce.expansion.settings import Settings
from lce.model.expressions.operators import sorting_sign
from lce.model.geometry.lattice import shifted
from lce.particles.fourier import Amplitudes
from lce.solvers.solver import Mirror, Problem, Solver
from lce.solvers.states.transitions import Particles
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.excitations.lattice_moves import LatticeMoves, State
from lce.system.symmetries.site_parity import site_parity
from lce.system.system import System


@dataclass(frozen=True, kw_only=True)
class CompositeHopping(Quantity):
    """Each of the particle's states is a probe that makes it, so clusters hold all its sites.

    A state is labelled by its first site, and by its slot among those that begin there.
    """

    states: tuple[State, ...]
    slots: tuple[int, ...]  # by the probes' coupling
    orthonormal: bool
    stored_as = "CompositeHopping"
    insertions = 2

    @staticmethod
    def of(system: System, states: Sequence[State], **fields: Any) -> CompositeHopping:
        looks = [
            (_slot(states, number), tuple((system.colours[u], level) for (u, _), level in state))
            for number, state in enumerate(states)
        ]
        kinds = list(dict.fromkeys(looks))
        bonds = (tuple(place for place, _ in state) for state in states)
        probes = Probes(
            tuple(_maker(system, species) for _, species in kinds),
            tuple(zip(map(kinds.index, looks), bonds, strict=True)),
        )
        slots = tuple(slot for slot, _ in kinds)
        return CompositeHopping(
            system=system, probes=probes, states=tuple(states), slots=slots, **fields
        )

    def choices(self) -> dict[str, Any]:
        return {"states": self.states, "slots": self.slots, "orthonormal": self.orthonormal}

    @property
    def is_paired(self) -> bool:
        return True

    @property
    def is_orthonormal(self) -> bool:
        return self.orthonormal

    def inner_size(self, problem: Problem) -> int:
        return (max(self.slots) + 1) ** 2

    def may_resonate(self, order: int) -> bool:
        """No, as the particle has all the states of its energy that V can reach."""
        return Quantity.may_resonate(replace(self, probes=Probes()), order)

    def ends(self, layout: Layout) -> Ends:
        odd, first = site_parity(self.system)[0], len(self.system.couplings)
        parities = []
        for members, classes in zip(layout.members, layout.pattern.leg_classes, strict=True):
            parities.append([0] * len(classes))
            for kind, legs in members:
                made = self._species(kind - first) if 0 <= kind - first < len(self.slots) else ()
                for leg, species in zip(legs, made, strict=False):
                    parities[-1][leg] |= ODD if species in odd else EVEN
        end = replace(
            probe_end(self.system, layout, self.probes.couplings), parities_on_legs=parities
        )
        return Ends(end, end)

    def rules(self, layout: Layout, prune: bool) -> Rules:
        probes = range(len(self.system.couplings), len(self.system.couplings) + len(self.slots))
        marks = [all(kind in probes for kind, _ in own) for own in layout.members if prune]
        return replace(super().rules(layout, prune), only_marks=np.array(marks, bool))

    def _species(self, probe: int) -> list[tuple[int, int]]:
        coupling = self.probes.couplings[probe]
        return list(zip(coupling.colours, coupling.elements.after[0].tolist(), strict=True))

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        """They know nothing of the probes, which only mark the states."""
        species = sorted({each for n in range(len(self.slots)) for each in self._species(n)})
        options: Any = {"particles": max(map(len, self.states)), "species": species}
        return Quantity.solvers(replace(self, probes=Probes()), order, settings, **options)

    def on_cluster(
        self, solver: Solver, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> np.ndarray:
        bare, marked = self._split(cluster)
        ends, width = set(pairs[:, :2].ravel().tolist()), max(self.slots) + 1
        own = {label: x for label, x in marked.items() if label[0] in ends}
        states, lanes = [state for state, _ in own.values()], solver.lanes
        if extra := set(solver.level_around(bare, states)) - {x for x, _ in marked.values()}:
            raise LceError(
                f"V turns the particle into a further state of its energy, with "
                f"{len(extra.pop())} excited supersites. If these are close together, add an "
                "operator that makes that state to --excite; else the particle decays"
            )
        block = solver.block(bare, states, mirror)
        block[:, range(len(states)), range(len(states))] -= solver.energy(bare)[:, None]
        signs = np.array([sign for _, sign in own.values()])
        block = np.pad(block * np.outer(signs, signs)[..., None], [(0, 0), (0, 1), (0, 1), (0, 0)])
        numbers = np.full((len(cluster.colours), width), -1)
        numbers[tuple(np.transpose(list(own)))] = range(len(own))
        found = block[:, numbers[pairs[:, 0], :, None], numbers[pairs[:, 1], None]]
        return lanes.reduce(found.reshape(len(block), len(pairs), -1, len(lanes)).swapaxes(0, 1))

    def _split(
        self, cluster: Cluster
    ) -> tuple[Cluster, dict[tuple[int, int], tuple[Particles, int]]]:
        """The cluster without its probes; and by label their states, each with a sign."""
        first, count, edges, marked = len(self.system.couplings), len(self.slots), [], {}
        for kind, *sites in cluster.edges:
            if not first <= kind < first + count:
                edges.append((kind - count * (kind >= first), *sites))
                continue
            made = list(zip(sites, self._species(kind - first), strict=True))
            odd = [site for site, (colour, level) in made if self.system.parities[colour][level]]
            state = tuple(sorted((site, level) for site, (_, level) in made))
            marked[sites[0], self.slots[kind - first]] = state, sorting_sign(odd)
        return cluster._replace(edges=tuple(edges)), marked

    @property
    def energy(self) -> Scalar:
        return LatticeMoves(self.system).energy(self.states[0])

    def amplitudes(self, totals: dict, order: int) -> Amplitudes:
        """From the engine's series; between normalised states, H0 included."""
        system, size, width = self.system, len(self.states), max(self.slots) + 1
        numbers = {(x[0][0][0], _slot(self.states, n)): n for n, x in enumerate(self.states)}
        scales = [np.prod([system.scale(u, a) for (u, _), a in x]) for x in self.states]  # type: ignore[arg-type]
        empty = [
            matrices.identity(size, self.energy),
            *(matrices.zeros(size, size) for _ in range(order)),
        ]
        amplitudes = {(0,) * system.dimension: empty}
        for ((source, target, *cell), inner), series in totals.items():
            if any(value or (not value.exact and complex(value)) for value in series):
                row, column = numbers[target, inner // width], numbers[source, inner % width]
                homes = shifted(self.states[column][0][0][1], self.states[row][0][0][1], -1)
                step = system.lattice_cell(shifted(tuple(cell), homes))
                terms = amplitudes.setdefault(step, [matrices.zeros(size, size) for _ in series])
                for term, value in zip(terms[1:], series[1:], strict=True):
                    term[row][column] = value * scales[row] / scales[column]
        return amplitudes


def _slot(states: Sequence[State], number: int) -> int:
    return [state[0][0][0] for state in states[:number]].count(states[number][0][0][0])


def _maker(system: System, species: Sequence[tuple[int, int]]) -> Coupling:
    """Its first leg is the label, and so swaps with no other. Fermions keep their order too."""
    colours, levels = zip(*species, strict=True)
    shape, after = tuple(len(system.energies[c]) for c in colours), np.array([levels])
    elements = Elements.between(shape, after, 0 * after, ScalarArray.of([ONE]))
    coupling = Coupling.of(colours, elements, system.parities)
    if system.has_fermions:
        return coupling
    return replace(coupling, classes=(0, *(species.index(each, 1) for each in species[1:])))
