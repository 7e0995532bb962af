"""Values at a coupling that no ground state can have get a warning, and only those."""

import numpy as np
import pytest
from helpers import cli, ising

import lce
from lce.errors import LceWarning

ISING = ising()  # its band is sqrt(1 + 4 J^2 - 4 J cos k), which closes at J = 1/2


@pytest.mark.parametrize(
    "function, order, options, words",
    [
        (lce.gap, 3, {"at": 0.8}, "band's energy is -0.6 at J = 0.8, .* the gap has closed"),
        (lce.gap, 3, {"at": 0.8, "float": True}, "band's energy is -0.6"),
        (lce.extrapolate, 4, {"at": 0.8}, "band's energy is -0.6"),
        (lce.bound_states, 1, {"at": 0.8}, "two particles is -1.2"),
        (lce.structure_factor, 1, {"operator": "Sigmax", "at": -1}, "factor is -1 .* below 0"),
        (lce.spectral_weight, 1, {"operator": "Sigmax", "at": -1}, "weight is -1 .* below 0"),
        (lce.susceptibility, 1, {"operator": "Sigmax", "at": -1}, "susceptibility is -6"),
        (lce.expectation, 2, {"operator": "Sz", "at": 2}, "is 1.5 .* above 0.5"),
        (lce.expectation, 1, {"operator": {"nn": "Sx[0] * Sx[1]"}, "at": -2}, "below -0.25"),
    ],
)
def test_each_quantity_warns_beyond_its_range_only(function, order, options, words):
    with pytest.warns(LceWarning, match=words):
        function(ISING, order, **options)
    function(ISING, order, **options | {"at": 0.2})


def test_an_energy_cannot_exceed_that_of_the_reference_state():
    with pytest.warns(LceWarning, match="cannot be above -0.375"):
        lce.ground_state_energy("heisenberg-ladder", 4, at=20)


def test_a_gap_that_just_closes_is_possible():
    for floats in (False, True):
        assert lce.gap(ISING, 3, at=0.5, float=floats).values == pytest.approx([0], abs=1e-12)


def test_ordered_states_and_saved_results_are_judged(tmp_path):
    lce.dispersion("xxz", 2).save(path := tmp_path / "bands.json")
    with pytest.warns(LceWarning, match="band's energy is -4.667"):
        lce.load_result(path).at("0,0", 2)
    with pytest.warns(LceWarning, match="the gap has closed"):
        lce.plot_bands(path, 2, output=tmp_path / "bands.png")


def test_true_bosons_have_no_greatest_number():
    pumped = {"onsite": "N + J * (B + Bdag)"}
    assert lce.expectation(ising(sites="boson", hamiltonian=pumped), 2, "N", at=9).value == 81
    with pytest.warns(LceWarning, match="is -15 .* below 0"):
        lce.expectation("bose-hubbard", 4, "N^2", at=1)


@pytest.mark.filterwarnings("ignore:.*(non-Hermitian|negative energy)")
def test_nothing_is_claimed_without_a_ground_state():
    one_way = ising(hamiltonian={"onsite": "Sz", "nn": "-J * Sp[0] * Sm[1]"})
    assert lce.gap(one_way, 1, at=3).values == [-2]
    hops = {"onsite": "Sz", "nn": "-J * (Sp[0] * Sm[1] + Sm[0] * Sp[1])"}
    highest = ising(hamiltonian=hops, reference={"onsite": "-Sz"})
    assert lce.gap(highest, 1, at=0.25).values == [-1.5]
    assert lce.gap(ISING, 1, at="2 + I").values == [-3 - 2j]
    assert lce.susceptibility(ISING, 0, "I * Sigmax", at=0.1).value == -2


def test_a_spectrum_below_zero(capsys, tmp_path):
    line = f"plot spectrum tfim --order 3 --operator Sigmax --at 0.8 --output {tmp_path}/s.svg"
    code, _, said = cli(capsys, line + " --path 0;pi")
    assert code == 0 and "a line is -0.6" in said and "the gap has closed" in said
    assert "the structure factor is -" in said
    assert "S(q) is negative" in (tmp_path / "s.svg").read_text()


@pytest.mark.parametrize("floats", [False, True])
def test_there_is_no_share_of_a_sum_rule_that_starts_later(floats):
    found = lce.spectrum(ISING, 1, "Sz", 0.2, "0;pi", points=3, float=floats)
    assert found.weights.sum() > 0 and np.isnan(found.share)
    assert "starts beyond this order" in repr(found) and "%" not in repr(found)
