"""Terms that use the bond's unit vector r, and directed terms with a range."""

from fractions import Fraction
from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from helpers import PAIR_CELL, ising

import lce
from lce.model.geometry.lattice import load_lattice

COMPASS = "J * dot(S[0], r) * dot(r, S[1])"
DIPOLAR = "J * (dot(S[0], S[1]) - 3 * dot(S[0], r) * dot(S[1], r))"
TWIST = "J * (Sx[0] * Sy[1] - Sy[0] * Sx[1])"
FIELD = {"onsite": "Sz"}
SPIN = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2


def ranged(term, reach, exponent=3, **keys):
    table = {"term": term, "exponent": exponent, "range": reach}
    return ising(**{"hamiltonian": FIELD, "long_range": [table]} | keys)


def first_order(model, **options):
    return lce.gap(model, 1, **options)[0][1]


@pytest.mark.parametrize(
    ("lattice", "cells", "reach"),
    [("triangular", (2, 3), 2), ("honeycomb", (1, 3), 1.2), ("fcc", (2, 1, 3), 1.3)],
)
def test_an_open_cluster_has_the_matrix_of_the_positions(lattice, cells, reach):
    model = ranged(f"{DIPOLAR} + {TWIST} + J * ry * Sz[0] * Sx[1]", reach, lattice=lattice)
    cluster = lce.FiniteCluster(lce.Model(**model.to_dict()), cells, periodic=False)
    names = list(model.lattice.sites)
    points = [model.lattice.position((names.index(name), cell)) for name, cell in cluster.sites]
    points = sorted((tuple(np.r_[x, 0][:3].round(12)), n) for n, x in enumerate(points))

    def product(factors):
        return reduce(np.kron, [factors.get(n, np.eye(2)) for n in range(len(points))])

    expected = sum(product({n: SPIN[2]}) for n in range(len(points)))
    for (start, i), (end, j) in combinations(points, 2):
        if (length := np.linalg.norm(step := np.subtract(end, start))) <= reach + 1e-9:
            r = step / length
            tensor = np.eye(3) - 3 * np.outer(r, r) + [[0, 1, 0], [-1, 0, 0], [r[1], 0, 0]]
            for (a, b), value in np.ndenumerate(0.3 * tensor / length**3):
                expected = expected + value * product({i: SPIN[a], j: SPIN[b]})
    assert cluster.to_sparse(0.3).toarray() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("lattice", "reach", "exact"), [("square", 2.3, True), ("triangular", 2, False)]
)
def test_the_dipolar_band(lattice, reach, exact):
    """In a plane, each other spin adds -1/2 by Sz Sz and -1/4 by hopping, over r^2."""
    cells = np.array(list(np.ndindex(9, 9))) - 4
    squares = ((cells @ load_lattice(lattice).vectors) ** 2).sum(axis=1)
    inside = [round(x) for x in squares if 0 < x <= reach**2 + 1e-9]
    band = lce.gap(ranged(DIPOLAR, reach, 2, lattice=lattice), 1)[0]
    expected = sum(Fraction(-3, 4 * square) for square in inside)
    assert band.exact == exact
    assert band[1] == (expected if exact else pytest.approx(float(expected), abs=1e-14))


@pytest.mark.parametrize("cell", [{}, {"reference": {"cell": [[1, 1], [1, -1]]}}])
def test_the_compass_model_is_that_of_its_two_bonds(cell):
    bonds = {"x": "A(0,0) A(1,0)", "y": "A(0,0) A(0,1)"}
    terms = FIELD | {"x": "J * Sx[0] * Sx[1]", "y": "J * Sy[0] * Sy[1]"}
    typed = ising(lattice="square", bonds=bonds, hamiltonian=terms)
    model = ising(lattice="square", hamiltonian=FIELD | {"nn": COMPASS}, **cell)
    energy = lce.ground_state_energy(model, 4)
    assert energy.exact and list(energy) == list(lce.ground_state_energy(typed, 4))
    # The mean of V is the energy's derivative.
    mean = lce.expectation(model, 3, {"nn": "dot(S[0], r) * dot(S[1], r)"})
    assert list(mean) == [n * x for n, x in enumerate(energy)][1:]


