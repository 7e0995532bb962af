"""The fidelity susceptibility against closed forms, and against diagonalisation of rings."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, ROOT, cli, cli_json, fractions, ising, random_model
from scipy.sparse.linalg import eigs

import lce
from lce.expansion import engine

WAYS = [
    {"method": method, "decomposition": decomposition}
    for method in ("projective", "pcst")
    for decomposition in ("bonds", "sites")
]
ISING_CHAIN = fractions("1/4, 0, 1, 0, 4, 0, 16")
HOP = "Cdag[0] * (C[1] + Cdag[1])"
CLOSED_FORMS = {
    # (1/4) / (1 - 4 J^2), also after Jordan and Wigner's transformation.
    "tfim": ("tfim", ISING_CHAIN),
    "fermions": (
        ising(sites="fermion", hamiltonian={"onsite": "N", "nn": f"J * ({HOP} + hc({HOP}))"}),
        ISING_CHAIN,
    ),
    "two sites a cell": (ising(lattice=PAIR_CELL), ISING_CHAIN),
    # Its dual, (1/16) / (1 - J^2).
    "ordered": (
        ising(
            reference={"onsite": "-Sz"},
            hamiltonian={"nn": "-Sigmaz[0] * Sigmaz[1]", "onsite": "-J * Sigmax"},
        ),
        fractions("1/16, 0, 1/16, 0, 1/16"),
    ),
    # A spin that turns by arctan(J) has (1/4) / (1 + J^2)^2.
    "free spins": (
        ising(hamiltonian={"onsite": "Sz + J * Sx"}),
        fractions("1/4, 0, -1/2, 0, 3/4"),
    ),
    "nothing turns": (ising(hamiltonian={"onsite": "Sz + J * (Sz + 3)"}), [0, 0, 0]),
}
# The field makes one of the two Neel states the lowest on a ring.
NEEL = ising(
    lattice=PAIR_CELL,
    reference={"A": "-Sz", "B": "Sz"},
    hamiltonian={
        "nn": "Sz[0] * Sz[1] + J * (Sx[0] * Sx[1] + Sy[0] * Sy[1])",
        "A": "-Sz / 2 + J * Sx",
    },
)
# The model, the ring's cells, an order at which nothing winds around it, and a small coupling.
RINGS = {
    "staggered field": (lce.load("stfim"), 4, 5, 0.2),
    "dimers": (lce.load("heisenberg-ladder"), 6, 3, 0.1),
    "Neel state": (NEEL, 4, 2, 0.05),
    "complex": (random_model(60, (0, 1), field=True, is_complex=True), 7, 4, 0.005),
    "not Hermitian": (random_model(61, (0, 2, 3), field=True, hermitian=False), 5, 2, 0.02),
    "complex energies": (lce.load("stfim-nonhermitian"), 4, 4, 0.2),
}


def diagonalised(model, cells, order, radius, points=12):
    """Taylor coefficients by Cauchy's formula, from ground states on a circle of couplings."""
    ring, powers = lce.FiniteCluster(model, cells), np.arange(points)
    free = ring.to_sparse(0).astype(complex)
    v, circle = ring.to_sparse(1) - free, radius * np.exp(2j * np.pi * powers / points)
    start = np.random.default_rng(0).normal(size=free.shape[0])

    def states_and_slopes(free, v):
        states = np.array([eigs(free + x * v, 1, which="SR", v0=start)[1][:, 0] for x in circle])
        states /= states[:, [abs(states[0]).argmax()]]
        slopes = np.fft.ifft(powers[:, None] * np.fft.fft(states, axis=0), axis=0)
        return states, slopes / circle[:, None]

    (ket, dket), (bra, dbra) = states_and_slopes(free, v), states_and_slopes(free.T, v.T)
    norm, left, right, both = ((a * b).sum(axis=1) for b in (ket, dket) for a in (bra, dbra))
    per_site = (both / norm - left * right / norm**2) / len(ring.sites)
    return (np.fft.fft(per_site) / points / radius**powers)[: order + 1]


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    model, expected = CLOSED_FORMS[name]
    for way in WAYS:
        assert list(lce.fidelity(model, len(expected) - 1, **way)) == expected
    assert list(lce.fidelity(model, 0)) == expected[:1]


@pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")
@pytest.mark.parametrize("name", RINGS)
def test_against_a_ring(name):
    model, cells, order, radius = RINGS[name]
    series, expected = lce.fidelity(model, order), diagonalised(model, cells, order, radius)
    assert series.exact
    assert series.to_numpy() == pytest.approx(expected, rel=1e-5, abs=1e-9)
    for way in WAYS[1:]:
        assert lce.fidelity(model, order, **way).to_numpy() == pytest.approx(series.to_numpy())


@pytest.mark.parametrize("model", ["xxz", random_model(62, (0, 1), lattice="triangular")])
def test_solvers_and_decompositions_agree_on_lattices_with_loops(model):
    first, *others = (list(lce.fidelity(model, 2, **way)) for way in WAYS)
    assert first[2] and others == [first] * 3


def test_symbols():
    h = sympy.Symbol("h")
    series = lce.fidelity("tfim", 4, symbolic="h")
    assert list(series) == [1 / (16 * h**2), 0, 1 / (16 * h**4), 0, 1 / (16 * h**6)]


