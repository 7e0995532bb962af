"""V with higher powers of the small parameter, against a symbol that is replaced afterwards."""

import re

import numpy as np
import pytest
import sympy

import lce

x, y = sympy.symbols("x y")
SOLVERS = ["projective", "pcst"]
XX, ZZ = "Sigmax[0]*Sigmax[1]", "Sz[0]*Sz[1]"
# In these, {y} stands for x or for the symbol.
MODELS = {
    "second neighbours": {
        "lattice": "square",
        "hamiltonian": {"onsite": "Sz", "nn": f"-x*{XX}", "nnn": f"x*{{y}}*{XX}/3"},
    },
    "one bond": {
        "lattice": "chain",
        "hamiltonian": {"onsite": "Sz", "nn": f"-x*(1 + {{y}}^2)*{XX} + x*{{y}}*{ZZ}"},
    },
    "fields": {
        "lattice": "chain",
        "hamiltonian": {"onsite": "Sz + x*Sz/2 + x*{y}*Sx", "nn": f"-x*{XX}"},
    },
    "ordered": {
        "lattice": "square",
        "hamiltonian": {"onsite": "x*Sx", "nn": f"-{ZZ} + x*{{y}}*{XX}"},
        "reference": {"onsite": "-Sz"},
    },
}


def both(keys):
    def model(text):
        hamiltonian = {key: term.format(y=text) for key, term in keys["hamiltonian"].items()}
        parameters = keys.get("parameters", {}) | {"y": "1/7"}
        given = keys | {"hamiltonian": hamiltonian, "parameters": parameters}
        return lce.Model(**{"expand_in": "x", "sites": "spin-1/2"} | given)

    return model("x"), model("y")


def coefficients(series):
    whole = sum(sympy.sympify(str(value)) * x**n for n, value in enumerate(series))
    whole = sympy.expand(whole.subs(y, x))
    return [whole.coeff(x, n) for n in range(series.order + 1)]


def assert_same(compute, keys, **options):
    polynomial, symbolic = both(keys)
    found, expected = compute(polynomial, **options), compute(symbolic, symbolic="y")
    assert coefficients(found) == coefficients(expected)
    assert any(coefficients(found)[2:])


QUANTITIES = {
    "energy": lambda model, **o: lce.ground_state_energy(model, 6, **o),
    "gap": lambda model, **o: lce.gap(model, 4, k=0, **o)[0],
    "expectation": lambda model, **o: lce.expectation(model, 4, "Sz", **o),
    "structure factor": lambda model, **o: lce.structure_factor(model, 4, "Sx", k=0, **o),
    "susceptibility": lambda model, **o: lce.susceptibility(model, 3, "Sx", **o),
}


@pytest.mark.parametrize("method", ["projective", pytest.param("pcst", marks=pytest.mark.slow)])
@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("name", MODELS)
def test_each_quantity(name, quantity, method):
    assert_same(QUANTITIES[quantity], MODELS[name], method=method)


@pytest.mark.parametrize("decomposition", ["bonds", "sites", "white"])
@pytest.mark.parametrize("name", ["second neighbours", "fields"])
def test_each_decomposition(name, decomposition):
    assert_same(QUANTITIES["energy"], MODELS[name], decomposition=decomposition)


@pytest.mark.parametrize("method", SOLVERS)
def test_the_fidelity_follows_the_chain_rule(method):
    def chain(strength):
        hamiltonian = {"onsite": "Sz", "nn": f"({strength})*{XX}"}
        return lce.Model(expand_in="x", lattice="chain", sites="spin-1/2", hamiltonian=hamiltonian)

    linear, inner = coefficients(lce.fidelity(chain("x"), 4)), x + 3 * x**2
    expected = sympy.expand(sum(c * inner**n for n, c in enumerate(linear)) * inner.diff(x) ** 2)
    found = lce.fidelity(chain("x + 3*x^2"), 4, method=method)
    assert coefficients(found) == [expected.coeff(x, n) for n in range(5)]


def test_floats_lie_within_their_errors():
    model, _ = both(MODELS["one bond"])
    exact, rounded = (lce.ground_state_energy(model, 8, float=each) for each in (False, True))
    assert (abs(rounded.to_numpy() - exact.to_numpy()) <= rounded.errors).all()
    assert max(rounded.errors) < 1e-4


def test_a_commuting_h0():
    keys = lce.load("toric-code").to_dict()
    keys["hamiltonian"] = {
        key: term.replace("hx", "hx*{y}").replace("hz", "hz*(1+{y})")
        for key, term in keys["hamiltonian"].items()
    }
    keys["parameters"] |= {"hx": 1, "hz": 1}
    assert_same(lambda model, **o: lce.ground_state_energy(model, 6, **o), keys)
    assert_same(lambda model, **o: lce.gap(model, 4, k=0, excite="star", **o)[0], keys)
    assert_same(lambda model, **o: lce.expectation(model, 3, "Sigmaz", **o), keys)


@pytest.mark.parametrize("name", ["hubbard", "rydberg-chain"])
def test_an_effective_model(name):
    keys = lce.load(name).to_dict()
    small = keys["expand_in"]
    terms = keys["hamiltonian"].items()
    pattern = rf"(?<![\w.]){small}\b"
    keys |= {"expand_in": "x"}
    keys["hamiltonian"] = {key: re.sub(pattern, "(x + x*{y})", term) for key, term in terms}
    polynomial, symbolic = both(keys)
    found, expected = (
        {str(term.operators): own for term in each if any(own := coefficients(term))}
        for each in (
            lce.effective_model(polynomial, 4),
            lce.effective_model(symbolic, 4, symbolic="y"),
        )
    )
    assert found == expected


def test_the_contributions_add_up():
    model, _ = both(MODELS["second neighbours"])
    total = sum(
        each.to_numpy() * each.labels["embeddings_per_cell"] for each in lce.contributions(model, 5)
    )
    assert np.allclose(total[1:], lce.ground_state_energy(model, 5).to_numpy()[1:])


def test_a_higher_power_needs_fewer_clusters():
    polynomial, linear = both(MODELS["second neighbours"])
    fewer, more = (len(lce.contributions(model, 6)) for model in (polynomial, linear))
    assert 3 * fewer < more


@pytest.mark.parametrize("name", ["one bond", "fields"])
def test_against_diagonalisation(name):
    report = lce.verify(both(MODELS[name])[0], 4)
    assert report.agree
    assert report.info["diagonalised_order"] >= 3


def test_a_term_must_be_hermitian_at_each_power():
    hamiltonian = {"onsite": "Sz + x*Sp + x^2*Sm"}
    model = lce.Model(expand_in="x", lattice="chain", sites="spin-1/2", hamiltonian=hamiltonian)
    with pytest.warns(lce.LceWarning, match="non-Hermitian"):
        assert coefficients(lce.ground_state_energy(model, 3))[2:] == [0, -1]
