"""A survey says how many bosons each site must hold, and from which order fewer change a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.model.kinds import Kind
from lce.model.terms import Terms, lattice_sum
from lce.system.bosons.actions import PERTURBATION, Action, actions_of, actions_of_reference
from lce.system.bosons.boson_levels import TrueLevels, true_levels
from lce.system.bosons.fields import mean_value, own_terms, require_fixed_neighbours, terms_in_field
from lce.system.bosons.occupations import Occupations
from lce.system.bosons.reach import Reach
from lce.system.couplings import Species
from lce.system.reference.ordered_state import OrderedState
from lce.system.supersites.grouping import group_sites
from lce.system.system import System


@dataclass(frozen=True)
class Demand:
    """Sites of this kind must hold so many bosons; no number suffices if it is infinite."""

    kind: Kind
    bosons: float
    order: int | None  # from which the result can change; None if a band is left out instead
    cause: str

    @property
    def is_met(self) -> bool:
        return self.bosons < self.kind.dimension


class Survey:
    def __init__(self, terms: Terms, observables: Sequence[Mapping[str, object]] = ()) -> None:
        self._actions = actions_of(terms, observables)
        groups = group_sites(terms, lattice_sum(terms.unperturbed))
        self._boxes = [
            Occupations(g, terms.evaluator.kinds, 1 + terms.is_lindbladian) for g in groups
        ]
        self._terms = terms

    @cached_property
    def _levels(self) -> list[tuple[Occupations, TrueLevels]]:
        terms, boxes = self._terms, self._boxes
        if terms.is_lindbladian:
            return []  # a steady state that the cutoff does not touch is the true one
        if terms.reference is None:
            return [(x, true_levels(x, own_terms(x, self._actions))) for x in boxes if x.bosons]
        require_fixed_neighbours(terms, boxes, self._actions)
        references = [each.levels[0] for each in OrderedState.of(terms).supersites]
        fields = terms_in_field(boxes, references, self._actions)
        return [
            (box, true_levels(box, own, sum(x * mean_value(box, level, p) for p, x in own).real))
            for box, level, own in zip(boxes, references, fields, strict=True)
            if box.bosons
        ]

    def of_named_sites(self) -> Iterator[Demand]:
        """The other demands rest on the reference state, so these come first."""
        terms = self._terms
        for site, (key, _) in (terms.reference or {}).items():
            if (kind := terms.evaluator.kinds[site]).truncated:
                box = Occupations([(site, terms.lattice.origin)], terms.evaluator.kinds, 1)
                levels = true_levels(box, own_terms(box, actions_of_reference(terms, site)))
                cause = f"the lowest state of reference.{key} holds more bosons"
                if levels.falls_forever:
                    cause = f"reference.{key} has no lowest state"
                yield Demand(kind, levels.near(0)[0], 0, cause)

    def of_reference(self) -> Iterator[Demand]:
        for box, levels in self._levels:
            cause = "the lowest level of H0 holds more bosons"
            if levels.falls_forever:
                cause = "H0 has no lowest level, as adding bosons can cost nothing or gain energy"
            for member, count in zip(box.bosons, levels.near(0, and_below=True), strict=True):
                if box.sites[member] not in (self._terms.reference or {}):
                    yield Demand(box.kinds[member], count, 0, cause)

    def of_bands(self, energies: Sequence[Scalar], width: Scalar | None) -> Iterator[Demand]:
        """All levels of these energies belong to the bands."""
        for box, levels in self._levels:
            for energy in energies:
                counts = levels.near(complex(energy).real, complex(width or 0).real)
                for member, count in zip(box.bosons, counts, strict=True):
                    yield Demand(box.kinds[member], count, None, "a level of the bands' energy")

    def of_lower_levels(self, energies: Sequence[Scalar]) -> Iterator[Demand]:
        """With these, the numbers of a lone boson's levels do not depend on its cutoff."""
        highest = max((complex(energy).real for energy in energies), default=0)
        for box, levels in self._levels:
            if len(box.kinds) == 1 and (count := levels.near(highest, and_below=True)[0]) < inf:
                yield Demand(box.kinds[0], count, None, "a lower level")

    def of_paths(
        self,
        system: System,
        shown: Sequence[Species],
        order: int,
        with_created: bool,
        insertions: int,
    ) -> Iterator[Demand]:
        reaches = []
        for box, supersite, colour in zip(
            self._boxes, system.supersites, system.colours, strict=True
        ):
            ends = [0, *(level for c, level in shown if c == colour)]
            levels = [supersite.levels[a] for a in ends]
            reaches.append(Reach(box, self._actions, levels, insertions))
        for reach in reaches:
            orders = reach.through_states()
            for member in reach.box.bosons:
                kind, counts = reach.box.kinds[member], reach.box.occupations([member])
                first = int(orders[counts >= kind.dimension].min(initial=order + 1))
                cause = "V" if first else "H0, the steady state or the observable"
                yield Demand(kind, counts[orders <= order].max(), first, f"{cause} reaches it")
        for action in self._actions:
            if action.is_error:
                yield from _of_error(action, reaches, order)
            elif with_created and action.role == PERTURBATION:
                yield from _of_created(action, reaches)


def _of_error(action: Action, reaches: list[Reach], order: int) -> Iterator[Demand]:
    parts = [(reach, part) for reach in reaches for part in reach.box.parts(action)]
    first = max((reach.through(part, action.role) for reach, part in parts), default=0)
    if first <= order:
        kinds = [kind for reach in [r for r, _ in parts] or reaches for kind in reach.box.kinds]
        kind = next((k for k in kinds if k.truncated and not k.unbounded), None)
        if kind:
            yield Demand(kind, kind.dimension, int(first), "it acts inside a product of operators")


def _of_created(action: Action, reaches: list[Reach]) -> Iterator[Demand]:
    made = [(r.box, r.from_reference(part)) for r in reaches for part in r.box.parts(action)]
    for box, states in made if all(len(states) for _, states in made) else ():
        for member in box.bosons:
            count = np.max(box.occupations([member])[states])
            yield Demand(box.kinds[member], count, None, "a level that V creates")
