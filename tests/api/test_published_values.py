"""Series from the literature and from closed forms."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, fractions, ising, series_of, taylor

import lce

J = sympy.Symbol("J")
BOTH = pytest.mark.parametrize("method", ["projective", "pcst"])

# Knetter and Uhrig, arXiv:cond-mat/9906243; Miyahara and Ueda, arXiv:cond-mat/9807075.
# The bilayer is output of pyMagCalc; tfim in two and three dimensions of gzl 1.0.0.
ENERGIES = [
    ("stfim", None, "-7/2, 0, -1/14, 0, -13/32928, 0, -11/1613472"),
    (
        "heisenberg-ladder",
        None,
        "-3/8, 0, -3/16, -3/32, 3/256, 45/512, 159/2048, -879/32768, -4527/32768",
    ),
    ("dimerized-chain", None, "-3/8, 0, -3/64, -3/256, -13/4096, -89/49152, -463/393216"),
    ("shastry-sutherland", None, "-3/8, 0, 0, 0, 0, 0"),
    ("tfim", "square", "-1/2, 0, -1, 0, -3.75, 0, -36.75, 0, -562.59375"),
    ("tfim", "triangular", "-1/2, 0, -1.5, -3, -10.875, -49.5, -267.375"),
    ("tfim", "cubic", "-1/2, 0, -1.5, 0, -10.875, 0, -301.875"),
]
GAPS = [
    ("heisenberg-ladder", None, "pi", 3, "1, -1, 1/2, 1/4, -1/8, -35/128, -157/1024"),
    ("dimerized-chain", None, 0, 3, "1, -1/2, -3/8, 1/32, -5/384, -761/12288, 18997/1769472"),
    ("shastry-sutherland", None, 0, 6, "1, 0, -1, -1/2, -1/8"),
    ("heisenberg-bilayer", None, "M", 3, "1, -2, 0, -3/2, -3/2, -35/64"),
    ("tfim", "square", 0, 1, "1, -4, -4, -12, -36, -176, -656.25, -3692.75, -14699.046875"),
    ("tfim", "triangular", 0, 1, "1, -6, -12, -42, -252, -1576.5, -11094.75"),
    ("tfim", "triangular", "K", 1, "1, 3, 1.5, 7.5, 30.375, 208.875"),
    ("tfim", "cubic", 0, 1, "1, -6, -12, -60, -372, -2760"),
]


@BOTH
@pytest.mark.parametrize(("model", "lattice", "text"), ENERGIES)
def test_energy(model, lattice, text, method):
    expected = fractions(text)
    energy = lce.ground_state_energy(model, len(expected) - 1, lattice=lattice, method=method)
    assert energy.exact
    assert list(energy) == expected


@BOTH
@pytest.mark.parametrize(("model", "lattice", "k", "multiplicity", "text"), GAPS)
def test_gap(model, lattice, k, multiplicity, text, method):
    expected = fractions(text)
    bands = lce.gap(model, len(expected) - 1, k=k, lattice=lattice, method=method)
    assert bands.exact
    assert series_of(bands) == [expected] * multiplicity


def test_ladder_hoppings():
    cosines = [
        "1, 0, 3/4, 3/8, -13/64",
        "0, 1, 0, -1/4, -5/16",
        "0, 0, -1/4, -1/4, -1/32",
        "0, 0, 0, 1/8, 1/8",
    ]
    hoppings = lce.dispersion("heisenberg-ladder", 4).hoppings
    for j, text in enumerate(cosines):
        found = [[c * (2 if j else 1) for c in h] for h in hoppings if h.cell == [j]]
        assert found == [fractions(text)] * 3


def test_majumdar_ghosh_energy_has_no_corrections():
    assert lce.ground_state_energy("dimerized-chain", 8, set={"alpha": "1/2"})[1:] == [0] * 8


def test_shastry_sutherland_triplets_first_hop_at_order_six():
    moving = [
        h
        for h in lce.dispersion("shastry-sutherland", 6).hoppings
        if any(h.cell) or h.source != h.target
    ]
    assert moving
    assert all(h[:6] == [0] * 6 for h in moving)


@pytest.mark.parametrize("mu", ["1/2", "1/3", "9/10"])
@pytest.mark.parametrize(
    ("lattice", "text"),
    [
        ("chain", "1, -6, 5, 6, 287/20, 17463/150"),
        ("square", "1, -12, -22, -264, -15659/10, -656984/25"),
    ],
)
def test_mott_gap(lattice, text, mu):
    """Elstner and Monien, arXiv:cond-mat/9905367."""
    particle, hole = lce.gap("bose-hubbard", 5, lattice=lattice, set={"mu": mu})
    assert [a + b for a, b in zip(particle, hole, strict=True)] == fractions(text)


@pytest.mark.parametrize("k", ["0", "pi/3", "pi/2", "2*pi/3", "pi"])
def test_ising_chain_closed_form(k):
    exact = sympy.sqrt(1 + 4 * J**2 - 4 * J * sympy.cos(sympy.sympify(k)))
    assert list(lce.gap("tfim", 12, k=k)[0]) == taylor(exact, J, 12)


def test_ising_chain_energy_closed_form():
    """The mean of -omega / 2 over a period is a hypergeometric series."""
    half = sympy.Rational(1, 2)
    expected = [0 if n % 2 else -half * sympy.binomial(half, n // 2) ** 2 * 2**n for n in range(21)]
    assert list(lce.ground_state_energy("tfim", 20)) == expected


@pytest.mark.parametrize("delta", ["1", "2*I/3"])
@pytest.mark.parametrize("k", ["0", "pi/3", "pi/2", "pi"])
def test_staggered_chain_closed_form(k, delta):
    plus, minus = (sympy.Rational(7, 2) + sign * sympy.sympify(delta) / 2 for sign in (1, -1))
    s = sympy.expand(plus**2 + minus**2 + 2 * J**2)
    p = plus**2 * minus**2 + J**4 - 2 * plus * minus * J**2 * sympy.cos(sympy.sympify(k))
    expected = [
        taylor(sympy.sqrt(2 * s + 2 * sign * sympy.sqrt(sympy.expand(s**2 - 4 * p))), J, 12)
        for sign in (-1, 1)
    ]
    found = series_of(lce.gap("stfim", 12, k=k, set={"delta": delta}))
    assert found in (expected, expected[::-1])


def test_irrational_phase_is_not_called_exact():
    bands = lce.gap("tfim", 10, k=1)
    assert not bands.exact
    assert bands[0](0.01) == pytest.approx(np.sqrt(1 + 4e-4 - 0.04 * np.cos(1)), abs=1e-14)


def test_kagome_band_is_flat_through_order_seven():
    """arXiv:1212.0736. The band is lowest for J < 0."""
    omega = lce.dispersion("tfim", 8, lattice="kagome")
    flat = [next(band for band in omega.at(k) if band[1] == 2) for k in ("G", "M", "K", "pi/2,0")]
    assert all(band.exact and band[:8] == flat[0][:8] for band in flat)
    assert len({band[8] for band in flat}) > 1


def test_gap_at_the_corner_does_not_depend_on_the_vectors():
    obtuse = {
        "vectors": [[1, 0], [-0.5, 0.866]],
        "sites": {"A": [0, 0]},
        "bonds": {"nn": ["A(0,0) A(1,0)", "A(0,0) A(0,1)", "A(0,0) A(1,1)"]},
    }
    assert list(lce.gap("tfim", 5, lattice=obtuse, k="K")[0]) == fractions(
        "1, 3, 1.5, 7.5, 30.375, 208.875"
    )


def test_four_dimensions():
    """Through order 2 the gap depends only on the coordination z: 1 - z J - z (z - 2) J^2 / 2."""
    bonds = [f"A(0,0,0,0) A({','.join(map(str, row))})" for row in np.eye(4, dtype=int)]
    lattice = {"vectors": np.eye(4), "sites": {"A": [0] * 4}, "bonds": {"nn": bonds}}
    assert list(lce.gap("tfim", 2, lattice=lattice)[0]) == [1, -8, -24]


def test_plaquette_flips():
    """Plaquette flips on a square lattice: each costs 4, so e2 = -1/4."""
    lattice = {
        "vectors": np.eye(2),
        "sites": {"A": [0, 0]},
        "bonds": {"p": "A(0,0) A(1,0) A(1,1) A(0,1)"},
    }
    model = ising(
        lattice=lattice,
        hamiltonian={"onsite": "Sz", "p": "J*Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"},
    )
    # Fourth order: 1/64 alone, and -(1/16)(4/d - 1/2) for each neighbour leaving d flips.
    fourth = Fraction(1, 64) - sum(
        2 * Fraction(1, 16) * (Fraction(4, d) - Fraction(1, 2)) for d in (4, 6)
    )
    assert list(lce.ground_state_energy(model, 4)) == [
        Fraction(-1, 2),
        0,
        Fraction(-1, 4),
        0,
        fourth,
    ]


def test_degenerate_bands_with_irrational_series():
    """Unequal hoppings a and b give the bands 1 +- J |a + b exp(ik)| at first order."""
    hop = "J * Sigmax[0] * Sigmax[1]"
    bands = lce.gap(
        ising(lattice=PAIR_CELL, hamiltonian={"onsite": "Sz", "inner": hop, "outer": f"2*{hop}"}),
        3,
        k="pi/2",
    )
    assert [band[1] for band in bands] == pytest.approx([-(5**0.5), 5**0.5])
    assert not bands.exact
    assert bands.to_dict()["bloch_blocks"][0]["series"][1] in (
        [["0", "1 - 2*I"], ["1 + 2*I", "0"]],
    )
