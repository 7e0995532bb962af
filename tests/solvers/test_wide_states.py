"""States of more than 63 bits, against the same states packed tightly."""

import numpy as np
import pytest
from helpers import ROOT, fractions

import lce
from lce.solvers.states import transitions

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

CALLS = {
    "energy": lambda model, **how: lce.ground_state_energy(model, 7, **how),
    "bands": lambda model, **how: lce.gap(model, 5, k="pi/2", **how),
    "expectation": lambda model, **how: lce.expectation(model, 5, "N", **how),
    "weight": lambda model, **how: lce.spectral_weight(model, 4, "B + Bdag", **how),
    "structure factor": lambda model, **how: lce.structure_factor(model, 5, "B + Bdag", **how),
    "susceptibility": lambda model, **how: lce.susceptibility(model, 4, "B + Bdag", **how),
}


def ladder(is_fermion):
    hop = "Bdag[0] * (B[1] + 2 * Bdag[1])"
    kind = {"B": [[0, 1], [0, 0]], "Bdag": [[0, 0], [1, 0]], "N": [[0, 0], [0, 1]]}
    return lce.Model(
        expand_in="x",
        lattice="ladder",
        sites="own",
        kinds={"own": kind | {"parity": [0, 1]} if is_fermion else kind},
        hamiltonian={"onsite": "N", "nn": f"x * ({hop} + hc({hop}))"},
    )


def widen(monkeypatch, bits):
    """Leaves a gap of unused bits below the first site's, and another after each site."""
    shifts = transitions.Transitions.shifts
    monkeypatch.setattr(
        transitions.Transitions,
        "shifts",
        lambda *x: (narrow := shifts(*x)) + 50 + bits * np.arange(len(narrow)),
    )


@pytest.mark.parametrize(
    "name", ["energy", "bands", *(pytest.param(x, marks=pytest.mark.slow) for x in list(CALLS)[2:])]
)
@pytest.mark.parametrize("method", ["projective", pytest.param("pcst", marks=pytest.mark.slow)])
def test_gaps_between_the_sites_change_nothing(monkeypatch, name, method):
    models = [ladder(False), *([ladder(True)] if name in ("energy", "bands") else [])]
    narrow = [CALLS[name](model, method=method, no_cache=True) for model in models]
    widen(monkeypatch, 7)
    assert [CALLS[name](model, method=method, no_cache=True) for model in models] == narrow


@pytest.mark.slow
def test_several_words(monkeypatch):
    narrow = CALLS["energy"](ladder(True), no_cache=True)
    widen(monkeypatch, 45)
    assert CALLS["energy"](ladder(True), no_cache=True) == narrow


@pytest.mark.slow
def test_a_gauge_theory_on_66_bits():
    """Both decompositions agree, on other clusters. Order 2 is -2/4 for a plaquette's two links."""
    model = ROOT / "scripts/benchmarks/models/u1-gauge.toml"
    bonds, sites = (lce.ground_state_energy(model, 14, decomposition=x) for x in ("bonds", "sites"))
    assert bonds == sites and bonds[2] == fractions("-1/4")[0]
