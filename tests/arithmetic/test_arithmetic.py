import pickle
import random
from fractions import Fraction
from functools import partial
from itertools import islice

import numpy as np
import pytest
import sympy
from helpers import ising

import lce
from lce.arithmetic.conversions import to_sympy, to_text
from lce.arithmetic.linalg import eigen
from lce.arithmetic.modular import recovery
from lce.arithmetic.modular.recovery import Field, recover
from lce.arithmetic.modular.residues import primes
from lce.arithmetic.perturbation.eigenvalue_series import eigenvalue_series
from lce.arithmetic.scalars import IMAGINARY, scalar
from lce.model.expressions.numbers import as_number
from lce.results.saved.reading import Reader

READER = Reader({"symbolic": {"a": "2", "b": "3", "lambda": "5"}})


def round_trip(values):
    return recover(lambda lanes: {"only": lanes.encode(values)}, Field().including(values)).series[
        "only"
    ]


def test_rationals_of_any_size_come_back():
    draw = random.Random(0).getrandbits
    values = [
        scalar(Fraction(draw(n) - draw(n), draw(n) + 1)) + IMAGINARY * draw(n)
        for n in (1, 30, 100, 700)
    ]
    assert round_trip(values) == values


def test_a_prime_that_divides_a_denominator_is_dropped():
    first, second = islice(primes(), 2)
    values = [scalar(Fraction(second, first)), scalar(first * second)]
    assert round_trip(values) == values


@pytest.mark.parametrize("method", ["pcst", "projective"])
def test_an_energy_that_vanishes_modulo_a_prime_is_no_resonance(method):
    delta = Fraction(next(primes()), 2)
    bands = lce.gap("stfim", 4, set={"h": 5 * delta, "delta": delta}, method=method)
    assert list(bands[1]) == [11 * delta, 0, 2 / delta, 0, -2 / delta**3]


@pytest.mark.parametrize(
    "texts",
    [
        ["(a^3 - 2*b^3)/(a*b - 7*b^2)", "1/(a + b)^4", "0", "I*a/b + 1/3"],
        ["(a*b - 1)/(a^2 + 3*b + 123456789012345678901234567890)", "lambda^2/(a - lambda*b)", "5"],
    ],
)
def test_rational_functions_come_back(texts):
    values = list(map(READER.argument, texts))
    assert round_trip(values) == values


@pytest.mark.parametrize(
    "text",
    ["-35/128", "2 - 3*I/2", "sqrt(8)/3", "I*sqrt(2)", "(a+I*b)/(2*lambda-4*a)", "-1/(a-b)^2"],
)
def test_text_is_what_sympy_reads(text):
    value = READER.argument(text)
    written = to_text(value, for_sympify=True)
    assert sympy.simplify(sympy.sympify(written) - to_sympy(value)) == 0
    assert (
        sympy.simplify(to_sympy(value) - sympy.sympify(text.replace("lambda", "Symbol('lambda')")))
        == 0
    )
    assert READER.stored(written) == value == pickle.loads(pickle.dumps(value))


def test_rounded_numbers_stay_rounded():
    assert as_number("sqrt(2) * sqrt(8)") == 4 and as_number("sqrt(2) * sqrt(8)").exact
    value = pickle.loads(pickle.dumps(as_number("sqrt(2) + 1")))
    assert not value.exact
    assert not (value - 1) ** 2 - 2
    assert (value - 1) ** 2 - as_number("2 + 1e-50")


@pytest.mark.parametrize("seed", range(4))
def test_eigenvalue_series_against_numpy(seed):
    rng = np.random.default_rng(seed)
    basis = sympy.Matrix(np.triu(rng.integers(-2, 3, (4, 4)), 1) + np.eye(4, dtype=int))
    terms = [
        basis * sympy.diag(1, 1, 1, 3) * basis.inv(),
        *map(sympy.Matrix, rng.integers(-3, 4, (4, 4, 4))),
    ]
    found = list(
        eigenvalue_series([[list(map(as_number, row)) for row in t.tolist()] for t in terms])
    )
    exact = np.linalg.eigvals(sum(np.array(term, float) * 1e-3**n for n, term in enumerate(terms)))
    assert len(found) == 4
    for series in found:
        assert np.abs(exact - sum(complex(c) * 1e-3**n for n, c in enumerate(series))).min() < 1e-10


def test_defective_matrices_are_named():
    jordan = [list(map(as_number, row)) for row in (["I", 1], [1, "-I"])]
    with pytest.raises(eigen.Defective):
        eigen.eigenspaces(jordan)
    assert list(eigenvalue_series([jordan])) == [None, None]
    with pytest.raises(lce.LceError, match="defective.*on A"):
        lce.gap(ising(hamiltonian={"onsite": "I*Sz + Sx", "nn": "J*Sx[0]*Sx[1]"}), 2)


def test_further_passes_fill_whole_packs_and_are_few():
    """The fractions' sizes grow with the cube of the order, as with many denominators."""
    series, widths = (
        [scalar(Fraction(3 ** (n**3 // 4) + 1, 7 ** (n**3 // 8))) for n in range(12)],
        [],
    )

    def compute(lanes):
        widths.append(len(lanes))
        return {(): lanes.encode(series)}

    retry = partial(recovery.retry_in_steps, recovery.pack_bits(recovery.Field()))
    assert recovery.recover(compute, recovery.Field(), 180, retry).series == {(): series}
    assert len(widths) == 2 and not any(width % 8 for width in widths)
