"""Shells, functions, aliases, three-dimensional lattices and TeNPy's."""

import cmath
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import ising

import lce
from lce.arithmetic.conversions import to_sympy
from lce.model.expressions.numbers import as_number
from lce.model.geometry.lattice import load_lattice, up_to_translation
from lce.model.geometry.momenta import parse_momentum
from lce.model.geometry.zones import named_momenta


def with_shell(name, **shell):
    return load_lattice(load_lattice(name).to_dict() | {"bonds": {"x": shell}})


def unordered(bonds):
    return Counter(frozenset(up_to_translation(bond)) for bond in bonds)


@pytest.mark.parametrize(
    ("name", "neighbours"),
    [
        ("chain", [2, 2, 2]),
        ("square", [4, 4, 4, 8, 4]),
        ("triangular", [6, 6, 6, 12]),
        ("honeycomb", [3, 6, 3, 6]),
        ("kagome", [4, 4, 6]),
        ("cubic", [6, 12, 8, 6]),
        ("bcc", [8, 6, 12, 24]),
        ("fcc", [12, 6, 24, 12]),
        ("pyrochlore", [6, 12, 12]),
        ("stacked-triangular", [8, 12]),
    ],
)
def test_shells_have_the_known_coordination_numbers(name, neighbours):
    lattices = [with_shell(name, shell=n + 1) for n in range(len(neighbours))]
    assert [2 * len(x.bonds["x"]) / len(x.sites) for x in lattices] == neighbours
    assert unordered(lattices[0].bonds["x"]) == unordered(load_lattice(name).bonds["nn"])


def test_between_chooses_sites_and_direction():
    assert len(with_shell("honeycomb", shell=2, between=["B", "B"]).bonds["x"]) == 3
    bonds = with_shell("honeycomb", shell=1, between=["B", "A"]).bonds["x"]
    assert [(a, b) for (a, _), (b, _) in bonds] == [(1, 0)] * 3


@pytest.mark.parametrize(
    ("shell", "message"),
    [
        ({"shell": 1, "between": ["A", "A"]}, "these sites meet in shell 2"),
        ({"shell": 0}, "no such pair"),
        ({"shell": "2"}, "whole number"),
        ({"shell": 1000}, "up to 50"),
        ({"shel": 1}, "did you mean 'shell'"),
        ({"shell": 1, "between": ["A", "C"]}, "unknown site"),
    ],
)
def test_bad_shells(shell, message):
    with pytest.raises(lce.LceError, match=message):
        with_shell("honeycomb", **shell)


@pytest.mark.parametrize(
    ("height", "count", "verdict"), [(0.866, 3, "one shell"), (0.87, 1, "two")]
)
def test_nearly_equal_distances_are_pointed_out(height, count, verdict):
    table = {"vectors": [[1, 0], [0.5, height]], "sites": {"A": [0, 0]}}
    with pytest.warns(lce.LceWarning, match=verdict):
        assert len(load_lattice(table | {"bonds": {"x": {"shell": 1}}}).bonds["x"]) == count


def test_a_term_with_a_direction_on_a_shell_is_pointed_out():
    with pytest.warns(lce.LceWarning, match="no direction"):
        ising(lattice="fcc", hamiltonian={"onsite": "Sz", "nn": "J * Sx[0] * Sy[1]"})


@pytest.mark.parametrize("function", ["cos", "sin", "exp"])
def test_functions_are_exact_where_they_have_one_root(function):
    for twelfths in range(-26, 27):
        text = f"{function}({'I*' * (function == 'exp')}{twelfths}*pi/12)"
        found, expected = as_number(text), sympy.sympify(text).expand(complex=True)
        assert complex(found) == pytest.approx(complex(expected), abs=1e-15)
        divisors = [3] if function == "exp" else [2, 3]
        assert found.exact == any(twelfths % n == 0 for n in divisors)
        assert not found.exact or (to_sympy(found) - expected).expand() == 0


@pytest.mark.parametrize("function", ["cos", "sin", "exp"])
def test_functions_of_other_numbers_are_rounded(function):
    for argument in (0.3, -2, 1 + 2j, np.pi / 3):
        model = ising(parameters={"t": argument, "g": f"{function}(t)"})
        value = lce.model.model.model_number(model, "g")
        assert not value.exact and complex(value) == pytest.approx(
            getattr(cmath, function)(argument)
        )


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("exp(Sz)", "must be a number"),
        ("cos(J)*Sz", "polynomial"),
        ("exp(999)*Sz", "too large"),
        ("sin(1e99)*Sz", "limit"),
    ],
)
def test_bad_arguments(term, message):
    with pytest.raises(lce.LceError, match=message):
        ising(hamiltonian={"onsite": term})


