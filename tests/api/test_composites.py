"""The bands of what an operator makes: glueballs, droplets, and pairs of anyons."""

import numpy as np
import pytest
from helpers import cli, fractions, ising, random_model, series_of

import lce
from lce.expansion import engine
from lce.system.excitations import composites

GLUEBALL = "plaquette=Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"
DROPLET = {"nn": "Sx[0]*Sx[1]"}
BOSONS = ising(
    sites="boson", hamiltonian={"onsite": "N^2", "nn": "J*(B[0]*B[1] + Bdag[0]*Bdag[1])"}
)
TRANSVERSE = {"hx": 0, "hy": 1, "hz": 0}


@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_two_spin_droplets(method):
    found = series_of(lce.gap("ising-ferromagnet", 4, excite=DROPLET, method=method))
    assert found == [fractions(f"12, 0, 0, 0, -{n}/768") for n in (275, 11)]


@pytest.mark.slow
def test_droplets_are_the_bound_states_of_two_flips():
    for k in ("0,0", "pi,0"):
        states = lce.bound_states("ising-ferromagnet", 6, k=k, level=12)
        assert series_of(lce.gap("ising-ferromagnet", 6, excite=DROPLET, k=k)) == series_of(states)


def test_one_shape_brings_its_partners_and_hermitian_hoppings():
    keys = lce.load("ising-ferromagnet").to_dict() | {"bonds": {"along": ["A(0,0) A(1,0)"]}}
    bands = lce.dispersion(lce.Model(**keys), 4, excite="along=Sx[0]*Sx[1]")
    assert sorted(bands.states) == ["A(0,0) A(0,1)", "A(0,0) A(1,0)"]
    (_, b), (c, _) = bands.bloch_matrix("pi/2,0")
    assert np.allclose(b.to_numpy(), c.to_numpy().conj()) and b.to_numpy().any()


@pytest.mark.parametrize("options", [{}, {"field": True, "is_complex": True}, {"hermitian": False}])
@pytest.mark.filterwarnings("ignore::lce.LceWarning")
def test_one_excited_site_has_the_usual_band(options):
    keys = random_model(7, (0, 5, 7), **options).to_dict()
    keys["kinds"]["own"]["Up"] = [[0, 0, 0], [1, 0, 0], [0, 0, 0]]
    model = lce.Model(**keys)
    assert series_of(lce.gap(model, 5, excite="Up", k="pi/2")) == series_of(
        lce.gap(model, 5, level=5, k="pi/2")
    )


def test_a_pair_of_fermions():
    """Neighbours are bound by H0, and move together at second order."""
    terms = {"onsite": "3*N", "nn": "-N[0]*N[1] + J*(Cdag[0]*C[1] + Cdag[1]*C[0])"}
    model = ising(sites="fermion", hamiltonian=terms, reference={"onsite": "N"})
    for k in (0, "pi/2"):
        pair = lce.gap(model, 4, excite="nn=Cdag[0]*Cdag[1]", k=k)
        assert series_of(pair) == series_of(lce.bound_states(model, 4, k=k, level=5))


@pytest.mark.slow
def test_a_pair_of_anyons_moves_where_one_cannot():
    pair = lce.dispersion("toric-code", 4, excite="H=Sigmaz", set=TRANSVERSE)
    assert len(pair.states) == 2 and series_of(pair.at(0))[0][:3] == fractions("2, -1, -5/4")
    assert any(any(x.cell) for x in pair.hoppings)
    assert not any(
        any(x.cell) for x in lce.dispersion("toric-code", 4, excite="star", set=TRANSVERSE).hoppings
    )
    assert lce.verify("toric-code", 4, excite="H=Sigmaz", set=TRANSVERSE).info["patch_order"] == 4


@pytest.mark.parametrize(
    ("model", "excite"), [("z2-gauge", GLUEBALL), ("ising-ferromagnet", DROPLET)]
)
def test_floats_checkpoints_and_saving(model, excite, tmp_path, monkeypatch):
    exact = lce.dispersion(model, 4, excite=excite, cache=tmp_path)
    rounded = lce.dispersion(model, 4, excite=excite, float=True)
    assert np.allclose(exact([0.3, 1.1], 0.5), rounded([0.3, 1.1], 0.5))
    exact.save(tmp_path / "saved.json")
    assert str(lce.load_result(tmp_path / "saved.json")) == str(exact)
    assert lce.verify(model, 4, excite=excite).info["patch_order"] == 4
    monkeypatch.delattr(engine.Job, "_raws")
    assert str(lce.dispersion(model, 4, excite=excite, cache=tmp_path)) == str(exact)


def test_with_a_symbol():
    keys = lce.load("z2-gauge").to_dict() | {"parameters": {"g": 1}}
    keys["hamiltonian"]["onsite"] = "g * (1 - Sigmaz)"
    (band,) = lce.gap(lce.Model(**keys), 2, excite=GLUEBALL, symbolic="g")
    assert str(band.to_sympy().expand()) == "8*g - 3*x**2/(4*g)"


def test_a_single_link_gets_a_note(capsys):
    assert "--excite" in cli(capsys, "gap z2-gauge --order 2")[2]
    assert "--excite" not in cli(capsys, "gap tfim --order 2")[2]


@pytest.mark.parametrize(
    ("model", "excite", "cause"),
    [
        ("tfim", DROPLET, "is no particle.*continuum"),
        ("tfim", "Sz", "leaves the reference state as it is"),
        (BOSONS, "Bdag", "cutoff"),
        ("long-range-tfim", "Sx", "excite: .*unbounded range"),
        ("x-cube", "cross[0]", "no term of the Hamiltonian .known: cube, cross"),
    ],
)
def test_refusals(model, excite, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.gap(model, 3, excite=excite)


def test_a_state_that_the_search_missed_is_found_on_the_clusters(monkeypatch):
    monkeypatch.setattr(composites, "_MOST_MOVES", 0)
    keys = lce.load("ising-ferromagnet").to_dict() | {"bonds": {"along": ["A(0,0) A(1,0)"]}}
    with pytest.raises(lce.LceError, match="further state of its energy"):
        lce.gap(lce.Model(**keys), 4, excite="along=Sx[0]*Sx[1]")


def test_an_energy_has_no_particle():
    with pytest.raises(lce.LceError, match="takes no --excite"):
        lce.extrapolate("toric-code", 4, quantity="energy", excite="star")
