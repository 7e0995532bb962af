"""Ranges, fractional positions and further bonds, against the bands of one hopping particle."""

import json
from fractions import Fraction

import numpy as np
import pytest
from helpers import ROOT, ising

import lce
from lce.model.geometry.lattice import load_lattice

HOP = "J * (Sp[0] * Sm[1] + Sm[0] * Sp[1])"
FIELD = {"onsite": "Sz"}
SIXTY = [[1, 0], ["1/2", "sqrt(3)/2"]]
HONEYCOMB = {"A": ["1/3", "2/3"], "B": ["2/3", "1/3"]}
NEAREST = {"nn": {"shell": 1}}


def hopping(key, **keys):
    return ising(hamiltonian=FIELD | {key: HOP}, **keys)


def within(reach, lattice, exponent=3):
    table = {"term": HOP, "exponent": exponent, "range": reach}
    return ising(lattice=lattice, hamiltonian=FIELD, long_range=[table])


def first_orders(model, **options):
    return [band[1] for band in lce.gap(model, 1, **options)]


def copied(model):
    return lce.Model(**json.loads(json.dumps(model.to_dict())))


@pytest.mark.parametrize("height", [0.86603, 0.866, 0.8661])
@pytest.mark.filterwarnings("ignore:the range")
def test_a_range_takes_a_shell_whole(height):
    lattice = {"vectors": [[1, 0], [0.5, height]], "sites": {"A": [0, 0]}}
    length = np.hypot(0.5, height)
    for reach in (1, length, 0.9999):
        assert first_orders(within(reach, lattice)) == pytest.approx([2 + 4 / length**3])


def test_a_range_says_when_it_takes_more_or_nothing():
    with pytest.warns(lce.LceWarning, match="also takes the pairs at 1.414213"):
        assert first_orders(within(1.414, "square", 2)) == [6]
    assert first_orders(within(1.4, "square", 2)) == [4]
    with pytest.warns(lce.LceWarning, match="no pair of sites"):
        within(0.9, "square")


@pytest.mark.parametrize(
    ("vectors", "sites", "bands"),
    [
        ([[6.82, 0], [-3.41, "3.41 * sqrt(3)"]], HONEYCOMB, [-3, 3]),
        (SIXTY, {"A": [0, 0], "B": ["1/3", "1/3"]}, [-3, 3]),
        (SIXTY, {"A": [0, 0], "B": [0.5, 0], "C": [0, 0.5]}, [-2, 4]),
        ([[5.9, 0], [0, 5.9]], {"A": [0, 0], "B": [0.5, 0.5]}, [-4, 4]),
    ],
)
def test_fractional_positions(vectors, sites, bands):
    table = {"vectors": vectors, "sites": sites, "bonds": NEAREST}
    with pytest.warns(lce.LceWarning, match="`fractional = true`"):
        cartesian = hopping("nn", lattice=table)
    model = hopping("nn", lattice=table | {"fractional": True})
    assert first_orders(model) == bands
    assert copied(model).lattice == model.lattice == model.replace().lattice
    meant = hopping("nn", lattice=table | {"fractional": False})
    assert copied(meant).lattice == meant.lattice == cartesian.lattice


def test_listed_bonds_show_which_positions_are_meant():
    uneven = {"A": [0, 0], "B": ["1/3", "1/3"]}
    with pytest.warns(lce.LceWarning, match="fractional"):
        load_lattice(load_lattice("honeycomb").to_dict() | {"sites": uneven})
    dimers = {"vectors": [[2]], "sites": {"A": [0], "B": [0.5]}, "bonds": {"d": "A(0) B(0)"}}
    assert load_lattice(dimers).sites["B"] == (0.5,)


@pytest.mark.parametrize("path", sorted((ROOT / "graphs").glob("*.toml")), ids=lambda p: p.stem)
def test_built_in_lattices_do_not_look_fractional_at_any_scale(path):
    table = load_lattice(path).to_dict()
    for scale in (0.4, 1, 1.9):
        vectors = scale * np.array(table["vectors"])
        sites = {name: scale * np.array(at) for name, at in table["sites"].items()}
        for bonds in (table["bonds"], NEAREST):
            lattice = load_lattice({"vectors": vectors, "sites": sites, "bonds": bonds})
            assert "fractional" not in lattice.to_dict()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fractional": "false"}, "true or false"),
        ({"fractional": True}, "one for each vector"),
    ],
)
def test_bad_fractional_positions(changes, message):
    with pytest.raises(lce.LceError, match=message):
        load_lattice(load_lattice("ladder").to_dict() | changes)


@pytest.mark.parametrize(
    ("lattice", "count"), [("chain", 2), ("square", 4), ("honeycomb", 6), ("fcc", 6)]
)
def test_nnn_is_the_second_shell(lattice, count):
    model = copied(hopping("nnn", lattice="cubic"))
    assert first_orders(model, lattice=lattice) == [count]


def test_a_lattice_keeps_its_own_nnn():
    table = load_lattice("chain").to_dict() | {"bonds": {"nnn": "A(0) A(3)"}}
    assert first_orders(hopping("nnn", lattice=table), k="pi") == [-2]
    assert first_orders(hopping("nnn", bonds={"nnn": "A(0) A(3)"}), k="pi") == [-2]


def test_nnn_in_an_observable_about_a_larger_cell():
    """In the Neel state, each site has two parallel pairs of second neighbours."""
    assert list(lce.expectation("xxz", 0, {"nnn": "Sz[0] * Sz[1]"})) == [Fraction(1, 2)]


def test_further_bonds_stay_with_the_model(tmp_path):
    (tmp_path / "model.toml").write_text(
        'expand_in = "J"\nlattice = "square"\nsites = "spin-1/2"\nbonds.far = { shell = 4 }\n'
        f'[hamiltonian]\nonsite = "Sz"\nfar = "{HOP}"'
    )
    assert first_orders(tmp_path / "model.toml", lattice="triangular") == [12]
    (tmp_path / "gap.json").write_text(lce.gap(tmp_path / "model.toml", 1).to_json())
    model = lce.Model(**lce.load_result(tmp_path / "gap.json").info["definition"])
    assert first_orders(model) == first_orders(model.replace(model.lattice)) == [8]
    assert first_orders(model.replace("chain")) == [2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bonds": {"nn": "A(0) A(2)"}}, "bonds.nn: the lattice already has"),
        ({"bonds": {"A": "A(0) A(2)"}}, "already names sites"),
        ({"bonds": {"far": "A(0,0) A(2,0)"}}, "bonds.far: .* needs 1 integer"),
        ({"bonds": ["A(0) A(2)"]}, "bonds: expected a table"),
        ({"hamiltonian": {"nnnn": HOP}}, "bonds.third = { shell = 3 }"),
        ({"hamiltonian": {"bonds": {"far": {"shell": 3}}}}, "move it to the top"),
    ],
)
def test_bad_further_bonds(keys, message):
    with pytest.raises(lce.LceError, match=message):
        ising(**keys)


def test_a_parameter_may_be_called_bonds():
    model = ising(parameters={"bonds": "3/2"}, hamiltonian=FIELD | {"nn": f"bonds * {HOP}"})
    assert first_orders(model) == [3]
