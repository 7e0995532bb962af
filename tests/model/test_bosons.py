"""Cutoffs on bosons, against closed forms and against far larger cutoffs."""

import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, fractions

import lce

HOP = "x * (Bdag[0] * B[1] + B[0] * Bdag[1])"
FREE = {"onsite": "N", "nn": "x * (B[0] + Bdag[0]) * (B[1] + Bdag[1])"}
QUARTIC = {"onsite": "N + x * (B + Bdag)^4 / 4"}
MOTT = {"onsite": "N * (N - 1) / 2 - mu * N", "nn": f"-{HOP}"}


def bosons(kind, hamiltonian, **keys):
    keys = {"lattice": "chain"} | keys
    return lce.Model(expand_in="x", sites=kind, hamiltonian=hamiltonian, **keys)


def test_a_cutoff_inside_a_product():
    """Bender and Wu, Phys. Rev. 184, 1231."""
    energy = lce.ground_state_energy(bosons("boson", QUARTIC), 4)
    assert list(energy) == fractions("0, 3/4, -21/8, 333/16, -30885/128")
    with pytest.warns(lce.LceWarning, match="boson-4 .* from order 3 on.*product.*or boson-6"):
        cut = lce.ground_state_energy(bosons("boson-4", QUARTIC), 3)
    assert list(cut) == [*energy[:3], Fraction(2019, 128)]
    assert list(lce.ground_state_energy(bosons("boson-6", QUARTIC), 3)) == energy[:4]


def test_the_observable_is_one_more_step():
    """The mean of 1 / sqrt(1 + 4 x cos k)."""
    spread = lce.expectation(bosons("boson", FREE), 4, "(B + Bdag)^2")
    assert list(spread) == fractions("1, 0, 3, 0, 105/4")
    with pytest.warns(lce.LceWarning, match="from order 4 on"):
        assert lce.expectation(bosons("boson-2", FREE), 4, "(B + Bdag)^2")[4] == 18


@pytest.mark.parametrize("options", [{}, {"method": "pcst"}, {"float": True}])
def test_free_bosons_have_their_closed_form(options):
    x, model = sympy.Symbol("x"), bosons("boson", FREE)
    for power, result in (
        (1, lce.gap(model, 5, **options)),
        (-1, lce.spectral_weight(model, 5, "B + Bdag", **options)),
    ):
        exact = sympy.series(sympy.sqrt(1 + 4 * x) ** power, x, n=6)
        assert list(result[0]) == pytest.approx([float(exact.coeff(x, n)) for n in range(6)])


def test_symbols_verify_and_saving(tmp_path):
    model = bosons("boson", MOTT, parameters={"mu": "1/2"})
    bands = lce.gap(model, 4, symbolic="mu")
    assert bands == lce.gap("bose-hubbard", 4, symbolic="mu")
    bands.save(tmp_path / "gap.json")
    info = lce.load_result(tmp_path / "gap.json").info
    assert (info["definition"]["sites"], info["boson_cutoff"]) == ("boson", 4)
    assert {row["verdict"] for row in lce.verify(model, 3)} == {"agree"}


def test_the_lowest_level_lies_beyond_the_cutoff():
    model = bosons("boson", MOTT, parameters={"mu": "33/2"})
    assert lce.ground_state_energy(model, 1)[0] == Fraction(-289, 2)
    with pytest.warns(lce.LceWarning, match="from order 0 on.*or boson-17"):
        lce.ground_state_energy("bose-hubbard", 1, set={"mu": "33/2"})


def test_the_top_state_becomes_the_reference():
    terms = {"onsite": "B * Bdag", "nn": HOP}
    assert list(lce.gap(bosons("boson", terms), 2)[0]) == [1, 2, 0]
    with pytest.warns(lce.LceWarning, match="from order 0 on.*no larger cutoff helps"):
        lce.gap(bosons("boson-6", terms), 2)


