from fractions import Fraction
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import random_model

import lce
from lce.arithmetic.conversions import to_python
from lce.flow.general_flow import Flow
from lce.flow.signum import Signum
from lce.flow.word_symmetries import Symmetries
from lce.flow.words import Alphabet
from lce.model.expressions.numbers import as_number


def reference(name):
    rows = (
        line.split("\t")
        for line in (Path(__file__).parent / f"data/{name}.tsv").read_text().splitlines()
    )
    return {tuple(sympy.sympify(word + ",")): sympy.sympify(value) for word, value in rows}


def as_sympy(table):
    return {tuple(map(sympy.sympify, word)): sympy.sympify(value) for word, value in table.items()}


@pytest.mark.parametrize(
    ("name", "energies", "order", "options"),
    [
        ("three-energies", [-2, 0, 2], 6, {}),
        ("five-energies", range(-2, 3), 4, {}),
        ("broad", [-14, -2, 2, 14], 6, {"broad": 2}),
        ("transformation", [-2, 0, 2], 4, {"transformation": True}),
    ],
)
def test_exact_tables(name, energies, order, options):
    table = lce.coefficients(energies, order, **options)
    assert table.exact
    assert as_sympy(table) == reference(name)


def test_complex_table():
    expected = reference("complex")
    table = lce.coefficients("0, 4, -4, 3*I, 4+3*I, 4-3*I, -4+3*I, -4-3*I", 4)
    found = as_sympy(table)
    assert not table.exact
    assert found.keys() == expected.keys()
    assert max(abs(complex(found[word] - expected[word])) for word in found) < 1e-12


def test_lookup():
    table = lce.coefficients([-2, 0, 2], order=4)
    assert (table[2, -2], table[0], table[2, 2], table["-2", 0, 2.0]) == (
        Fraction(1, 2),
        1,
        0,
        Fraction(1, 4),
    )
    for word in [(1, -1), (0,) * 5]:
        with pytest.raises(KeyError):
            table[word]


@pytest.mark.parametrize("transformation", [False, True])
@pytest.mark.parametrize(
    ("energies", "width"),
    [("-3/7,1/7,2/7,1", None), ("-5,-1,1,4", "3/2"), ("-1,1,1.000000001", None)],
)
def test_compiled_solver_equals_the_plain_one(energies, width, transformation):
    """The plain one uses neither modular arithmetic nor band diagonality."""
    table = lce.coefficients(energies, 5, broad=width, transformation=transformation)
    alphabet = Alphabet(map(as_number, energies.split(",")))
    flow = Flow(Symmetries(alphabet), Signum(width and as_number(width)))
    checked = 0
    for length, (codes, layer) in enumerate(table._layers, 1):
        for index, word in enumerate(alphabet.digits(codes, length).tolist()):
            assert to_python(layer[index]) == to_python(flow.limit(tuple(word), transformation))
            checked += 1
    assert checked >= 8


def test_symbolic_table_in_its_regime():
    energies = "2*delta,-2*delta,4*h,-4*h"
    symbolic = lce.coefficients(energies, 4, symbolic="h,delta", set={"h": "7/2", "delta": 1})
    assert symbolic["2*delta", "-2*delta"] == 1 / sympy.sympify("2*delta")
    values = {"h": 5, "delta": sympy.Rational(3, 7)}
    substituted = {
        tuple(m.subs(values) for m in word): c.subs(values)
        for word, c in as_sympy(symbolic).items()
    }
    assert substituted == as_sympy(lce.coefficients(energies, 4, set=values))


