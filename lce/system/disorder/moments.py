"""Finds the draws that only multiply an operator, which white graphs can average."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.geometry.lattice import up_to_translation
from lce.system.normal_form import has_value_in_reference
from lce.system.strengths import first_element, whitened
from lce.system.system import System, once_a_system


class RandomStrengths(NamedTuple):
    system: System  # without disorder; a random edge has its operator without the random factor
    factors: dict[int, list[tuple[Scalar, Scalar]]]  # by edge: each value with its weight


@once_a_system
def random_strengths(system: System) -> RandomStrengths | None:
    """None unless each draw only multiplies one operator of V on several supersites."""
    assert system.disorder
    couplings, factors = list(system.couplings), {}
    for number, bond, edges in system.disorder.placed:
        variants = system.disorder.draws[number].variants
        if len(edges) != 1 or len(bond) == 1 or variants[0].shifts:
            return None
        kind = system.edges[edges[0]][0]
        own = [
            system.couplings[x.couplings[kind]].elements if x.couplings else None for x in variants
        ]
        first = next(filter(None, own))
        unit = first.times(1 / first_element(first))
        values = [first_element(each) if each else ZERO for each in own]
        if any(each and each != unit.times(x) for each, x in zip(own, values, strict=True)):
            return None
        couplings[kind] = replace(couplings[kind], elements=unit)
        # At high temperature, white graphs take each factor of a term to have no trace.
        if system.partners and has_value_in_reference(system, couplings[kind]):
            return None
        weights = (total(variant.weights.values()) for variant in variants)
        factors[edges[0]] = list(zip(values, weights, strict=True))
    plain = system.without_disorder(couplings, system.edges)
    names = {(kind, up_to_translation(sorted(bond))) for kind, bond in whitened(plain).system.edges}
    return RandomStrengths(plain, factors) if len(names) == len(plain.edges) else None
