"""Structure factors and susceptibilities against closed forms, published values and identities."""

import json
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, fractions

import lce
from lce.cli.main import main
from lce.requests import serving

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

QUICK = {"workers": 1, "no_cache": True}
EVERY_WAY = [
    {"method": method, "decomposition": decomposition}
    for method in ("projective", "pcst")
    for decomposition in ("bonds", "sites")
]
X = sympy.Symbol("x")


def coefficients(expression, order):
    return [expression.diff(X, n).subs(X, 0) / sympy.factorial(n) for n in range(order + 1)]


def chain(sites, onsite, nn, **more):
    hamiltonian = {"onsite": onsite, "nn": nn}
    return lce.Model(expand_in="x", lattice="chain", sites=sites, hamiltonian=hamiltonian, **more)


@pytest.mark.parametrize(
    ("lattice", "expected"),
    [
        ("chain", "3, 16, 72, 320, 4120/3, 48544/9, 596992/27"),
        ("square", "3, 32, 432, 6656, 99632, 14154496/9"),
    ],
)
def test_bose_hubbard(lattice, expected):
    """Elstner and Monien, arXiv:cond-mat/9905367."""
    order = expected.count(",")
    found = lce.structure_factor("bose-hubbard", order, "B + Bdag", lattice=lattice, **QUICK)
    assert list(found) == fractions(expected)


@pytest.mark.parametrize("way", EVERY_WAY[::3])
def test_ising_chain_has_the_known_susceptibility_of_its_field(way):
    """The energy is minus the mean of sqrt(h**2 + x**2 + 2 h x cos k) (Pfeuty 1970)."""
    model, h = chain("spin-1/2", "-Sigmaz", "-x * Sigmax[0] * Sigmax[1]"), sympy.Symbol("h")
    energy = -sum(sympy.binomial(sympy.S.Half, n) ** 2 * h * (X / h) ** (2 * n) for n in range(4))
    found = lce.susceptibility(model, 6, "Sigmaz", **way, **QUICK)
    assert list(found) == coefficients(-energy.diff(h, 2).subs(h, 1), 6)


def test_ising_chain_has_the_transverse_correlations_of_free_fermions():
    """<Z Z> is -G(r) G(-r), for G the Fourier coefficients of sqrt((1 + x z) / (1 + x / z))."""
    model, order = chain("spin-1/2", "-Sigmaz", "-x * Sigmax[0] * Sigmax[1]"), 6

    def g(r):
        half, pairs = sympy.S.Half, ((n + r, n) for n in range(max(0, -r), order + 1))
        return sum(
            sympy.binomial(half, a) * sympy.binomial(-half, b) * X ** (a + b) for a, b in pairs
        )

    total = 1 - sum(sympy.cos(r * sympy.pi / 3) * g(r) * g(-r) for r in range(-order, order + 1))
    found = lce.structure_factor(model, order, "Sigmaz", k="pi/3", **QUICK)
    assert list(found) == coefficients(sympy.expand(total), order)


@pytest.mark.parametrize("way", EVERY_WAY[:3:2])
def test_free_bosons_need_no_cutoff(way):
    """Oscillators with omega**2 = 1 + 4 x cos k, and a field on their coordinate."""
    model = chain("boson", "N", "x * (B[0] + Bdag[0]) * (B[1] + Bdag[1])")
    omega, options = sympy.sqrt(1 + 2 * X), way | QUICK
    found = lce.structure_factor(model, 4, "B + Bdag", k="pi/3", **options)
    assert list(found) == coefficients(1 / omega, 4)
    found = lce.structure_factor(model, 4, "B", k="pi/3", **options)
    assert list(found) == coefficients((omega + 1 / omega - 2) / 4, 4)
    found = lce.susceptibility(model, 4, "B + Bdag", **options)
    assert list(found) == coefficients(2 / (1 + 4 * X), 4)


def test_a_cutoff_that_only_two_probes_reach_is_noticed():
    model = chain("boson-1", "N", "x * (Bdag[0] * B[1] + B[0] * Bdag[1])")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lce.expectation(model, 1, "B + Bdag + Bdag * Bdag + B * B", **QUICK)
    with pytest.warns(lce.LceWarning, match="cutoff"):
        lce.structure_factor(model, 1, "B + Bdag + Bdag * Bdag + B * B", **QUICK)


@pytest.mark.parametrize("way", EVERY_WAY[::3])
def test_momentum_distribution_of_free_fermions(way):
    """A band insulator; an imaginary hopping tells q from -q."""
    hop = "x * (3 + 4*I) / 5 * Cdag[0] * C[1]"
    terms = {"A": "-N", "B": "N", "nn": f"{hop} + hc({hop})"}
    model = lce.Model(expand_in="x", lattice=PAIR_CELL, sites="fermion", hamiltonian=terms)
    kinetic = -8 * X / 5  # 2 Re((3 + 4i) / 5 * exp(iq))
    found = lce.structure_factor(model, 5, "C", q="pi/2", **way, **QUICK)
    assert list(found) == coefficients((1 - kinetic / sympy.sqrt(1 + kinetic**2)) / 2, 5)