def test_a_decimal_lattice_constant_keeps_r_exact():
    lattice = {"vectors": [[6.82, 0], [0, 3.41]], "sites": {"A": [0.1, 0.7]}}
    terms = FIELD | {"d": COMPASS}
    model = ising(lattice=lattice, bonds={"d": "A(0,0) A(1,1)"}, hamiltonian=terms)
    band = lce.gap(model, 1)[0]
    assert band.exact and band[1] == Fraction(1, 2)
    crooked = model.replace(lattice | {"vectors": [[np.pi, 0], [0, 1]]})
    assert not lce.gap(crooked, 1)[0].exact


def test_the_long_range_kitaev_chain():
    pairing = "J * (C[0] * C[1] + hc(C[0] * C[1]))"
    model = ranged(pairing, 3, 2, sites="fermion", hamiltonian={"onsite": "N"})
    energy = lce.ground_state_energy(model, 4)
    assert energy[2] == Fraction(-1393, 2592)
    k = np.arange(32) * np.pi / 16
    gaps = 2 * sum(np.sin(n * k) / n**2 for n in (1, 2, 3))
    assert float(energy[4]) == pytest.approx((gaps**4).mean() / 16)  # of -sqrt(1 + gap^2) / 2
    assert list(lce.ground_state_energy(model, 4, lattice=PAIR_CELL)) == list(energy)


def test_directions_follow_the_coordinates_and_not_the_vectors():
    forwards = first_order(ranged(TWIST, 1), k="pi/2")
    assert forwards == first_order(ising(hamiltonian=FIELD | {"nn": TWIST}), k="pi/2") != 0
    backwards = ranged(TWIST, 1, lattice={"vectors": [[-1]], "sites": {"A": [0]}})
    assert first_order(backwards, k="pi/2") == -forwards


def test_a_shell_needs_no_direction_for_a_term_that_turns_with_r():
    interfacial = "J * (Sz[0] * dot(S[1], r) - dot(S[0], r) * Sz[1])"
    model = ising(hamiltonian={"onsite": "Sy", "nnn": interfacial})
    assert abs(first_order(model, k="pi/4")) == 1
    with pytest.warns(lce.LceWarning, match="no direction"):
        ising(lattice="cubic", hamiltonian={"nnn": "J * rz * Sx[0] * Sx[1]"})


def test_r_in_jumps_and_with_bosons():
    hop = "J * rx^2 * (Bdag[0] * B[1] + B[0] * Bdag[1])"
    bosons = ising(lattice="square", sites="boson", hamiltonian={"onsite": "N", "nn": hop})
    assert first_order(bosons) == 2
    along, typed = (
        lce.FiniteCluster(ising(jumps={"nn": {"operator": jump, "rate": "J"}}), 3).to_sparse(0.3)
        for jump in ("dot(S[0], r) * Sm[1]", "Sx[0] * Sm[1]")
    )
    assert abs(along - typed).max() == 0


def test_parameters_keep_their_meaning():
    terms = FIELD | {"nn": f"r * {COMPASS}"}
    assert first_order(ising(parameters={"r": 6}, hamiltonian=terms)) == 3
    own = {"r": 1, "rx": 0, "ry": 4, "rz": 0}
    assert first_order(ising(parameters=own, hamiltonian=terms)) == 8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hamiltonian": {"onsite": "dot(S, r)"}}, "a term on two sites"),
        ({"bonds": {"t": "A(0) A(1) A(2)"}, "hamiltonian": {"t": COMPASS}}, "on two sites"),
        ({"hamiltonian": {"nn": "J * Sx[0] * Sx[1] / r^3"}}, "power of the distance"),
        ({"parameters": {"rx": 1}}, "own 'rx' hides"),
        ({"lattice": PAIR_CELL | {"sites": {"A": [0], "B": [0]}}}, "same position"),
        (
            {
                "lattice": load_lattice("chain").to_dict()
                | {"vectors": [[1] * 4], "sites": {"A": [0] * 4}}
            },
            "positions have 4",
        ),
    ],
)
def test_where_r_has_no_meaning(keys, message):
    with pytest.raises(lce.LceError, match=message):
        ising(**{"hamiltonian": {"nn": COMPASS}} | keys)
