"""The results of arXiv:2302.01000, and the features that they need."""

import sys

import numpy as np
import published
import pytest
import sympy
from helpers import ROOT, fractions, process, series_of

import lce


@pytest.mark.slow
def test_reproduction_script(tmp_path):
    """It compares each of the paper's series symbolically."""
    run = process(sys.executable, ROOT / "scripts/reproduce_paper.py", tmp_path / "gaps.png")
    assert run.returncode == 0, run.stderr
    verdicts = dict(line.rsplit(": ", 1) for line in run.stdout.splitlines() if ": agrees" in line)
    plain = [name for name in verdicts if "normal order" not in name and "energy" not in name]
    assert len(plain) == 14
    assert {verdicts[name] for name in plain} == {"agrees"}
    assert "misprint" in verdicts["stfim-nonhermitian, energy"]
    assert (tmp_path / "gaps.png").read_bytes().startswith(b"\x89PNG")


def test_symbolic_pcst_gives_the_staggered_gaps():
    bands = lce.gap("stfim", 6, symbolic=["h", "delta"], method="pcst")
    assert all(
        published.is_zero(b.to_sympy() - published.stfim_gap(s))
        for b, s in zip(bands, (-1, 1), strict=True)
    )


@pytest.mark.parametrize("alpha", ["0", "1/2", "-7/3", "1/5"])
def test_symbolic_coupling_ratio(alpha):
    symbolic = lce.ground_state_energy("dimerized-chain", 7, symbolic="alpha")
    numeric = lce.ground_state_energy("dimerized-chain", 7, set={"alpha": alpha})
    assert [sympy.sympify(c).subs("alpha", sympy.Rational(alpha)) for c in symbolic] == list(
        numeric
    )


def test_symbols_that_are_not_homogeneous():
    keys = lce.load("stfim").to_dict()
    keys["parameters"]["g"] = 2
    keys["hamiltonian"]["nn"] += " + J * g * Sigmay[0] * Sigmay[1]"
    symbolic = lce.gap(lce.Model(**keys), 4, k="pi/2", symbolic="g,h")
    numeric = lce.gap(lce.Model(**keys), 4, k="pi/2", set={"g": "-2/7", "h": "11/3"})
    values = {"g": sympy.Rational(-2, 7), "h": sympy.Rational(11, 3)}
    assert [[sympy.sympify(c).subs(values) for c in band] for band in symbolic] == series_of(
        numeric
    )


def test_symbolic_levels_of_a_pumped_spin():
    keys = lce.load("dissipative-tfim").to_dict()
    keys["parameters"]["P"] = 1
    keys["jumps"]["onsite"].append({"operator": "Sp", "rate": "P"})
    value = lce.expectation(lce.Model(**keys), 0, "Sigmaz", symbolic="P,Gamma")[0]
    assert published.is_zero(value - sympy.sympify("(P - Gamma)/(P + Gamma)"))


def test_values_on_a_resonance_give_the_resonant_formula():
    with pytest.warns(lce.LceWarning) as caught:
        bands = lce.gap("atfim", 4, set={"D": 4}, symbolic="D,h")
    assert "D = 2*h" in str(caught[0].message)
    assert published.is_zero(bands[1].to_sympy() - published.resonant_atfim_gap())


def test_resonant_band_is_marked():
    with pytest.warns(lce.LceWarning, match="not closed.*3 particles"):
        lower, upper = lce.gap("atfim", 4, set={"D": 2, "h": 1})
    assert (lower.closed, upper.closed) == (True, False)
    assert list(upper) == fractions("3, -1, 7/8, 67/192, -133/4608")
    with pytest.raises(lce.LceError, match="not closed.*A:2.*A:1, A:1, A:1"):
        lce.gap("atfim", 4, set={"D": 2, "h": 1}, method="projective")


def test_resonance_with_no_amplitude_is_closed():
    """The fields 3 and 1 make one particle as heavy as three, but free fermions do not decay."""
    options = {"set": {"h": 2, "delta": 2}}
    assert lce.gap("stfim", 4, **options).info["method"] == "projective"
    bands = lce.gap("stfim", 6, **options)
    assert [band.closed for band in bands] == [True, True]
    assert list(bands[1]) == fractions("6, 0, 1, 0, -1/4, 0, 1/8")


@pytest.mark.filterwarnings("ignore:a band's energy is -3.05 at J = 5")
@pytest.mark.parametrize("coupling", [0.1, 0.7, 5])
def test_broad_block_is_exact_at_any_coupling(coupling):
    bands = lce.gap("stfim", 6, broad=2, at=coupling)
    root = np.sqrt(1 + 4 * coupling**2)
    assert bands.values == pytest.approx([7 - root, 7 + root], abs=1e-12)
    assert [w["A"] for w in bands.weights] == pytest.approx(
        [(1 - 1 / root) / 2, (1 + 1 / root) / 2]
    )


def test_broad_and_plain_band_series_agree():
    assert series_of(lce.gap("stfim", 6, k="pi/2", broad=2)) == series_of(
        lce.gap("stfim", 6, k="pi/2")
    )


def test_small_denominator_suggests_a_width():
    assert "--broad 1/5" in lce.gap("stfim", 2, set={"delta": 0.1}).info["notes"][0]
    assert "notes" not in lce.gap("stfim", 2, set={"delta": 0.1}, broad="1/5").info
    assert "notes" not in lce.gap("bose-hubbard", 2, set={"mu": 0.49}).info


def test_too_broad_a_signum_is_refused():
    with pytest.raises(lce.LceError, match="reaches from the reference state to the level B"):
        lce.gap("stfim", 2, broad=6)


def test_symbolic_band_on_a_resonance_is_marked_before_it_has_a_pole():
    with pytest.warns(lce.LceWarning, match="not closed"):
        bands = lce.gap("atfim", 2, set={"D": 4}, symbolic="D,h")
    assert [band.closed for band in bands] == [True, False]


def test_symbolic_bands_that_are_irrational_leave_the_bloch_matrix():
    with pytest.warns(lce.LceWarning, match="2 band.*left out"):
        bands = lce.gap("tfim", 2, lattice="honeycomb", k="pi/2,0", symbolic="h")
    assert bands.to_dict()["bloch_blocks"][0]["series"][1][0] == ["0", "-2 + I"]
