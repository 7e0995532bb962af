"""A compiled system against the dense Hamiltonian of a ring, built here from plain matrices."""

import json
from functools import reduce
from itertools import product
from math import prod

import numpy as np
import pytest
from helpers import PAIR_CELL, system_of

import lce
from lce.arithmetic.scalars import Exact
from lce.model.model import model_terms
from lce.system.compiler import compile_system

TRIPLES = {
    "vectors": [[1]],
    "sites": {"A": [0]},
    "bonds": {"nn": "A(0) A(1)", "three": "A(0) A(1) A(2)"},
}
DIMERS = PAIR_CELL | {"bonds": PAIR_CELL["bonds"] | {"both": "A(0) B(0) A(1) B(1)"}}


def model(hamiltonian, reference, sites="spin-1/2", lattice="chain", **keys):
    return lce.Model(
        expand_in="x",
        lattice=lattice,
        sites=sites,
        hamiltonian=hamiltonian,
        reference=reference,
        **keys,
    )


def on_sites(matrix, count, string=None):
    one = np.eye(len(matrix))
    before = one if string is None else string
    return [
        reduce(np.kron, [before] * i + [matrix] + [one] * (count - 1 - i)) for i in range(count)
    ]


def spins(size, count):
    """x, y and z, each by site; indices down to -count wrap around the ring."""
    up = np.diag([np.sqrt(a * (size - a)) for a in range(1, size)], 1)
    z = np.diag((size - 1) / 2 - np.arange(size))
    return [on_sites(each, count) for each in ((up + up.T) / 2, (up - up.T) / 2j, z)]


def compiled_ring(system, cells):
    """H0's diagonal and V, in the levels of a ring's supersites."""
    colours = system.colours * cells
    states = list(product(*(range(len(system.energies[c])) for c in colours)))
    number = {state: n for n, state in enumerate(states)}
    energies = [[complex(x) for x in system.energies[c]] for c in colours]
    h0 = np.diag([sum(e[a] for e, a in zip(energies, s, strict=True)) for s in states])
    h0 += np.eye(len(states)) * cells * complex(system.reference.constant)
    v = np.zeros_like(h0)

    def sign(state, legs):
        """Of moving the legs' particles to the front."""
        order = legs + [u for u in range(len(state)) if u not in legs]
        odd = [u for u in order if system.parities[colours[u]][state[u]]]
        return (-1) ** sum(a > b for n, a in enumerate(odd) for b in odd[n + 1 :])

    for matrix, types, bonds in (
        (h0, system.interactions, system.links),
        (v, system.couplings, system.edges),
    ):
        for (kind, places), shift in product(bonds, range(cells)):
            legs = [(cell + shift) % cells * len(system.colours) + u for u, (cell,) in places]
            for (after, before), value in types[kind].elements.items():
                assert matrix is v or (after == before and all(after))
                for state in (s for s in states if tuple(s[u] for u in legs) == before):
                    new = tuple(
                        dict(zip(legs, after, strict=True)).get(*x) for x in enumerate(state)
                    )
                    element = complex(value) * sign(state, legs) * sign(new, legs)
                    matrix[number[new], number[state]] += element
    return h0, v


def assert_compiles_to(given, cells, h0, v, expected=()):
    """`expected` pairs operators with their values in the reference state."""
    system = system_of(given)
    own_h0, own_v = compiled_ring(system, cells)
    for x in (0, 0.3):
        found = np.linalg.eigvals(own_h0 + x * own_v)
        assert np.sort(found.real) == pytest.approx(np.linalg.eigvalsh(h0 + x * v), abs=1e-7)
    vectors = [
        [complex(each.levels[0].right.get(i, 0)) for i in range(prod(each.dimensions))]
        for each in system.supersites
    ]
    state = reduce(np.kron, vectors * cells)
    assert h0 @ state == pytest.approx(own_h0[0, 0] * state)
    for n in (1, 2):
        moment = state.conj() @ np.linalg.matrix_power(v, n) @ state
        assert np.linalg.matrix_power(own_v, n)[0, 0] == pytest.approx(moment)
    for operator, value in expected:
        assert operator @ state == pytest.approx(value * state)
    for coupling in system.couplings + system.interactions:
        assert all(x.exact and x.root == 1 for _, x in coupling.elements.items())
    for levels in system.energies:
        heights = [complex(x).real for x in levels]
        assert heights[0] == 0 and heights[1:] == sorted(heights[1:])
        assert all(x.exact for x in levels)
    return system


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("axes", ["zx", "xz", "yx"])
def test_any_axis_serves(size, axes):
    a, b = axes
    operators = dict(zip("xyz", spins(size, 3), strict=True))
    along, across = operators[a], operators[b]
    given = model(
        {"nn": f"-S{a}[0] * S{a}[1]", "onsite": f"S{a}^2 / 5 + S{a} / 7 + x * S{b}"},
        {"onsite": f"-S{a}"},
        f"spin-{size - 1}/2",
    )
    h0 = sum(-along[i] @ along[i - 1] + along[i] @ along[i] / 5 + along[i] / 7 for i in range(3))
    assert_compiles_to(given, 3, h0, sum(across), [(along[1], (size - 1) / 2)])


