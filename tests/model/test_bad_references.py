"""Bad input about reference states and fermions gets its cause, and the sites involved."""

import tomllib

import pytest
from helpers import PAIR_CELL, system_of

import lce
from lce import LceError, LceWarning

ISING = {"nn": "-Sz[0] * Sz[1]", "onsite": "x * Sx"}
UP, TWO = {"onsite": "-Sz"}, {"cell": [[2]]}
HOP = "(Cdag[0] * C[1] + Cdag[1] * C[0])"
LOWERING = {"C": [[0, 1], [0, 0]], "Cdag": [[0, 0], [1, 0]], "N": [[0, 0], [0, 1]]}


def model(hamiltonian=ISING, reference=None, sites="spin-1/2", lattice="chain", **keys):
    given = {"hamiltonian": hamiltonian, "reference": reference, "sites": sites, "lattice": lattice}
    return lce.Model(expand_in="x", **given, **keys)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (
            {"onsite": "Sx"},
            r"no eigenstate of H0: the terms on .*A\(0\) .*change the state of A\(0\)",
        ),
        (TWO | UP | {"A(1)": "Sx + Sz"}, r"no eigenstate of H0: .* the state of A\(1\)"),
        ({"onsite": "Sz^2"}, r"reference.onsite: the state of A\(0\) is ambiguous: .* degenerate"),
        ({"onsite": 0}, r"A\(0\) is ambiguous"),
        ({}, r"ambiguous: \[reference\] does not name A\(0\)"),
        (TWO, r"ambiguous: \[reference\] does not name A\(0\) A\(1\)"),
        (TWO | {"A(1)": "Sz", "A(-1)": "-Sz"}, r"A\(1\) and A\(-1\) are ambiguous"),
        ({"A(0)": "Sz", "A(1)": "-Sz"}, r"A\(1\) is ambiguous without reference.cell"),
        ({"cell": [[1, 1], [1, -1]]}, r"reference.cell: the cell does not fit the lattice"),
        ({"cell": [[1.5]]}, "whole number"),
        ({"cell": [[True]]}, "whole number"),
        ({"cell": [[1], [1, 2]]}, "does not fit"),
        ({"cell": "2"}, r"such as \[\[2\]\]"),
        ({"cell": [[0]]}, "singular"),
        ({"cell": [[10**30]]}, "may hold 256 cells"),
        ({"B": "Sz"}, "unknown site of this lattice 'B'"),
        (TWO | {"B(1)": "Sz"}, "unknown site 'B'"),
        (TWO | {"A(1,0)": "Sz"}, r"a cell needs 1 integer"),
        ({"nn": "Sz[0] * Sz[1]"}, "'nn' is a bond"),
        ({"onsite": "Sp"}, r"reference.onsite: the operator for A\(0\) must be Hermitian"),
        ({"onsite": "x * Sz"}, "cannot hold the small parameter"),
        ({"onsite": "N"}, "reference.onsite: unknown name 'N'"),
        ({"onsite": ["Sz"]}, "reference.onsite: expected a number or an expression"),
        ("-Sz", "reference: expected a table"),
    ],
)
def test_bad_references(reference, message):
    with pytest.raises(LceError, match=message):
        system_of(model(reference=reference))


def test_a_cell_must_fit_another_lattice():
    with pytest.raises(LceError, match="xxz: reference.cell: the cell does not fit the lattice"):
        lce.load("xxz", lattice="chain")


def test_a_site_between_opposite_neighbours_is_ambiguous():
    with pytest.raises(LceError, match=r"does not name A\(1\), and .* degenerate"):
        system_of(model(reference={"cell": [[3]], "A(0)": "Sz", "A(2)": "-Sz"}))


@pytest.mark.parametrize("reference", [{"A": "-Sz", "B": "Sz"}, {"A": "-Sz"}])
def test_a_dimer_in_a_neel_state_is_no_eigenstate(reference):
    """B would rather oppose A, so the eigenstate in which it does not is not taken either."""
    hamiltonian = {"inner": "dot(S[0], S[1])", "outer": "x * Sx[0] * Sx[1]"}
    with pytest.raises(LceError, match=r"no eigenstate of H0: the terms on A\(0\) B\(0\)"):
        system_of(model(hamiltonian, reference, lattice=PAIR_CELL))


def test_keys_with_a_cell_need_one_and_must_differ():
    with pytest.raises(LceError, match=r"A\(1\) is ambiguous without reference.cell"):
        model(ISING | {"A(1)": "Sz"})
    with pytest.raises(LceError, match=r"hamiltonian: the keys A\(0\) and A\(2\) are ambiguous"):
        model(ISING | {"A(0)": "Sz", "A(2)": "Sz"}, TWO | UP)
    with pytest.raises(LceError, match=r"operator: the keys A\(1,0\) and A\(0,1\) are ambiguous"):
        lce.expectation("xxz", 2, {"A(1,0)": "Sz", "A(0,1)": "Sz"})


@pytest.mark.parametrize("reference", [None, UP, {"cell": [[4, 0], [0, 4]]} | UP])
@pytest.mark.parametrize(
    "hamiltonian",
    [{"nn": "-dot(S[0], S[1])"}, {"nn": "-Sz[0] * Sz[1]", "onsite": "Sx"}],
    ids=["exchange", "field"],
)
def test_bonds_that_are_not_diagonal(hamiltonian, reference):
    cause = r"not diagonal in any product basis.*the terms on A\(.* act on A\(0,0\) .* not commute"
    with pytest.raises(LceError, match=cause):
        system_of(model(hamiltonian, reference, lattice="square"))


