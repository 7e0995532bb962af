"""Exponents so large that only near neighbours count."""

import warnings

import numpy as np
import pytest

import lce

pytest.importorskip("gzl", reason="lattice sums need the extra long-range")

SS = "dot(S[0], S[1])"
ISING = "x * Sigmax[0] * Sigmax[1]"


def magnet(lattice, hamiltonian, term, exponents, **reach):
    tables = [{"term": term, "exponent": each} | reach for each in exponents]
    return lce.Model(
        expand_in="x", lattice=lattice, sites="spin-1/2", hamiltonian=hamiltonian, long_range=tables
    )


@pytest.fixture(autouse=True)
def no_warnings_of_libraries():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lce.LceWarning)
        yield


@pytest.mark.parametrize("alpha", [40, 60, 100, 1000])
def test_the_ising_chain_has_the_gap_of_neighbours(alpha):
    band = lce.gap("long-range-tfim", 6, set={"alpha": alpha})[0]
    assert np.allclose(band.to_numpy(), [1, -2, 0, 0, 0, 0, 0], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "lattice, hamiltonian, term, exponent",
    [
        ("square", {"onsite": "Sz"}, ISING, 50),
        ("triangular", {"onsite": "Sz"}, ISING, 30),
        ("ladder", {"rung": SS}, f"x * {SS}", 30),
        ("ladder", {"rung": SS}, f"x * {SS}", 60),
    ],
)
def test_a_cut_range_agrees_within_the_errors(lattice, hamiltonian, term, exponent):
    whole, cut = (
        lce.gap(magnet(lattice, hamiltonian, term, [exponent], **reach), 3, k=None)[0]
        for reach in ({}, {"range": 3.1})
    )
    assert (abs(whole.to_numpy() - cut.to_numpy()) <= np.array(whole.errors) + 1e-11).all()
    assert max(whole.errors) < 1e-4


def test_a_steep_law_beside_a_slow_one_is_a_bond():
    steep = magnet("chain", {"onsite": "Sz"}, ISING, [3, 200])
    bond = magnet("chain", {"onsite": "Sz", "nn": ISING}, ISING, [3])
    ours, theirs = (lce.gap(each, 4, k=1)[0] for each in (steep, bond))
    assert (abs(ours.to_numpy() - theirs.to_numpy()) <= np.add(ours.errors, theirs.errors)).all()
