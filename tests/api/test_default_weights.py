"""Which bands a spectral weight is that of, and why it may have no series."""

import pytest
from helpers import fractions, ising

import lce


@pytest.mark.filterwarnings("ignore:several particles")
def test_a_spin_is_weighed_on_the_triplet_that_it_creates():
    """V creates only electrons and holes."""
    found = lce.spectral_weight("kondo", 2, {"f": "Sz"}, k="pi")
    assert [list(band) for band in found] == [fractions("1/8, 0, -11/18")]
    assert "at the energy 1" in found.info["notes"][-1] and "lower_level" not in found.info


@pytest.mark.filterwarnings("ignore:several particles")
def test_the_cutoff_of_bosons_follows_the_level():
    # |<5| Bdag^4 |1>|^2 = 5!
    (band,) = lce.spectral_weight("bose-hubbard", 1, "Bdag^4")
    assert list(band) == [120, 0]


def test_a_level_that_the_charges_do_not_tell_apart():
    """Level 2 can turn into level 1 only beside another particle, so alone it keeps its weight."""
    matrices = {
        "E": [[0, 0, 0], [0, 2, 0], [0, 0, 7]],
        "a": [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        "b": [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        "c": [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    }
    hamiltonian = {"onsite": "E", "nn": "J * (a[0] * a[1] + c[0] * E[1] + E[0] * c[1])"}
    model = ising(sites="own", kinds={"own": matrices}, hamiltonian=hamiltonian)
    (band,) = lce.spectral_weight(model, 1, "b")
    assert list(band) == [1, 0] and band.band[0] == "7"


def test_zeros_are_explained_if_the_operator_creates_no_level():
    found = lce.spectral_weight("tfim", 2, "Sz")
    assert list(found[0]) == [0, 0, 0] and "has no weight" in found.info["notes"][-1]


def test_bands_that_need_a_root_name_its_symbol():
    lattice = {"vectors": [[2]], "sites": {"A": [0], "B": [1]}}
    lattice["bonds"] = {"nn": ["A(0) B(0)", "B(0) A(1)"]}
    hamiltonian = {"onsite": "h * Sz", "A": "J * g * Sz", "nn": "J * Sigmax[0] * Sigmax[1]"}
    model = ising(lattice=lattice, hamiltonian=hamiltonian, parameters={"g": 3, "h": 1})
    with pytest.raises(lce.LceError, match="leave g out of --symbolic"):
        lce.spectral_weight(model, 1, "Sigmax", symbolic="g,h")
    # The first order is [[3, 2], [2, 0]], whose eigenvectors are (1, -2) and (2, 1).
    bands = lce.spectral_weight(model, 1, "Sigmax", symbolic="h")
    assert [band[0] for band in bands] == fractions("1/10, 9/10")
