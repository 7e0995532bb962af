"""Curves against T lie within their spread of closed forms, or are not given."""

import numpy as np
import pytest
from helpers import cli, cli_json
from scipy.special import ellipe, ellipk

import lce

XY = lce.Model(lattice="chain", sites="spin-1/2", hamiltonian={"nn": "Sx[0]*Sx[1] + Sy[0]*Sy[1]"})
ISING = {"sites": "spin-1/2", "hamiltonian": {"nn": "-Sigmaz[0] * Sigmaz[1]"}}


def xy_chain(temperature):
    energies = np.cos(np.pi * (np.arange(4000) + 0.5) / 4000)
    half = energies / temperature / 2
    energy, widths = -(energies * np.tanh(half)).mean() / 2, 1 - np.tanh(half) ** 2
    return {
        "energy": energy,
        "specific_heat": (half**2 * widths).mean(),
        "entropy": np.logaddexp(half, -half).mean() + energy / temperature,
        "susceptibility": widths.mean() / 4 / temperature,
    }


@pytest.mark.parametrize("order", [8, 14])
def test_the_xy_chain(order):
    result = lce.thermodynamics(XY, order, temperatures="0.02:2:100", operator="Sz")
    for row in result.table:
        for name, exact in xy_chain(row["temperature"]).items():
            assert (row[name] is None) == (row["temperature"] < result.lowest_temperature[name])
            if row[name] is not None:
                assert abs(row[name] - exact) <= 2 * row[f"{name}_spread"] + 1e-12
    assert all(0.03 < lowest < 1 for lowest in result.lowest_temperature.values())


def test_nothing_is_given_below_onsagers_transition():
    result = lce.thermodynamics(lce.Model(lattice="square", **ISING), 12, temperatures=[1, 2, 4])
    assert [row["specific_heat"] for row in result.table[:2]] == [None, None]
    assert min(result.lowest_temperature.values()) > 2.269
    k, t = 1 / 4, np.tanh(1 / 2)
    modulus = (2 * t / np.cosh(2 * k)) ** 2
    first, second, other = ellipk(modulus), ellipe(modulus), 2 * t**2 - 1
    exact = (
        2
        / np.pi
        * (k / t) ** 2
        * (2 * first - 2 * second - (1 - other) * (np.pi / 2 + other * first))
    )
    assert result.table[2]["specific_heat"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_too_few_terms_give_no_curve(order):
    (row,) = lce.thermodynamics(XY, order, temperatures=0.1, operator="Sz").table
    assert set(row.values()) == {0.1, None}


def test_the_entropy_method_without_a_gap():
    temperatures = [0, 0.02, 0.1, 0.3, 1]
    result = lce.thermodynamics(
        XY, 14, temperatures=temperatures, ground_state_energy="-1/pi", low_temperature_law=1
    )
    assert list(result.table[0].values()) == [0, pytest.approx(-1 / np.pi), 0, 0, 0, 0, 0]
    for row in result.table[1:]:
        exact = xy_chain(row["temperature"])
        for name in ("energy", "specific_heat", "entropy"):
            assert row[name] == pytest.approx(exact[name], rel=0.05, abs=2 * row[f"{name}_spread"])


def test_the_entropy_method_with_a_gap():
    chain, temperatures = lce.Model(lattice="chain", **ISING), np.array([0.3, 0.5, 1, 2])
    result = lce.thermodynamics(
        chain, 12, temperatures=temperatures, ground_state_energy=-1, low_temperature_law="gapped"
    )
    heat = [row["specific_heat"] for row in result.table]
    assert heat == pytest.approx((temperatures * np.cosh(1 / temperatures)) ** -2, abs=2e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ground_state_energy": -1}, "needs --ground-state-energy and"),
        ({"ground_state_energy": 1, "low_temperature_law": 1}, "must lie below 0"),
        ({"ground_state_energy": -1, "low_temperature_law": "fast"}, "'gapped' or a positive"),
    ],
)
def test_bad_input_to_the_entropy_method(options, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.thermodynamics(XY, 6, temperatures=1, **options)


def test_a_critical_temperature(tmp_path, capsys):
    """Onsager's, with the exponent 7/4."""
    model = lce.Model(lattice="square", **ISING)
    found = lce.extrapolate(model, 10, thermal=True, operator="Sigmaz")
    assert found.critical_temperature == pytest.approx(2 / np.arcsinh(1), rel=0.01)
    assert found.exponent == pytest.approx(-7 / 4, rel=0.1)
    lce.susceptibility(model, 10, "Sigmaz", thermal=True).save(tmp_path / "chi.json")
    saved = cli_json(capsys, f"extrapolate {tmp_path}/chi.json")
    assert float(saved["critical_temperature"]) == found.critical_temperature


def test_tables_are_printed_saved_and_drawn(tmp_path, capsys):
    line = "thermodynamics heisenberg --order 8 --temperatures 0.1,2 --operator Sz"
    assert cli(capsys, f"{line} --output {tmp_path}/t.json")[0] == 0
    result = lce.load_result(tmp_path / "t.json")
    assert result.to_dict() == cli_json(capsys, line)
    assert str(result).splitlines()[3].split() == ["0.1", "-", "-", "-", "-"]
    assert result.to_csv().splitlines()[1] == "0.1" + "," * 8
    for source in (f"{tmp_path}/t.json", "heisenberg --order 8"):
        assert cli(capsys, f"plot thermodynamics {source} --output {tmp_path}/t.png")[0] == 0
    panels = lce.plot_thermodynamics(result, tmp_path / "t.pdf").figure.axes[1:]
    assert panels[1].lines[0].get_ydata()[1] == result.table[1]["specific_heat"]
