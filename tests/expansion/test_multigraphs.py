"""Weights for sums over all positions, summed by brute force with strengths of short range."""

from fractions import Fraction
from string import ascii_letters

import numpy as np
import pytest
from helpers import ising, random_model, system_of

import lce
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.engine import Expansion
from lce.expansion.probes import summed_groups
from lce.expansion.settings import Settings
from lce.long_range.any_distance import AnyDistance
from lce.model.model import model_terms
from lce.quantities.expectation import Expectation
from lce.system.compiler import compile_system
from lce.system.excitations.sectors import choose_sectors

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

RING, STRENGTHS = 20, {1: Fraction(1), 2: Fraction(-2, 3)}
TWO_SHELLS = {
    "vectors": [[1]],
    "sites": {"A": [0]},
    "bonds": {"nn": "A(0) A(1)", "far": "A(0) A(2)"},
}


def symmetric(seed, **options):
    keys = random_model(seed, (0, 3, 7), **options).to_dict()
    keys["hamiltonian"]["nn"] = "x * (M1[0] * hc(M1[1]) + hc(M1[0]) * M1[1] + E[0] * E[1] / 9) / 4"
    return lce.Model(**keys)


def with_two_shells(model):
    keys = model.to_dict() | {"lattice": TWO_SHELLS}
    keys["hamiltonian"]["far"] = f"({STRENGTHS[2]}) * ({keys['hamiltonian']['nn']})"
    return lce.Model(**keys)


def summed(quantity, order, k=0.0):
    """From the first order on. A probe joins neighbours, each pair once."""
    apart = np.abs((np.arange(RING)[:, None] - np.arange(RING) + RING // 2) % RING - RING // 2)
    kernel = sum((apart == distance) * float(x) for distance, x in STRENGTHS.items())
    total = 0
    expansion = Expansion(quantity, AnyDistance(), order, Settings())
    for (graph, _), series in expansion.recover(expansion.totals).series.items():
        is_probe = [kind >= len(quantity.system.couplings) for kind, *_ in graph.edges]
        factors = [
            (apart == 1 if p else kernel) ** x[3]
            for p, x in zip(is_probe, graph.edges, strict=True)
        ]
        factors += [np.cos(k * apart)] * bool(graph.ends)
        legs = [x[1:3] for x in graph.edges] + [graph.ends] * bool(graph.ends)
        names = ",".join(["a", *(ascii_letters[a] + ascii_letters[b] for a, b in legs)])
        count = np.einsum(names + "->", np.eye(RING)[0], *factors, optimize="greedy")
        total = total + count * np.array(list(map(complex, series)))
    return total


@pytest.mark.parametrize(
    "model, order",
    [(ising(), 6), (symmetric(1), 4), (symmetric(2, field=True, is_complex=True), 3)],
)
def test_energies_and_bands(model, order):
    system, lattice = system_of(model), with_two_shells(model)
    energy = summed(Energy(system=system, method="projective"), order)
    assert np.allclose(energy[1:], lce.ground_state_energy(lattice, order).to_numpy()[1:])
    sector, k = choose_sectors(system, None, None)[0], 2 * np.pi * 3 / RING
    band = summed(Hopping(system=system, method="projective", sector=sector), order, k)
    assert np.allclose(band[1:], lce.gap(lattice, order, k=k)[0].to_numpy()[1:])


@pytest.mark.parametrize("operator", [{"onsite": "M1"}, {"nn": "M1[0] * M1[1]"}])
def test_expectation_values(operator):
    model = symmetric(3, field=True)
    system = compile_system(model_terms(model), operator)
    (probes,) = summed_groups(system)
    found = summed(Expectation(system=system, method="projective", probes=probes), 3)
    assert np.allclose(found, lce.expectation(with_two_shells(model), 3, operator).to_numpy())