def test_an_axis_between_x_and_y():
    x, y, z = spins(2, 3)
    given = model(
        {"nn": "-(Sx[0] + Sy[0]) * (Sx[1] + Sy[1])", "onsite": "x * Sz"}, {"onsite": "-Sx - Sy"}
    )
    h0 = sum(-(x[i] + y[i]) @ (x[i - 1] + y[i - 1]) for i in range(3))
    assert_compiles_to(given, 3, h0, sum(z), [(x[0] + y[0], 0.5**0.5)])


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("reference", [{"A(0)": "-Sz", "A(1)": "Sz"}, {"A(2)": "-Sz"}])
def test_neel_sublattices_share_a_colour(size, reference):
    x, y, z = spins(size, 4)
    given = model(
        {"nn": "Sz[0] * Sz[1] + x * (Sx[0] * Sx[1] + Sy[0] * Sy[1])", "onsite": "-Sz^2 / 3"},
        {"cell": [[2]]} | reference,
        f"spin-{size - 1}/2",
    )
    h0 = sum(z[i] @ z[i - 1] - z[i] @ z[i] / 3 for i in range(4))
    v = sum(x[i] @ x[i - 1] + y[i] @ y[i - 1] for i in range(4))
    spin = (size - 1) / 2
    system = assert_compiles_to(given, 2, h0, v, [(z[0], spin), (z[1], -spin)])
    assert [each.name for each in system.supersites] == ["A(0)", "A(1)"]
    assert system.colours == [0, 0] and system.cell == ((2,),)
    assert [c.classes for c in system.couplings + system.interactions] == [(0, 0), (0, 0)]


def test_dimers_joined_by_their_total_spins():
    s = x, _, z = spins(2, 6)
    given = model(
        {
            "inner": "dot(S[0], S[1])",
            "both": "(Sz[0] + Sz[1]) * (Sz[2] + Sz[3]) / 3",
            "outer": "x * Sx[0] * Sx[1]",
        },
        {},
        lattice=DIMERS,
    )
    dimers = [sum(each[i] @ each[i + 1] for each in s) for i in (0, 2, 4)]
    h0 = sum(dimers) + sum((z[i] + z[i + 1]) @ (z[i - 2] + z[i - 1]) for i in (0, 2, 4)) / 3
    v = sum(x[i] @ x[i - 1] for i in (0, 2, 4))
    system = assert_compiles_to(given, 3, h0, v, [(dimers[0], -3 / 4)])
    assert [each.name for each in system.supersites] == ["A+B"]


def test_a_supersite_may_span_two_cells_and_be_named_in_part():
    hamiltonian = {"outer": "-dot(S[0], S[1])", "A": "x * Sx"}
    lattice = PAIR_CELL | {"bonds": {"outer": "B(0) A(1)", "both": "B(0) A(1) B(1) A(2)"}}
    hamiltonian["both"] = "-(Sz[0] + Sz[1]) * (Sz[2] + Sz[3])"
    system = system_of(model(hamiltonian, {"B": "Sz"}, lattice=lattice))
    (dimer,) = system.supersites
    assert system.describe([(0, (1,))]) == "A(1) B(0)" and dimer.levels[0].right == {3: 1}
    assert list(map(str, system.energies[0])) == ["0", "2", "3", "4"]


