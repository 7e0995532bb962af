"""The savings on site clusters, each against the run without it."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from helpers import ROOT, random_model, system_of

import lce
from lce.clusters.bounds import covers
from lce.clusters.cluster import Cluster
from lce.clusters.forms import Forms, form_of
from lce.expansion import outermost
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.planning import cost_of, expand
from lce.expansion.routes import routes
from lce.expansion.settings import Settings
from lce.system.excitations.sectors import choose_sectors

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

SITES = Settings(decomposition=SiteClusters())
EXCITING = 1 - np.diag([1, 0, 0])


def benchmark(name):
    return lce.load(ROOT / f"scripts/benchmarks/models/{name}.toml")


MODELS = {
    "frustrated": (benchmark("j1-j2"), 6),
    "Néel": (lce.load("xxz"), 7),
    "a hole": (benchmark("t-j"), 5),
    "electrons": (benchmark("hubbard-neel"), 4),
    "spiral": (lce.load("triangular-120"), 3),
    "directed": (random_model(50, lattice="square", mask=EXCITING), 4),
    "fields": (random_model(51, (0, 3, 7), lattice="honeycomb", mask=EXCITING, field=True), 4),
    "not Hermitian": (random_model(52, (0, 3, 7), lattice="kagome", hermitian=False), 3),
}


@pytest.fixture(autouse=True)
def at_all_sizes(monkeypatch):
    monkeypatch.setattr(covers, "_FEWEST_SITES", 2)
    monkeypatch.setattr(outermost, "_FEWEST_SITES", 2)


def nonzero(quantity, order, settings):
    return {key: x for key, x in expand(quantity, order, settings).series.items() if any(x)}


def parts_of(quantity, order, settings):
    return outermost.expansions(routes(quantity, order, settings)[0], order, settings)


@pytest.mark.parametrize("name", MODELS)
def test_energies_and_hoppings(name):
    model, order = MODELS[name]
    system = system_of(model)
    quantities = [
        Energy(system=system, method="projective"),
        *(
            Hopping(system=system, method="projective", sector=each)
            for each in choose_sectors(system, None, None)
        ),
    ]
    basic, pairs = replace(SITES, is_basic=True), np.zeros(2, int)
    for quantity in quantities:
        assert nonzero(quantity, order, SITES) == nonzero(quantity, order, basic)
        pairs += [len(parts_of(quantity, order, x)[0].catalogue.pairs) for x in (SITES, basic)]
    assert pairs[0] < pairs[1] or name == "fields"


@pytest.mark.parametrize("method", ["projective", "pcst"])
@pytest.mark.parametrize(
    "call",
    [
        lambda **how: lce.expectation("triangular-120", 4, "Sz", **how),
        lambda **how: lce.expectation("triangular-120", 3, {"nn": "Sy[0] * Sy[1]"}, **how),
        lambda **how: lce.structure_factor("triangular-120", 3, "Sz", **how),
        lambda **how: lce.susceptibility("triangular-120", 2, "Sz", **how),
        lambda **how: lce.fidelity("triangular-120", 2, **how),
    ],
)
def test_observables_about_a_spiral(monkeypatch, call, method):
    split = call(method=method, decomposition="sites", no_cache=True)
    monkeypatch.setattr(outermost, "_FEWEST_SITES", 99)
    assert call(method=method, decomposition="sites", no_cache=True) == split


def test_the_largest_clusters_lose_their_directions(monkeypatch):
    quantity = Energy(system=system_of(MODELS["spiral"][0]), method="projective")
    split = parts_of(quantity, 8, SITES)
    exact = lce.ground_state_energy("triangular-120", 6, no_cache=True).to_numpy()
    assert np.allclose(lce.ground_state_energy("triangular-120", 6, float=True).to_numpy(), exact)
    monkeypatch.setattr(outermost, "_FEWEST_SITES", 99)
    assert (
        len(split) == 2 and cost_of(split).graphs < cost_of(parts_of(quantity, 8, SITES)).graphs / 2
    )


def test_a_split_run_takes_no_records_of_a_whole_one(tmp_path):
    """They would name their places in a larger box."""
    options = {"decomposition": "sites", "cache": tmp_path}
    lce.contributions("dimerized-chain", 6, "hopping", **options)
    expected = lce.dispersion("dimerized-chain", 6, decomposition="bonds", no_cache=True)
    assert lce.dispersion("dimerized-chain", 6, **options) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_sparse_random_models(seed):
    """Few elements make many edges idle or unable to create, so that the search decides."""
    rng = np.random.default_rng(seed)
    model = random_model(
        seed,
        (0, 5, 13),
        lattice=["triangular", "kagome", "square", "ladder"][seed % 4],
        mask=EXCITING * (rng.random((3, 3)) < 0.5) if seed % 3 else 1 - np.eye(3),
        field=seed % 5 == 0,
        hermitian=seed % 2 == 0,
    )
    system, order = system_of(model), 4 + (seed % 4 == 3)
    sectors = choose_sectors(system, system.energies[0][1], None)
    hoppings = [Hopping(system=system, method="projective", sector=each) for each in sectors]
    for quantity in [Energy(system=system, method="projective"), *hoppings]:
        basic = Settings(decomposition=BondGraphs(), is_basic=True)
        assert nonzero(quantity, order, SITES) == nonzero(quantity, order, basic)


def cycle_covers(sites, edges, ends):
    """Whether the sites fall into cycles with a creating edge, and a path between the ends."""
    t, s = ends or (None, None)
    rest = [site for site in range(sites) if site != t]
    for images in permutations(site for site in range(sites) if site != s):
        step = dict(zip([x for x in range(sites) if x != t], images, strict=True))
        if any(edges[a, b] == covers.IDLE for a, b in step.items()):
            continue
        for start in rest:
            site, best = start, 0
            for _ in range(sites):
                best, site = max(best, edges[site, step[site]]), step[site]
                if site == t:
                    best = covers.CREATES
                    break
            if best != covers.CREATES:
                break
        else:
            return True
    return False


@pytest.mark.parametrize("seed", range(12))
def test_the_search_against_all_permutations(seed):
    rng, sites = np.random.default_rng(seed), 5 + seed % 2
    edges = np.triu(rng.choice(3, (sites, sites), p=[0.4, 0.4, 0.2]), 1)
    edges, both = edges + edges.T, combinations(range(sites), 2)
    form = form_of(Cluster((0,) * sites, tuple((int(edges[x]), *x) for x in both)))
    pairs = np.argwhere(np.ones((sites, sites)))
    for is_hop, rows in ((False, pairs[:1]), (True, pairs)):
        rule = covers.Covers(np.arange(3), is_hop, is_joint=False)
        found = covers.can_be_covered(Forms.of([form]), 0 * rows[:, 0], rows, rule, sites - is_hop)
        assert found.tolist() == [cycle_covers(sites, edges, is_hop and tuple(x)) for x in rows]
