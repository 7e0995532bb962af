"""Each kernel against the plain statement of its method, exactly, on random models."""

from functools import cache, partial
from itertools import islice, product

import networkx
import numpy as np
import pytest
from flint import fmpq
from helpers import random_model

import lce
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.residues import primes
from lce.arithmetic.scalars import scalar
from lce.clusters.cluster import Cluster
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.engine import Expansion
from lce.expansion.layout import as_solvers_take
from lce.expansion.quantity import Probes
from lce.expansion.settings import Settings
from lce.expansion.white_graphs import Polynomials
from lce.model.model import model_terms
from lce.quantities.expectation import Expectation
from lce.quantities.two_probes import Correlation
from lce.solvers import definitions
from lce.solvers.solver import Resources
from lce.system.compiler import compile_system
from lce.system.excitations.sectors import choose_sectors

LANES = Lanes.residues(list(islice(primes(1000), 2)), True)
OBSERVABLES = {"onsite": "M1"}, {"nn": "M2[0] * M3[1]"}
TRIANGLE = (0, 1), (2, 1), (2, 0)
WITH_A_TAIL = (*TRIANGLE, (2, 3))
FLIPS = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
# All but the last two mix a particle with the vacuum.
MODELS = {
    "two levels": (partial(random_model, 50, (0, 1)), WITH_A_TAIL),
    "not Hermitian": (partial(random_model, 51, (0, 1), hermitian=False), WITH_A_TAIL),
    "complex": (partial(random_model, 52, (0, 1), is_complex=True), TRIANGLE),
    "three levels": (partial(random_model, 53, (0, 2, 3)), TRIANGLE),
    "degenerate": (partial(random_model, 54, (0, 1, 1), mask=FLIPS), TRIANGLE),
    "degenerate, not Hermitian": (
        partial(random_model, 55, (0, 1, 1), mask=FLIPS, hermitian=False),
        TRIANGLE,
    ),
}
SMALL = ["two levels", "not Hermitian"]
each_model = pytest.mark.parametrize("name", MODELS)
each_method = pytest.mark.parametrize("method", ["projective", "pcst"])


@cache
def system_for(name, lattice="chain"):
    return compile_system(model_terms(MODELS[name][0](lattice=lattice)), *OBSERVABLES)


def cluster_for(name):
    bonds = MODELS[name][1]
    return Cluster((0,) * (1 + np.max(bonds)), tuple((0, *bond) for bond in bonds))


def quantity_for(system, kind, method="projective", **fields):
    if kind is Hopping:
        fields["sector"] = choose_sectors(system, system.energies[0][1], None)[0]
    return kind(system=system, method=method, **fields)


def solver_for(quantity, order):
    solvers = quantity.solvers(order, Settings())
    return solvers.make(solvers.problem, LANES, Resources())


class Dense:
    """The matrices of some sites. A kind of edge is one of V's, or after those a probe."""

    def __init__(self, system, sites):
        self.couplings = [*system.couplings, *(probe.coupling for probe in system.probes)]
        energies = system.energies[0]
        self.states = list(product(range(len(energies)), repeat=sites))
        self.h0 = np.array([sum(energies[a].re for a in state) for state in self.states])
        self.slots = energies.count(energies[1])
        # By site, and then by level, as the solvers have them.
        self.level = [
            self.states.index(tuple(a * (other == site) for other in range(sites)))
            for site, a in product(range(sites), range(1, 1 + self.slots))
        ]

    def matrix(self, *edges):
        result, states = np.full((len(self.states),) * 2, fmpq(0)), np.array(self.states)
        for kind, *sites in edges:
            elements = self.couplings[kind].elements
            values = [x if x.imag else x.re for x in elements.values.to_list()]
            for after, before, value in zip(elements.after, elements.before, values, strict=True):
                for column in np.flatnonzero((states[:, sites] == before).all(axis=1)):
                    target = states[column].copy()
                    target[sites] = after
                    result[self.states.index(tuple(target)), column] += value
        return result

    def defined(self, quantity, v, order):
        """An energy or a hopping, as [t, s, order, inner]."""
        if quantity.method == "pcst":
            plain = partial(definitions.pcst, c=coefficients(order))
            series = plain(self.h0, v, [0], order)
            if quantity.sector:
                unit = np.eye(len(self.level), dtype=object)
                series = plain(self.h0, v, self.level, order) - series * unit
        elif not quantity.sector:
            series = definitions.perturbed(self.h0, v, [0], order)[1]
        elif quantity.orthonormal:
            series = definitions.orthonormal(self.h0, v, self.level, order)
        else:
            series = definitions.additive(self.h0, v, self.level, order)[1]
        slots = self.slots if quantity.sector else 1
        sites = series.shape[1] // slots
        by_site = series.reshape(order + 1, sites, slots, sites, slots).transpose(1, 3, 0, 2, 4)
        return by_site.reshape(sites, sites, order + 1, -1)


