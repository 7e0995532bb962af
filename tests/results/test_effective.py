"""Effective models as text, as stored files, and in other packages."""

import json
import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import lce
from lce.arithmetic.scalars import scalar
from lce.results.isotropy import in_invariants

SAMPLE = Path(__file__).parent / "format-1-effective/hubbard-chain.json"
HOP = "Cdagup[0] * Cup[1] + Cdagdn[0] * Cdn[1]"


def chain(sites, onsite, bond):
    hamiltonian = {"onsite": onsite, "nn": f"x * ({bond} + hc({bond}))"}
    return lce.Model(expand_in="x", lattice="chain", sites=sites, hamiltonian=hamiltonian)


CHAINS = {
    "doublet": chain("spin-3/2", "Sz^2 + x * Sy", "Sp[0] * Sm[1] + Sx[0] * Sz[1]"),
    "t-J": chain("electron", "Nup * Ndn", HOP),
    "fermion": chain("electron", "Ndn", "Cdagup[0] * Cup[1] + Cdagup[0] * Cdn[1]"),
    "three": chain("boson-3", "N * (N - 1) * (N - 2)", "Bdag[0] * B[1]"),
}
pytestmark = pytest.mark.filterwarnings("ignore:the boson cutoff")


def test_the_stored_sample_opens():
    stored = lce.load_result(SAMPLE)
    fresh = lce.effective_model("hubbard", 4, lattice="chain", symbolic="U")
    assert stored == fresh and str(stored) == str(fresh)
    assert stored.to_dict() == json.loads(SAMPLE.read_text())
    assert lce.FiniteCluster(stored, 5).to_sparse(0.1).shape == (32, 32)


def test_rounded_results_are_saved_with_their_errors(tmp_path):
    result = lce.effective_model("hubbard", 4, float=True)
    result.save(tmp_path / "saved.json")
    loaded = lce.load_result(tmp_path / "saved.json")
    assert loaded == result and str(loaded).count("·") == 12 and "error" in loaded.to_csv()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d["terms"][1]["operators"][0].__setitem__(0, "Sx"), "operators of different"),
        (lambda d: d["terms"][1]["operators"][1].__setitem__(2, [0]), "operators of different"),
        (lambda d: d["terms"].append(d["terms"][0]), "listed twice"),
        (lambda d: d["supersites"][0]["parities"].clear(), "a parity for each state"),
        (lambda d: d.pop("supersites"), "'supersites' is missing"),
    ],
)
def test_damage_is_named(damage, cause, tmp_path):
    damage(document := json.loads(SAMPLE.read_text()))
    (path := tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(lce.LceError, match=cause):
        lce.load_result(path)


@pytest.mark.parametrize("invariant", [[(0, 2, 4), (1, 3)], [(0, 7), (1, 2), (3, 5), (4, 6)]])
def test_dependent_invariants_add_up_to_the_same_polynomial(invariant):
    spins, draw = sum(map(len, invariant)), random.Random(0)

    def value(factors, vectors):
        parts = (vectors[list(factor)] for factor in factors)
        return round(np.prod([x[0] @ (x[1] if len(x) == 2 else np.cross(*x[1:])) for x in parts]))

    unit = np.eye(3, dtype=int)
    tensor = {x: value(invariant, unit[list(x)]) for x in product(range(3), repeat=spins)}
    components = {axes: scalar(x) for axes, x in tensor.items() if x}
    found = in_invariants(components, spins)
    vectors = np.array([[draw.randint(-5, 5) for _ in range(3)] for _ in range(spins)])
    assert sum(x * value(key, vectors) for key, x in found.items()) == value(invariant, vectors)
    components[next(iter(components))] *= 2
    assert in_invariants(components, spins) is None


@pytest.mark.parametrize("name", ["doublet", "fermion", "three"])
def test_quspin_has_the_same_spectrum(name):
    cluster = lce.FiniteCluster(lce.effective_model(CHAINS[name], 2), 4)
    theirs, ours = cluster.to_quspin(0.2).toarray(), cluster.to_sparse(0.2).toarray()
    assert np.allclose(np.linalg.eigvalsh(theirs), np.linalg.eigvalsh(ours), atol=1e-12)


@pytest.mark.parametrize("name", CHAINS)
def test_tenpy_has_the_same_matrix(name):
    tenpy = pytest.importorskip("tenpy", reason="needs the extra 'tenpy'")
    cluster = lce.FiniteCluster(lce.effective_model(CHAINS[name], 2), 4)
    diagonaliser = tenpy.ExactDiag(cluster.to_tenpy(0.2))
    diagonaliser.build_full_H_from_mpo()
    assert np.allclose(diagonaliser.full_H.to_ndarray(), cluster.to_sparse(0.2).toarray())


def test_a_cylinder_beyond_any_matrix():
    pytest.importorskip("tenpy", reason="needs the extra 'tenpy'")
    cluster = lce.FiniteCluster(lce.effective_model("hubbard", 2), (8, 4), periodic=(False, True))
    exported = cluster.to_tenpy(0.1)
    from tenpy import MPS

    neel = [("up", "down")[sum(cell) % 2] for _, cell in cluster.sites]
    state = MPS.from_product_state(exported.lat.mps_sites(), neel, unit_cell_width=1)
    assert exported.H_MPO.expectation_value(state) == pytest.approx(-0.02 * 32 - 0.01 * 60)
    with pytest.raises(lce.LceError, match="more than"):
        cluster.to_sparse(0.1)


def test_clusters_that_cannot_be_made():
    with pytest.raises(lce.LceError, match="wraps onto itself"):
        lce.FiniteCluster(lce.load_result(SAMPLE), 2).to_sparse(0.1)
    with pytest.raises(lce.LceError, match="periodic is one value"):
        lce.FiniteCluster(lce.load_result(SAMPLE), 4, periodic=(True, False))
    with pytest.raises(lce.LceError, match="QuSpin has no basis"):
        lce.FiniteCluster(lce.effective_model(CHAINS["t-J"], 1), 3).to_quspin(0.1)