def test_floats_hold_within_their_errors():
    exact, rounded = (lce.fidelity("heisenberg-ladder", 5, float=x) for x in (False, True))
    assert not rounded.exact and max(rounded.errors) < 1e-9
    assert (abs(rounded.to_numpy() - exact.to_numpy()) <= rounded.errors).all()
    irrational = lce.fidelity("tfim", 2, set={"h": "2^(1/2) + 1"})
    assert irrational[2] == pytest.approx(1 / 16 / (2**0.5 + 1) ** 4)


def test_worker_processes(monkeypatch):
    alone = lce.fidelity("tfim", 6, lattice="square", workers=1, no_cache=True)
    monkeypatch.setattr(engine, "_MANY_CLUSTERS", 0)
    assert lce.fidelity("tfim", 6, lattice="square", workers=2, no_cache=True) == alone


def test_it_resumes_from_its_own_checkpoints_only(tmp_path, monkeypatch):
    lce.ground_state_energy("tfim", 4, cache=tmp_path)
    assert list(lce.fidelity("tfim", 2, cache=tmp_path)) == ISING_CHAIN[:3]
    monkeypatch.delattr(engine.Job, "_raws")
    assert list(lce.fidelity("tfim", 2, cache=tmp_path)) == ISING_CHAIN[:3]


def test_a_dry_run_counts_the_graphs_of_two_more_orders(capsys):
    fidelity, energy = (
        cli_json(capsys, f"{command} tfim --lattice square --order {order} --dry-run")["estimate"]
        for command, order in (("fidelity", 4), ("energy", 6))
    )
    assert fidelity[0]["graphs"] == energy[0]["graphs"] and fidelity[0]["fits"]


def test_values_at_a_coupling():
    assert lce.fidelity("tfim", 4, at="1/10").value == Fraction(651, 2500)
    with pytest.warns(lce.LceWarning, match="fidelity susceptibility is -3.844 at x = 2"):
        lce.fidelity("heisenberg-ladder", 3, at=2)


def test_the_command_writes_json_that_opens(capsys, tmp_path):
    path = tmp_path / "fidelity.json"
    assert cli(capsys, f"fidelity tfim --order 6 --at 1/10 --output {path}")[0] == 0
    loaded = lce.load_result(path)
    assert list(loaded) == ISING_CHAIN and loaded.order == loaded.info["order"] == 6
    assert loaded.to_dict() == cli_json(capsys, "fidelity tfim --order 6 --at 1/10")


def test_the_stored_file_has_todays_numbers():
    """It stands for what users have stored. Never regenerate it."""
    stored = json.loads((ROOT / "tests/results/format-1/fidelity.json").read_text())
    fresh = lce.fidelity("heisenberg-ladder", 3, at="1/10").to_dict()
    assert (fresh["series"], fresh["value"]) == (stored["series"], stored["value"])


def test_the_warning_of_a_boson_cutoff_names_the_first_wrong_order():
    terms = {"onsite": "(N - 1)^2", "nn": "-J * (Bdag[0] * B[1] + B[0] * Bdag[1])"}
    true = lce.fidelity(ising(sites="boson", hamiltonian=terms), 2)
    assert list(true) == list(lce.fidelity(ising(sites="boson-6", hamiltonian=terms), 2))
    with pytest.warns(lce.LceWarning, match="change the result from order 2 on"):
        cut = lce.fidelity(ising(sites="boson-2", hamiltonian=terms), 2)
    assert cut[:2] == true[:2] and cut[2] != true[2]


def test_the_warning_of_a_near_resonance_names_the_first_large_order():
    terms = {"A": "Sz", "B": "-0.9999 * Sz", "nn": "J * Sx[0] * Sx[1]"}
    model = ising(lattice=PAIR_CELL, reference={"onsite": "Sz"}, hamiltonian=terms)
    with pytest.warns(lce.LceWarning) as caught:
        assert lce.fidelity(model, 0)[0] > 10**6
    assert any("From order 0 on" in str(each.message) for each in caught)


def test_a_state_of_the_references_energy_counts_two_orders_early():
    """Three flipped spins in a row cost nothing."""
    terms = {"nn": "-Sigmaz[0] * Sigmaz[1]", "onsite": "2/3 * Sigmaz - J * Sigmax"}
    with pytest.raises(lce.LceError, match="within order 3 V reaches an excitation of zero energy"):
        lce.fidelity(ising(reference={"onsite": "-Sz"}, hamiltonian=terms), 1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("dissipative-tfim --order 2", "a Lindbladian has no ground state"),
        ("tfim --order 2 --decomposition white", "white graphs cannot be used here"),
        ("tfim --order 2 --decomposition white --dry-run", "white graphs cannot be used here"),
        ("long-range-tfim --order 2", "`range = R` in [[long_range]] makes ordinary bonds"),
        ("hubbard --order 2", "the reference state is degenerate"),
        ("tfim --order 61", "order 61 is beyond the limit of 60"),
    ],
)
def test_refusals(capsys, line, words):
    code, out, err = cli(capsys, f"fidelity {line}")
    assert (code, out) == (2, "") and words in err
