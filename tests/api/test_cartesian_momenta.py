"""With q, nothing depends on the choice of cell."""

import numpy as np
import pytest
from helpers import PAIR_CELL, series_of

import lce
from lce.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

QUICK = {"workers": 1, "no_cache": True}
ISING = {"onsite": "-Sigmaz", "nn": "-x * Sigmax[0] * Sigmax[1]"}


def ising(lattice, **more):
    return lce.Model(expand_in="x", lattice=lattice, sites="spin-1/2", hamiltonian=ISING, **more)


@pytest.mark.parametrize("q", ["pi/3", "3*pi/2", 0.7])
@pytest.mark.parametrize("operator", ["Sx + Sy", {"nn": "Sx[0] * Sz[1]", "onsite": "Sp"}])
def test_one_chain_in_three_cells(q, operator):
    ordered = ising("chain", reference={"cell": [[3]], "onsite": "-Sz"})
    models = ising("chain"), ising(PAIR_CELL), ordered
    factors = [lce.structure_factor(each, 3, operator, q=q, **QUICK) for each in models]
    weights = [lce.spectral_weight(each, 2, operator, q=q, **QUICK) for each in models[:2]]
    for other in factors[1:]:
        assert other.exact == factors[0].exact
        np.testing.assert_allclose(other.to_numpy(), factors[0].to_numpy(), atol=1e-13)
    totals = [sum(band.to_numpy() for band in each) for each in weights]
    np.testing.assert_allclose(*totals, atol=1e-13)


def test_the_rung_separates_one_triplon_from_two():
    """Across the rung, pi makes odd numbers of triplons; three have no weight before order 4."""
    options = {"q": "pi/2,pi", **QUICK}
    factor = lce.structure_factor("heisenberg-ladder", 3, "Sz", **options)
    (weight,) = lce.spectral_weight("heisenberg-ladder", 3, "Sz", **options)
    by_hand = lce.structure_factor(
        "heisenberg-ladder", 3, {"A": "Sz", "B": "-Sz"}, k="pi/2", **QUICK
    )
    assert list(factor) == list(weight) == list(by_hand)
    assert factor[0] == 0.5
    assert (factor.info["k"], factor.info["q"]) == (["pi/2"], ["pi/2", "pi"])
    assert not any(lce.spectral_weight("heisenberg-ladder", 3, "Sz", q="pi/2,0", **QUICK)[0])


def test_irrational_positions_keep_rational_phases_exact():
    """At first order the honeycomb's correlations are those of its three neighbours."""
    model = ising("honeycomb")
    steps = np.array([[0.5, 3**0.5 / 6], [-0.5, 3**0.5 / 6], [0, -(3**-0.5)]])
    for text, q in (("0,4*pi/sqrt(3)", [0, 4 * np.pi / 3**0.5]), ("K", [4 * np.pi / 3, 0])):
        found = lce.structure_factor(model, 2, "Sigmax", q=text, **QUICK)
        assert found.exact
        assert float(found[1]) == pytest.approx(np.cos(steps @ q).sum() / 2, abs=1e-13)
    found = lce.structure_factor(model, 2, "Sigmax", q=[1, 2], **QUICK)
    assert not found.exact
    assert found[1] == pytest.approx(np.cos(steps @ [1, 2]).sum() / 2, abs=1e-13)


def test_bands_take_the_phases_of_q(tmp_path, capsys):
    model = ising("triangular")
    expected = series_of(lce.gap(model, 3, k="0,pi", **QUICK))
    assert series_of(lce.gap(model, 3, q="0,2*pi/sqrt(3)", **QUICK)) == expected
    assert lce.dispersion(model, 3, q=[0, 2 * np.pi / 3**0.5], **QUICK).info["k"] == ["0", "pi"]
    lce.dispersion("heisenberg-ladder", 6, **QUICK).save(saved := tmp_path / "bands.json")
    printed = []
    for momentum in (["--k", "pi"], ["--q", "-pi,1"]):
        assert main(["extrapolate", str(saved), *momentum]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.parametrize(
    ("momentum", "cause"),
    [({"k": 0, "q": 0}, "not both"), ({"q": "pi"}, "positions have 2"), ({"q": "I,0"}, "not real")],
)
def test_bad_momenta(momentum, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.gap("heisenberg-ladder", 2, **momentum, **QUICK)