def test_a_symbol_cannot_stand_in_a_function():
    model = ising(parameters={"t": 0}, hamiltonian={"onsite": "cos(t)*Sz", "nn": "J*Sx[0]*Sx[1]"})
    with pytest.raises(lce.LceError, match="not a rational function"):
        lce.gap(model, 2, symbolic="t")


def test_parameters_may_still_have_the_new_names():
    terms = {"onsite": "exp * cos(0) * Sz", "nn": "J*Sigmap*(Sigmap[0]*Sigmam[1] + Sm[0]*Sp[1])"}
    model = ising(parameters={"exp": 3, "Sigmap": 5}, hamiltonian=terms)
    assert list(lce.gap(model, 2)[0]) == [3, 10, 0]


def test_a_decimal_spin():
    terms = {"onsite": "Sz", "nn": "J*Sx[0]*Sx[1]"}
    energy = lce.ground_state_energy(ising(sites="spin-1.5", hamiltonian=terms), 2)
    assert list(energy) == [Fraction(-3, 2), 0, Fraction(-9, 32)]
    with pytest.raises(lce.LceError, match="unknown kind"):
        ising(sites="spin-1.4")


# In units of 2 pi: each point's squared length, and how many of its translates are as short.
POINTS = {
    "fcc": {"X": (1, 2), "W": (5 / 4, 4), "K": (9 / 8, 3), "L": (3 / 4, 2), "U": (9 / 8, 3)},
    "bcc": {"H": (1, 6), "N": (1 / 2, 2), "P": (3 / 4, 4)},
    "stacked-triangular": {"M": (1 / 3, 2), "K": (4 / 9, 3), "A": (1 / 4, 2)}
    | {"L": (7 / 12, 4), "H": (25 / 36, 6)},
}


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("seed", range(4))
def test_named_momenta_lie_on_the_zone_whichever_vectors_span_it(name, seed):
    rng, vectors = np.random.default_rng(seed), np.array(load_lattice(name).vectors)
    for _ in range(2 * seed):
        i, j = rng.permutation(3)[:2]
        vectors[i] += rng.choice([-1, 1]) * vectors[j]
    vectors = (
        rng.permutation(vectors) @ np.linalg.qr(rng.normal(size=(3, 3)))[0] if seed else vectors
    )
    own = np.array(load_lattice(name).vectors)
    assert named_momenta(vectors).keys() == {"G", *POINTS[name]} == named_momenta(own).keys()
    shifts = np.array(list(np.ndindex(21, 21, 21))) - 10
    for point, (square, count) in POINTS[name].items():
        phases = np.array([complex(x).real / 2 for x in parse_momentum(point, vectors)])
        squares = (((phases + shifts) @ np.linalg.inv(vectors).T) ** 2).sum(axis=1)
        assert (squares.min(), np.isclose(squares, square).sum()) == (pytest.approx(square), count)


def test_the_pyrochlore_lattice_has_two_flat_bands():
    bands = lce.gap("tfim", 1, lattice="pyrochlore", k="L")
    assert [(band[1], band.multiplicity) for band in bands] == [(-4, 1), (0, 1), (2, 2)]


@pytest.mark.parametrize("name", ["Chain", "Ladder", "Square", "Triangular", "Honeycomb", "Kagome"])
def test_tenpy_lattices_give_the_series_of_the_built_in_ones(name):
    lattices = pytest.importorskip("tenpy.models.lattice")
    sizes = (4,) if name in ("Chain", "Ladder") else (4, 4)
    model = ising(lattice=getattr(lattices, name)(*sizes, None))
    expected = lce.ground_state_energy(ising(lattice=name.lower()), 4)
    assert list(lce.ground_state_energy(model, 4)) == list(expected)
    assert model.lattice.bonds["nnn"] == model.lattice.bonds["next_nearest_neighbors"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('format = "1"', "write 1 without quotes"),
        ('format = "2"', "format 1, not '2'"),
        ("[parameters]\nJ0' = 1", "call it J0p"),
        ("parameters = { J0' = 1 }", "call it J0p"),
        ('[parameters]\ng = "J0\' + 1"', "call it J0p"),
        ("[parameters]\nJ+ = 1", "needs quotes"),
        ("[parameters]\ng = 1/2", 'in quotes: "1/2"'),
    ],
)
def test_hints(tmp_path, line, message):
    head = 'expand_in = "J"\nlattice = "chain"\nsites = "spin-1/2"\nhamiltonian.onsite = "Sz"\n'
    (tmp_path / "model.toml").write_text(head + line)
    with pytest.raises(lce.LceError, match=message):
        lce.load(tmp_path / "model.toml")
