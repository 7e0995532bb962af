"""`verify` and the other analyses with fermions, and about a stated reference."""

import numpy as np
import pytest
from helpers import ising
from matplotlib.figure import Figure

import lce
from lce.api import verify
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion

HOP = "(1 + I)*Cdag[0]*C[1]"
PAIR = f"{HOP} + C[0]*C[1]/2"
WAVE = {"cell": [[2]], "A(0)": "-N", "A(1)": "N"}


def fermions(onsite, bond, link="0", key="onsite", **keys):
    terms = {key: onsite, "nn": f"{link} + J*({bond} + hc({bond}))"}
    return ising(sites="fermion", hamiltonian=terms, **keys)


# With the order, and that which diagonalisation reaches.
MODELS = {
    "filled ring of odd length": (lambda: fermions("-N", PAIR), 2, 2),
    "filled ring of even length": (lambda: fermions("-N", PAIR), 3, 3),
    "filled plane": (lambda: fermions("-N", PAIR, lattice="triangular"), 2, 2),
    "density wave": (lambda: fermions("-N/3", PAIR, "N[0]*N[1]", "A(0)", reference=WAVE), 3, 3),
    "Neel state": (lambda: lce.load("xxz"), 4, 2),
    "ferromagnet": (lambda: lce.load("ising-ferromagnet"), 4, 4),
}


@pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")
@pytest.mark.parametrize("name", MODELS)
def test_right_bands_agree_and_wrong_ones_do_not(name, monkeypatch):
    build, order, reached = MODELS[name]
    report = lce.verify(build(), order)
    assert report.agree and [row["verdict"] for row in report][:4] == ["agree"] * 4, str(report)
    assert report.info["diagonalised_order"] == reached and "QuSpin" in report[0]["detail"]

    def spoilt(*arguments, **options):
        omega = lce.dispersion(*arguments, **options)
        blocks = []
        for block in omega._blocks:
            home = (0,) * len(omega._vectors)
            terms = list(block.amplitudes[home])
            terms[reached] = (terms[reached] + np.eye(len(block.states), dtype=object)).tolist()
            blocks.append(Block(block.states, block.amplitudes | {home: terms}, True))
        return Dispersion(blocks, omega.info)

    monkeypatch.setattr(verify, "dispersion", spoilt)
    verdicts = [row["verdict"] for row in lce.verify(build(), order)]
    assert verdicts[:3] == ["agree", "DISAGREE", "DISAGREE"]


def test_the_order_ends_before_the_neel_states_mix():
    """On the largest ring that is diagonalised, of 14 spins, that takes seven steps."""
    keys = lce.load("xxz").to_dict() | {"lattice": "chain"}
    model = lce.Model(**keys | {"reference": {"cell": [[2]], "A(0)": "-Sz", "A(1)": "Sz"}})
    with pytest.warns(lce.LceWarning, match="not closed"):
        report = lce.verify(model, 8)
    assert report.agree and "14 sites, to order 6:" in report[0]["detail"]


def test_an_own_graded_kind_is_verified_with_scipy():
    kinds = {"fermion": {"C": [[0, 0], [1, 0]], "Cdag": [[0, 1], [0, 0]], "parity": [1, 0]}}
    report = lce.verify(fermions("-Cdag*C", PAIR, kinds=kinds), 3)
    assert [row["verdict"] for row in report] == ["agree"] * 7 and "SciPy" in report[0]["detail"]


def test_magnons_are_drawn_in_the_zone_of_the_lattice():
    """To second order the magnon is 2 + x² (1/3 - 2 g²), with g = (cos kx + cos ky) / 2."""
    axes = lce.plot_bands("xxz", 0.5, "G-X-M", Figure().add_subplot(), order=2)
    assert len(axes.lines) == 2
    for line in axes.lines:
        found = np.interp(axes.get_xticks(), *line.get_data())
        assert found == pytest.approx(2 + (np.array([-2, 0, -2]) + 1 / 3) / 4)


def test_the_heisenberg_energy_is_extrapolated():
    """Quantum Monte Carlo gives -0.669437(5): Sandvik, cond-mat/9707123."""
    found = lce.extrapolate("xxz", 8, quantity="energy", at=1)
    assert found.value == pytest.approx(-0.669437, abs=2e-3)


def test_site_clusters_are_drawn_from_a_saved_result(tmp_path):
    """A single spin and a pair: three rings for the field, and one dotted bond."""
    lce.contributions("ising-ferromagnet", 4).save(tmp_path / "graphs.json")
    axes = lce.plot_graphs(tmp_path / "graphs.json", output=Figure().add_subplot())
    assert [text.get_text() for text in axes.texts] == [
        "1 × (-1/8 $h^{2}$)",
        "2 × (-1/768 $h^{4}$)",
    ]
    assert sum(line.get_markerfacecolor() == "none" for line in axes.lines) == 3
    assert sum(line.is_dashed() for line in axes.lines) == 1


def test_bonds_of_eight_sites():
    bond = " ".join(f"A({n})" for n in range(8))
    half = "Cdag[0]*N[1]*C[7]*Cdag[2]*N[3]*N[4]*N[5]*C[6] + C[0]*C[1]*C[2]*C[3]*C[4]*C[5]*C[7]*C[6]"
    model = ising(
        lattice={"vectors": [[1]], "sites": {"A": [0]}, "bonds": {"long": bond}},
        sites="fermion",
        hamiltonian={"onsite": "-N", "long": f"J*({half} + hc({half}))"},
    )
    assert [row["verdict"] for row in lce.verify(model, 2)] == ["agree"] * 9
    axes = lce.plot_graphs(model, output=Figure().add_subplot(), order=2)
    assert len(axes.lines) == 8 + 1