def test_only_sites_whose_operators_do_not_commute_are_joined():
    """Each dimer keeps its parity, which is all that the four-site term sees."""
    x, _, z = spins(2, 6)
    hamiltonian = {
        "inner": "-12 * Sx[0] * Sx[1]",
        "onsite": "-2 * Sz + x * Sx",
        "both": "Sz[0] * Sz[1] * Sz[2] * Sz[3]",
        "B": "-2 * Sz",
        "A": "-2 * Sz",
    }
    h0 = -4 * sum(z) + sum(
        -12 * x[i] @ x[i + 1] + z[i] @ z[i + 1] @ z[i - 2] @ z[i - 1] for i in (0, 2, 4)
    )
    given = model(hamiltonian, {}, lattice=DIMERS)
    system = system_of(given)
    own_h0, own_v = compiled_ring(system, 3)
    found = np.sort(np.linalg.eigvals(own_h0 + own_v).real)
    assert found == pytest.approx(np.linalg.eigvalsh(h0 + sum(x)))
    assert [each.name for each in system.supersites] == ["A+B"]
    ising = model({"inner": "-Sz[0] * Sz[1]", "onsite": "x * Sx"}, {"A": "Sz"}, lattice=PAIR_CELL)
    assert [each.name for each in system_of(ising).supersites] == ["A", "B"]


def test_terms_on_three_sites():
    x, _, z = spins(2, 6)
    given = model(
        {"three": "-8 * Sz[0] * Sz[1] * Sz[2]", "onsite": "x * Sx", "A(1)": "Sz / 3"},
        {"cell": [[3]], "onsite": "Sz", "A(0)": "-Sz"},
        lattice=TRIPLES,
    )
    h0 = -8 * sum(z[i] @ z[i - 1] @ z[i - 2] for i in range(6)) + (z[1] + z[4]) / 3
    assert_compiles_to(given, 2, h0, sum(x), [(z[0], 0.5), (z[1], -0.5), (z[2], -0.5)])


@pytest.mark.parametrize("mixing", [0, 1])
def test_the_reference_state_picks_the_basis_that_bonds_leave_open(mixing):
    x, y, z = spins(3, 3)
    given = model(
        {"nn": "-Sz[0]^2 * Sz[1]^2", "onsite": f"{mixing} * (Sx^2 - Sy^2) + x * Sx"},
        {"onsite": "Sx^2"},
        "spin-1",
    )
    h0 = sum(
        -z[i] @ z[i] @ z[i - 1] @ z[i - 1] + mixing * (x[i] @ x[i] - y[i] @ y[i]) for i in range(3)
    )
    assert_compiles_to(given, 3, h0, sum(x), [(x[0], 0)])


def test_degenerate_levels_stay_in_the_sites_own_basis():
    given = model({"nn": "Sz[0]^2 * Sz[1]^2", "onsite": "Sz^2 + x * Sx"}, {}, "spin-1")
    assert [level.right for level in system_of(given).supersites[0].levels] == [
        {1: 1},
        {0: 1},
        {2: 1},
    ]


@pytest.mark.parametrize("occupations", [(1, 1), (2, 0), (1, 0)])
def test_extended_bose_hubbard(occupations):
    b = on_sites(np.diag(np.sqrt([1, 2, 3]), 1), 4)
    n = [each.T @ each for each in b]
    given = model(
        {
            "onsite": "N * (N - 1) / 2 - N",
            "nn": "N[0] * N[1] / 3 - x * (Bdag[0] * B[1] + Bdag[1] * B[0])",
        },
        {"cell": [[2]]} | {f"A({i})": f"(N - {x})^2" for i, x in enumerate(occupations)},
        "boson-3",
    )
    h0 = sum(n[i] @ n[i] / 2 - 3 * n[i] / 2 + n[i] @ n[i - 1] / 3 for i in range(4))
    v = -sum(b[i].T @ b[i - 1] + b[i - 1].T @ b[i] for i in range(4))
    assert_compiles_to(given, 2, h0, v, zip(n, occupations, strict=False))


def test_fermions_in_a_density_wave():
    c = on_sites(np.array([[0, 1], [0, 0]]), 6, np.diag([1, -1]))
    n = [each.T @ each for each in c]
    moves = "Cdag[0] * C[1] + I * Cdag[0] * C[2] + C[0] * C[1] / 2"
    given = model(
        {"nn": "N[0] * N[1]", "three": f"x * ({moves} + hc({moves}))"},
        {"cell": [[2]], "A(0)": "-N", "A(1)": "N"},
        "fermion",
        TRIPLES,
    )
    v = sum(
        c[i - 2].T @ c[i - 1] + 1j * c[i - 2].T @ c[i] + c[i - 2] @ c[i - 1] / 2 for i in range(6)
    )
    h0 = sum(n[i] @ n[i - 1] for i in range(6))
    system = assert_compiles_to(given, 3, h0, v + v.conj().T, [(n[0], 1), (n[1], 0)])
    assert system.energies == [[0, 0], [0, 2]] and system.parities == [[0, 1], [0, 1]]


