"""Gives the ground-state quantities of a model whose H0 is a sum of commuting Pauli strings."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations, product
from math import prod

from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import LceError
from lce.expansion.pauli_strings import StringCorrelation, StringEnergy
from lce.model.geometry.lattice import shifted
from lce.particles.fourier import Located
from lce.quantities.two_probes import Correlations
from lce.requests.commuting import StringModel
from lce.requests.request import Request


def energy_derivative(
    request: Request, operator: Mapping[str, str] | None = None, count: int = 0
) -> tuple[list[Scalar], str]:
    """Per site, the coefficient of f**count in the energy of H + f O; and the solver's name.

    O's strings are edges as V's are, so the expansion goes `count` orders further.
    """
    model = StringModel(request, *filter(None, [operator]))
    fields, constant = model.lattice_sum(model.observables[0] if operator else [])
    strengths = list(zip(model.strengths, fields, strict=True))
    quantity = model.quantity(StringEnergy, strengths, further_actions=count)
    model.estimate([quantity])
    terms = {0: [(0, model.reference.constant), *enumerate(model.constants, 1)], 1: [(0, constant)]}
    found = terms.get(count, [])
    for label, value in model.monomials(quantity):
        for places in combinations(range(len(label.classes)), count):  # of O among the actions
            rest = [number for place, number in enumerate(label.classes) if place not in places]
            if field := prod((fields[label.classes[place]] for place in places), start=ONE):
                found += model.with_strengths(rest, value * field)
    return [each / model.site_count for each in model.by_order(found)], model.method


def correlations(
    request: Request, right: Mapping[str, str], left: Mapping[str, str]
) -> Correlations:
    model = StringModel(request, right, left)
    if model.method == "pcst":
        raise LceError("the structure factor of a commuting H0 needs the projective solver")
    quantity = model.quantity(StringCorrelation, model.strengths, further_actions=2)
    model.estimate([quantity])
    sums: dict[tuple, list[tuple[int, Scalar]]] = {}
    for label, value in model.monomials(quantity):
        sums.setdefault(label[:3], []).extend(model.with_strengths(label.classes, value))
    sides: list[dict[int, list]] = [{}, {}]
    for side, terms in zip(sides, model.observables, strict=True):
        for each in (x for x in terms if x.string.letters):
            number, step = model.placed(each)
            factor = each.value * quantity.strings.factor(model.flips[number])
            side.setdefault(number, []).append((step, each.term.position, factor))
    amplitudes: Located = {}
    for (source, target, cell), found in sums.items():
        series = model.by_order(found)
        for (step, here, a), (other, there, b) in product(
            sides[0].get(source, ()), sides[1].get(target, ())
        ):
            # From the cell of the left term to that of the right one.
            key = shifted(shifted(other, step, -1), cell, -1), here, there
            terms_of = amplitudes.setdefault(key, [[[ZERO]] for _ in series])
            for term, value in zip(terms_of, series, strict=True):
                term[0][0] += value * a * b / model.site_count
    return Correlations(amplitudes, request.order)
