"""Refusals and warnings about a model give advice, and following it works."""

import re
import tomllib
from fractions import Fraction

import numpy as np
import pytest
from helpers import fractions, ising

import lce

HOP = "J * (Bdag[0] * B[1] + B[0] * Bdag[1])"
FULL = {"reference": {"onsite": "-N"}, "hamiltonian": {"onsite": "-N", "nn": HOP}}
TILTED = "-(Sz[0]/2 + sqrt(3)/2*Sx[0]) * (Sz[1]/2 + sqrt(3)/2*Sx[1]) + J*Sy[0]*Sy[1]"


def refusal(call, *arguments):
    with pytest.raises(lce.LceError) as caught:
        call(*arguments)
    return str(caught.value)


@pytest.mark.parametrize("most", [1, 2])
def test_sites_that_are_meant_to_be_hard_core(most):
    """One hole in a full chain hops with the amplitude of B on a full site, squared."""
    with pytest.warns(lce.LceWarning) as caught:
        cut = lce.gap(ising(sites=f"boson-{most}", **FULL), 1)
    (message,) = {str(warning.message) for warning in caught}
    assert message.count("no lowest state") == 1 and "Raise" not in message
    model = ising(sites=re.search(r"the kind (\S+)$", message)[1], **FULL)
    assert list(lce.gap(model, 1)[0]) == list(cut[0]) == [1, 2 * most]


def test_hard_core_bosons_in_quspin():
    pytest.importorskip("quspin")
    cluster = lce.FiniteCluster(ising(sites="hard-core-boson", **FULL), 3)
    levels = np.linalg.eigvalsh(cluster.to_quspin(0.1).toarray())
    assert levels == pytest.approx([-3, -2.1, -2.1, -1.8, -1.1, -1.1, -0.8, 0])


def test_true_bosons_without_a_lowest_state():
    """Both cures give the Mott insulator with one boson a site."""
    free = {"onsite": "-N / 2", "nn": HOP}
    message = refusal(lce.ground_state_energy, ising(sites="boson", hamiltonian=free), 2)
    terms = free | {"onsite": "-N / 2 + " + re.search("such as (.*) to H0", message)[1]}
    model = ising(sites="boson", hamiltonian=terms)
    assert list(lce.ground_state_energy(model, 2)) == fractions("-1/2, 0, -2")
    model = ising(sites="boson", hamiltonian=terms, reference={"onsite": "-N"})
    named = re.search('as in "(.*)"', refusal(lce.ground_state_energy, model, 2))[1]
    model = ising(sites="boson", hamiltonian=terms, reference={"onsite": named})
    assert list(lce.ground_state_energy(model, 2)) == fractions("-1/2, 0, -2")


@pytest.mark.parametrize(("decimal", "size"), [("0.866", "1e-5"), ("0.8660254", "1e-9")])
def test_a_rounded_reference(decimal, size):
    keys = {"hamiltonian": {"nn": TILTED}, "reference": {"onsite": "-(Sz/2 + s*Sx)"}}
    model = ising(parameters={"s": decimal}, **keys)
    message = refusal(lce.ground_state_energy, model, 2)
    assert f"off by only about {size}" in message
    exact = re.search(rf"write (\S+) for {decimal} in both", message)[1]
    assert list(lce.ground_state_energy(model.replace(s=exact), 2)) == fractions("-1/4, 0, -1/16")
    assert "rounded" not in refusal(lce.ground_state_energy, model.replace(s=0), 2)


def test_a_small_splitting_belongs_in_the_perturbation():
    hop = "Cdagup[0] * Cup[1] + Cdagdn[0] * Cdn[1]"

    def hubbard(field):
        terms = {"onsite": f"4 * (N - 1)^2 - {field} * Sz", "nn": f"-J * ({hop} + hc({hop}))"}
        return ising(sites="electron", hamiltonian=terms)

    message = refusal(lce.effective_model, hubbard("0.001"), 2)
    assert re.search("only 0.001 away, against 4 for the rest.*into V", message)
    assert "`lce energy`" in refusal(lce.effective_model, hubbard("3"), 2)
    pair = lce.FiniteCluster(lce.effective_model(hubbard("0.001 * J"), 2), 2, periodic=False)
    singlet, _, triplet, _ = np.linalg.eigvalsh(pair.to_sparse(0.5).toarray())
    assert triplet - singlet == pytest.approx(0.5**2 / 2)


@pytest.mark.parametrize(("lattice", "neighbours"), [("chain", 2), ("ladder", 3), ("cubic", 6)])
def test_a_reference_for_another_lattice(lattice, neighbours):
    message = refusal(lambda: lce.ground_state_energy("xxz", 4, lattice=lattice))
    path, table = re.search(
        r"a copy of (.*), replace \[reference\] with(.*)", message, re.S
    ).groups()
    with open(path, "rb") as file:
        model = lce.Model(**tomllib.load(file) | tomllib.loads(table) | {"lattice": lattice})
    second = Fraction(-neighbours, 8 * (neighbours - 1))
    assert list(lce.ground_state_energy(model, 2)) == [Fraction(-neighbours, 8), 0, second]
