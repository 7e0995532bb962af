"""S(q, omega), against diagonalisation and the sum rule."""

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, cli, ising, power_of, random_model
from scipy import sparse

import lce
from lce.analysis.plotting import curves

pytestmark = pytest.mark.filterwarnings("ignore:the .* can decay")

PAIRING = "Cdag[0] * (C[1] + Cdag[1])"
FERMIONS = {"onsite": "N", "nn": f"J * ({PAIRING} + hc({PAIRING}) + N[0] * N[1])"}
INTERACTING = {"onsite": "Sz", "nn": "J * (Sigmax[0] * Sigmax[1] + Sigmaz[0] * Sigmaz[1] / 2)"}


def on_ring(model, matrix, at, q, spectrum, sites=8):
    energies, states = np.linalg.eigh(lce.FiniteCluster(model, sites).to_sparse(at).toarray())
    probe = sum(
        np.exp(1j * q * n)
        * sparse.kron(sparse.kron(sparse.eye(2**n), matrix), sparse.eye(2 ** (sites - 1 - n)))
        for n in range(sites)
    )
    weights = abs(states.conj().T @ (probe @ states[:, 0]))[1:] ** 2 / sites
    apart = (spectrum.energies[:, None] - energies[1:] + energies[0]) / spectrum.broadening
    return np.exp(-(apart**2) / 2) @ weights / (spectrum.broadening * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_a_model_without_symmetry_against_a_ring(method):
    """It tells q from -q, and one particle, two and the vacuum all mix."""
    model, x = random_model(11, (0, 1), field=True, is_complex=True), 0.012
    matrix = np.array(sympy.sympify(model.to_dict()["kinds"]["own"]["M1"]), complex)
    found = lce.spectrum(
        model, 5, "M1", x, ["-pi/4", "pi/4"], points=2, broadening=0.05, method=method
    )
    for q, row in zip(found.momenta[:, 0], found.intensity, strict=True):
        exact = on_ring(model, matrix, x, q, found)
        for near in (abs(found.energies - 1) < 0.4, abs(found.energies - 2) < 0.3):
            assert abs(row - exact)[near].max() < 2e-3 * exact[near].max()
    assert not np.allclose(*found.intensity, rtol=1e-2)


@pytest.mark.parametrize(
    "model, operator, power",
    [
        (lce.load("heisenberg-ladder"), "Sz", 4),
        (lce.load("heisenberg-ladder"), {"A": "Sx"}, 4),
        (ising(hamiltonian=INTERACTING, lattice="square"), "Sz", 4),
        (ising(hamiltonian=INTERACTING, lattice=PAIR_CELL), {"nn": "Sx[0] * Sx[1]"}, 2),
        (ising(sites="fermion", hamiltonian=FERMIONS), "N", 6),
        (lce.load("xxz"), "Sp", 2),
        (random_model(11, (0, 1), is_complex=True), "M1", 2),
    ],
)
def test_weights_add_up_to_the_structure_factor_until_more_particles_carry_some(
    model, operator, power
):
    path = ["1," * (model.lattice.dimension - 1) + x for x in ("1", "2")]
    order = 5 if model.lattice.dimension == 1 else 3
    found = [
        lce.spectrum(model, order, operator, x, path, points=2, broadening=0.1)
        for x in (0.02, 0.01)
    ]
    missing = [abs(x.structure_factor - x.weights.sum(axis=1)) for x in found]
    assert (power_of(missing) > power - 0.1).all()
    integral = np.trapezoid(found[0].intensity, found[0].energies)
    assert np.allclose(integral, found[0].weights.sum(axis=1), rtol=1e-6)


def test_one_particle_weights_are_those_of_spectral_weight():
    found = lce.spectrum("heisenberg-ladder", 5, "Sz", 0.05, "1;2", q="0,pi", points=2)
    (band,) = lce.spectral_weight("heisenberg-ladder", 5, "Sz", q="2,pi")
    assert np.allclose(found.weights[1], [band(0.05), 0], atol=1e-6)
    assert np.allclose(found.momenta, [[1, np.pi], [2, np.pi]]) and 0.999 < found.share < 1.0001


def test_pictures(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(curves, "_PAIR_POINTS", 4)
    line = "plot spectrum heisenberg-ladder --order 3 --operator A=Sz --at 0.3 --broadening 0.05"
    assert cli(capsys, f"{line} --output {tmp_path}/a.svg")[0] == 0
    assert "Gaussian σ = 0.05" in (tmp_path / "a.svg").read_text()
    axes = lce.plot_bands(
        "heisenberg-ladder", 0.3, "pi;pi/2", tmp_path / "b.png", order=3, pairs=True
    )
    (dots,) = (line for line in axes.lines if line.get_label() == "bound states")
    states = lce.bound_states("heisenberg-ladder", 3, k="pi", at=0.3)
    assert np.allclose(dots.get_ydata()[dots.get_xdata() == 0], np.unique(states.values))


@pytest.mark.parametrize(
    "model, options, words",
    [
        ("dissipative-tfim", {}, "needs a Hermitian model"),
        ("tfim", {"broadening": 0}, "must be positive"),
        ("tfim", {"broadening": 1e-6}, "choose a larger one"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(lce.LceError, match=words):
        lce.spectrum(model, 2, "Sx", 0.1, **options)
