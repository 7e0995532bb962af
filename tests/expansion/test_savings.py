"""Each saving against the plain computation, on random models."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from helpers import PAIR_CELL, ising, random_matrix, random_model, system_of

import lce
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.residues import primes
from lce.clusters.canonical import mirror_of
from lce.clusters.cluster import Cluster
from lce.clusters.forms import form_of
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.engine import Expansion
from lce.expansion.planning import expand
from lce.expansion.settings import Settings
from lce.particles.hoppings import plan_sectors, solve_sectors
from lce.solvers import definitions
from lce.solvers.projective.projective_solver import ProjectiveSolver
from lce.solvers.solver import Problem, Resources
from lce.system.excitations.sectors import choose_sectors

FLIPS = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
EVEN_AND_ODD = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
RESTLESS = 1 - np.diag([1, 0, 0])
PRUNED = {
    "parity": (random_model(30, lattice="triangular", mask=FLIPS), 4),
    "parity, even band": (random_model(31, (0, 5, 3), lattice="honeycomb", mask=EVEN_AND_ODD), 6),
    "restless legs": (random_model(32, lattice="square", mask=RESTLESS), 4),
    "three legs": (random_model(33, legs=3, mask=FLIPS), 6),
    "one-site terms": (random_model(34, lattice="ladder", field=True, mask=FLIPS), 4),
    "long": (lce.load("tfim", lattice="kagome"), 8),
}


def nonzero_totals(quantity, order, settings):
    return {
        key: series
        for key, series in expand(quantity, order, settings).series.items()
        if any(series)
    }


def solver_for(quantity, order, lanes):
    solvers = quantity.solvers(order, Settings())
    return solvers.make(solvers.problem, lanes, Resources())


def whole_block(solver, cluster, *mirror):
    count = len(solver.sources(cluster))
    values = solver.hopping(cluster, *np.divmod(np.arange(count**2), count), *mirror)
    return values.reshape(len(values), count, count, -1)


@pytest.mark.parametrize("name", PRUNED)
def test_pruned_graphs(name):
    model, order = PRUNED[name]
    system, pruned = system_of(model), Settings(decomposition=BondGraphs())
    plain = replace(pruned, prune_clusters=False)
    sectors = [s for e in system.energies[0][1:] for s in choose_sectors(system, e, None)]
    quantities = [Hopping(system=system, method="projective", sector=each) for each in sectors]
    for quantity in [Energy(system=system, method="projective"), *quantities]:
        few, all_ = (Expansion(quantity, BondGraphs(), order, s).catalogue for s in (pruned, plain))
        assert len(few.pairs) < len(all_.pairs)
        assert nonzero_totals(quantity, order, pruned) == nonzero_totals(quantity, order, plain)


def plain_bloch(model, sites, level, order):
    """Bloch's recursion with dense matrices on the whole space of an open chain."""
    cluster = lce.FiniteCluster(model, sites, periodic=False)
    free = cluster.to_sparse(0).diagonal().real
    coupling = cluster.to_sparse(1).toarray() - np.diag(free)
    rows = [level * 3 ** (sites - 1 - site) for site in range(sites)] if level else [0]
    return definitions.perturbed(free, coupling, rows, order)[1]


@pytest.mark.parametrize("order", [6, 7])
@pytest.mark.parametrize("options", [{}, {"is_complex": True}, {"hermitian": False}])
def test_cut_state_spaces_half_order_vectors_and_single_columns(options, order):
    model, sites = random_model(35, mask=FLIPS, **options), 5
    system = system_of(model)
    problem = Problem(system, choose_sectors(system, None, None)[0], order)
    solver = ProjectiveSolver(problem, Lanes.floats(True), Resources())
    chain = Cluster((0,) * sites, tuple((0, site, site + 1) for site in range(sites - 1)))
    assert np.allclose(solver.energy(chain)[:, 0], plain_bloch(model, sites, 0, order)[:, 0, 0])
    assert np.allclose(whole_block(solver, chain)[..., 0], plain_bloch(model, sites, 1, order))


@pytest.mark.parametrize("seed", [0, 1])
def test_multiplets(seed):
    """Random exchanges between two kinds of dimers keep the total spin."""
    pairs = [f"{a}(0) {b}({cell})" for a in "AB" for b in "CD" for cell in (0, -1)]
    couplings = np.random.default_rng(seed).integers(-4, 5, len(pairs))
    lattice = {"vectors": [[4]], "sites": {name: [i] for i, name in enumerate("ABCD")}}
    lattice["bonds"] = {"dimer": ["A(0) B(0)", "C(0) D(0)"]} | {
        f"b{i}": pair for i, pair in enumerate(pairs)
    }
    terms = {"dimer": "dot(S[0], S[1])"} | {
        f"b{i}": f"{c}*J*dot(S[0], S[1])" for i, c in enumerate(couplings)
    }
    system = system_of(ising(lattice=lattice, hamiltonian=terms))
    sectors, results = choose_sectors(system, None, None), []
    for settings, solved in ((Settings(), 1), (Settings(use_multiplets=False), 3)):
        plans = plan_sectors(system, sectors, 5, settings, orthonormal=True)
        assert len(plans) == solved
        results.append(
            {each.sector.species: each.amplitudes for each in solve_sectors(plans, 5, settings)}
        )
    assert results[0] == results[1]


