"""The two-particle quantities of the engine, against their plainer forms."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PAIR_CELL, ising, random_model, system_of

import lce
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.settings import Settings
from lce.particles.normal_order import IrreducibleAmplitudes, normal_order
from lce.system.excitations.shells import may_decay, pair_shells
from lce.two_body.pair_amplitudes import PairAmplitudes

HOP = "Cdag[0] * (C[1] + 2 * Cdag[1])"
FERMIONS = {"onsite": "N", "nn": f"J * ({HOP} + hc({HOP}) + 3 * N[0] * N[1])"}
FLIPS = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
MODELS = {
    "mixing with all below": (random_model(1, (0, 3, 4), field=True), 4),
    "a level at twice the lowest": (random_model(2, (0, 2, 4), is_complex=True), 3),
    "not Hermitian": (random_model(3, (0, 3, 4), lattice=PAIR_CELL, hermitian=False), 4),
    "parity": (random_model(4, (0, 2, 2), lattice="square", mask=FLIPS), 3),
    "three legs": (random_model(5, (0, 1), legs=3), 3),
    "fermions": (ising(lattice="triangular", sites="fermion", hamiltonian=FERMIONS), 4),
    "bonds in H0": (lce.load("ising-ferromagnet"), 4),
    "a vacuum that V keeps": (lce.load("shastry-sutherland"), 4),
    "triplets": (lce.load("heisenberg-ladder"), 5),
}


def closed_shells(system, order):
    return tuple(x for x in pair_shells(system) if not may_decay(system, x, order))[:3]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("orthonormal", [False, True])
def test_bounds_and_decompositions_leave_the_amplitudes_alone(name, orthonormal):
    system, order = system_of(MODELS[name][0]), MODELS[name][1]
    shells, pruned = closed_shells(system, order), Settings(decomposition=BondGraphs())
    quantity = PairAmplitudes(
        system=system, method="projective", shells=shells, orthonormal=orthonormal
    )
    others = replace(pruned, prune_clusters=False), Settings(decomposition=SiteClusters())
    found = normal_order(quantity, order, 0, pruned).series
    assert any(len(after) == len(before) == 2 for after, before in found)
    for settings in others:
        assert normal_order(quantity, order, 0, settings).series == found


@pytest.mark.parametrize("name", ["mixing with all below", "fermions", "triplets"])
def test_pcst_gives_part_of_the_whole_operator(name):
    system, order = system_of(MODELS[name][0]), MODELS[name][1]
    quantity = PairAmplitudes(system=system, method="pcst", shells=closed_shells(system, order))
    part = normal_order(quantity, order, 0, Settings()).series
    whole = normal_order(
        IrreducibleAmplitudes(system=system, particles=2), order, 0, Settings()
    ).series
    part.pop(((), ()), None)  # the energy is not among them
    assert len(part) > 10 and part.items() <= whole.items()
