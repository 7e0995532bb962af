"""Effective models between all lowest states of a diagonal H0."""

import json

import numpy as np
import pytest
from helpers import cli, fractions, ising, power_of
from scipy.sparse.linalg import eigsh

import lce
from lce.expansion import engine


def chain_of(sites, bonds, terms, kind="spin-1/2"):
    lattice = {"vectors": [[1]], "sites": {x: [n / 4] for n, x in enumerate(sites)}, "bonds": bonds}
    return ising(expand_in="x", lattice=lattice, hamiltonian=terms, sites=kind)


SAWTOOTH = {"nn": ["A(0) B(0)", "B(0) A(1)", "A(0) A(1)"]}
TETRAHEDRA = {"nn": ["A(0) B(0)", "A(0) C(0)", "B(0) C(0)", "A(0) A(1)", "B(0) A(1)", "C(0) A(1)"]}
FLIP = "(Sp[0]*Sm[1] + Sm[0]*Sp[1])"
# Each with its order, and the cells of a ring around which that does not wind.
RINGS = {
    "blockade": (lce.load("rydberg-chain", delta="1/3"), 5, 9),
    "triangles": (chain_of("AB", SAWTOOTH, {"nn": "Sz[0]*Sz[1]", "onsite": "x*(Sx + Sz/3)"}), 3, 5),
    "triangles with exchange": (chain_of("AB", SAWTOOTH, {"nn": f"Sz[0]*Sz[1] + x*{FLIP}"}), 2, 5),
    "ice": (chain_of("ABC", TETRAHEDRA, {"nn": f"Sz[0]*Sz[1] - x*{FLIP}", "A": "x*Sy/2"}), 2, 5),
}
RINGS["three states"] = (
    lce.Model(
        expand_in="x",
        lattice="chain",
        sites="own",
        kinds={
            "own": {
                "P": np.diag([0, 1, 0]),
                "Q": np.diag([0, 0, 1]),
                "M": [[0, 1, 2], [1, 1, 1], [2, 1, 0]],
            }
        },
        hamiltonian={"nn": "P[0]*Q[1] + 2*Q[0]*Q[1]", "onsite": "x*M/2"},
    ),
    3,
    6,
)


def mismatch(model, effective, cells, at):
    small = np.linalg.eigvalsh(lce.FiniteCluster(effective, cells).to_sparse(at).toarray())
    matrix = lce.FiniteCluster(model, cells).to_sparse(at)
    if matrix.shape[0] > 2000:
        matrix = matrix if matrix.imag.count_nonzero() else matrix.real  # many times faster
        return abs(eigsh(matrix, 1, which="SA")[0][0] - small[0])
    return abs(np.linalg.eigvalsh(matrix.toarray())[: len(small)] - small).max()


@pytest.mark.parametrize("method", ["projective", "pcst"])
@pytest.mark.parametrize("name", RINGS)
def test_spectra_differ_by_the_first_omitted_order(name, method):
    model, order, cells = RINGS[name]
    effective = lce.effective_model(model, order, method=method)
    differences = [mismatch(model, effective, cells, at) for at in (0.01, 0.005)]
    assert effective.exact and power_of(differences) > order + 0.7


def test_spin_ices_ring_exchange(capsys):
    """Hermele, Fisher and Balents, arXiv:cond-mat/0305401."""
    code, out, _ = cli(capsys, "effective-model spin-ice --order 3")
    lines = out.splitlines()
    assert code == 0 and lines[3] == "(-12 x^3 + O(x^4)) times" and lines[8].startswith("projected")
    for line in lines[4:8]:
        names = [word[:2] for word in line[4:].split()]
        assert names == ["S+", "S-"] * 3 + ["+", "h."]


def test_spin_ice_on_a_cubic_cell():
    effective = lce.effective_model("spin-ice", 3)
    cluster = lce.FiniteCluster(effective, [[-1, 1, 1], [1, -1, 1], [1, 1, -1]])
    matrix = cluster.to_sparse(1).toarray()
    assert cluster.states.shape == (90, 16) and (cluster.states.sum(axis=1) == 8).all()
    assert set(np.unique(matrix.real[~np.eye(90, dtype=bool)] % 12)) == {0}
    assert (
        np.allclose(matrix, matrix.T) and np.ptp(matrix.diagonal()) == 0 and matrix.real.min() < 0
    )


def test_a_blockaded_ring_has_lucas_many_states():
    effective = lce.effective_model("rydberg-chain", 1)
    assert [len(lce.FiniteCluster(effective, n).states) for n in (5, 6)] == [11, 18]
    assert len(lce.FiniteCluster(effective, 6, periodic=False).states) == 21
    assert "S+[A(0)] + h.c." in str(effective) and "S^+" in effective.to_latex()
    for export in ("to_quspin", "to_tenpy"):
        with pytest.raises(lce.LceError, match="constraint"):
            getattr(lce.FiniteCluster(effective, 6), export)(0.1)