@pytest.mark.parametrize("energies", [(0, 1), (0, 2, 3), (0, 1 + 1j, 2)])
def test_transformation_block_diagonalises_a_short_chain(energies):
    """M S = S M_eff order by order, with M_eff from the table C and so block diagonal."""
    order = 4 if len(energies) == 2 else 3
    chain = lce.FiniteCluster(random_model(40, energies, is_complex=True), 3, periodic=False)
    free = chain.to_sparse(0).toarray()
    coupling = chain.to_sparse(1).toarray() - free
    changes = np.subtract.outer(np.diag(free), np.diag(free))
    operators = {m: coupling * (changes == m) for m in set(changes[np.abs(coupling) > 0])}

    def by_order(table, first):
        terms = [first, *(np.zeros_like(free) for _ in range(order))]
        for word, value in table.items():
            terms[len(word)] += complex(value) * reduce(
                np.matmul, [operators[complex(m)] for m in word]
            )
        return terms

    s = by_order(lce.coefficients(operators, order, transformation=True), np.eye(len(free)))
    effective = by_order(lce.coefficients(operators, order), free)
    for n in range(1, order + 1):
        assert not effective[n][changes != 0].any()
        assert np.allclose(
            free @ s[n] + coupling @ s[n - 1], sum(s[j] @ effective[n - j] for j in range(n + 1))
        )


def test_high_order_on_a_two_level_system():
    """With T(+-1) as raising and lowering, the lower level sums to (1 - sqrt(1 + 4 x^2)) / 2."""
    table = lce.coefficients([-1, 0, 1], 12)
    assert [table[(-1, 1) * n] for n in range(1, 7)] == [
        (-1) ** n * sympy.catalan(n - 1) for n in range(1, 7)
    ]


def test_result_txt_layout():
    assert lce.coefficients([-2, 0, 2], 2).to_result_txt() == "1 0 1 1\n2 2 -2 -1 2\n2 -2 2 1 2\n"
    assert "2 7 5 -2 1" in lce.coefficients(["-1/2", "1/2"], 2).to_result_txt([5, 7])
    assert "2 0 1 (0.5-0.5j)" in lce.coefficients(["-1-I", "1+I"], 2).to_result_txt()


@pytest.mark.parametrize(
    ("energies", "order", "options"),
    [
        ("1,-1,I*a,-I*a", 6, {}),
        ("1,-1,I*a,-I*a", 4, {"transformation": True}),
        ("a+I,-a-I,a-I,-a,1-a+I*(a-1),a-1+I*(1-a),I", 5, {}),
        ("3*a+4*I*a,-3*a,-4*I*a,a+I*a,-a-I*a", 5, {}),
        ("1,-1,I*a,-I*a", 4, {"broad": "1/2"}),
    ],
)
def test_symbolic_complex_energies_keep_their_moduli(tmp_path, energies, order, options):
    table = lce.coefficients(energies, order, symbolic="a", set={"a": "1/3"}, **options)
    value = sympy.Rational(40, 113)
    found = {tuple(m.subs("a", value) for m in w): c for w, c in as_sympy(table).items()}
    expected = as_sympy(lce.coefficients(energies, order, set={"a": value}, **options))
    assert table.exact and found.keys() == expected.keys()
    assert "sqrt(" in str(table)
    for word in list(found)[:: 1 + len(found) // 60]:
        assert complex(found[word].subs("a", value)) == pytest.approx(
            complex(expected[word]), 1e-13
        )
    table.save(tmp_path / "table.json")
    assert lce.load_result(tmp_path / "table.json").to_dict() == table.to_dict()


def test_coefficients_that_do_not_depend_on_the_moduli_have_no_roots():
    table = lce.coefficients("a+I,-a-I,1,-1", 6, symbolic="a", set={"a": 2})
    gap = sympy.sympify("a+I")
    assert sympy.simplify(table[("-a-I", "a+I") * 3] + 2 / gap**5) == 0
    assert "sqrt" not in str(table[("-a-I", "a+I") * 3])


def test_values_on_a_pole_are_pointed_out():
    with pytest.warns(lce.LceWarning, match="lie on a resonance"):
        lce.coefficients("a-1,1-a,1,-1", 2, symbolic="a", set={"a": 1})