@pytest.mark.parametrize(
    ("sites", "onsite", "nn", "operator"),
    [
        ("spin-1/2", "-Sz", "x * (Sx[0] * Sx[1] + Sz[0] * Sx[1])", "Sx + Sz"),
        ("spin-1", "-3 * Sz - Sz * Sz", "x * Sx[0] * Sx[1]", "Sp + 2 * Sm"),
    ],
)
def test_susceptibility_is_in_the_energy_with_the_field(sites, onsite, nn, operator):
    """With the field f x, its square appears two orders later."""
    model = chain(sites, f"{onsite} - f * x * ({operator})", nn, parameters={"f": 0})
    energy = lce.ground_state_energy(model, 6, symbolic="f", **QUICK)
    expected = [-sympy.diff(each, "f", 2).subs("f", 0) for each in map(sympy.S, energy[2:])]
    assert list(lce.susceptibility(model, 4, operator, **QUICK)) == expected


def test_susceptibility_of_the_perturbation_is_the_energys_curvature():
    energy = lce.ground_state_energy("xxz", 6, **QUICK)
    found = lce.susceptibility("xxz", 4, {"nn": "Sx[0] * Sx[1] + Sy[0] * Sy[1]"}, **QUICK)
    assert list(found) == [-n * (n - 1) * energy[n] for n in range(2, 7)]


def test_a_conserved_charge_does_not_fluctuate():
    assert not any(lce.structure_factor("heisenberg-ladder", 5, "Sz", q="0", **QUICK))
    assert not any(lce.structure_factor("kondo", 4, {"c": "N"}, **QUICK))
    assert not any(lce.susceptibility("xxz", 4, "Sz", **QUICK))
    assert list(lce.structure_factor("tfim", 2, "0", **QUICK)) == [0, 0, 0]
    assert list(lce.structure_factor("tfim", 2, "3", **QUICK)) == [0, 0, 0]


@pytest.mark.parametrize(
    ("model", "order", "operator", "lattice"),
    [
        ("bose-hubbard", 4, "B", "square"),
        ("tfim", 5, "Sx + Sz", "triangular"),
        ("tfim", 2, {"nn": "Sx[0] * Sz[1]", "onsite": "Sy"}, "square"),
        ("heisenberg-ladder", 4, {"A": "Sp", "leg": "dot(S[0], S[1])"}, None),
        ("shastry-sutherland", 3, "Sz", None),
    ],
)
def test_bounds_leave_out_nothing(monkeypatch, model, order, operator, lattice):
    k = "pi/2" if model == "heisenberg-ladder" else "pi/2,pi"

    def both(**options):
        options |= QUICK | {"lattice": lattice}
        factor = lce.structure_factor(model, order, operator, k=k, **options)
        return list(factor), list(lce.susceptibility(model, order, operator, **options))

    pruned, settings = both(decomposition="bonds"), serving.settings_of
    monkeypatch.setattr(
        serving, "settings_of", lambda *x: replace(settings(*x), prune_clusters=False)
    )
    assert pruned == both(decomposition="bonds") == both(decomposition="sites")


def test_symbols_and_floats():
    exact = lce.structure_factor("stfim", 4, "Sx", q="pi/2", set={"h": 3}, **QUICK)
    symbolic = lce.structure_factor("stfim", 4, "Sx", q="pi/2", symbolic="h", **QUICK)
    assert [sympy.S(each).subs("h", 3) for each in symbolic] == list(exact)
    floats = lce.structure_factor("stfim", 4, "Sx", q="pi/2", set={"h": 3}, float=True, **QUICK)
    assert not floats.exact
    assert (abs(floats.to_numpy() - exact.to_numpy()) <= np.array(floats.errors) + 1e-17).all()


def test_refusals():
    with pytest.raises(lce.LceError, match="Lindbladian has no ground-state energy"):
        lce.susceptibility("dissipative-tfim", 2, "Sz", **QUICK)
    with pytest.raises(lce.LceError, match="odd in fermions"):
        lce.susceptibility("kondo", 2, {"c": "Cup"}, **QUICK)
    free = chain(
        "boson-3",
        "N * (N - 1) / 2",
        "-x * (Bdag[0] * B[1] + B[0] * Bdag[1])",
        reference={"onsite": "(N - 1) * (N - 1)"},
    )
    assert not any(lce.susceptibility(free, 2, "N", **QUICK))
    with pytest.raises(lce.LceError, match=r"with the field.*zero energy"):
        lce.susceptibility(free, 2, "B + Bdag", **QUICK)


@pytest.mark.parametrize("command", ["structure-factor", "susceptibility"])
def test_from_the_command_line_to_a_critical_point(command, tmp_path, capsys):
    saved, run = tmp_path / "saved.json", ["--workers", "1", "--cache", str(tmp_path)]
    arguments = [command, "tfim", "--order", "8", "--operator", "Sigmax", "--at", "1/10", *run]
    assert main([*arguments, "--output", str(saved)]) == 0
    assert main([*arguments, "--json"]) == 0  # from the checkpoints
    loaded = lce.load_result(saved)
    assert loaded.to_dict() == json.loads(capsys.readouterr().out)
    assert loaded.value == loaded(Fraction(1, 10))
    # gamma - z nu and gamma of the Ising chain.
    found, exponent = lce.extrapolate(saved), -0.75 if command == "structure-factor" else -1.75
    assert float(found.critical_point) == pytest.approx(0.5, abs=0.005)
    assert float(found.exponent) == pytest.approx(exponent, abs=0.03)
    assert main([*arguments, "--dry-run", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"][0]["graphs"] == 9
