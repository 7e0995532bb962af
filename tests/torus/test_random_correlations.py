"""Correlations of random models against perturbation theory on a torus."""

import pytest
from torus.cases import MOST_WORK, Case, assert_same, seeds
from torus.oracle.correlations import Correlations
from torus.oracle.geometry import smallest_torus
from torus.oracle.space import TooLarge
from torus.oracle.theory import Degenerate
from torus.spelling import as_table, observable_for_oracle

import lce

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

SEEDS = seeds(
    plain=([8, 25], 100),
    graded=([12, 29], 100),
    ordered=([12], 100),
    long=([], 20),
    symmetric=([], 20),
)


def oracle(case, terms):
    """At the highest order that it can afford. The second probe takes the room of one order."""
    observable = observable_for_oracle(case.source, terms, None)
    for order in range(max(case.highest - 1, 2), 0, -1):
        torus = smallest_torus(case.description, order + 1, observable)
        try:
            theory = Correlations(case.description, torus, order, observable, MOST_WORK)
        except TooLarge:
            continue
        except Degenerate:
            pytest.skip("the oracle needs a level that no other states share")
        return theory, order, list(torus.momenta())
    pytest.skip("too large for the oracle")


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_structure_factor(family, seed):
    case = Case(family, seed)
    # The key of a one-site term does not tell its cell, on which its phase depends.
    bonds = [term for term in case.source.bond_observable if len(term[0]) > 1]
    terms = case.source.observable + bonds * (seed % 2)
    if family == "graded" and seed % 4 == 0:
        terms = case.source.odd_observable
    theory, order, momenta = oracle(case, terms)
    turns = case.random.choice(momenta)
    observable = observable_for_oracle(case.source, terms, [-x for x in case.on_lattice(turns)])
    options = case.options | {"k": case.phases(turns)}
    found = lce.structure_factor(case.model, order, as_table(case.source, terms), **options)
    assert_same(found.to_numpy(), theory.structure_factor(observable, turns))


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_susceptibility(family, seed):
    case = Case(family, seed)
    if case.description.dissipative:
        pytest.skip("a Lindbladian has no energy")
    terms = case.source.observable + case.source.bond_observable * (seed % 2)
    theory, order, _ = oracle(case, terms)
    found = lce.susceptibility(case.model, order, as_table(case.source, terms), **case.options)
    assert_same(found.to_numpy(), theory.susceptibility())
