from fractions import Fraction

from helpers import ising
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lce
from lce.arithmetic.conversions import to_python
from lce.model.expressions.evaluation import evaluate_number
from lce.model.geometry.lattice import load_lattice, parse_bond

QUICK = settings(max_examples=300, derandomize=True, deadline=None, database=None)
TOKENS = [*"JI(),+-*/^02[]−²_", "**", "1.5", "1e99", "99", "sqrt(", "hc(", "dot("]
TOKENS += ["pi", "Sz", "Sx[0]", "Sp[1]", "S[0]", "S[1]"]
SOUP = st.lists(st.sampled_from(TOKENS), max_size=12).map(" ".join)
GRAMMATICAL = st.recursive(
    st.sampled_from(["J", "I", "pi", "Sx[0]", "Sp[1]", "0", "2", "0.5", "1e99", "dot(S[0], S[1])"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sqrt", "hc", "-"]), inner)
    ),
    max_leaves=8,
)
ARITHMETIC = st.recursive(
    st.integers(0, 99).map(lambda n: (str(n), Fraction(n))),
    lambda inner: st.one_of(
        st.builds(lambda a, b: (f"({a[0]} + {b[0]})", a[1] + b[1]), inner, inner),
        st.builds(
            lambda a, b, c: (f"({a[0]} - {b[0]} * {c[0]})", a[1] - b[1] * c[1]), inner, inner, inner
        ),
        st.builds(lambda a, n: (f"({a[0]} / {n} / 2)", a[1] / n / 2), inner, st.integers(1, 9)),
        st.builds(lambda a: (f"(-{a[0]}^2)", -(a[1] ** 2)), inner),
    ),
    max_leaves=6,
)


@QUICK
@given(st.text(max_size=30) | SOUP | GRAMMATICAL)
def test_any_expression_gives_a_model_or_a_located_error(text):
    try:
        assert ising(hamiltonian={"nn": text}).to_dict()["hamiltonian"] == {"nn": text}
    except lce.LceError as error:
        assert str(error).startswith("hamiltonian.nn: ")


@QUICK
@given(ARITHMETIC)
def test_arithmetic_agrees_with_fractions(pair):
    assume(max(abs(pair[1].numerator), pair[1].denominator) < 10**100)
    assert to_python(evaluate_number(pair[0])) == pair[1]


@QUICK
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from([*"AB()(),- 01", "A(0,1)", "B(−1,0)", "٣"])).map("".join)
)
def test_any_bond_is_read_back_or_refused(text):
    lattice = load_lattice("honeycomb")
    try:
        bond = parse_bond(text, ["A", "B"], 2)
    except lce.LceError as error:
        assert "bond" in str(error) or "site" in str(error) or "cell" in str(error)
    else:
        assert parse_bond(lattice.describe(bond), ["A", "B"], 2) == bond


@QUICK
@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.tuples(*[st.integers(-9, 9)] * 2)),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_written_bonds_are_read(places):
    assert parse_bond(load_lattice("honeycomb").describe(places), ["A", "B"], 2) == tuple(places)
