from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, ising, power_of, random_model, taylor

import lce

BOTH = pytest.mark.parametrize("method", ["projective", "pcst"])


def with_terms(model, terms):
    """A model whose H0 is the given terms, for their matrix."""
    return lce.Model(**model.to_dict() | {"hamiltonian": terms, "jumps": None})


@BOTH
@pytest.mark.parametrize("lattice", ["chain", "triangular"])
def test_hellmann_feynman_for_a_parameter_of_h0(lattice, method):
    energy = lce.ground_state_energy("tfim", 5, lattice=lattice, symbolic="h")
    expected = [sympy.diff(c, "h").subs("h", sympy.Rational(1, 2)) for c in energy]
    assert list(lce.expectation("tfim", 5, "Sigmaz", lattice=lattice, method=method)) == expected


@BOTH
@pytest.mark.parametrize(
    "model", [lce.load("dimerized-chain", alpha="1/3"), random_model(1, is_complex=True)]
)
def test_hellmann_feynman_for_the_perturbation(model, method):
    terms = {
        key: text.removeprefix("x * ")
        for key, text in model.to_dict()["hamiltonian"].items()
        if text[0] == "x"
    }
    energy = lce.ground_state_energy(model, 5)
    assert list(lce.expectation(model, 4, terms, method=method)) == [
        n * energy[n] for n in range(1, 6)
    ]


@BOTH
def test_ising_weight_closed_form(method):
    """The free-fermion result S = (1 - 4 J^2)^(1/4) / omega."""
    x = sympy.Symbol("x")
    (weight,) = lce.spectral_weight("tfim", 6, "Sigmax", k="pi/2", method=method)
    expected = sympy.series(
        (1 - 4 * x**2) ** sympy.Rational(1, 4) / sympy.sqrt(1 + 4 * x**2), x, 0, 7
    )
    assert list(weight) == taylor(expected.removeO(), x, 6)


@BOTH
@pytest.mark.parametrize(
    ("model", "operator", "cells", "order"),
    [
        (random_model(2, is_complex=True), {"onsite": "M1"}, 4, 2),
        (
            random_model(3, (0, 1), lattice=PAIR_CELL, is_complex=True),
            {"A": "M1", "outer": "M2[0]*M3[1]"},
            4,
            3,
        ),
        (lce.load("heisenberg-ladder"), {"A": "Sx", "B": "-Sx"}, 4, 3),
    ],
)
def test_weights_match_diagonalisation(model, operator, cells, order, method):
    k = np.pi / 2
    cluster = lce.FiniteCluster(model, cells)
    probe = lce.FiniteCluster(with_terms(model, operator), cells)
    # O(k), from the terms of one cell at a time.
    matrix = 0
    for number, cell in enumerate(list(probe._cells)):
        single = lce.FiniteCluster(with_terms(model, operator), cells)
        single._copies = lambda term, cell=cell, single=single: [
            [single._site(s, (c[0] + cell[0],)) for s, c in term.places]
        ]
        matrix = matrix + np.exp(1j * k * number) * single.to_sparse(0).toarray()
    weights, bands = (
        lce.spectral_weight(model, order, operator, k="pi/2", method=method),
        lce.gap(model, order, k="pi/2"),
    )
    assert len(weights) == len(bands)
    for weight, band in zip(weights, bands, strict=True):
        differences = []
        for x in (0.004, 0.002):
            energies, states = np.linalg.eigh(cluster.to_sparse(x).toarray())
            chosen = np.abs(energies - energies[0] - band(x)) < 1e-5
            exact = np.sum(np.abs(states[:, chosen].conj().T @ matrix @ states[:, 0]) ** 2) / len(
                cluster.sites
            )
            differences.append(abs(exact - weight(x)))
        assert power_of(differences) > order + 0.7


@BOTH
def test_steady_state_matches_diagonalisation(method):
    model, order = lce.load("dissipative-tfim"), 3
    series = lce.expectation(
        model, order, {"nn": "Sigmax[0]*Sigmay[1]", "onsite": "Sz"}, method=method
    )
    operator = lce.FiniteCluster(
        with_terms(model, {"nn": "Sigmax[0]*Sigmay[1]", "onsite": "Sz"}), 5
    ).to_sparse(0)
    differences = []
    for x in (0.02, 0.01):
        lindbladian = lce.FiniteCluster(model, 5).to_sparse(x).toarray()
        vector = np.linalg.solve(lindbladian + 1e-13 * np.eye(1024), np.ones(1024))
        rho = (
            vector.reshape([2] * 10).transpose([*range(0, 10, 2), *range(1, 10, 2)]).reshape(32, 32)
        )
        differences.append(abs(np.trace(operator @ rho) / np.trace(rho) / 5 - series(x)))
    assert power_of(differences) > order + 0.7
    assert series.exact == (method == "projective")


def test_constant_and_vanishing_operators():
    assert list(lce.expectation(ising(), 3, "1/3")) == [Fraction(1, 3), 0, 0, 0]
    assert list(lce.expectation(ising(), 3, "Sx - Sx")) == [0] * 4


def test_weights_where_only_the_bra_converts():
    """Two light particles merge into a heavy one, which never splits."""
    unit = np.eye(3)
    kinds = {
        "own": {"E": np.diag([0, 1, 2])}
        | {f"P{a}{b}": np.outer(unit[a], unit[b]) for a in range(3) for b in range(3)}
    }
    model = ising(
        kinds=kinds, sites="own", hamiltonian={"onsite": "E", "nn": "J * P21[0] * P01[1]"}
    )
    with pytest.warns(lce.LceWarning):
        assert lce.gap(model, 2, level=2).info["method"] == "projective"
        assert not lce.spectral_weight(model, 2, "P20", level=2)[0].closed


def test_a_conversion_one_order_up_already_changes_the_weight():
    lattice = {
        "vectors": [[1]],
        "sites": {"A": [0], "B": [0.3], "C": [0.6]},
        "bonds": {"t": "A(0) B(0) C(0)"},
    }
    pair = "J * (Sp[1]*Sp[2] + Sm[1]*Sm[2]) * (1/2 - Sz[0])"
    model = ising(
        lattice=lattice, hamiltonian={"onsite": "Sz", "A": "(1 + J)*Sz + J*Sigmax", "t": pair}
    )
    with pytest.warns(lce.LceWarning, match="not closed"):
        assert not lce.spectral_weight(model, 1, {"A": "Sp"}, level=2)[0].closed
