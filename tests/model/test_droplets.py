"""The pruned growth of droplets against a plain list of all small ones."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from helpers import system_of

import lce
from lce.system.excitations.droplets import find_droplets
from lce.system.excitations.multiparticle import may_convert, multiparticle_energies
from lce.system.excitations.pieces import split_into_pieces
from lce.system.excitations.sectors import choose_sectors

STEPS = {"nn": [(1, 0), (0, 1)], "across": [(1, 1), (1, -1)]}
WITH_DIAGONALS = {
    "vectors": [[1, 0], [0, 1]],
    "sites": {"A": [0, 0]},
    "bonds": {key: [f"A(0,0) A({x},{y})" for x, y in steps] for key, steps in STEPS.items()},
}
NEEL = {"cell": [[1, 1], [1, -1]]}


def stated(hamiltonian, reference, sites, lattice="square"):
    keys = {"hamiltonian": hamiltonian, "reference": reference, "sites": sites, "lattice": lattice}
    return system_of(lce.Model(expand_in="x", **keys))


def animals(most):
    """The connected sets of sites that hold the origin."""
    steps = [(s * x, s * y) for each in STEPS.values() for x, y in each for s in (1, -1)]
    found = layer = {frozenset([(0, 0)])}
    for _ in range(most - 1):
        layer = {a | {(x + i, y + j)} for a in layer for x, y in a for i, j in steps}
        found = found | layer
    return {frozenset((x - min(a)[0], y - min(a)[1]) for x, y in a) for a in found}


@pytest.mark.parametrize("seed", range(6))
def test_no_droplet_below_the_ceiling_is_missed(seed):
    """Spin 1 about m = 1, with frustration and fields of either sign."""
    rng = np.random.default_rng(seed)
    couplings = {"nn": -rng.integers(4, 9), "across": rng.choice([-1, 1, 2, 3])}
    field, anisotropy = rng.integers(-4, 6, 2)
    hamiltonian = {key: f"{value} * Sz[0] * Sz[1]" for key, value in couplings.items()}
    hamiltonian["onsite"] = f"{field} * Sz + {anisotropy} * Sz^2 + x * Sx"
    system = stated(hamiltonian, {"onsite": "-Sz"}, "spin-1", WITH_DIAGONALS)

    def energy(state):
        total = sum(field * (m - 1) + anisotropy * (m * m - 1) for m in state.values())
        for key, steps in STEPS.items():
            for i, j in steps:
                for x, y in {*state, *((x - i, y - j) for x, y in state)}:
                    pair = state.get((x, y), 1) * state.get((x + i, y + j), 1)
                    total += couplings[key] * (pair - 1)
        return total

    ceiling = 2.5 * abs(energy({(0, 0): 0})) + 10
    expected = {
        (len(sites), found)
        for sites in animals(4)
        for values in product((0, -1), repeat=len(sites))
        if (found := energy(dict(zip(sites, values, strict=True)))) <= ceiling
    }
    pieces = split_into_pieces(system, with_potentials=False)
    census = find_droplets(system, pieces, ceiling + 4 * pieces.surcharge, 4)
    found = {(len(x.places), Fraction(str(x.energy))) for x in census.droplets}
    assert census.is_complete and {x for x in found if x[1] <= ceiling} == expected != set()


@pytest.mark.parametrize(
    ("name", "lattice", "converts"),
    [
        ("ising-ferromagnet", "chain", True),
        ("ising-ferromagnet", "square", False),
        ("ising-ferromagnet", "triangular", False),
        ("ising-ferromagnet", "cubic", False),
        ("xxz", "square", False),
    ],
)
def test_rivals_are_decided_at_any_order(name, lattice, converts):
    system = system_of(lce.load(name, lattice))
    (sector,) = choose_sectors(system, None, None)
    assert may_convert(system, sector, 60, None) == converts
    assert list(multiparticle_energies(system, None, 60)) == []


def test_frustration_is_decided_at_any_order():
    hamiltonian = {"nn": "-Sz[0] * Sz[1]", "across": "2/5 * Sz[0] * Sz[1]", "onsite": "x * Sx"}
    system = stated(hamiltonian, {"onsite": "-Sz"}, "spin-1/2", WITH_DIAGONALS)
    assert list(multiparticle_energies(system, None, 60)) == []


def test_a_conserved_number_makes_up_for_a_missing_chemical_potential():
    """Holes cost nothing, in any number. A hop costs three bonds."""
    hamiltonian = {"nn": "N[0] * N[1] + x * (Cdag[0] * C[1] + Cdag[1] * C[0])"}
    system = stated(hamiltonian, NEEL | {"A(0,0)": "-N", "A(1,0)": "N"}, "fermion")
    assert list(multiparticle_energies(system, None, 60)) == []
    assert list(multiparticle_energies(system, None, 60, slack=3)) == [3]


def test_charges_tell_apart_sublattices_of_one_colour():
    """A flip costs 11/5. Two on one sublattice, for 43/10, would change the spin."""
    hamiltonian = {"nn": "Sz[0] * Sz[1] + x * (Sx[0] * Sx[1] + Sy[0] * Sy[1])"}
    hamiltonian["across"] = "-Sz[0] * Sz[1] / 10"
    system = stated(
        hamiltonian, NEEL | {"A(0,0)": "-Sz", "A(1,0)": "Sz"}, "spin-1/2", WITH_DIAGONALS
    )
    assert system.colours == [0, 0]
    assert set(map(str, multiparticle_energies(system, None, 1, slack=5))) == {"17/5", "22/5"}