@pytest.mark.parametrize(
    ("onsite", "jumps", "cause"),
    [
        ("N + 2 * (B + Bdag)", None, "any number of bosons"),
        ("N - N^2 / 1000000", None, "no lowest level"),
        ("N + B + Bdag", "B", "any number of bosons"),
        ("N", "B + Bdag / 3", "any number of bosons"),
    ],
)
def test_no_cutoff_is_safe(onsite, jumps, cause):
    keys = {"jumps": {"onsite": {"operator": jumps, "rate": 1}}} if jumps else {}
    with pytest.raises(lce.LceError, match=f"no cutoff on the bosons is safe.*{cause}"):
        lce.expectation(bosons("boson", {"onsite": onsite, "nn": HOP}, **keys), 1, "N")
    with pytest.warns(lce.LceWarning, match=f"from order 0 on.*no cutoff.*{cause}"):
        lce.expectation(bosons("boson-2", {"onsite": onsite, "nn": HOP}, **keys), 1, "N")


def test_weakly_driven_cavities():
    """Linear cavities hold F^2 / (Delta^2 + kappa^2 / 4); here with the drive and hopping small."""
    terms = {"onsite": "N + x * (B + Bdag)", "nn": HOP}
    model = bosons("boson", terms, jumps={"onsite": {"operator": "B", "rate": 1}})
    assert list(lce.expectation(model, 3, "N")) == fractions("0, 0, 4/5, -64/25")
    assert list(lce.gap(model, 0, level="3 - 3*I/2")[0]) == [3 - 3 * sympy.I / 2]


def test_a_band_beyond_the_cutoff():
    assert len(lce.gap(bosons("boson", MOTT, parameters={"mu": "1/3"}), 1)) == 2
    with pytest.warns(lce.LceWarning, match="leaves out a band"):
        lce.gap(bosons("boson-1", MOTT, parameters={"mu": "1/3"}), 1)
    model = bosons("boson", {"onsite": "N^2", "nn": "x * N[0] * N[1]"})
    assert list(lce.gap(model, 1, level=49)[0]) == [49, 0]


def test_h0_that_conserves_the_excitations():
    """Jaynes-Cummings cavities at resonance: a polariton is half a photon."""
    terms = {"A": "3 * N", "B": "3 * Sz", "inner": "Bdag[0] * Sm[1] + B[0] * Sp[1]", "hop": HOP}
    lattice = PAIR_CELL | {"bonds": {"inner": "A(0) B(0)", "hop": "A(0) A(1)"}}
    model = bosons({"A": "boson", "B": "spin-1/2"}, terms, lattice=lattice)
    assert list(lce.gap(model, 3)[0]) == pytest.approx([2, 1, -0.5, 0])  # 3 + x - sqrt(1 + x^2)


def test_what_needs_a_stated_cutoff():
    model = bosons("boson", FREE)
    with pytest.raises(lce.LceError, match="lists every level"):
        lce.effective_operator(model, 2)
    with pytest.raises(lce.LceError, match="needs a cutoff"):
        lce.FiniteCluster(model, 3)


def test_an_own_kind_may_be_called_boson():
    kinds = {"boson": {"N": [[0, 0], [0, 1]], "B": [[0, 1], [0, 0]], "Bdag": [[0, 0], [1, 0]]}}
    assert list(lce.gap(bosons("boson", FREE, kinds=kinds), 3)[0]) == [1, 2, 0, 0]


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 40))]
)
def test_warnings_are_safe_on_random_models(seed):
    """Below the order that is named, and at a cutoff that is recommended, nothing differs."""
    rng = np.random.default_rng(seed)

    def word(leg=""):
        return "*".join(f"{name}{leg}" for name in rng.choice(["B", "Bdag"], rng.integers(1, 4)))

    bond, field, observed = f"{word('[0]')} * {word('[1]')}", word(), word()
    terms = {
        "onsite": f"N^2 - {rng.integers(0, 4)}.37 * N + x * ({field} + hc({field}))",
        "nn": f"x * ({bond} + hc({bond}))",
    }
    compute = [
        lambda model: lce.ground_state_energy(model, 3),
        lambda model: lce.expectation(model, 2, f"{observed} + hc({observed})"),
    ][seed % 2]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cut = compute(bosons(f"boson-{rng.integers(2, 6)}", terms))
    true = compute(bosons("boson-20", terms))
    assert compute(bosons("boson", terms)) == true
    message = "".join(str(warning.message) for warning in caught)
    first = int(found[1]) if (found := re.search(r"from order (\d+)", message)) else None
    assert cut[:first] == true[:first]
    if found := re.search(r"or (boson-\d+)", message):
        assert compute(bosons(found[1], terms)) == true
