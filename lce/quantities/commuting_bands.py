"""Gives the bands of a commuting H0: of one violated term, or of a composite of several."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ZERO, Scalar
from lce.checks.closure import Closure, check_closure
from lce.errors import LceError, unknown
from lce.expansion.pauli_strings import CompositeStringHopping, StringEnergy, StringHopping
from lce.model.expressions.numbers import located
from lce.model.geometry.lattice import Cell
from lce.model.model import model_number
from lce.particles.fourier import Amplitudes
from lce.requests.cautions import warn_if_not_closed
from lce.requests.commuting import StringModel
from lce.requests.request import Request
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion
from lce.system.commuting.carriers import Composite, Particle, violation_of
from lce.system.commuting.flips import Flip
from lce.system.commuting.pauli import Pauli, pauli_terms, summed
from lce.system.excitations.composites import composite_bands, state_name
from lce.system.excitations.sectors import Sector, is_level


@dataclass(frozen=True)
class Band:
    states: list[str]
    energy: Scalar
    quantity: StringHopping
    conversion: str | None = None


def commuting_bands(
    excite: str | Mapping[str, str] | None, request: Request, level: Any, for_gap: bool
) -> Dispersion:
    """`excite` is the key of a term of H0, an operator, or None for every kind of term."""
    model = StringModel(request)
    bands = planned_bands(model, excite, level, for_gap)
    shapes = [shape for band in bands for shape in band.quantity.particle.shapes]
    loops = model.quantity(StringEnergy, model.strengths, shapes=shapes)
    model.estimate([loops, *(band.quantity for band in bands)])
    gains: list[list[tuple[int, Scalar]]] = [[] for _ in range(1 + len(shapes))]
    for label, value in model.monomials(loops):
        gains[label.source] += model.with_strengths(label.classes, value)
    by_state, blocks = iter(gains[1:]), []
    for band in bands:
        amplitudes = _amplitudes(model, band, [next(by_state) for _ in band.states])
        request.require_regular(x for own in amplitudes.values() for m in own for r in m for x in r)
        warn_if_not_closed(band.conversion)
        blocks.append(Block(band.states, amplitudes, not band.conversion))
    methods = (band.quantity.method for band in bands)
    return Dispersion(blocks, request.info(methods, excite=excite))


def planned_bands(
    model: StringModel, excite: str | Mapping[str, str] | None, level: Any, for_gap: bool
) -> list[Band]:
    with located("level"):
        energy = None if level is None else model_number(model.request.model, level)
    planner = _Planner(model, energy, for_gap)
    with located("excite" if excite else model.request.model.name):
        if isinstance(excite, Mapping):
            bands = list(planner.composites(excite))
        else:
            bands = list(planner.violations(excite))
    if not bands:
        raise LceError(f"none of these particles has the energy {energy}")
    return bands


def _amplitudes(model: StringModel, band: Band, gains: list[list]) -> Amplitudes:
    """`gains` has for each state the terms from the loops around it."""
    size, origin = len(band.states), model.request.terms.lattice.origin
    terms: dict[tuple[Cell, int, int], list[tuple[int, Scalar]]] = {
        (origin, n, n): [(0, band.energy), *own] for n, own in enumerate(gains)
    }
    for label, value in model.monomials(band.quantity):
        row, column = map(band.quantity.state_of, (label.target, label.source))
        own = terms.setdefault((label.cell, row, column), [])
        own += model.with_strengths(label.classes, value)
    amplitudes: Amplitudes = {}
    for (cell, row, column), own in terms.items():
        empty = [matrices.zeros(size, size) for _ in range(model.request.order + 1)]
        for term, value in zip(
            amplitudes.setdefault(cell, empty), model.by_order(own), strict=True
        ):
            term[row][column] = value
    return amplitudes


@dataclass(frozen=True)
class _Planner:
    model: StringModel
    level: Scalar | None
    for_gap: bool

    def violations(self, key: str | None) -> Iterator[Band]:
        model, reference = self.model, self.model.reference
        if key is not None and key not in reference.keys:
            raise unknown("term of H0", key, dict.fromkeys(reference.keys))
        asked = [kind for kind, own in enumerate(reference.keys) if key in (None, own)]
        pending = [kind for kind in asked if kind not in reference.group.related]
        if bound := [reference.group.names[kind] for kind in asked if kind not in pending]:
            cause = (
                f"one violated {', '.join(bound)} cannot exist alone: a product of neighbouring "
                "terms is 1, so they are violated only together. Give --excite an operator that "
                "makes such a state"
            )
            if not pending:
                raise LceError(cause)
            model.request.notes.append(cause)
        energies = [each.levels[1].energy for each in reference.supersites]
        pending = [kind for kind in pending if self._is_asked(energies[kind])]
        while pending:
            energy = energies[pending[0]]
            alike = [
                n
                for n, x in enumerate(energies)
                if x == energy and n not in reference.group.related
            ]
            particle = violation_of(
                pending[0], alike, model.flips, reference.group, model.request.order
            )
            pending = [kind for kind in pending if kind not in particle.kinds]
            system = model.reachable(particle.kinds)
            sector = Sector(((system.colours[particle.kinds[0]], 1),), energy, True)
            closure = check_closure(system, sector, model.request.order, model.request.settings)
            quantity = model.quantity(
                StringHopping,
                model.strengths,
                band=particle.kinds,
                sector=sector,
                method=self._method(closure, particle),
                particle=particle,
            )
            names = [reference.group.names[kind] for kind in particle.kinds]
            yield Band(names, energy, quantity, closure.conversion)

    def composites(self, operator: Mapping[str, str]) -> Iterator[Band]:
        model, group, system = self.model, self.model.reference.group, self.model.reachable()
        strings = (x.string for x in summed(pauli_terms(model.request.terms.observable(operator))))
        made = {string: flipped for string in strings if (flipped := group.flipped_by(string))}
        if not made:
            raise LceError("the operator violates no term of H0, so it makes no particle")
        starts = [tuple((place, 1) for place in sorted(each)) for each in made.values()]
        for shapes in composite_bands(system, starts, model.request.order):
            places = [tuple(place for place, _ in shape.state) for shape in shapes]
            energy = matrices.total(system.energies[system.colours[u]][1] for u, _ in places[0])
            if not self._is_asked(energy):
                continue
            creators = [
                reduce(
                    mul,
                    (model.flips[number].string.moved(step) for number, step in reversed(x.way)),
                    Pauli(),
                )
                * list(made)[x.start].moved(x.step)
                for x in shapes
            ]
            particle = Composite(places, creators)
            ends = [Flip("--excite", Pauli(), each, in_v=False, is_end=True) for each in places]
            quantity = model.quantity(
                CompositeStringHopping,
                [*model.strengths, *[(ZERO,) * len(model.constants)] * len(ends)],
                [*model.flips, *ends],
                sector=Sector((), energy, True),
                method=self._method(Closure(model.method), particle),
                particle=particle,
                further_actions=2,
            )
            yield Band([state_name(system, x.state) for x in shapes], energy, quantity)

    def _is_asked(self, energy: Scalar) -> bool:
        return self.level is None or is_level(energy, self.level)

    def _method(self, closure: Closure, particle: Particle) -> str:
        """Among several states Bloch's matrix is not Hermitian, which only exact bands can bear."""
        request = self.model.request
        is_exact = not request.settings.floats and all(
            x.exact for own in self.model.strengths for x in own
        )
        if len(particle.shapes) == 1 or closure.method == "pcst" or (self.for_gap and is_exact):
            return closure.method
        if request.settings.method:
            request.notes.append("the hoppings are Bloch's, not Hermitian; pcst gives such ones")
        return request.settings.method or "pcst"
