"""What [[long_range]] does without gzl: finite ranges, and refusals."""

import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import lce

XX = "-J * Sigmax[0] * Sigmax[1]"
TWO_SITES = {"vectors": [[2]], "sites": {"A": [0], "B": [1]}, "bonds": {"ab": "A(0) B(0)"}}


def ising(lattice="chain", hamiltonian=None, **table):
    return lce.Model(
        expand_in="J",
        lattice=lattice,
        sites="spin-1/2",
        parameters={"a": 3, "h": "1/2"},
        hamiltonian={"onsite": "h * Sigmaz"} | (hamiltonian or {}),
        long_range=[{"term": XX, "exponent": "a"} | table],
    )


def test_a_range_gives_ordinary_bonds():
    bonds = {"nn": "A(0) A(1)", "far": "A(0) A(2)"}
    by_hand = lce.Model(
        expand_in="J",
        lattice={"vectors": [[1]], "sites": {"A": [0]}, "bonds": bonds},
        sites="spin-1/2",
        hamiltonian={"onsite": "Sigmaz / 2", "nn": XX, "far": f"{XX} / 8"},
    )
    model = lce.Model(**ising(range=2).to_dict())
    assert lce.gap(model, 4)[0].series == lce.gap(by_hand, 4)[0].series
    first, second = (lce.FiniteCluster(x, 6).to_sparse(0.3) for x in (model, by_hand))
    assert abs(first - second).max() < 1e-14
    assert lce.gap(model.replace(a=1), 1, symbolic="h")[0][1] == -3


def test_a_range_on_other_lattices():
    assert lce.gap(ising("square", range=2, exponent=2), 1)[0][1] == Fraction(-7)
    band = lce.gap(ising("square", range="sqrt(2)", exponent="7/3"), 1)[0]
    assert band[1] == pytest.approx(-4 - 4 * 2 ** (-7 / 6), abs=1e-12)
    for lattice in ("honeycomb", "kagome", "triangular"):
        plain = lce.load("tfim", lattice)
        ends = (plain.lattice.position(place) for place in plain.lattice.bonds["nn"][0])
        model = ising(lattice, range=float(np.linalg.norm(np.subtract(*ends))), exponent=0)
        assert lce.ground_state_energy(model, 3).series == lce.ground_state_energy(plain, 3).series


def test_between_directs_the_term():
    model = ising(TWO_SITES, term="J * Sigmaz[0]", between=["B", "A"], range=3, exponent=1)
    assert sorted(band[1] for band in lce.gap(model, 1)) == [0, Fraction(16, 3)]


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"exponent": 1}, "diverge"),
        ({"lattice": "cubic"}, "diverge"),
        ({"term": "Sigmaz[0] * Sigmaz[1]"}, "H0"),
        ({"term": "J * Sigmax[0] * Sigmaz[1]"}, "not symmetric.*range = R"),
        ({"term": "J * dot(S[0], r) * dot(S[1], r)"}, "direction r.*range = R"),
        ({"term": "J * Sx[0] * Q[1]", "range": 2}, r"long_range\[0\].term: unknown operator"),
        ({"term": "J"}, "both its sites"),
        ({"lattice": "honeycomb"}, "Bravais.*range = R"),
        ({"lattice": TWO_SITES, "hamiltonian": {"ab": "Sz[0] * Sz[1] / 3"}}, "not normal"),
        ({"hamiltonian": {"nn": "J * Sx[0] * Sz[1]"}}, "not symmetric"),
        ({"between": ["A", "C"]}, "unknown site"),
        ({"between": "A"}, "two sites"),
        ({"range": 0}, "positive"),
        ({"range": 10**6}, "may span"),
        ({"exponent": "I"}, "real"),
        ({"rnge": 2}, "did you mean 'range'"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.gap(ising(**keys), 2)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: lce.gap(model, 2, symbolic="h"),
        lambda model: lce.verify(model, 2),
        lambda model: lce.bound_states(model, 2),
        lambda model: lce.structure_factor(model, 2, "Sx"),
        lambda model: lce.susceptibility(model, 2, "Sx"),
        lambda model: lce.spectral_weight(model, 2, "Sx"),
        lambda model: lce.effective_operator(model, 2),
        lambda model: lce.effective_model(model, 2),
        lambda model: lce.contributions(model, 2),
        lambda model: lce.FiniteCluster(model, 4),
        lambda model: lce.expectation(model, 2, {"nn": "Sx[0] * Sz[1]"}),
    ],
)
def test_what_needs_a_range_says_so(call):
    with pytest.raises(lce.LceError, match="range = R"):
        call(ising())


def test_a_band_that_may_decay_is_refused():
    keys = ising(term="J * Sx[0] * Sx[1]").to_dict() | {"sites": "spin-1"}
    with pytest.raises(lce.LceError, match="may not be closed"):
        lce.gap(lce.Model(**keys | {"hamiltonian": {"onsite": "Sz"}}), 2, level=2)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gzl", None)
    with pytest.raises(lce.LceError, match=r"pip install.*\[long-range\]"):
        lce.gap("long-range-tfim", 2)
    assert lce.gap("long-range-tfim", 2, dry_run=True)[0]["fits"]


def test_a_stored_dispersion_opens_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gzl", None)
    omega = lce.load_result(Path(__file__).parents[1] / "results/format-1-long-range/summed.json")
    assert omega.at(0)[0][1] == pytest.approx(-2 * 1.2020569031595942, abs=1e-11)


def test_a_range_serves_checks_pictures_and_bosons():
    assert lce.verify(ising(range=2), 2).agree
    axes = lce.plot_lattice(ising("square", range=1.5), output=Figure().add_subplot())
    assert sum("shell" in label for label in axes.get_legend_handles_labels()[1]) == 2
    table = {"term": "J * (B[0] + Bdag[0]) * (B[1] + Bdag[1])", "exponent": 1, "range": 2}
    keys = {"sites": "boson", "hamiltonian": {"onsite": "N"}, "long_range": [table]}
    bosons = lce.Model(**ising().to_dict() | keys)
    assert lce.gap(bosons, 2)[0].series == [1, 3, Fraction(-9, 2)]  # sqrt(1 + 6 J)
