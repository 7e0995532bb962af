"""Spectra of random samples, against free fermions on the same sample and the clean lattice."""

import numpy as np
import pytest

import lce

CELLS, SIGMA = 24, 0.02


def ising_chain(distribution, bond="x*J"):
    terms = {"onsite": "Sz", "nn": f"-({bond})*Sigmax[0]*Sigmax[1]"}
    keys = {"expand_in": "x", "lattice": "chain", "sites": "spin-1/2"}
    return lce.Model(hamiltonian=terms, disorder={"J": distribution}, **keys)


def broadened(spectrum, energies):
    lines = np.exp(-(((spectrum.energies[:, None] - energies) / SIGMA) ** 2) / 2)
    return lines / (SIGMA * np.sqrt(2 * np.pi))


@pytest.mark.parametrize(
    ("distribution", "bond", "strength"),
    [
        ({"values": [0, 1]}, "x*J", lambda x, draws: x * draws),
        ({"uniform": ["1/2", 1]}, "x*J^2 + x^2*J", lambda x, draws: x * draws**2 + x**2 * draws),
    ],
)
def test_the_density_of_states_is_that_of_free_fermions(monkeypatch, distribution, bond, strength):
    """With a full set of vectors the trace has no noise, and the truncation alone is left."""
    from lce.quantities import sampled_spectrum

    monkeypatch.setattr(
        sampled_spectrum, "_trace_vectors", lambda size, _: np.eye(size) * size**0.5
    )
    options = {"cells": CELLS, "samples": 2, "broadening": SIGMA, "points": 3}
    misses = []
    for order in (2, 5):
        found = lce.spectrum(ising_chain(distribution, bond), order, "Sx", 0.1, **options)
        expected = 0
        for draws in found.draws["J", "A(0) A(1)"]:
            matrix = np.eye(CELLS) + np.roll(np.diag(2 * strength(0.1, draws)), 1, axis=1)
            energies = np.linalg.svd(matrix, compute_uv=False)
            expected += broadened(found, energies).mean(axis=1) / 2
        misses.append(abs(found.density_of_states - expected).max() / expected.max())
    assert misses[1] < 1e-3 < misses[0]


def test_the_intensity_is_that_of_the_same_ring():
    count, x = 8, 0.06
    model = ising_chain({"uniform": [0, 1]})
    found = lce.spectrum(model, 5, "Sx", x, cells=count, samples=1, broadening=SIGMA, points=3)
    states = np.arange(2**count)
    flips = np.array([np.eye(2**count)[states ^ 1 << n] for n in range(count)])
    matrix = np.diag([float(state.bit_count()) for state in states.tolist()])
    for n, draw in enumerate(found.draws["J", "A(0) A(1)"][0]):
        matrix -= x * draw * flips[n] @ flips[(n + 1) % count]
    energies, vectors = np.linalg.eigh(matrix)
    elements = vectors[:, 1 : count + 1].T @ (flips @ vectors[:, 0]).T / 2
    weights = abs(elements @ np.exp(1j * np.outer(range(count), found.momenta))) ** 2 / count
    expected = broadened(found, energies[1 : count + 1] - energies[0]) @ weights
    assert abs(found.intensity - expected.T).max() < 2e-4 * expected.max()
    assert np.isnan(found.intensity_error).all()


def ladder(distribution):
    keys = lce.load("heisenberg-ladder").to_dict()
    keys["hamiltonian"]["leg"] += " * J"
    return lce.Model(**keys, disorder={"J": distribution})


def test_a_single_value_gives_the_clean_band():
    options = {"path": "0;pi", "q": "0,pi", "points": 5, "broadening": SIGMA}
    found = lce.spectrum(ladder({"values": [1]}), 3, "Sz", 0.2, cells=16, samples=2, **options)
    clean = lce.spectrum("heisenberg-ladder", 3, "Sz", 0.2, **options)
    centres = found.intensity @ found.energies / found.intensity.sum(axis=1)
    expected = clean.intensity @ clean.energies / clean.intensity.sum(axis=1)
    assert np.allclose(centres, expected, atol=1e-6)
    assert np.allclose(found.weights[:, 0], clean.weights[:, 0])
    assert np.allclose(found.structure_factor, clean.structure_factor)
    assert np.trapezoid(found.density_of_states, found.energies) == pytest.approx(1 / 2, rel=1e-5)


def test_the_seed_fixes_the_result_and_the_error_covers_another():
    first, again, other = (
        lce.spectrum("random-tfim", 2, "Sx", 0.05, cells=8, samples=40, seed=seed, points=2)
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.intensity, again.intensity)
    assert first.draws["J", "A(0,0) A(1,0)"].mean() == pytest.approx(3 / 4, abs=0.03)
    for mine, error, theirs in zip(
        first.intensity, first.intensity_error, other.intensity, strict=True
    ):
        distance = np.linalg.norm(mine - np.interp(first.energies, other.energies, theirs))
        assert 0.4 < distance / np.linalg.norm(error) < 4
    assert first.share == pytest.approx(1, abs=0.02)