@cache
def coefficients(order):
    """For two sites whose excited levels have the energy 1."""
    table = lce.coefficients(range(-2, 3), order)
    return {tuple(map(int, word)): fmpq(*c.as_integer_ratio()) for word, c in table.items()}


def all_pairs(quantity, cluster):
    sites = range(len(cluster.colours) if quantity.is_paired else 1)
    return np.array([(t, s, 0) for t, s in product(sites, sites)])


def agree(found, expected):
    """Residues [..., lane] with exact numbers [...]."""
    residues = LANES.encode(list(map(scalar, expected.flat))).reshape(found.shape)
    return not LANES.reduce(found - residues).any()


def is_connected(edges):
    return networkx.is_connected(networkx.Graph(edge[1:] for edge in edges))


def check_on_cluster(name, order, kind, **fields):
    system, cluster = system_for(name), cluster_for(name)
    quantity, dense = quantity_for(system, kind, **fields), Dense(system, len(cluster.colours))
    pairs = all_pairs(quantity, cluster)
    found = quantity.on_cluster(solver_for(quantity, order), cluster, pairs, tuple)
    assert found[:, order // 2 * 2].any()
    assert agree(found, dense.defined(quantity, dense.matrix(*cluster.edges), order))


@each_model
@pytest.mark.parametrize("order", [6, 7])
def test_wigners_rule(name, order):
    check_on_cluster(name, order, Energy)


@each_model
@pytest.mark.parametrize("order", [5, 6])
def test_column_kernel(name, order):
    check_on_cluster(name, order, Hopping)


@each_model
def test_degenerate_level_kernel(name):
    check_on_cluster(name, 6, Hopping, orthonormal=True)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "three levels"])
@pytest.mark.parametrize("kind", [Energy, Hopping])
def test_word_kernel(name, kind):
    check_on_cluster(name, 4, kind, method="pcst")


@pytest.mark.parametrize("name", ["degenerate", "degenerate, not Hermitian"])
@pytest.mark.parametrize("kind", [Energy, Hopping])
def test_sweep(name, kind):
    system, order = system_for(name, "triangular"), 4
    quantity = quantity_for(system, kind)
    job = Expansion(quantity, BondGraphs(), order, Settings()).job(LANES)
    catalogue = job.ledger.catalogue
    numbers = np.array([n for n in catalogue.contributing if catalogue.forms.site_counts[n] <= 3])
    clusters = [job.layout.expanded(catalogue.cluster(n)) for n in numbers]
    pairs = list(map(catalogue.pairs_of, numbers))
    sweep = partial(job.solver.sweep, as_solvers_take(job.layout, catalogue, numbers))
    # A cluster with an energy that the solver has not met is left to the other kernels.
    sweep(lambda n: quantity.on_cluster(job.solver, clusters[n], pairs[n], tuple))
    found, expected = sweep(lambda n: pytest.fail(f"{clusters[n]} was not swept")), []
    for cluster, own in zip(clusters, pairs, strict=True):
        dense = Dense(system, len(cluster.colours))
        series = dense.defined(quantity, dense.matrix(*cluster.edges), order)
        expected.append(series[own[:, 0], own[:, 1]])
    assert found.any() and agree(found, np.concatenate(expected))


