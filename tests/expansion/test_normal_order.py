from itertools import product

import numpy as np
import published
from helpers import power_of, random_model, system_of

import lce
from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.cluster import Cluster
from lce.expansion.settings import Settings
from lce.particles.normal_order import IrreducibleAmplitudes, few_particle_states
from lce.solvers.solver import Resources


def on_ring(amplitudes, levels, length):
    """The matrix of amplitudes {((level, cell) created, annihilated): value}, site 0 slowest."""
    matrix = np.zeros((levels**length,) * 2, complex)
    for ((created, annihilated), value), shift in product(amplitudes.items(), range(length)):
        after, before = (
            {(cell + shift) % length: level for level, cell in side}
            for side in (created, annihilated)
        )
        term = np.ones((1, 1))
        for site in range(length):
            local = np.outer(*np.eye(levels)[[after.get(site, 0), before.get(site, 0)]])
            term = np.kron(term, local if site in after | before else np.eye(levels))
        matrix += complex(value) * term
    return matrix


def test_amplitudes_rebuild_the_effective_matrix_of_a_ring():
    """The levels 1 and 2 allow conversions. On four sites nothing wraps below order 4."""
    model, length, order, x = random_model(4, (0, 1, 2), is_complex=True), 4, 3, 0.37
    operator = lce.effective_operator(model, order, particles=length)
    assert any(len(a.created) != len(a.annihilated) for a in operator)
    rebuilt = on_ring(
        {k: v.subs("x", x) for k, v in published.keyed_like_the_paper(operator).items()}, 3, length
    )
    system = system_of(model)
    ring = Cluster((0,) * length, tuple((0, site, (site + 1) % length) for site in range(length)))
    states = few_particle_states(system, ring, length)
    solvers = IrreducibleAmplitudes(system=system, particles=length).solvers(order, Settings())
    block = solvers.make(solvers.problem, Lanes.floats(True), Resources()).block(ring, states)
    direct = np.polynomial.polynomial.polyval(x, block[..., 0]) + np.diag(
        [sum(a for _, a in s) for s in states]
    )
    index = [sum(level * 3 ** (length - 1 - site) for site, level in state) for state in states]
    assert np.allclose(rebuilt[np.ix_(index, index)], direct, atol=1e-12)


def error_power(amplitudes):
    """How the distance from the Lindbladian's spectrum on a ring falls with the coupling."""
    distances = []
    for x in (0.004, 0.002):
        values = {k: v.subs({"J": x, "h": 1, "Gamma": 3}) for k, v in amplitudes.items()}
        effective = np.linalg.eigvals(on_ring(values, 4, 4))
        exact = np.linalg.eigvals(
            lce.FiniteCluster(lce.load("dissipative-tfim"), 4).to_sparse(x).toarray()
        )
        distances.append(np.abs(effective[:, None] - exact).min(axis=1).max())
    return power_of(distances)


def test_normal_ordered_lindbladian_has_the_right_spectrum():
    assert (
        error_power(
            published.keyed_like_the_paper(lce.effective_operator("dissipative-tfim", 2, 3))
        )
        > 2.8
    )


def test_the_signs_printed_in_the_paper_are_wrong_at_second_order():
    printed, mended = map(published.normal_ordered_lindbladian, (False, True))
    on_three_sites = {k: v for k, v in printed.items() if np.ptp([c for s in k for _, c in s]) == 2}
    assert error_power(mended) > 2.8
    assert error_power(mended | on_three_sites) < 2.2
