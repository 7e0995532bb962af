"""Finite clusters with fermions, against QuSpin in its own terms and against free fermions."""

from itertools import product

import numpy as np
import pytest
from helpers import ising
from quspin import basis as bases
from quspin.operators import hamiltonian

import lce
from lce.analysis.finite.quspin_export import QuSpinSites

HOP = "Cdagup[0]*Cup[1] + Cdagdn[0]*Cdn[1]"
RING = [(0, 1), (1, 2), (2, 0)]


def with_adjoint(text):
    return f"{text} + hc({text})"


def directly(basis, *strings):
    static = [[string, [[value, *sites] for sites in bonds]] for string, value, bonds in strings]
    checks = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
    return hamiltonian(static, [], basis=basis, **checks).toarray()


def assert_equals(cluster, expected):
    assert np.allclose(cluster.to_quspin(0.3).toarray(), expected)
    spectrum = np.linalg.eigvalsh(cluster.to_sparse(0.3).toarray())
    assert spectrum == pytest.approx(np.linalg.eigvalsh(expected))


def two_sites(first, second, **terms):
    bonds = {"local": "A(0) B(0)", "nn": "A(0) A(1)", "back": "B(1) A(0)"}
    lattice = {"vectors": [[1]], "sites": {"A": [0], "B": [0.5]}, "bonds": bonds}
    return ising(lattice=lattice, sites={"A": first, "B": second}, hamiltonian=terms)


def test_spinless_fermions():
    bond = with_adjoint("(1 + I)*Cdag[0]*C[1] + 2*C[0]*C[1]") + " + 3*N[0]*N[1]"
    model = ising(sites="fermion", hamiltonian={"onsite": "N", "nn": f"J*({bond})"})
    expected = directly(
        bases.spinless_fermion_basis_1d(3),
        ("n", 1, [(0,), (1,), (2,)]),
        ("+-", 0.3 + 0.3j, RING),
        ("-+", -0.3 + 0.3j, RING),
        ("--", 0.6, RING),
        ("++", -0.6, RING),
        ("nn", 0.9, RING),
    )
    assert_equals(lce.FiniteCluster(model, 3), expected)


def test_electrons_with_spin_flips_and_pairing():
    bond = with_adjoint(f"{HOP} + 2*I*Cdagdn[0]*Cup[1]")
    onsite = "Nup*Ndn + " + with_adjoint("Cdagup*Cdagdn/2")
    model = ising(sites="electron", hamiltonian={"onsite": onsite, "nn": f"J*({bond})"})
    same, back = [(n, n) for n in range(3)], [bond[::-1] for bond in RING]
    expected = directly(
        bases.spinful_fermion_basis_1d(3),
        ("n|n", 1, same),
        ("+|+", 0.5, same),
        ("-|-", -0.5, same),
        ("+-|", 0.3, RING + back),
        ("|+-", 0.3, RING + back),
        ("-|+", -0.6j, back),
        ("+|-", -0.6j, back),
    )
    assert_equals(lce.FiniteCluster(model, 3), expected)


def test_electrons_and_spins_share_a_tensor_basis():
    model = two_sites(
        "electron", "spin-1/2", local="dot(S[0], S[1])", nn=f"J*({with_adjoint(HOP)})"
    )
    both, same = RING + [bond[::-1] for bond in RING], [(n, n, n) for n in range(3)]
    expected = directly(
        bases.tensor_basis(bases.spin_basis_1d(3, pauli=0), bases.spinful_fermion_basis_1d(3)),
        ("z|n|", 0.5, [each[:2] for each in same]),
        ("z||n", -0.5, [each[:2] for each in same]),
        ("-|+|-", 0.5, same),
        ("+|-|+", -0.5, same),
        ("|+-|", 0.3, both),
        ("||+-", 0.3, both),
    )
    assert_equals(lce.FiniteCluster(model, 3), expected)


OPERATORS = {  # the last two are odd for fermions
    "fermion": ["N", "C", "Cdag"],
    "electron": ["Sy", "Cdagup", "Cdn"],
    "spin-1": ["Sz", "Sx", "Sp"],
    "boson-2": ["N", "B", "Bdag"],
}


@pytest.mark.parametrize(("first", "second"), list(product(OPERATORS, repeat=2)))
def test_both_matrices_agree_element_by_element(first, second):
    (a0, a1, a2), (b0, b1, b2) = OPERATORS[first], OPERATORS[second]
    alike = (first in ("fermion", "electron")) == (second in ("fermion", "electron"))
    mixed = f"{b1}[0]*{a1}[1] + I*{a2}[1]*{b1}[0]" if alike else f"{b1}[0]*{b2}[0]*{a0}[1]"
    bond = f"{a1}[0]*{a2}[1] + 2*{a1}[1]*{a1}[0]*{a0}[0] + 5"
    cluster = lce.FiniteCluster(two_sites(first, second, B=b0, nn=f"J*({bond})", back=mixed), 2)
    converted = QuSpinSites(cluster._kinds).in_product_basis(cluster.to_quspin(0.3))
    assert np.allclose(converted.toarray(), cluster.to_sparse(0.3).toarray())


@pytest.mark.parametrize("own", [False, True], ids=["built-in", "own kind"])
def test_free_fermions_on_a_triangular_torus(own):
    """Each eigenvalue is a sum over some of the one-particle energies."""
    # The own kind lists the filled state first, and has the name of the built-in one.
    matrices = {"C": [[0, 0], [1, 0]], "Cdag": [[0, 1], [0, 0]], "parity": [1, 0]}
    steps = [(1, 0), (0, 1), (-1, 1)]
    bonds = {"nn": [f"A(0,0) A({a},{b})" for a, b in steps]}
    model = ising(
        lattice={"vectors": [[1, 0], [0, 1]], "sites": {"A": [0, 0]}, "bonds": bonds},
        sites="fermion",
        kinds={"fermion": matrices} if own else {},
        hamiltonian={"onsite": "Cdag*C", "nn": f"J*({with_adjoint('(2 + I)*Cdag[0]*C[1]')})"},
    )
    cluster = lce.FiniteCluster(model, [[2, 1], [-1, 3]])
    momenta = 2 * np.pi * np.outer(range(7), [3, 1]) / 7
    band = 1 + 0.6 * ((2 + 1j) * np.exp(1j * momenta @ np.transpose(steps))).real.sum(axis=1)
    expected = np.sort(np.array(list(product((0, 1), repeat=7))) @ band)
    assert np.linalg.eigvalsh(cluster.to_sparse(0.3).toarray()) == pytest.approx(expected)
    if own:
        with pytest.raises(lce.LceError, match="use to_sparse"):
            cluster.to_quspin(0.3)


def test_translations_commute_with_the_hamiltonian():
    mixed = with_adjoint("C[0]*Cup[1] + Cdag[0]*Cdn[1]")
    model = two_sites("electron", "fermion", nn=f"J*({with_adjoint(HOP)})", back=mixed)
    cluster = lce.FiniteCluster(model, 3)
    matrix, (images, signs) = cluster.to_sparse(0.3).toarray(), cluster._translation((1,))
    assert np.allclose(matrix[np.ix_(images, images)] * np.outer(signs, signs), matrix)
    assert not np.allclose(matrix[np.ix_(images, images)], matrix)
