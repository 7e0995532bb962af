"""White graphs against the other decompositions, and their weights against gzl's."""

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, ising, random_model, series_of

import lce

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

FLIPS = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
HOP = "Cdag[0] * (C[1] + 2 * Cdag[1])"
LATTICE = {
    "vectors": [[1, 0], [0, 1]],
    "sites": {"A": [0, 0]},
    "bonds": {"nn": "A(0,0) A(1,0)", "across": "A(0,1) A(0,0)", "slant": "A(0,0) A(1,1)"},
}


def with_strengths(model, across="2/3", slant="-1/5"):
    """The model's bond on three kinds of edge."""
    keys = model.to_dict() | {"lattice": LATTICE}
    bond = keys["hamiltonian"]["nn"]
    keys["hamiltonian"] |= {"across": f"a * ({bond})", "slant": f"b * ({bond})"}
    keys["parameters"] = keys.get("parameters", {}) | {"a": across, "b": slant}
    return lce.Model(**keys)


MODELS = {
    "mixing with the vacuum": (with_strengths(random_model(1, (0, 3, 7))), 4),
    "a field": (with_strengths(random_model(2, (0, 3, 7), field=True)), 3),
    "two levels a site": (with_strengths(random_model(3, (0, 2, 2), mask=FLIPS)), 4),
    "complex": (with_strengths(random_model(4, (0, 3), is_complex=True)), 4),
    "not Hermitian": (random_model(5, (0, 3, 7), lattice=PAIR_CELL, hermitian=False), 6),
    "three legs": (random_model(6, (0, 3, 7), legs=3, field=True), 3),
    "fermions": (
        with_strengths(
            ising(sites="fermion", hamiltonian={"onsite": "N", "nn": f"J * ({HOP} + hc({HOP}))"})
        ),
        5,
    ),
    "a Lindbladian": (lce.load("dissipative-tfim"), 6),
}


def results(model, order, **options):
    k = ["pi/2", "pi"][: model.lattice.dimension]
    bands = lce.gap(model, order, k=k, **options)
    return list(lce.ground_state_energy(model, order, **options)), bands


@pytest.mark.parametrize("name", MODELS)
def test_the_three_decompositions_agree(name):
    white, *others = (results(*MODELS[name], decomposition=x) for x in ("white", "bonds", "sites"))
    assert all(other == white for other in others)


@pytest.mark.parametrize("name", ["a field", "two levels a site", "fermions"])
@pytest.mark.slow
def test_with_pcst(name):
    white, bonds = (
        results(*MODELS[name], decomposition=x, method="pcst") for x in ("white", "bonds")
    )
    assert white == bonds


@pytest.mark.parametrize("name", ["mixing with the vacuum", "a field", "not Hermitian"])
def test_expectation_values(name):
    model, order = MODELS[name]
    for operator in ("M1", {"nn": "M1[0] * M2[1]"}):
        white, bonds = (
            lce.expectation(model, order, operator, decomposition=x) for x in ("white", "bonds")
        )
        assert white == bonds and any(white[1:])


def test_floats_and_irrational_strengths():
    model = with_strengths(ising(), "sqrt(2)", "1/sqrt(3)")
    bonds, white = (lce.gap(model, 5, decomposition=x)[0] for x in ("bonds", "white"))
    rounded = lce.gap(model, 5, decomposition="white", float=True)[0]
    for other in (bonds, rounded):
        assert (
            abs(other.to_numpy() - white.to_numpy()) <= np.add(other.errors, white.errors)
        ).all()


@pytest.mark.parametrize("symbolic", ["a,b", "a,h"])
def test_symbols_in_v_take_white_graphs_by_default(symbolic, tmp_path):
    keys = {"onsite": "h * Sz", "nn": "-J * Sigmax[0] * Sigmax[1]"}
    model = with_strengths(ising(hamiltonian=keys, parameters={"h": 1}))
    bonds = lce.gap(model, 4, symbolic=symbolic, decomposition="bonds")
    for _ in range(2):
        assert lce.gap(model, 4, symbolic=symbolic, cache=tmp_path, workers=2) == bonds
    values = {"a": sympy.Rational(2, 3), "b": sympy.Rational(-1, 5), "h": 1}
    assert [sympy.sympify(x).subs(values) for x in bonds[0]] == series_of(lce.gap(model, 4))[0]


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda **x: lce.gap("xxz", 2, **x), "H0 has bonds"),
        (lambda **x: lce.spectral_weight("tfim", 2, "Sx", **x), "energies, expectation values and"),
        (lambda **x: lce.expectation("tfim", 2, "Sz", method="pcst", **x), "projective solver"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(lce.LceError, match=words):
        call(decomposition="white")


def test_contributions_show_the_polynomials(tmp_path):
    """Two sites have -sqrt(1 + J^2); the others follow from the chain's and triangular series."""
    found = lce.contributions(with_strengths(ising()), 4, decomposition="white")
    by_powers = {tuple(x.powers): x for x in found}
    assert list(by_powers[2,]) == [0, 0, -0.5, 0, 0] and by_powers[4,][4] == 0.125
    assert by_powers[2, 2][4] == -0.25 and by_powers[1, 1, 1][3] == -1.5
    assert sorted(x[2] for x in found.info["strengths"]) == ["-1/5", "1", "2/3"]
    found.save(tmp_path / "white.json")
    assert lce.load_result(tmp_path / "white.json").to_dict() == found.to_dict()
