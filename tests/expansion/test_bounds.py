"""The bounds on a cluster's first order, against runs without them, on random models."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ising, random_matrix, random_model, system_of

import lce
from lce.clusters.bounds.rules import CHARGED
from lce.expansion import quantity as interface
from lce.expansion.decomposition import BondGraphs
from lce.expansion.eigenvalues import Hopping
from lce.expansion.engine import Expansion
from lce.expansion.settings import Settings
from lce.system.excitations.sectors import choose_sectors
from lce.system.symmetries.multiplets import charged_legs

DIMERS = {
    "vectors": [[1, 0], [0, 1]],
    "sites": {"A": [0, 0], "B": [0.2, 0.2]},
    "bonds": {"dimer": "A(0,0) B(0,0)"},
}


def dimers(seed, exchange="dot(S[0], S[1])", alike=False):
    """Random exchanges between neighbouring dimers; if `alike`, the same on both layers."""
    rng, bonds, terms = np.random.default_rng(seed), {}, {"dimer": "dot(S[0], S[1])"}
    for cell in ("1,0", "0,1"):
        along, across, other = rng.choice(range(1, 9), 3, replace=False)
        for pair, size in (
            ("AA", along),
            ("BB", along if alike else other),
            ("AB", across),
            ("BA", across),
        ):
            bonds[name := f"b{len(bonds)}"] = f"{pair[0]}(0,0) {pair[1]}({cell})"
            terms[name] = f"{size}*J*({exchange})"
    return ising(lattice=DIMERS | {"bonds": DIMERS["bonds"] | bonds}, hamiltonian=terms)


def own(seed, nn, lattice, **masks):
    rng = np.random.default_rng(seed)
    kind = {name: random_matrix(rng, 3, False, np.array(mask)) for name, mask in masks.items()}
    terms = {"onsite": "E", "nn": f"J * ({nn} + hc({nn}))"}
    kinds = {"own": kind | {"E": np.diag([0, 3, 7])}}
    return ising(lattice=lattice, sites="own", kinds=kinds, hamiltonian=terms)


TOGGLE, STAY = [[0, 1, 1], [1, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 1, 1], [0, 1, 1]]
UP = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
BESIDE_EXCITED = "T[0] * K[1] + K[0] * T[1]"
MODELS = {
    "total spin": (dimers(0), 4, "Sz"),
    "total spin, joint toggles": (dimers(1, alike=True), 5, "Sz"),
    "only Sz": (dimers(2, "dot(S[0], S[1]) + Sz[0] * Sz[1]"), 4, "Sz"),
    "abelian charge": (own(3, "U[0] * hc(W[1])", "square", U=UP, W=UP), 6, "U + hc(U)"),
    "joint toggles": (own(4, "T[0] * T[1] + K[0] * K[1]", "triangular", T=TOGGLE, K=STAY), 5, "K"),
    "acts beside excitations": (own(5, BESIDE_EXCITED, "square", T=TOGGLE, K=STAY), 5, "T"),
    "held fields": (
        random_model(6, (0, 1), lattice="square", field=True, mask=1 - np.eye(2)),
        5,
        "M1",
    ),
}


@pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")
@pytest.mark.parametrize("decomposition", ["bonds", "sites"])
@pytest.mark.parametrize("name", MODELS)
def test_every_quantity_is_the_same_without_bounds(monkeypatch, name, decomposition):
    model, order, operator = MODELS[name]
    bond, letter = ("b0", "Sz") if operator == "Sz" else ("nn", operator.split()[0])
    on_bonds = {bond: f"{letter}[0] * hc({letter}[1])"}

    def results():
        options = {"decomposition": decomposition, "no_cache": True}
        return [
            lce.ground_state_energy(model, order, **options).to_dict(),
            lce.dispersion(model, order, **options).to_dict(),
            lce.expectation(model, order - 1, operator, **options).to_dict(),
            lce.spectral_weight(model, order - 2, operator, k="pi,0", **options).to_dict(),
            lce.expectation(model, order - 2, on_bonds, **options).to_dict(),
            lce.spectral_weight(model, 2, on_bonds, k="pi,0", **options).to_dict(),
        ]

    bounded, rules_of = results(), interface.rules_of
    monkeypatch.setattr(interface, "rules_of", lambda *given: rules_of(*given[:-1], False))
    assert bounded == results()


def test_which_legs_are_charged():
    flags = {name: np.array(charged_legs(system_of(MODELS[name][0]))) for name in list(MODELS)[:5]}
    assert [name for name, legs in flags.items() if not legs.all()] == ["only Sz", "joint toggles"]


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("total spin", lambda rules: replace(rules, legs=rules.legs & ~CHARGED)),
        ("joint toggles", lambda rules: replace(rules, joint_toggles=False)),
    ],
)
def test_each_bound_saves_pairs(monkeypatch, name, without):
    system = system_of(MODELS[name][0])
    quantity = Hopping(
        system=system, method="projective", sector=choose_sectors(system, None, None)[0]
    )
    fewer, rules_of = Expansion(quantity, BondGraphs(), 6, Settings()), interface.rules_of
    monkeypatch.setattr(interface, "rules_of", lambda *given: without(rules_of(*given)))
    more = Expansion(quantity, BondGraphs(), 6, Settings())
    assert len(fewer.catalogue.pairs) < len(more.catalogue.pairs)