def test_majorana_bonds_are_not_diagonal():
    hamiltonian = {"nn": "(Cdag[0] - C[0]) * (Cdag[1] + C[1])", "onsite": "x * N"}
    with pytest.raises(LceError, match="not diagonal in any product basis.*move fermions"):
        system_of(model(hamiltonian, {"onsite": "N"}, "fermion"))


@pytest.mark.parametrize(
    ("hamiltonian", "sites", "lattice", "energy"),
    [
        ({"nn": "-Sigmaz[0] * Sigmaz[1]"}, "spin-1/2", "square", -2),
        ({"nn": "Sigmax[0] * Sigmax[1]"}, "spin-1/2", "square", -2),
        ({"nn": "Sz[0] * Sz[1]"}, "spin-1", "honeycomb", -3 / 2),
        ({"nn": "Sz[0] * Sz[1]"}, "spin-1/2", "cubic", -3 / 4),
        ({"nn": "N[0] * N[1]", "onsite": "-N"}, "fermion", "chain", -1 / 2),
        ({"nn": "N[0] * N[1] / 9", "onsite": "N * (N - 2) / 2"}, "boson-4", "chain", -7 / 18),
        ({"nn": "Sz[0] * Sz[1]", "onsite": "3 * Sz^2"}, "spin-1", "chain", 0),
    ],
)
def test_the_proposed_reference_is_the_classical_ground_state(hamiltonian, sites, lattice, energy):
    with pytest.raises(LceError, match="H0 joins infinitely many sites") as error:
        system_of(model(hamiltonian, None, sites, lattice))
    table = tomllib.loads(str(error.value).partition("\n\n")[2])["reference"]
    system = system_of(model(hamiltonian, table, sites, lattice))
    assert complex(system.reference.constant) / system.site_count == pytest.approx(energy)


def test_true_bosons_are_proposed_a_reference_too():
    hamiltonian = {"nn": "N[0] * N[1] / 9 + x * B[0] * Bdag[1]", "onsite": "N * (N - 2) / 2"}
    with pytest.raises(LceError, match=r'\[reference\]\nonsite = "\(N - 1\)\^2"'):
        lce.ground_state_energy(model(hamiltonian, sites="boson"), 2)


def test_lindbladians_take_no_bonds_in_h0_and_no_other_state():
    decay = {"onsite": {"operator": "Sm", "rate": 1}}
    with pytest.raises(LceError, match="In a Lindbladian, bonds between supersites must be"):
        system_of(model(reference={"onsite": "Sz"}, jumps=decay))
    with pytest.raises(LceError, match=r"no eigenstate of H0 on A\(0\): .* steady state"):
        system_of(model({"onsite": "x * Sx"}, UP, jumps=decay))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hamiltonian": {"onsite": "N + x * (C + Cdag)"}}, r"on A\(0\) is odd in fermions"),
        ({"hamiltonian": {"nn": "x * N[0] * C[1]"}}, r"hamiltonian.nn: .* A\(0\) A\(1\) is odd"),
        ({"reference": {"onsite": "C + Cdag"}}, r"reference.onsite: .* A\(0\) is odd in fermions"),
        ({"jumps": {"onsite": {"operator": "C", "rate": 1}}}, "fermionic jump operators"),
        ({"jumps": {"onsite": {"operator": "N", "rate": 1}}}, "fermions that hop in a Lindbladian"),
        ({"kinds": {"fermion": LOWERING | {"parity": [0, 1, 1]}}}, "each of the 2 states, not 3"),
        ({"kinds": {"fermion": LOWERING | {"parity": [1, -1]}}}, "a 0 or 1 for each state"),
    ],
)
def test_bad_fermions(keys, message):
    with pytest.raises(LceError, match=message):
        model(**{"hamiltonian": {"onsite": "N", "nn": f"x * {HOP}"}, "sites": "fermion"} | keys)


def test_a_matrix_called_parity_is_an_operator():
    kinds = {"own": {"parity": [[1, 0], [0, -1]], "X": [[0, 1], [1, 0]]}}
    given = model({"onsite": "parity + x * X"}, None, "own", kinds=kinds)
    assert lce.ground_state_energy(given, 4).to_numpy() == pytest.approx([-1, 0, -1 / 2, 0, 1 / 8])


def test_an_own_kind_called_fermion_commutes_and_gets_a_warning():
    """On a triangle's pairs, signs decide the third order."""
    pairs = "Cdag[0] * Cdag[1] + C[1] * C[0]"
    hamiltonian = {"onsite": "N", "nn": f"x * ({HOP} + {pairs})"}
    own = model(hamiltonian, None, "fermion", "triangular", kinds={"fermion": LOWERING})
    with pytest.warns(LceWarning, match="'fermion' commute between sites.*kinds.fermion.parity"):
        found = lce.ground_state_energy(own, 3)
    spins = model({"onsite": "Sz + 1/2", "nn": "4 * x * Sx[0] * Sx[1]"}, lattice="triangular")
    assert list(found) == list(lce.ground_state_energy(spins, 3))
