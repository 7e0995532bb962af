"""A commuting H0 with floats, symbols, checkpoints and saved results; and what is refused."""

import numpy as np
import pytest
import sympy
from helpers import cli, ising

import lce
from lce.expansion import engine

TORIC = lce.load("toric-code")


def changed(model, **terms):
    keys = model.to_dict()
    return lce.Model(**keys | {"hamiltonian": keys["hamiltonian"] | terms})


CALLS = {
    "energy": lambda **how: lce.ground_state_energy(TORIC, 4, **how),
    "expectation": lambda **how: lce.expectation(TORIC, 3, "Sigmaz", **how),
    "susceptibility": lambda **how: lce.susceptibility(TORIC, 2, "Sigmay", **how),
    "structure factor": lambda **how: lce.structure_factor(TORIC, 2, "Sigmaz", k="pi,0", **how),
    "anyon": lambda **how: lce.gap(TORIC, 4, excite="star", **how)[0],
}


@pytest.mark.parametrize("name", CALLS)
def test_floats_symbols_and_checkpoints(name, tmp_path, monkeypatch):
    call, values = CALLS[name], {"Js": "2/3", "hx": "1/2", "hy": "1/3"}
    exact = call(set=values, cache=tmp_path)
    assert exact.exact and np.allclose(call(set=values, float=True).to_numpy(), exact.to_numpy())
    symbolic = call(set=values, symbolic="Js,hx").to_sympy()
    assert symbolic.subs({x: sympy.Rational(values[x]) for x in ("Js", "hx")}) == exact.to_sympy()
    exact.save(tmp_path / "saved.json")
    assert lce.load_result(tmp_path / "saved.json") == exact
    monkeypatch.delattr(engine.Job, "_raws")
    assert call(set=values, cache=tmp_path) == exact


def test_worker_processes(monkeypatch):
    alone = lce.gap(TORIC, 5, excite="star", workers=1, no_cache=True)
    monkeypatch.setattr(engine, "_MANY_CLUSTERS", 5)
    assert list(lce.gap(TORIC, 5, excite="star", workers=2, no_cache=True)[0]) == list(alone[0])


def test_a_stabilizer_as_an_observable():
    """Its value is the energy's derivative by its coupling."""
    energy = lce.ground_state_energy(TORIC, 4, symbolic="Js").to_sympy()
    star = lce.expectation(TORIC, 4, {"star": "Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"})
    assert star.to_sympy() == -energy.diff("Js").subs("Js", sympy.Rational(1, 2))


def test_a_flux_changes_the_loops_alone():
    """With Jp < 0 every plaquette of the dual Ising model is frustrated."""
    plain, flux = (
        lce.ground_state_energy(TORIC, 4, set={"Jp": x, "hx": 0}) for x in ("1/2", "-1/2")
    )
    assert flux[2] == plain[2] and flux[4] - plain[4] == sympy.Rational(5, 2)
    with pytest.raises(lce.LceError, match="changes its sign when V carries it around a loop"):
        lce.gap(TORIC, 2, excite="star", set={"Jp": "-1/2"})


def test_each_kind_of_term_has_a_band():
    bands = lce.dispersion(TORIC, 2, set={"Jp": 1})
    assert bands.states == ["star", "plaquette"]
    assert lce.dispersion(TORIC, 2, set={"Jp": 1}, level=2).states == ["plaquette"]
    fracton = lce.dispersion("x-cube", 2)
    assert fracton.states == ["cube"] and [x.cell for x in fracton.hoppings] == [[0, 0, 0]]
    assert "cannot exist alone" in fracton.info["notes"][0]
    assert [row["energy"] for row in lce.levels(TORIC).rows] == ["0", "1", "0", "1"]


def test_a_dry_run_and_pictures(tmp_path):
    assert lce.gap(TORIC, 6, excite="star", dry_run=True).rows[0]["graphs"] > 10
    lce.plot_bands(TORIC, "1/10", order=2, excite="star", output=tmp_path / "bands.png")
    lce.plot_lattice(TORIC, output=tmp_path / "lattice.png")
    assert len(list(tmp_path.glob("*.png"))) == 2


PAIRS = {"vectors": [[1]], "sites": {"A": [0], "B": [0.5]}}
PAIRS["bonds"] = {"link": "A(0) B(0) A(1) B(1)"}
REFUSED = {
    "'star' on .* and the term 'plaquette' on .* do not commute": lambda: lce.ground_state_energy(
        changed(TORIC, plaquette="-Sigmaz[0]*Sigmaz[1]*Sigmaz[2]"), 2
    ),
    r"frustrated.*link\[0\], link\[1\], link\[2\]": lambda: lce.ground_state_energy(
        ising(
            lattice=PAIRS,
            hamiltonian={
                "link": " + ".join("*".join(f"Sigma{a}[{n}]" for n in range(4)) for a in "xyz"),
                "onsite": "J*Sigmax",
            },
        ),
        2,
    ),
    "terms on 'onsite' act as a string on .* joins different ground states": lambda: (
        lce.ground_state_energy(
            ising(
                lattice=PAIRS,
                hamiltonian={
                    "link": "*".join(f"Sigmax[{n}]" for n in range(4))
                    + " + "
                    + "*".join(f"Sigmaz[{n}]" for n in range(4)),
                    "onsite": "J*Sigmax",
                },
            ),
            2,
        )
    ),
    "one violated cross.* cannot exist alone": lambda: lce.gap("x-cube", 2, excite="cross"),
    "one violated nn.* cannot exist alone": lambda: lce.gap("ising-ferromagnet", 2, excite="nn"),
    "'stra' is no term of the Hamiltonian": lambda: lce.gap(TORIC, 2, excite="stra"),
    "unknown term of H0 'onsite'": lambda: lce.gap(TORIC, 2, excite="onsite"),
    "is no particle.*continuum": lambda: lce.gap(TORIC, 2, excite="H=Sigmaz"),
    "violates no term": lambda: lce.gap(
        TORIC, 2, excite="plaquette=" + "*".join(f"Sigmaz[{n}]" for n in range(4))
    ),
    "needs the decomposition white": lambda: lce.gap(TORIC, 2, decomposition="sites"),
    "takes no --broad": lambda: lce.gap(TORIC, 2, broad="1/10"),
    "needs the projective solver": lambda: lce.structure_factor(TORIC, 1, "Sz", method="pcst"),
    "commuting Pauli strings. About such a state": lambda: lce.fidelity(TORIC, 2),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    with pytest.raises(lce.LceError, match=cause):
        REFUSED[cause]()


def test_a_long_term_outside_a_commuting_h0_is_refused(capsys):
    bond = " ".join(f"A({n})" for n in range(9))
    lattice = {"vectors": [[1]], "sites": {"A": [0]}, "bonds": {"long": bond}}
    term = "J*" + "*".join(f"Sigmax[{n}]" for n in range(9))
    with pytest.raises(lce.LceError, match="acts on 9 supersites, and the limit is 8"):
        lce.ground_state_energy(
            ising(lattice=lattice, hamiltonian={"onsite": "Sz", "long": term}), 2
        )
    code, _, error = cli(capsys, "bound-states toric-code --order 2")
    assert code and "commuting Pauli strings" in error