@pytest.mark.parametrize("name", [*SMALL, "degenerate"])
@pytest.mark.parametrize("kind", [Energy, Hopping])
@pytest.mark.parametrize(("method", "order"), [("projective", 6), ("pcst", 4)])
def test_walk_kernel(name, kind, method, order):
    """A white graph's monomials add up to its reduced contribution, for any strengths."""
    system, cluster = system_for(name), Cluster((0,) * 3, ((0, 0, 1), (0, 2, 1)))
    quantity, dense, strengths = quantity_for(system, kind, method), Dense(system, 3), (2, 3)
    matrices = {x: s * dense.matrix(x) for x, s in zip(cluster.edges, strengths, strict=True)}
    expected = definitions.reduced(
        cluster.edges,
        lambda edges: dense.defined(quantity, sum(map(matrices.get, edges)), order),
        is_connected,
    )
    solver, pairs = solver_for(quantity, order), all_pairs(quantity, cluster)
    monomials = Polynomials.of(quantity).on_cluster(solver, cluster, pairs, tuple)
    found = np.zeros((*expected.shape, len(LANES)))
    factors = np.prod(np.power(strengths, monomials.powers), axis=1)
    np.add.at(found, tuple(monomials.rows.T), factors[:, None, None] * monomials.values)
    assert found.any() and agree(found, expected)


def probed(name):
    """A cluster with the first observable on two sites, and the second on two bonds."""
    system, cluster = system_for(name), cluster_for(name)
    first, dense = len(system.couplings), Dense(system, len(cluster.colours))
    left, right = [(first, 0), (first, 2)], [(first + 1, 0, 1), (first + 1, 2, 1)]
    probes = Probes(tuple(probe.coupling for probe in system.probes))
    whole = cluster._replace(edges=(*cluster.edges, *left, *right))
    return system, probes, whole, dense, dense.matrix(*cluster.edges), left, right


@each_model
@each_method
def test_expectation_value(name, method):
    system, probes, cluster, dense, v, left, right = probed(name)
    quantity = quantity_for(system, Expectation, method, probes=probes)
    found = solver_for(quantity, 4).expectation(cluster)
    assert found.any()
    assert agree(found, definitions.expectation(dense.h0, v, dense.matrix(*left, *right), 4))


@pytest.mark.parametrize("name", [*SMALL, "complex"])
@each_method
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("plain", [definitions.equal_time, definitions.response])
def test_correlator_kernels(name, method, order, plain):
    system, probes, cluster, dense, v, left, right = probed(name)
    sides = {"left": ((0,),), "right": ((1,),), "responds": plain is definitions.response}
    quantity = quantity_for(system, Correlation, method, probes=probes, **sides)
    pairs = np.array([(a[1], b[1], 0) for a, b in product(left, right)])
    found = quantity.on_cluster(solver_for(quantity, order), cluster, pairs, tuple)
    matrices = product(map(dense.matrix, left), map(dense.matrix, right))
    assert found.any()
    assert agree(found, np.array([plain(dense.h0, v, a, b, order) for a, b in matrices]))


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("kind", [Energy, Hopping])
@pytest.mark.parametrize("decomposition", [BondGraphs(), SiteClusters()], ids=lambda x: x.name)
def test_the_ledgers_subtraction(name, kind, decomposition):
    system, order = system_for(name, "triangular"), 3
    quantity = quantity_for(system, kind)

    @cache
    def expected(cluster):
        sites = tuple(range(len(cluster.colours)))
        dense, graph = Dense(system, len(sites)), networkx.Graph(x[1:] for x in cluster.edges)

        def value(edges):
            return dense.defined(quantity, dense.matrix(*edges), order)

        if decomposition == BondGraphs():
            return definitions.reduced(cluster.edges, value, is_connected)
        return definitions.reduced(
            sites,
            lambda part: value([edge for edge in cluster.edges if set(edge[1:]) <= set(part)]),
            lambda part: networkx.is_connected(graph.subgraph(part)),
        )

    found = Expansion(quantity, decomposition, order, Settings()).by_cluster(LANES)
    assert any(len(x.cluster.edges) == 3 and series.any() for x, series in found.items())
    for (cluster, _, item), series in found.items():
        assert agree(series, expected(cluster)[item.target, item.source, :, item.inner])
