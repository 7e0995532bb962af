"""Clusters that share their results under a turn, against each solved on its own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, system_of

import lce
from lce.expansion import engine
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.planning import expand
from lce.expansion.settings import Settings
from lce.system.excitations.sectors import choose_sectors
from lce.system.symmetries.turns import turns_of

FOLDER = ROOT / "scripts/benchmarks/models"
PLAQUETTES, COLUMNS = (lce.load(FOLDER / f"{x}.toml") for x in ("plaquettes", "columnar-dimers"))


@pytest.fixture
def shared(monkeypatch):
    """How many clusters of each expansion took another's result."""
    counts, origins = [], engine.origins
    monkeypatch.setattr(engine, "_WORTH_TURNING", 0)
    monkeypatch.setattr(engine, "_WORTH_A_CALL", 0)
    monkeypatch.setattr(
        engine, "origins", lambda *x: counts.append(len(found := origins(*x))) or found
    )
    return counts


def dimers(seed, term="{}*Sx[0]*Sx[1] + {}*Sy[0]*Sy[1] + {}*Sz[0]*Sz[1]"):
    """Random couplings on columns of dimers, which a mirror through the dimers keeps."""
    rng = np.random.default_rng(seed)
    bonds = {"dimer": "A(0,0) B(0,0)", "along": "B(0,0) A(1,0)"}
    bonds["across"] = ["A(0,0) A(0,1)", "B(0,0) B(0,1)"]
    terms = {x: f"x * ({term.format(*rng.integers(1, 5, 3))})" for x in ("along", "across")}
    return lce.Model(
        expand_in="x",
        sites="spin-1/2",
        parameters={"a": 2},
        lattice={"vectors": [[2, 0], [0, 1]], "sites": {"A": [0, 0], "B": [1, 0]}, "bonds": bonds},
        hamiltonian=terms | {"dimer": "dot(S[0], S[1])"},
    )


def agree(quantity, order, decomposition):
    settings = Settings(decomposition=decomposition)
    turned, plain = (
        expand(quantity, order, each).series
        for each in (settings, replace(settings, use_multiplets=False))
    )
    return turned == plain and any(map(any, plain.values()))


def test_the_turns_of_a_plaquette_are_those_of_a_square():
    assert len(turns_of(system_of(PLAQUETTES))) + 1 == 8
    assert len(turns_of(system_of(COLUMNS))) + 1 == 2
    assert not turns_of(system_of(lce.load("tfim")))


def test_a_bond_that_breaks_the_mirror_leaves_no_turn():
    model = COLUMNS.to_dict()
    model["lattice"]["bonds"]["skew"] = ["A(0,0) A(1,1)"]
    model["hamiltonian"]["skew"] = "x * dot(S[0], S[1])"
    assert not turns_of(system_of(lce.Model(**model)))


@pytest.mark.parametrize("decomposition", [BondGraphs(), SiteClusters()], ids=lambda x: x.name)
@pytest.mark.parametrize("seed", [0, 1])
def test_random_dimers(shared, seed, decomposition):
    system = system_of(dimers(seed))
    assert agree(Energy(system=system, method="projective"), 4, decomposition)
    for sector in choose_sectors(system, None, None):
        assert agree(Hopping(system=system, method="projective", sector=sector), 4, decomposition)
    assert all(shared) and len(shared) > 1


def test_levels_that_a_turn_mixes(shared):
    """A quarter turn takes one of the plaquette's upper triplets into the other."""
    system = system_of(PLAQUETTES)
    sector = max(choose_sectors(system, None, None), key=lambda each: len(each.species))
    assert len(sector.species) == 3
    quantity = Hopping(system=system, method="pcst", sector=sector)
    assert agree(quantity, 3, BondGraphs())
    graphs = engine.Expansion(quantity, BondGraphs(), 3, Settings()).catalogue.contributing
    assert shared[0] > len(graphs) / 2


def test_in_floats_and_with_symbols(shared):
    model = dimers(2, "a*Sz[0]*Sz[1] + {}*(Sx[0]*Sx[1] + Sy[0]*Sy[1])")
    how = {"decomposition": "bonds", "no_cache": True}
    exact = lce.ground_state_energy(model, 4, decomposition="white", no_cache=True)
    assert np.allclose(
        lce.ground_state_energy(model, 4, float=True, **how).to_numpy(), exact.to_numpy()
    )
    symbolic = lce.ground_state_energy(model, 4, symbolic="a", **how).to_sympy()
    assert symbolic.subs("a", 2).expand() == exact.to_sympy()
    assert any(shared)