@pytest.mark.parametrize(
    ("lattice", "groups", "energy"), [("triangular", 2, "-1/4"), ("kagome", 2, "-1/2")]
)
def test_bonds_are_grouped_into_triangles(lattice, groups, energy):
    model = ising(lattice=lattice, hamiltonian={"nn": "Sz[0]*Sz[1]", "onsite": "J*Sx"})
    effective = lce.effective_model(model, 2)
    assert [len(x["allowed"]) for x in effective.info["constraints"]] == [6] * groups
    assert effective[0][0] == fractions(energy)[0]


@pytest.mark.slow
def test_the_triangular_antiferromagnet_on_a_torus():
    model = ising(lattice="triangular", hamiltonian={"nn": "Sz[0]*Sz[1]", "onsite": "J*Sx"})
    effective = lce.effective_model(model, 2)
    assert power_of([mismatch(model, effective, [4, 4], at) for at in (0.02, 0.01)]) > 2.7


def test_floats_symbols_checkpoints_and_saving(tmp_path, monkeypatch):
    how = {"set": {"delta": "1/3"}}
    exact = lce.effective_model("rydberg-chain", 4, cache=tmp_path, **how)
    exact.save(tmp_path / "saved.json")
    loaded = lce.load_result(tmp_path / "saved.json")
    others = [
        lce.effective_model("rydberg-chain", 4, **how | x)
        for x in ({"float": True}, {"symbolic": "delta"})
    ]
    matrices = [lce.FiniteCluster(x, 8).to_sparse(0.3).toarray() for x in (exact, loaded, *others)]
    assert all(np.allclose(matrices[0], each) for each in matrices) and str(loaded) == str(exact)
    assert lce.verify("rydberg-chain", 3, **how).info["diagonalised_order"] == 3
    monkeypatch.delattr(engine.Job, "_raws")
    assert str(lce.effective_model("rydberg-chain", 4, cache=tmp_path, **how)) == str(exact)
    document = json.loads((tmp_path / "saved.json").read_text())
    document["constraints"][0]["allowed"][0][0] = 2
    (tmp_path / "saved.json").write_text(json.dumps(document))
    with pytest.raises(lce.LceError, match="allowed"):
        lce.load_result(tmp_path / "saved.json")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ising(hamiltonian={"nn": "Sx[0]*Sx[1]", "onsite": "J*Sz"}), "'nn' is not diagonal"),
        (
            ising(
                sites="fermion", hamiltonian={"nn": "N[0]*N[1] + J*(Cdag[0]*C[1] + Cdag[1]*C[0])"}
            ),
            "fermions",
        ),
        (
            ising(
                lattice="square",
                bonds={"x": ["A(0,0) A(1,0)"], "y": ["A(0,0) A(0,2)"], "w": ["A(0,0) A(4,0)"]},
                hamiltonian={
                    "x": "-Sz[0]*Sz[1]",
                    "y": "Sz[0]*Sz[1]",
                    "w": "Sz[0]*Sz[1]",
                    "onsite": "J*Sx",
                },
            ),
            "frustrated.*'x', 'y', 'w'",
        ),
    ],
)
def test_refusals(model, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.effective_model(model, 2)


def test_levels_are_those_of_a_group():
    rows = [row for row in lce.levels("spin-ice") if row["supersite"] == "group0"]
    # Half the square of the tetrahedron's Sz.
    assert [row["energy"] for row in rows] == ["0"] * 6 + ["1/2"] * 8 + ["2"] * 2


def test_other_commands_point_here_or_draw_the_lattice(tmp_path):
    with pytest.raises(lce.LceError, match="lce effective-model"):
        lce.ground_state_energy("rydberg-chain", 2)
    pytest.importorskip("matplotlib")
    lce.plot_lattice("rydberg-chain", output=tmp_path / "lattice.png")
    assert (tmp_path / "lattice.png").stat().st_size


def test_three_allowed_pairs_of_spins_one_are_a_constraint():
    bond = "(1-Sz[0])*(1-Sz[1]) + Sz[0]*(Sz[0]-1) + Sz[1]*(Sz[1]-1)"
    model = ising(sites="spin-1", hamiltonian={"nn": bond, "onsite": "J*Sx"})
    lowest = [row["state"] for row in lce.levels(model) if row["energy"] == "0"]
    assert lowest == [{"|1,1>": "1"}, {"|1,0>": "1"}, {"|0,1>": "1"}]


def test_rounded_terms_with_many_groups_around_a_site():
    model = ising(lattice="triangular", hamiltonian={"nn": "Sz[0]*Sz[1]", "onsite": "J*Sx"})
    exact, rounded = (lce.effective_model(model, 2, float=x) for x in (False, True))
    assert [x.labels for x in exact] == [x.labels for x in rounded]
    assert all(np.allclose(a.to_numpy(), b.to_numpy()) for a, b in zip(exact, rounded, strict=True))
