"""Bond graphs and site clusters give the same series."""

import numpy as np
import pytest
from torus.cases import seeds
from torus.spelling import as_table, for_lce

import lce

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

SEEDS = seeds(plain=([8], 6), graded=([0], 6), ordered=([12], 6), long=([], 1), symmetric=([], 3))


def by_label(result):
    if isinstance(result, lce.Series):
        return {"": result}
    members = result.hoppings if isinstance(result, lce.Dispersion) else result
    return {str(series.labels): series for series in members}


def assert_agree(compute, *arguments, **options):
    first, second = (
        by_label(compute(*arguments, **options | {"decomposition": name}))
        for name in ("bonds", "sites")
    )
    if all(series.exact for series in [*first.values(), *second.values()]):
        assert {k: list(s) for k, s in first.items()} == {k: list(s) for k, s in second.items()}
        return
    for label in first | second:
        a, b = (each[label].to_numpy() if label in each else 0 for each in (first, second))
        assert np.allclose(a, b, rtol=1e-7, atol=1e-7), label


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_ground_state(case):
    assert_agree(lce.ground_state_energy, case.model, case.highest, **case.options)
    for terms in (case.source.observable, case.source.bond_observable):
        operator = as_table(case.source, terms)
        assert_agree(lce.expectation, case.model, case.highest - 1, operator, **case.options)


# The seeds whose weights take long, some of them minutes.
COSTLY = {
    "plain": [0, 3, 5],
    "graded": [1],
    "ordered": [1, 2, 3, 4],
    "symmetric": [1, 2],
    "long": [0],
}


@pytest.mark.parametrize(
    ("family", "seed"), [x for x in SEEDS if x.values[1] not in COSTLY[x.values[0]]]
)
def test_one_particle(case):
    level, text = case.level()
    options = case.options | {"level": text}
    assert_agree(lce.dispersion, case.model, case.highest - 1, **options)
    terms = case.source.odd_observable if case.is_odd(level) else case.source.observable
    operator, k = as_table(case.source, terms), ["pi/2"] * len(case.source.origin)
    assert_agree(lce.spectral_weight, case.model, 2, operator, k=k, **options)
    operator = as_table(case.source, case.source.bond_observable)
    assert_agree(lce.spectral_weight, case.model, 2, operator, k=k, **options)


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_effective_operator(case):
    is_small = len(case.source.origin) == len(case.description.parities) == 1
    order = 1 + is_small + (not case.source.cell)
    assert_agree(lce.effective_operator, case.model, order, **case.options | {"method": None})


@pytest.mark.parametrize(("family", "seed"), seeds(graded=([0], 4), ordered=([12], 4)))
def test_symbols(case):
    """With V scaled by a symbol, the coefficient of order n gains its nth power."""
    options = case.options | {"float": False}
    plain = lce.ground_state_energy(case.model, 3, **options)
    assert plain.exact, "symbols need rational levels"
    keys = for_lce(case.source)
    terms = {key: text.replace("+ x*", "+ g*x*") for key, text in keys["hamiltonian"].items()}
    model = lce.Model(**keys | {"hamiltonian": terms, "parameters": {"g": 2}})
    options["symbolic"] = "g"
    assert_agree(lce.ground_state_energy, model, 3, **options)
    assert_agree(lce.dispersion, model, 2, **options)
    scaled = lce.ground_state_energy(model, 3, **options).to_sympy()
    assert (scaled - plain.to_sympy().subs("x", "g*x")).expand() == 0