def test_fermions_that_hop_within_a_supersite():
    c = on_sites(np.array([[0, 1], [0, 0]]), 6, np.diag([1, -1]))
    n = [each.T @ each for each in c]
    hop = "(Cdag[0] * C[1] + Cdag[1] * C[0])"
    hamiltonian = {"inner": f"-{hop}", "outer": f"x * {hop}"}
    hamiltonian["both"] = "(N[0] + N[1]) * (N[2] + N[3]) / 5"
    hops = [c[i].T @ c[i - 1] + c[i - 1].T @ c[i] for i in range(6)]
    h0 = -sum(hops[1::2]) + sum((n[i] + n[i + 1]) @ (n[i - 2] + n[i - 1]) for i in (0, 2, 4)) / 5
    given = model(hamiltonian, {}, "fermion", DIMERS)
    assert_compiles_to(given, 3, h0, sum(hops[::2]), [(hops[1], 1)])


def test_symbols_reach_energies_and_interactions():
    given = model(
        {"nn": "-J * Sx[0] * Sx[1]", "onsite": "D * Sx^2 + x * Sz"},
        {"onsite": "-J * Sx"},
        "spin-1",
        parameters={"J": 1, "D": "1/3"},
    )
    system = compile_system(model_terms(given, ["J", "D"]))
    j, d = (Exact(system.symbols.generator(name)) for name in "JD")
    assert system.energies == [[0, 2 * j - d, 4 * j]] and system.reference.constant == d - j
    assert [x for _, x in system.interactions[0].elements.items()] == [-j, -2 * j, -2 * j, -4 * j]


def test_probes_know_their_cell_on_the_models_own_lattice():
    given = lce.load("xxz")
    assert list(given.lattice.sites) == ["A"]
    system = compile_system(model_terms(given), {"A(0,1)": "Sx", "nn": "Sz[0] * Sz[1]"})
    assert sorted((probe.home, system.describe(probe.places)) for probe in system.probes) == [
        ((0, 0), "A(0,0) A(0,1)"),
        ((0, 0), "A(0,0) A(1,0)"),
        ((1, 0), "A(1,0)"),
        ((1, 0), "A(1,1) A(1,0)"),
        ((1, 0), "A(2,0) A(1,0)"),
    ]


def test_the_most_specific_key_names_a_site():
    reference = {"cell": np.array([[2]]), "A(3)": "Sz^2", "B": "Sz", "onsite": "-Sz"}
    given = model({"nn": "Sz[0] * Sz[1]", "onsite": "x * Sx"}, reference, "spin-1", PAIR_CELL)
    states = {each.name: list(each.levels[0].right) for each in system_of(given).supersites}
    assert states == {"A(0)": [0], "B(0)": [2], "A(3)": [1], "B(3)": [2]}


@pytest.mark.parametrize("reference", [{}, {"cell": [[2]], "A(1)": "h * Sz"}])
def test_copies_keep_the_reference(reference):
    hamiltonian = {"nn": "-Sz[0] * Sz[1]", "onsite": "h * Sz + x * Sx"}
    given = model(hamiltonian, reference, parameters={"h": 1})
    copies = [
        lce.Model(**json.loads(json.dumps(given.to_dict()))),
        given.to_dict(),
        given.replace(h=-1).replace("chain", h=1),
    ]
    assert copies[0].to_dict() == copies[1] == copies[2].to_dict()
    assert copies[1]["reference"] == reference
    assert system_of(given.replace(h=-1)).supersites[0].levels[0].right == {0: 1}
    assert system_of(copies[0]).supersites[0].levels[0].right == {1: 1}


def test_a_parameter_may_still_be_called_reference():
    given = model({"onsite": "reference * Sz + x * Sx"}, None, parameters={"reference": "1/2"})
    assert "reference" not in given.to_dict()
    assert str(system_of(given.replace(reference=3)).energies[0][1]) == "3"
