from fractions import Fraction
from math import factorial

import pytest
import sympy

import lce


def power_law(point, exponent, order):
    return [
        sympy.binomial(exponent, n) * (-1 / sympy.Rational(point)) ** n for n in range(order + 1)
    ]


def test_pade_of_the_exponential():
    approximant = lce.pade([Fraction(1, factorial(n)) for n in range(5)], 2, 2)
    assert approximant.numerator == [1, Fraction(1, 2), Fraction(1, 12)]
    assert approximant(1) == Fraction(19, 7)


def test_degenerate_series():
    assert lce.pade([2**n for n in range(9)], 4, 4).denominator == [1, -2]
    assert lce.dlog_pade([1, -2, 0, 0, 0, 0], 2, 2).poles() == [(0.5, 1.0)]
    with pytest.raises(lce.LceError, match="no \\[1/1\\]"):
        lce.pade([1, 0, 1], 1, 1)
    with pytest.raises(lce.LceError, match="order 4"):
        lce.pade([1, 1, 1], 2, 2)


@pytest.mark.parametrize(
    ("coefficients", "point", "exponent"),
    [
        ([3**n for n in range(7)], Fraction(1, 3), -1),
        (
            [c for a in power_law("1/4", sympy.Rational(1, 8), 5) for c in (a, 0)],
            Fraction(1, 2),
            Fraction(1, 8),
        ),
        ([0, 0, *power_law("2/3", sympy.Rational(-7, 4), 6)], Fraction(2, 3), Fraction(-7, 4)),
    ],
    ids=["geometric", "even only", "leading power"],
)
def test_pure_power_laws_are_exact(coefficients, point, exponent):
    found = lce.extrapolate(coefficients)
    assert (found.critical_point, found.exponent, found.exact) == (point, exponent, True)
    assert lce.extrapolate(coefficients, critical_point=point).exponent == exponent
    assert lce.extrapolate(coefficients, exponent=exponent).critical_point == point


def test_ising_chain_is_exact():
    found = lce.extrapolate("tfim", 8, at="1/4")
    assert (found.critical_point, found.exponent, found.value) == (
        Fraction(1, 2),
        1,
        Fraction(1, 2),
    )
    assert found.dlog_value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("lattice", "order", "field"),
    [("square", 11, 3.04433), ("triangular", 9, 4.76811), ("honeycomb", 11, 2.13250)],
)
def test_critical_fields(tmp_path, lattice, order, field):
    """arXiv:2005.10066; Bloete and Deng, Phys. Rev. E 66, 066110."""
    lce.gap("tfim", order, lattice=lattice).save(tmp_path / "gap.json")
    found = lce.extrapolate(tmp_path / "gap.json")
    assert not found.exact
    assert 0.5 / found.critical_point == pytest.approx(field, rel=0.003)
    assert lce.extrapolate(
        tmp_path / "gap.json", critical_point=0.5 / field
    ).exponent == pytest.approx(0.62997, abs=0.02)
    assert 0.5 / lce.extrapolate(
        tmp_path / "gap.json", exponent=0.62997
    ).critical_point == pytest.approx(field, rel=0.003)


def test_defective_approximants_are_set_aside():
    found = lce.extrapolate("tfim", 11, lattice="square")
    assert any("spurious" in (row["defect"] or "") for row in found)
    assert found.critical_point_spread < 1e-3


def test_series_without_a_critical_point():
    assert lce.extrapolate([1, 2, 0, 0, 0]).critical_point is None
    with pytest.raises(lce.LceError, match="real"):
        lce.extrapolate("dissipative-tfim", 4)


def test_poles_off_the_real_axis():
    assert sorted(p.imag for p, _ in lce.pade([1, 0, -4, 0, 16], 0, 2).poles()) == [-0.5, 0.5]


def test_a_gap_does_not_close_by_diverging():
    assert lce.extrapolate("tfim", 7, lattice="triangular", k="K").critical_point is None


@pytest.mark.parametrize(
    "options", [{"quantity": "energy"}, {"band": 2}, {"k": "pi"}, {"level": 1}, {"order": 9}]
)
def test_options_that_a_finished_result_cannot_honour(options):
    with pytest.raises(lce.LceError):
        lce.extrapolate(lce.gap("tfim", 4), **options)
