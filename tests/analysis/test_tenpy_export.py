"""A model's MPO against its sparse matrix."""

import numpy as np
import pytest
from helpers import PAIR_CELL, ising, random_model

import lce

tenpy = pytest.importorskip("tenpy", reason="needs the extra 'tenpy'")


def both_ways(half):
    return f"J * ({half} + hc({half}))"


MODELS = {
    "spins": lambda: lce.load("tfim"),
    "ordered": lambda: lce.load("xxz"),
    "electrons": lambda: lce.load("hubbard", "chain"),
    "lindbladian": lambda: lce.load("dissipative-tfim"),
    "own kind": lambda: random_model(0, legs=3, is_complex=True, field=True),
    "fermions in a plane": lambda: ising(
        lattice="square",
        sites="fermion",
        hamiltonian={"onsite": "N + 3", "nn": both_ways("(1 + I)*Cdag[0]*C[1] + C[0]*C[1]/2")},
    ),
    "fermions and bosons": lambda: ising(
        lattice=PAIR_CELL | {"bonds": {"three": "A(1) B(0) A(0)"}},
        sites={"A": "fermion", "B": "boson-2"},
        hamiltonian={"onsite": "N", "three": both_ways("I * Cdag[0] * B[1] * C[2]")},
    ),
}


def matrix_of(exported):
    diagonaliser = tenpy.ExactDiag(exported)
    diagonaliser.build_full_H_from_mpo()
    return diagonaliser.full_H.to_ndarray()


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_the_mpo_is_the_sparse_matrix(name, periodic):
    model = MODELS[name]()
    cluster = lce.FiniteCluster(model, 3 if model.lattice.dimension == 1 else (3, 2), periodic)
    assert np.allclose(matrix_of(cluster.to_tenpy(0.3)), cluster.to_sparse(0.3).toarray())


def test_without_a_term_the_mpo_is_zero():
    spins = lce.effective_model("hubbard", 1, lattice="chain")
    matrix = matrix_of(lce.FiniteCluster(spins, 4).to_tenpy(0.1))
    assert matrix.shape == (16, 16) and not matrix.any()


def test_a_chain_beyond_any_matrix_has_the_operators_of_its_kind():
    hamiltonian = {"onsite": "Sz^2", "nn": "J * dot(S[0], S[1])"}
    cluster = lce.FiniteCluster(ising(sites="spin-1", hamiltonian=hamiltonian), 40, False)
    exported = cluster.to_tenpy(0.1)
    state = tenpy.MPS.from_product_state(exported.lat.mps_sites(), [0] * 40, unit_cell_width=1)
    assert exported.H_MPO.expectation_value(state) == pytest.approx(40 + 3.9)
    assert state.expectation_value("Sz") == pytest.approx(1)
    for export in (cluster.to_sparse, cluster.to_quspin):
        with pytest.raises(lce.LceError, match="more than"):
            export(0.1)
