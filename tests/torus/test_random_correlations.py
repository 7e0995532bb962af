"""Correlations of random models against perturbation theory on a torus."""

import pytest
from torus.cases import MOST_WORK, assert_same, seeds
from torus.oracle.correlations import Correlations
from torus.oracle.geometry import smallest_torus
from torus.spelling import as_table, observable_for_oracle

import lce

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

SEEDS = seeds(
    plain=([8, 25], 12),
    graded=([12, 29], 12),
    ordered=([12], 9),
    long=([], 2),
    symmetric=([], 3),
)


def oracle(case, terms):
    """The second probe takes the room of one order."""
    observable = observable_for_oracle(case.source, terms, None)
    order = case.order(case.highest - 1)
    torus = smallest_torus(case.description, order + 1, observable)
    theory = Correlations(case.description, torus, order, observable, MOST_WORK)
    return theory, order, list(torus.momenta())


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_structure_factor(case, family, seed):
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
def test_susceptibility(case, seed):
    if case.description.dissipative:
        with pytest.raises(lce.LceError, match="Lindbladian"):
            lce.susceptibility(case.model, 2, as_table(case.source, case.source.observable))
        return
    terms = case.source.observable + case.source.bond_observable * (seed % 2)
    theory, order, _ = oracle(case, terms)
    found = lce.susceptibility(case.model, order, as_table(case.source, terms), **case.options)
    assert_same(found.to_numpy(), theory.susceptibility())
