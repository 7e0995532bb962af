"""Nothing in the analyses depends on the unit of energy or on its zero point."""

import numpy as np
import pytest
from helpers import ising
from matplotlib.figure import Figure
from scipy.special import ellipe

import lce
from lce.api import verify
from lce.model.expressions.numbers import as_number
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion
from lce.results.series import Series

# H0's unit, V's unit, and a constant.
UNITS = [
    ("1e12", "1e12", "0"),
    ("1e-14", "1e-14", "0"),
    ("1", "1", "1e5"),
    ("1e-14", "1e-14", "1e5"),
    ("1e12", "1e-9", "-1e20"),
    ("1", "1", "1e9 * J"),
]


def chain(unit="1", strength="1", offset="0"):
    hamiltonian = {"onsite": f"{unit}*Sz + {offset}", "nn": f"-J*{strength}*Sigmax[0]*Sigmax[1]"}
    return ising(hamiltonian=hamiltonian)


@pytest.mark.parametrize("units", UNITS, ids=" ".join)
def test_verify_agrees(units):
    last_line = str(lce.verify(chain(*units), 4)).splitlines()[-1]
    assert last_line == "All 7 checks agree. Diagonalisation reached order 4."


@pytest.mark.parametrize("units", [UNITS[0], *UNITS[3:5]], ids=" ".join)
@pytest.mark.parametrize("floats", [False, True], ids=["exact", "float"])
def test_verify_finds_wrong_series(units, floats, monkeypatch):
    def spoilt_energy(*arguments, method=None, **options):
        energy = lce.ground_state_energy(*arguments, method=method, **options)
        *lower, last = energy._scalars
        return energy if method else Series([*lower, last * 11 / 10], energy.info)

    def spoilt_bands(*arguments, method=None, **options):
        omega = lce.dispersion(*arguments, method=method, **options)
        (block,) = omega._blocks
        *lower, [[last]] = block.amplitudes[(0,)]
        amplitudes = block.amplitudes | {(0,): [*lower, [[last * 2]]]}
        return omega if method else Dispersion([Block(block.states, amplitudes, True)], omega.info)

    def verdicts():
        return [row["verdict"] for row in lce.verify(chain(*units), 4, float=floats)]

    right = verdicts()
    assert right[:5] == ["agree"] * 5 and "DISAGREE" not in right
    monkeypatch.setattr(verify, "dispersion", spoilt_bands)
    assert verdicts()[:5] == ["agree", "DISAGREE", "DISAGREE", "agree", "DISAGREE"]
    monkeypatch.setattr(verify, "ground_state_energy", spoilt_energy)
    assert verdicts()[:5:3] == ["DISAGREE", "DISAGREE"]


def test_verify_a_lindbladian_in_another_unit():
    options = {"set": {"h": "1e-14", "Gamma": "3e-14"}}
    assert {row["verdict"] for row in lce.verify("dissipative-tfim", 3, **options)} == {"agree"}


def test_verify_says_how_far_diagonalisation_reached(tmp_path):
    """No torus of the cubic lattice that can be diagonalised is free of loops of four bonds."""
    lce.verify("tfim", 4, lattice="cubic").save(tmp_path / "checks.json")
    report = lce.load_result(tmp_path / "checks.json")
    reached = report.info["diagonalised_order"]
    assert 1 <= reached < 4 and f"to order {reached}:" in report[0]["detail"]
    assert f"Diagonalisation reached only order {reached} of 4" in str(report)


def test_quspin_export_in_a_tiny_unit():
    cluster = lce.FiniteCluster(chain("1e-18", "1e-18"), 3)
    difference = cluster.to_quspin(0.3).toarray() - cluster.to_sparse(0.3).toarray()
    assert np.abs(difference).max() < 1e-30


def exact_energy(coupling):
    return -(1 + 2 * coupling) * ellipe(8 * coupling / (1 + 2 * coupling) ** 2) / np.pi


def test_an_energy_is_extrapolated_by_its_second_derivative():
    """That of the Ising chain diverges as a logarithm at 1/2."""
    found = lce.extrapolate("tfim", 12, quantity="energy", at="2/5")
    assert found.critical_point == pytest.approx(0.5, abs=0.015) and found.exponent < 0
    assert "second derivative" in str(found)
    assert found.value == pytest.approx(exact_energy(0.4), abs=3e-6)
    assert found.dlog_value == pytest.approx(exact_energy(0.4), abs=3e-6)


def test_a_power_law_in_the_second_derivative_is_exact():
    """e = 3 + x + (1 - x)^(3/2) has alpha = 1/2."""
    terms = ["4", "-1/2", "3/8", "1/16", "3/128", "3/256", "7/1024"]
    energy = Series(list(map(as_number, terms)), {"command": "energy"})
    found = lce.extrapolate(energy)
    assert (found.critical_point, found.exponent, found.exact) == (1, -0.5, True)


@pytest.mark.parametrize("offset", ["1/2", "1e5", "3 * J"])
def test_extrapolated_energies_only_shift(offset):
    plain = lce.extrapolate(chain(), 8, quantity="energy", at="1/3")
    moved = lce.extrapolate(chain(offset=offset), 8, quantity="energy", at="1/3")
    shift = {"1/2": 0.5, "1e5": 1e5, "3 * J": 1}[offset]
    assert moved.critical_point == plain.critical_point
    assert moved.value - shift == pytest.approx(plain.value, abs=1e-10)
    assert moved.dlog_value - shift == pytest.approx(plain.dlog_value, abs=1e-10)


@pytest.mark.parametrize("options", [{"quantity": "energy"}, {"k": "pi"}, {"k": "pi/2"}], ids=str)
@pytest.mark.parametrize("order", [4, 8])
def test_the_range_of_a_plot_scales_with_the_coupling(options, order):
    def end(*units):
        drawn = lce.plot_gap(chain(*units), output=Figure().add_subplot(), order=order, **options)
        return drawn.get_xlim()[1]

    assert end("1e-14", "1e-14", "1e5") == pytest.approx(end())
    assert end("1e12", "1") == pytest.approx(1e12 * end())
