"""Config files in the layout of the paper's generator."""

import json
from fractions import Fraction
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import cli

import lce

PLAIN = """\
max_order: 4
operators: [[7, 8, 9]]
indices:
  7: -2
  8: 0
  9: 2
starting_conditions:
  ((7,),): '1'
  ((8,),): 1
  ((9,),): '1'
max_energy: 2
delta: 0
"""
GROUPS = """\
max_order: 4
operators: [[1, 2, 3], [11, 12]]
indices: {1: -1, 2: 1, 3: 1, 11: '-3/2', 12: '1/2'}
starting_conditions:
  ((1,), ()): 2
  ((2,), ()): '-1/3'
  ((), (12,)): 1
  ((3,), (11,)): 5
  ((3, 1), ()): '1/2'
"""


@pytest.fixture
def config(tmp_path):
    def write(text, *changes, encoding="utf-8"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "job.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "job.yaml"

    return write


def test_a_plain_config_has_the_published_table(config):
    rows = (Path(__file__).parent / "data/three-energies.tsv").read_text().splitlines()
    names = {"-2": 7, "0": 8, "2": 9}
    expected = {
        tuple(names[m.strip()] for m in word.split(",")): Fraction(value)
        for word, value in (row.split("\t") for row in rows)
    }
    assert dict(lce.coefficients(config=config(PLAIN), order=6).items()) == expected


@pytest.mark.parametrize("width", [None, "1/2"])
def test_groups_and_starting_conditions_block_diagonalise_matrices(config, width):
    """M S = S M_eff, for random operators on two factors that change the energy by their index."""
    rng, ladders = np.random.default_rng(3), (np.arange(4.0), np.arange(5) / 2)
    indices = {1: -1, 2: 1, 3: 1, 11: -1.5, 12: 0.5}

    def random_operator(name):
        own = ladders[name > 10]
        matrix = rng.normal(size=(len(own),) * 2) * (np.subtract.outer(own, own) == indices[name])
        return np.kron(np.eye(4), matrix) if name > 10 else np.kron(matrix, np.eye(5))

    operators = {name: random_operator(name) for name in indices}
    energies = np.add.outer(*ladders).ravel()

    def by_order(terms):
        orders = [np.zeros((20, 20)) for _ in range(5)]
        for word, value in terms:
            orders[len(word)] += float(value) * reduce(
                np.matmul, map(operators.get, word), np.eye(20)
            )
        return orders

    start = by_order({(1,): 2, (2,): -1 / 3, (12,): 1, (3, 11): 5, (3, 1): 0.5}.items())
    path = config(GROUPS + (f"delta: {width}" if width else ""))
    effective = by_order(lce.coefficients(config=path).items())
    s = by_order(lce.coefficients(config=path, transformation=True).items())
    start[0] = effective[0] = np.diag(energies)
    outside = np.abs(np.subtract.outer(energies, energies)) > (0.5 if width else 0)
    for n in range(1, 5):
        assert not effective[n][outside].any() and (n < 2 or effective[n].any())
        assert np.allclose(
            *(sum(a[j] @ b[n - j] for j in range(n + 1)) for a, b in [(start, s), (s, effective)])
        )


def test_result_txt_reverses_each_group(config):
    table = lce.coefficients(config=config(GROUPS), transformation=True)
    lines = table.to_result_txt().splitlines()
    assert lines[0] == "0 1 1" and "1 1 2 1" in lines
    value = table[11, 3, 12, 1]
    assert value and value == table[3, 1, 11, 12] != table[1, 3, 11, 12]
    assert f"4 1 3 12 11 {value.numerator} {value.denominator}" in lines


@pytest.mark.parametrize(
    ("low", "high", "options", "line"),
    [
        ("'-1/2'", "'1/2'", {}, "2 7 9 2 1"),
        ("-0.5", "0.5", {}, "2 7 9 2.0"),
        ("(-1-1j)", "(1+1j)", {}, "2 7 9 (0.5-0.5j)"),
        ("-2*a", "2*a", {"set": {"a": 3}}, "2 7 9 1/(2*a)"),
        ("-2*a", "2*a", {"set": {"a": 3}, "symbolic": ""}, "2 7 9 1 6"),
        ("-2*a", "2*a", {"set": {"a": 2}, "float": True}, "2 7 9 0.25"),
    ],
)
def test_result_txt_follows_the_types(config, tmp_path, low, high, options, line):
    table = lce.coefficients(
        config=config(
            PLAIN,
            ("7: -2", f"7: {low}"),
            ("9: 2", f"9: {high}"),
            ("max_energy: 2", "max_energy: 9"),
        ),
        **options,
    )
    assert line in table.to_result_txt().splitlines()
    unit = lce.coefficients(config=tmp_path / "job.yaml", order=1, transformation=True, **options)
    assert unit.to_result_txt().startswith("0 1 1\n")
    table.save(tmp_path / "table.json")
    assert lce.load_result(tmp_path / "table.json").to_result_txt() == table.to_result_txt()


def test_the_value_of_a_symbol_picks_the_regime(config):
    changes = ("7: -2", "7: 1 - a"), ("9: 2", "9: a - 1")
    with pytest.raises(lce.LceError, match="needs a value to pick the regime: add --set a="):
        lce.coefficients(config=config(PLAIN, *changes))
    table = lce.coefficients(config=config(PLAIN + "parameters: {a: 3}", *changes))
    assert table[9, 7] == 1 / (sympy.Symbol("a") - 1)


def test_the_command_writes_the_generators_layout(config, tmp_path, capsys):
    output = tmp_path / "result.txt"
    line = ["coefficients", "--config", str(config(PLAIN)), "--order", "2", "--output", str(output)]
    assert cli(capsys, line)[0] == 0
    assert output.read_text() == "1 8 1 1\n2 9 7 -1 2\n2 7 9 1 2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_other_editors_save_it(config, encoding):
    changes = ("\n", "\r\n"), ("-2", "\u22122"), ("'1'", "\u20181\u2019"), ("  ", "\t")
    table = lce.coefficients(config=config(PLAIN, *changes, encoding=encoding))
    assert table[9, 7] == Fraction(1, 2) and table[8] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8: 0", "8: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("8: 0", "8: __import__('os').getcwd()", "indices"),
        ("((8,),)", "print(8)", "expected a tuple"),
        ("((8,),)", "((8),)", r"such as \(\(7,\),\)"),
        ("((8,),)", "((5,),)", "5 is not among"),
        ("((8,),)", "((7, ),)", "given twice"),
        ("8: 0", "7: 0", "given twice"),
        ("  8: 0\n", "", "8 has no index"),
        ("8: 0", "8: 0,5", "unexpected ','"),
        ("8: 0", "8: .inf", "not a finite"),
        ("8: 0", "8:", "expected a number"),
        ("8: 0", "8: 1.99999999999", "takes for zero"),
        ("[[7, 8, 9]]", "[7, 8, 9]", "list of lists"),
        ("[[7, 8, 9]]", "[[7, 8], [8, 9]]", "8 is given twice"),
        ("[[7, 8, 9]]", "[[7, 8, 9]", "not valid YAML"),
        ("delta", "detla", "did you mean 'delta'"),
        ("delta: 0", "delta: -1", "not negative"),
        ("max_order: 4", "max_order: 4.5", "whole number"),
        (PLAIN, "", "empty"),
    ],
)
def test_bad_configs_are_refused_by_cause(config, old, new, message):
    with pytest.raises(lce.LceError, match=message):
        lce.coefficients(config=config(PLAIN, (old, new)))


def test_energies_or_a_config(config):
    for keywords in ({}, {"energies": [1], "config": config(PLAIN)}):
        with pytest.raises(lce.LceError, match="either"):
            lce.coefficients(order=2, **keywords)


def test_where_the_generator_would_differ_is_said(config):
    with pytest.warns(lce.LceWarning, match="max_energy is below"):
        lce.coefficients(config=config(PLAIN, ("max_energy: 2", "max_energy: 1")))
    with pytest.warns(lce.LceWarning, match="holds it fixed"):
        table = lce.coefficients(config=config(PLAIN, ("max_energy", "  ((9, 7),): 3\nmax_energy")))
    assert table[9, 7] == Fraction(7, 2)


@pytest.mark.parametrize("name", ["groups", "formulas"])
def test_stored_tables_open_whole(name):
    path = Path(__file__).parents[1] / f"results/format-1-tables/{name}.json"
    assert lce.load_result(path).to_dict() == json.loads(path.read_text())