@pytest.mark.parametrize("method", ["pcst", "projective"])
@pytest.mark.parametrize("orthonormal", [False, True])
def test_a_disconnected_cluster_is_the_sum_of_its_parts(method, orthonormal):
    system, lanes = (
        system_of(random_model(36)),
        Lanes.residues(list(islice(primes(1000), 2)), False),
    )
    sector = choose_sectors(system, None, None)[0]
    assert sector.mixes_with_vacuum
    quantity = Hopping(system=system, method=method, sector=sector, orthonormal=orthonormal)
    solver = solver_for(quantity, 6, lanes)

    def excitations(sites, *edges):
        cluster = Cluster((0,) * sites, edges)
        vacuum = solver.energy(cluster)[:, None, None] * np.eye(sites)[..., None]
        return whole_block(solver, cluster) - vacuum

    apart = excitations(5, (0, 0, 1), (0, 1, 2), (0, 3, 4))
    assert apart.any()
    apart[:, :3, :3] -= excitations(3, (0, 0, 1), (0, 1, 2))
    apart[:, 3:, 3:] -= excitations(2, (0, 0, 1))
    assert not lanes.reduce(apart).any()


def test_a_solver_that_is_not_additive_is_caught():
    system = system_of(random_model(36))
    sector = replace(choose_sectors(system, None, None)[0], mixes_with_vacuum=False)
    with pytest.raises(ArithmeticError, match="below its lowest possible order"):
        expand(Hopping(system=system, method="projective", sector=sector), 6, Settings())


@pytest.mark.parametrize("quantity", ["energy", "hopping"])
def test_a_graph_of_b_bonds_starts_at_order_b(quantity):
    found = lce.contributions(random_model(37, (0, 1), lattice=PAIR_CELL), 5, quantity)
    assert all(not any(series[: len(series.bonds)]) for series in found)
    assert {len(series.bonds) for series in found if series[len(series.bonds)]} == {1, 2, 3, 4, 5}


def test_contributions_add_up_to_the_energy():
    graphs = lce.contributions("tfim", 6, lattice="triangular")
    sums = [sum(g.embeddings_per_cell * g[n] for g in graphs) for n in range(1, 7)]
    assert sums == lce.ground_state_energy("tfim", 6, lattice="triangular")[1:]


@pytest.mark.parametrize("model", [random_model(38, is_complex=True), lce.load("dissipative-tfim")])
def test_floats_agree_with_residues_within_their_estimate(model):
    exact, rounded = lce.gap(model, 7), lce.gap(model, 7, float=True)
    assert exact.exact and not rounded.exact
    for a, b in zip(exact, rounded, strict=True):
        assert np.allclose(
            a.to_numpy(), b.to_numpy(), rtol=10 ** (rounded.info["digits_lost"] - 13), atol=0
        )


def test_lost_digits_are_estimated():
    """Subtraction on a long chain cancels several digits."""
    exact, rounded = (
        lce.ground_state_energy("stfim", 20, float=choice) for choice in (False, True)
    )
    lost = 16 + np.log10(np.abs(rounded.to_numpy()[::2] / exact.to_numpy()[::2] - 1).max())
    assert lost > 2
    assert rounded.info["digits_lost"] == pytest.approx(lost, abs=2)


@pytest.mark.parametrize("order", [1, 2, 5, 6])
@pytest.mark.parametrize("sites", [5, 6])
def test_reflected_sources(sites, order):
    """Two degenerate levels, on a symmetric bond."""
    rng = np.random.default_rng(sites)
    flip, keep = (random_matrix(rng, 3, False, mask) for mask in (FLIPS, 1 - FLIPS))
    terms = {"onsite": "E", "nn": "J * (F[0] * F[1] + K[0] * K[1])"}
    kinds = {"own": {"E": np.diag([0, 1, 1]), "F": flip, "K": keep}}
    system = system_of(ising(kinds=kinds, sites="own", hamiltonian=terms))
    (sector,) = choose_sectors(system, None, None)
    quantity = Hopping(system=system, method="projective", sector=sector)
    solver = solver_for(quantity, order, Lanes.floats(False))
    chain = Cluster((0,) * sites, tuple((0, site, site + 1) for site in range(sites - 1)))
    reflection = mirror_of(form_of(chain), SiteClusters().lay_out(quantity).pattern.shapes)
    assert reflection == tuple(reversed(range(sites)))
    elements = np.divmod(np.arange(4 * sites**2), 2 * sites)
    assert len(set(solver._ends(chain, *elements, lambda: reflection)[2])) == 6
    reflected = whole_block(solver, chain, lambda: reflection)
    assert np.allclose(reflected, whole_block(solver, chain), rtol=1e-12)
