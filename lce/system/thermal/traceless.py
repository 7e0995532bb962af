"""Compiles a model for series in 1/T, and finds the symmetries that make traces vanish.

All of H is the perturbation. Each factor of a term is made traceless, so a product of terms has a
trace only if every site that it touches is touched again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lce.arithmetic.scalar_arrays import ScalarArray
from lce.arithmetic.scalars import ZERO
from lce.model.geometry.lattice import Bond
from lce.model.terms import Terms
from lce.system.compiler import compile_about
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.normal_form import without_constant
from lce.system.reference.infinite_temperature import InfiniteTemperature
from lce.system.system import System, once_a_system


def compile_thermal(terms: Terms, *observables: Mapping[str, object]) -> System:
    """Of a model without a small parameter. The reference's constant is the mean energy."""
    whole = replace(
        terms, unperturbed=[], perturbation=[replace(x, power=1) for x in terms.unperturbed]
    )
    reference = InfiniteTemperature.of(whole)
    system, mean = without_constant(compile_about(reference, whole, *observables))
    return replace(system, reference=replace(reference, constant=mean))


@once_a_system
def time_odd_legs(system: System) -> list[list[bool]]:
    """By coupling, the legs that change sign under time reversal, if that is a symmetry of H.

    Their operators have no thermal average on any cluster. The states count as those of a spin.
    """
    unscaled = [[1 / scale for scale in own] for own in system.scales]
    matrices = [each.rescaled(unscaled).elements for each in system.couplings]
    is_symmetry = not system.has_fermions and all(
        _time_reversed(x, range(len(x.shape))) == x for x in matrices
    )
    return [
        [
            is_symmetry and _time_reversed(x, [leg]) == x.negated(np.ones(len(x), np.int64))
            for leg in range(len(x.shape))
        ]
        for x in matrices
    ]


def _time_reversed(elements: Elements, legs: Sequence[int]) -> Elements:
    """On these legs, |m><n| becomes (-1)^(m - n) |-n><-m|."""
    after, before, chosen = elements.after.copy(), elements.before.copy(), list(legs)
    signed = elements.negated((after + before)[:, chosen].sum(axis=1))
    last = np.array(elements.shape)[chosen] - 1
    after[:, chosen], before[:, chosen] = last - before[:, chosen], last - after[:, chosen]
    return Elements.between(elements.shape, after, before, signed.values)


def is_conserved(
    system: System, probes: Sequence[Coupling], edges: Sequence[tuple[int, Bond]]
) -> bool:
    """Whether the probes are diagonal on single sites, and each term of H keeps their sum."""
    values = [[ZERO] * len(system.energies[colour]) for colour in system.colours]
    for kind, bond in edges:
        for (after, before), value in probes[kind].elements.items():
            if len(bond) > 1 or after != before:
                return False
            values[bond[0][0]][after[0]] += value

    def keeps_sum(kind: int, sites: tuple[int, ...]) -> bool:
        elements = system.couplings[kind].elements
        changes = [
            ScalarArray.of([x * sign for x in values[site]])[side[:, leg]]
            for leg, site in enumerate(sites)
            for sign, side in ((1, elements.after), (-1, elements.before))
        ]
        keys = np.tile(elements.keys, len(changes))
        return not Elements.collect(elements.shape, keys, ScalarArray.joined(changes))

    placed = {(kind, tuple(site for site, _ in bond)) for kind, bond in system.edges}
    return all(keeps_sum(*each) for each in placed)
