"""The two solvers against each other and against diagonalisation, on models without symmetry."""

import numpy as np
import pytest
from helpers import PAIR_CELL, ising, power_of, random_model, series_of

import lce

MODELS = {
    "two levels": random_model(10, (0, 1)),
    "three levels": random_model(11),
    "complex": random_model(12, is_complex=True),
    "one-site terms": random_model(13, (0, 1), field=True, is_complex=True),
    "degenerate levels": random_model(14, (0, 1, 1), is_complex=True),
    "two sites a cell": random_model(15, (0, 1), lattice=PAIR_CELL, is_complex=True),
    "three-site terms": random_model(16, (0, 1), legs=3, is_complex=True),
}


@pytest.mark.parametrize("name", MODELS)
def test_solvers_give_the_same_bands(name):
    model = MODELS[name]
    assert lce.ground_state_energy(model, 6, method="pcst") == lce.ground_state_energy(
        model, 6, method="projective"
    )
    first, second = (lce.dispersion(model, 6, method=method) for method in ("pcst", "projective"))
    for k in (0, "pi/2", "-pi/2"):
        for a, b in zip(first.at(k), second.at(k), strict=True):
            assert list(a) == (list(b) if a.exact else pytest.approx(list(b), rel=1e-13))


def test_solvers_agree_on_four_site_terms_and_in_two_dimensions():
    for model, order in (
        (random_model(17, (0, 1), legs=4), 4),
        (random_model(18, (0, 1), lattice="square"), 5),
    ):
        assert lce.dispersion(model, order, method="pcst") == lce.dispersion(
            model, order, method="projective"
        )


def test_the_complex_model_is_not_symmetric_in_k():
    omega = lce.dispersion(MODELS["complex"], 2)
    assert series_of(omega.at("pi/2")) != series_of(omega.at("-pi/2"))


def test_sign_of_the_momentum():
    """H |R> = i J |R+1> - i J |R-1> on the sum of exp(ikR) |R> gives 2 J sin k."""
    model = ising(
        hamiltonian={"onsite": "Sz", "nn": "J * (I * Sp[1] * Sm[0] + hc(I * Sp[1] * Sm[0]))"}
    )
    assert list(lce.gap(model, 2, k="pi/2")[0]) == [1, 2, 0]
    assert lce.dispersion(model, 2)(np.pi / 2, 0.1) == pytest.approx([1.2])


@pytest.mark.parametrize("name", ["degenerate levels", "two sites a cell"])
def test_bloch_matrix_of_a_hermitian_model_is_hermitian(name):
    matrix = lce.dispersion(MODELS[name], 6).bloch_matrix("pi/2")
    assert list(matrix[0][1]) == [c.conjugate() for c in matrix[1][0]]
    assert any(matrix[0][1][6:])


def test_amplitudes_are_normalised():
    """With Sz^2 the levels m = +-1 are degenerate, and Sp Sp turns one into the other."""
    terms = {"onsite": "Sz^2 + J * (Sp^2 + Sm^2)", "nn": "J * Sx[0] * Sx[1]"}
    matrix = lce.dispersion(ising(sites="spin-1", hamiltonian=terms), 1).bloch_matrix(0)
    assert [[entry[1] for entry in row] for row in matrix] == [[1, 3], [3, 1]]


@pytest.mark.parametrize("energies", [(0, 2, 3), (0, 2 + 1j)])
def test_solvers_agree_without_hermiticity(energies):
    model = random_model(19, energies, is_complex=True, hermitian=False)
    with pytest.warns(lce.LceWarning, match="non-Hermitian"):
        first, second = (lce.gap(model, 5, k="pi/2", method=m) for m in ("pcst", "projective"))
    assert second.exact
    assert np.allclose([b.to_numpy() for b in first], [b.to_numpy() for b in second], rtol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_random_models_against_diagonalisation(name):
    report = lce.verify(MODELS[name], 5)
    assert {row["verdict"] for row in report} == {"agree"}, str(report)


@pytest.mark.parametrize("model", ["stfim", "heisenberg-ladder"])
def test_quspin_ring(model):
    """The Hamiltonians are written here in QuSpin's own terms."""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    sites, order = 10, 3
    energy = lce.ground_state_energy(model, order)
    gap = lce.dispersion(model, order)
    momenta = 2 * np.pi * np.arange(5) / 5
    errors = []
    for x in (0.02, 0.01):
        if model == "stfim":
            fields = [[2 * (3.5 + 0.5 * (-1) ** i), i] for i in range(sites)]
            static = [["z", fields], ["xx", [[-4 * x, i, (i + 1) % sites] for i in range(sites)]]]
        else:
            bonds = [[1, i, i + 1] for i in range(0, sites, 2)] + [
                [x, i, (i + 2) % sites] for i in range(sites)
            ]
            static = [[pair, bonds] for pair in ("xx", "yy", "zz")]
        checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
        levels = hamiltonian(
            static, [], basis=spin_basis_1d(sites, pauli=0), dtype=np.float64, **checks
        ).eigvalsh()
        bands = np.sort(gap(momenta, x).ravel())
        errors.append(
            [
                abs(levels[0] / sites - energy(x)),
                np.abs(levels[1 : 1 + len(bands)] - levels[0] - bands).max(),
            ]
        )
    assert power_of(np.array(errors)) == pytest.approx([order + 1] * 2, abs=0.4)


def test_doubled_cell_folds_the_bands():
    single = random_model(20, is_complex=True)
    doubled = single.replace(lattice=PAIR_CELL)
    assert lce.ground_state_energy(doubled, 6) == lce.ground_state_energy(single, 6)
    omega = lce.dispersion(single, 5)
    for k, halves in ((0, (0, "pi")), ("pi", ("pi/2", "-pi/2"))):
        folded = [series for half in halves for series in series_of(omega.at(half))]
        assert sorted(series_of(lce.gap(doubled, 5, k=k))) == sorted(folded)


def test_irrational_levels_go_to_floats():
    """A field tilted in the plane normal to the coupling is the same model."""
    terms = {"onsite": "Sz + Sy", "nn": "-J * Sigmax[0] * Sigmax[1]"}
    for method in ("pcst", "projective"):
        (band,) = lce.gap(ising(hamiltonian=terms), 5, k="pi/2", method=method)
        assert not band.exact
        assert list(band) == pytest.approx([2**0.5, 0, 2**0.5, 0, -(0.5**0.5), 0], abs=1e-12)


def test_levels_with_different_square_roots():
    terms = {"A": "sqrt(2) * Sz", "B": "2*Sz^2 + Sz", "nn": "J * Sx[0] * Sx[1]"}
    model = ising(lattice=PAIR_CELL, sites={"A": "spin-1/2", "B": "spin-1"}, hamiltonian=terms)
    assert {row["verdict"] for row in lce.verify(model, 3)} == {"agree"}
    assert not lce.effective_operator(model, 2).exact


def test_float_bands_near_a_touching_are_right():
    exact, rounded = (lce.dispersion("tfim", 6, lattice="kagome", float=f) for f in (False, True))
    for k in ("1,0.3", "0.05,0", "0.001,0"):
        for a, b in zip(rounded.at(k), exact.at(k), strict=True):
            assert a.to_numpy() == pytest.approx(b.to_numpy(), rel=1e-6, abs=1e-9)
    assert len(exact.at("1e-6,0")) == 3
