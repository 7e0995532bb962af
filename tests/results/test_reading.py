from fractions import Fraction

import pytest
import sympy

import lce
from lce.arithmetic.conversions import to_python, to_text
from lce.results.saved.reading import Reader

READER = Reader({"symbolic": dict.fromkeys("abcd", "1")})


@pytest.mark.parametrize(
    "text",
    [
        "(((((9^100)^100)^100)^100)^100)^100",
        "9^9^9^9",
        "1^(10^100)",
        "((pi^1000)^1000)^1000",
        "(1 + a + b + c + d)^500",
        "(a^1000)^1000",
        "sqrt(7^9000 + 2)",
        "1e99999999",
        " + ".join(f"1/(a + {n}*b + {n * n}*c + d + 1)^9" for n in range(30)),
    ],
    ids=lambda text: text[:20],
)
def test_short_texts_of_huge_numbers_are_refused(text):
    with pytest.raises(lce.LceError, match="too large"):
        READER.stored(text)


def test_long_numbers_are_read_whole():
    digits = 200_000
    value = READER.stored("-" + "9" * digits + "/1" + "0" * digits)
    assert to_python(value) == Fraction(1, 10**digits) - 1
    assert "9" * 5000 in lce.Series([READER.stored("9" * 5000)], {"expand_in": "x"}).to_latex()


def test_high_powers_of_symbols_are_read():
    text = "-3*a**400*(a + I*b)/(7*(a + 2*b + c)**25*(a - d)**30)"
    assert sympy.sympify(to_text(READER.stored(text))) == sympy.sympify(text)


@pytest.mark.parametrize("lost", [10**9, float("nan")])
def test_absurd_losses_are_refused(lost):
    with pytest.raises(lce.LceError, match="digits_lost"):
        Reader({"digits_lost": lost})
