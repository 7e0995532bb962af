"""Dry runs and refusals: what they count, what they name, and that they come before the work."""

import re
import tracemalloc
from math import comb

import pytest
from helpers import ROOT

import lce
from lce.expansion import planning
from lce.expansion.costs import Cost, forecast
from lce.expansion.engine import Expansion
from lce.quantities.isotropic_operator import IsotropicOperator
from lce.runtime.process_pool import PROCESS_BYTES

GB = 2**30


@pytest.fixture
def orders(monkeypatch):
    """Those of all expansions that start."""
    started, start = [], Expansion.__init__

    def noting(self, quantity, decomposition, order, settings):
        started.append(order)
        start(self, quantity, decomposition, order, settings)

    monkeypatch.setattr(Expansion, "__init__", noting)
    return started


def free(monkeypatch, size):
    monkeypatch.setattr(planning, "free_memory", lambda: size)


@pytest.mark.parametrize(
    "law", [lambda n: n, lambda n: n**5, lambda n: 3**n, lambda n: n**2 * 2**n]
)
def test_counts_follow_a_power_times_an_exponential(law):
    trials = [Cost(n, law(n), 1, 1, 1, law(n), law(n), 1, []) for n in (4, 6, 8)]
    cost = forecast(trials, 30)
    assert [cost.graphs, cost.terms] == pytest.approx([law(30)] * 2)


@pytest.mark.parametrize("law", [lambda n: n**6, lambda n: 5**n, lambda n: comb(2 * n, n)])
@pytest.mark.parametrize("known", [(2, 4), (2, 4, 6)])
def test_a_refusal_does_not_overrate_the_terms(law, known):
    trials = [Cost(n, 1, 1, 1, 1, law(n), 1, 1, []) for n in known]
    assert law(known[-1]) < forecast(trials, 20, at_least=True).terms < 1.001 * law(20)


def test_a_chain_is_refused_for_its_longest_graph(monkeypatch):
    free(monkeypatch, GB / 64)
    with pytest.raises(lce.LceError, match="the states of its largest graph") as refusal:
        lce.gap("tfim", 62)
    advised = int(re.search(r"(\d+) should fit", str(refusal.value))[1])
    assert advised > 10 and list(lce.gap("tfim", advised)[0]) == [1, -2] + [0] * (advised - 1)


def test_too_many_terms_are_refused_after_the_lowest_orders(monkeypatch, orders):
    free(monkeypatch, 64 * GB)
    with pytest.raises(lce.LceError, match="cannot fit.*the result's .* terms"):
        lce.effective_operator("tfim", 40, lattice="cubic")
    assert max(orders) == 4


@pytest.fixture
def in_pauli_strings(monkeypatch):
    """As an anisotropic model would be."""
    monkeypatch.setattr(IsotropicOperator, "instead_of", lambda *_: None)


@pytest.mark.usefixtures("in_pauli_strings")
def test_the_terms_of_an_effective_model_count_before_the_work(monkeypatch, orders):
    """Order 10 has 16 million operators in its terms, and order 8 takes 250 MB."""
    free(monkeypatch, 2 * GB)
    with pytest.raises(lce.LceError, match="cannot fit.*the result's .* terms"):
        lce.effective_model("hubbard", 10)
    assert max(orders) == 6


@pytest.mark.usefixtures("in_pauli_strings")
def test_one_more_trial_decides_a_doubtful_job(monkeypatch, orders):
    free(monkeypatch, GB / 20)
    with pytest.raises(lce.LceError, match="order 8 cannot fit.*terms"):
        lce.effective_model("hubbard", 8)
    assert max(orders) == 6


@pytest.mark.usefixtures("in_pauli_strings")
def test_the_memory_of_terms_is_what_python_takes(monkeypatch):
    monkeypatch.setattr(planning, "_DRY_RUN_SECONDS", 100)
    costs = []
    monkeypatch.setattr("lce.requests.dry_run.shortage", lambda cost, _: costs.append(cost))
    (estimate,) = lce.effective_model("hubbard", 6, dry_run=True)
    tracemalloc.start()
    try:
        terms = len(lce.effective_model("hubbard", 6))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    (cost,) = costs
    assert cost.terms == pytest.approx(terms, rel=0.1)
    assert 0.5 < (cost.memory() - PROCESS_BYTES) / peak < 2.5
    assert estimate["memory_gb"] == pytest.approx(cost.memory() / GB, rel=0.05)


def test_a_dry_run_starts_no_trial_that_its_work_shows_to_be_long(orders):
    model = ROOT / "scripts/benchmarks/models/plaquettes.toml"
    (estimate,) = lce.gap(model, 6, dry_run=True)
    assert max(orders) == 4 and estimate["graphs"] > 904


def test_lattice_sums_count_in_a_dry_run(monkeypatch):
    """The weights are the same on any lattice, and the sums are not."""
    cost = Cost(9, 1, 1, 1, 1, terms=2000, factors=1, seconds=1, bits=[])
    monkeypatch.setattr(planning, "forecast", lambda *_, **__: cost)
    monkeypatch.setattr(planning, "_DRY_RUN_SECONDS", 0)
    chain, cubic = (
        lce.gap("long-range-tfim", 9, lattice=x, set={"alpha": 4}, dry_run=True)[0]
        for x in ("chain", "cubic")
    )
    assert 10 < chain["seconds"] < cubic["seconds"]
    assert cost.memory() / GB < chain["memory_gb"] < cubic["memory_gb"]
