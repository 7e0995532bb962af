"""Two-particle bound states, against published series, closed forms and diagonalisation."""

import json
from itertools import combinations, product

import numpy as np
import pytest
import sympy
from helpers import ROOT, cli, fractions, ising, power_of, random_model, series_of
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

import lce

pytestmark = pytest.mark.filterwarnings("ignore:the pair of .* can decay")

# From pcst's normal-ordered operator, diagonalised apart from lce; a ring confirms them below.
LADDER = {
    "0": "2, -1, 3/4, 5/16, -13/64, -143/256",
    "1": "2, -1/2, 9/8, 5/16, -61/128, -95/128",
    "2": "2, 1/2, 9/8, 11/16, 19/128, -31/128",
}
HOP = "(Cdag[0] * C[1] + Cdag[1] * C[0])"
PAIRS = "(Cdag[0] * Cdag[1] + C[1] * C[0])"


def fermions(bond, lattice="chain", onsite="N", **keys):
    return ising(
        lattice=lattice, sites="fermion", hamiltonian={"onsite": onsite, "nn": bond}, **keys
    )


def spins(bond, onsite="Sz"):
    return ising(hamiltonian={"onsite": onsite, "nn": bond})


def ring_excitations(model, cells, at, turns):
    """At the momentum 2 pi turns / cells, from the ground state."""
    matrix = lce.FiniteCluster(model, cells).to_sparse(at)
    size, states = matrix.shape[0], np.arange(matrix.shape[0])
    local = round(size ** (1 / cells))
    orbits = [states]
    for _ in range(cells - 1):
        orbits.append(orbits[-1] // local + orbits[-1] % local * (size // local))
    members = np.array(orbits)[:, np.min(orbits, axis=0) == states]

    phases = np.exp(2j * np.pi * turns * np.arange(cells) / cells).repeat(members.shape[1])
    places = members.ravel(), np.tile(np.arange(members.shape[1]), cells)
    basis = sparse.csc_array((np.real_if_close(phases), places), (size, members.shape[1]))
    norms = np.sqrt(abs(basis).power(2).sum(axis=0))
    basis = basis[:, norms > 1e-9] / norms[norms > 1e-9]
    block = sparse.csr_array(basis.conj().T @ matrix @ basis)
    count, parts = connected_components(abs(block), directed=False)
    dense = (block[parts == n][:, parts == n].toarray() for n in range(count))
    levels = np.concatenate([np.linalg.eigvalsh(np.real_if_close(x)) for x in dense])
    return levels - eigsh(matrix, 1, which="SA", v0=np.cos(states))[0]


def misses(model, cells, turns, states, x):
    levels = ring_excitations(model, cells, x, turns)
    return np.array([np.sort(abs(levels - s(x)))[s.multiplicity - 1] for s in states])


@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_ladder(method):
    states = lce.bound_states("heisenberg-ladder", 5, k="pi", method=method)
    assert {x.quantum_numbers["S"]: list(x) for x in states} == {
        spin: fractions(text) for spin, text in LADDER.items()
    }
    assert [x.multiplicity for x in states] == [1, 3, 5] and states.exact


def test_shastry_sutherland():
    """Knetter, Buehler, Mueller-Hartmann and Uhrig, Phys. Rev. Lett. 85, 3958."""
    lowest = lce.bound_states("shastry-sutherland", 4)[0]
    assert list(lowest) == fractions("2, -1, -2, -1, 3/8") and lowest.quantum_numbers == {"S": "0"}


@pytest.mark.parametrize(
    "model, cells, order, x",
    [
        (lce.load("heisenberg-ladder"), 8, 3, 0.02),
        (random_model(8, (0, 1), field=True), 10, 5, 0.01),
        (random_model(2, (0, 2, 4)), 8, 3, 0.004),
    ],
    ids=["ladder", "mixing with the vacuum and one particle", "a level of the pair's energy"],
)
def test_series_miss_a_ring_by_the_first_order_left_out(model, cells, order, x):
    states = lce.bound_states(model, order, k="pi")
    errors = [misses(model, cells, cells // 2, states, at) for at in (x, x / 2)]
    assert len(states) and (power_of(errors) > order + 0.7).all()


def test_a_state_with_tails_has_an_exact_series_on_a_chain():
    model = spins("J * (Sigmax[0] * Sigmax[1] - 8 * Sigmaz[0] * Sigmaz[1])")
    (state,) = lce.bound_states(model, 4, k="2*pi/3")
    errors = [misses(model, 12, 4, [state], x) for x in (0.002, 0.001)]
    assert state.exact and power_of(errors) > 4.7
    (rounded,) = lce.bound_states(model, 4, k="2*pi/3", float=True)
    assert (abs(rounded.to_numpy() - state.to_numpy()) <= rounded.errors).all()
    assert (np.array(rounded.errors) < 1e-7 * np.abs(state.to_numpy()).max()).all()


@pytest.mark.parametrize("k", ["0", "2*pi/3", "1"])
def test_attracting_fermions_on_a_chain(k):
    """Bethe's two-string: 2 + V + 4 t^2 cos^2(k / 2) / V."""
    square = float(sympy.cos(sympy.sympify(k) / 2) ** 2)
    (first,) = states = lce.bound_states(fermions(f"J * ({HOP} - 3 * N[0] * N[1])"), 3, k=k, at=0.1)
    assert np.allclose(first.to_numpy(), [2, -3 - 4 * square / 3, 0, 0], atol=1e-10)
    assert first.exact == (k != "1") and first.quantum_numbers == {"N": "2"}
    assert np.allclose(states.values, [first(0.1)], atol=1e-11)
    assert np.allclose(states.continuum, 2 + 0.4 * np.sqrt(square) * np.array([-1, 1]))
    held = fermions(f"J * {HOP} - N[0] * N[1] / 2", reference={"onsite": "N"})
    (zeroth,) = states = lce.bound_states(held, 4, k=k, at=0.1)
    assert np.allclose(zeroth.to_numpy(), [1.5, 0, -8 * square, 0, 0])
    assert np.allclose(states.values, [1.5 - 0.08 * square])


@pytest.mark.parametrize("sites, sign", [("fermion", -1), ("boson-1", 1)])
@pytest.mark.filterwarnings("ignore:the boson cutoff")
def test_two_particles_on_a_triangular_torus(sites, sign):
    """Exchange matters here. Without pair creation the problem is that of two particles."""
    hop = HOP if sign < 0 else HOP.replace("C", "B")
    keys = {"onsite": "N", "nn": f"J * ({hop} - 40 * N[0] * N[1])"}
    model, size = ising(lattice="triangular", sites=sites, hamiltonian=keys), 6
    graph = model.lattice.to_networkx(size)
    cells = np.array([cell for _, cell in graph])
    steps = {
        tuple(np.subtract(b[1], a[1])) for edge in graph.edges() for a, b in (edge, edge[::-1])
    }
    near = np.array([[tuple((a - b + 1) % size - 1) in steps for a in cells] for b in cells], float)
    pairs, unit = np.array(list(combinations(range(size**2), 2))).T, np.eye(size**2)
    matrix = -40 * np.diag(near[*pairs])
    for (a, b), order in product([(near, unit), (unit, near)], (1, -1)):
        first, second = pairs[::order]
        matrix += (
            a[np.ix_(pairs[0], first)] * b[np.ix_(pairs[1], second)] * (sign if order < 0 else 1)
        )
    found = []
    for k in product(range(size), repeat=2):
        if k in [(0, 0), (3, 0), (1, 2)]:
            states = lce.bound_states(model, 1, k=np.array(k) * 2 * np.pi / size)
            found += [series[1] for series in series_of(states)]
    levels = np.linalg.eigvalsh(matrix)
    assert len(found) == 9 and all(abs(levels - float(x)).min() < 1e-3 for x in found)
    assert any(abs(float(x) + 40) > 0.5 for x in found)


def test_fermions_and_spins_are_one_on_a_chain():
    graded = fermions(f"J * ({HOP} + {PAIRS} - 2 * N[0] * N[1])")
    plain = spins("J * (4 * Sx[0] * Sx[1] - 2 * (Sz[0] + 1/2) * (Sz[1] + 1/2))")
    a, b = (lce.bound_states(model, 6, k="pi", at=0.05) for model in (graded, plain))
    assert len(a) == 1 and series_of(a) == series_of(b) and np.allclose(a.values, b.values)


@pytest.mark.parametrize("k", [0, 1, "pi"])
def test_free_fermions_have_no_bound_state(k):
    for model in ("tfim", fermions(f"J * ({HOP} + {PAIRS})")):
        states = lce.bound_states(model, 6, k=k, at=0.05)
        assert not len(states) and not states.values
        assert states.info["notes"] == ["there is no bound state at this momentum"]


def test_values_and_edges_against_series_and_bands():
    states = lce.bound_states("heisenberg-ladder", 6, k="pi", at=0.1)
    assert np.allclose(
        states.values, [x(0.1) for x in states for _ in range(x.multiplicity)], atol=1e-6
    )
    q = np.linspace(0, np.pi, 2001)
    omega = lce.dispersion("heisenberg-ladder", 6)
    both = omega(q[:, None], 0.1)[:, 0] + omega(np.pi - q[:, None], 0.1)[:, 0]
    assert np.allclose(states.continuum, [both.min(), both.max()], atol=1e-8)
    assert max(states.value_errors) < 1e-10 and not states.exact


def test_a_state_that_splits_off_at_second_order_shows_at_a_coupling():
    model = spins("3 * J * (Sx[0] * (Sz[1] + 1/2) + Sx[1] * (Sz[0] + 1/2))")
    states = lce.bound_states(model, 6, k="pi", at=0.03)
    levels = ring_excitations(model, 12, 0.03, 6)
    assert not len(states) and len(states.values) == 3
    assert all(abs(levels - x).min() < 3e-7 for x in states.values)


@pytest.mark.parametrize(
    "model, k",
    [
        (random_model(1, (0, 3, 4), field=True), "pi"),
        (spins("J * (Sigmax[0] * Sigmax[1] + (1 + I) * Sigmaz[0] * Sigmaz[1])"), "pi"),
        ("xxz", "pi,0"),
    ],
)
@pytest.mark.filterwarnings("ignore:the model is non-Hermitian")
def test_both_solvers_give_the_same_spectra(model, k):
    a, b = (lce.bound_states(model, 4, k=k, method=method) for method in ("projective", "pcst"))
    assert len(a) == len(b) > 0
    assert np.allclose([x.to_numpy() for x in a], [x.to_numpy() for x in b], rtol=1e-9)


def test_symbols_workers_and_checkpoints(tmp_path):
    keys = {"onsite": "h * Sz", "nn": "J * (Sigmax[0] * Sigmax[1] + D * Sigmaz[0] * Sigmaz[1])"}
    model = ising(hamiltonian=keys, parameters={"h": 1, "D": 2})
    (state,) = lce.bound_states(model, 3, k="pi", symbolic="h,D")
    for _ in range(2):
        (other,) = lce.bound_states(
            model, 3, k="pi", set={"h": 3, "D": 5}, workers=2, cache=tmp_path
        )
        assert [sympy.sympify(x).subs({"h": 3, "D": 5}) for x in state] == list(other)


def test_bosons_take_a_cutoff_that_changes_nothing():
    keys = {
        "onsite": "N * (N - 1) / 2 - N / 3",
        "nn": "-J * (B[0] * Bdag[1] + Bdag[0] * B[1] + 3 * N[0] * N[1])",
    }
    free, cut = (ising(sites=kind, hamiltonian=keys) for kind in ("boson", "boson-7"))
    states = lce.bound_states(free, 3, k="pi")
    assert len(states) >= 3 and series_of(states) == series_of(lce.bound_states(cut, 3, k="pi"))


@pytest.mark.parametrize(
    "line, words",
    [
        ("ising-ferromagnet --order 4 --level 16", "can decay"),
        ("tfim --order 4 --level 3", "no pair has the energy 3; the lowest lie at 2"),
        ("dissipative-tfim --order 2 --at 0.1", "only for a Hermitian model"),
    ],
)
def test_refusals(capsys, line, words):
    code, _, error = cli(capsys, f"bound-states {line}")
    assert code == 2 and words in error


def test_text_says_that_there_is_none(capsys):
    code, out, error = cli(capsys, "bound-states tfim --order 3")
    assert code == 0 and "no bound state" in out and "--at also finds" in error


def test_forms_and_saving(tmp_path):
    states = lce.bound_states("heisenberg-ladder", 3, k="pi", at=0.2)
    states.save(tmp_path / "states.json")
    loaded = lce.load_result(tmp_path / "states.json")
    assert loaded.to_dict() == states.to_dict() and str(loaded) == str(states)
    assert "state 2, 3-fold, S = 1: 2 - 1/2 x" in str(states) and "continuum begins" in str(states)
    assert "state 3,5,S = 2,1,1/2" in states.to_csv() and r"\frac{5 x^{3}}{16}" in states.to_latex()


def test_a_stored_sample_opens():
    path = ROOT / "tests/results/format-1-pairs/bound-states.json"
    loaded = lce.load_result(path)
    assert loaded.to_dict() == json.loads(path.read_text())
    assert list(loaded[0]) == fractions(LADDER["0"])[:4] and len(loaded.values) == 9
