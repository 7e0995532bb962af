"""Seeded models of few terms with equal couplings, through every command, exact and in floats.

Generic couplings never give the empty systems of equations, flat bands and exact degeneracies
that these have.
"""

import random
import re

import numpy as np
import pytest
from helpers import fractions, power_of, series_of

import lce
from lce.results.intensities import Spectrum
from lce.results.series import Series

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")


def both_ways(*products):
    return " + ".join(f"{x} + hc({x})" for x in products)


FLAVOURS = {"a": [[0, 1, 0], [0, 0, 0], [0, 0, 0]], "b": [[0, 0, 1], [0, 0, 0], [0, 0, 0]]}
SPIN_BONDS = ["Sz[0]*Sz[1]", "Sx[0]*Sx[1]", "dot(S[0], S[1])", both_ways("Sp[0]*Sm[1]")]
SPIN_BONDS += [both_ways("Sp[0]*Sp[1]")]
SPINS = [*SPIN_BONDS, "Sz[0]^2*Sz[1]^2", "dot(S[0], S[1])^2"], ["Sz", "Sx", "Sp"]
# By kind of site: the choices for H0, for the terms of V, and for an observable.
KINDS = {
    "spin-1/2": (["Sz"], SPIN_BONDS, ["Sz", "Sx", "Sp"]),
    "spin-1": (["Sz^2", "Sz", "-Sz^2"], *SPINS),
    "boson-2": (
        ["N", "(N - 1)^2", "N^2"],
        ["N[0]*N[1]", both_ways("Bdag[0]*B[1]"), both_ways("B[0]*B[1]")],
        ["N", "B + Bdag"],
    ),
    "fermion": (
        ["N"],
        ["N[0]*N[1]", both_ways("Cdag[0]*C[1]"), both_ways("C[0]*C[1]")],
        ["N", "Cdag"],
    ),
    "electron": (
        ["N", "N^2", "(N - 1)^2"],
        [
            "N[0]*N[1]",
            "dot(S[0], S[1])",
            both_ways("Cdagup[0]*Cup[1]", "Cdagdn[0]*Cdn[1]"),
            both_ways("Cup[0]*Cdn[1]", "Cup[1]*Cdn[0]"),
        ],
        ["Sz", "Cdagup", "N"],
    ),
    "flavours": (
        ["hc(a)*a + hc(b)*b"],
        [
            both_ways("hc(a[0])*a[1]", "hc(b[0])*b[1]"),
            both_ways("a[0]*a[1]", "b[0]*b[1]"),
            "(hc(a[0])*a[0] + hc(b[0])*b[0]) * (hc(a[1])*a[1] + hc(b[1])*b[1])",
        ],
        ["a + hc(a)", "hc(a)*b"],
    ),
}
# With the order, and two momenta.
LATTICES = {
    "chain": (3, ["0", "pi"]),
    "ladder": (2, ["0", "pi"]),
    "square": (2, ["0,0", "pi,pi"]),
    "honeycomb": (2, ["G", "K"]),
}


def model_of(kind, lattice="chain", **hamiltonian):
    kinds = {"kinds": {kind: FLAVOURS}} if kind == "flavours" else {}
    return lce.Model(expand_in="x", lattice=lattice, sites=kind, hamiltonian=hamiltonian, **kinds)


def seeded(seed):
    """A model, an observable, an order and a momentum. V may vanish."""
    rng = random.Random(seed)
    kind, lattice = rng.choice(list(KINDS)), rng.choice(["chain", "chain", *LATTICES])
    if lattice == "ladder":
        kind = "spin-1/2"
    (onsite, bonds, probes), (order, momenta) = KINDS[kind], LATTICES[lattice]
    terms = " + ".join(rng.sample(bonds, rng.choice([1, 1, 2])))
    bond, probe = f"{rng.choice([1, 1, 1, -1, -1, -1, 0])} * x * ({terms})", rng.choice(probes)
    if lattice == "ladder":
        rung = rng.choice(["dot(S[0], S[1])", "-dot(S[0], S[1])", "Sx[0]*Sx[1] + Sy[0]*Sy[1]"])
        return (
            model_of(kind, lattice, rung=rung, leg=bond),
            {"A": probe},
            order,
            rng.choice(momenta),
        )
    model = model_of(kind, lattice, onsite=rng.choice(onsite), nn=bond)
    return model, probe, order, rng.choice(momenta)


def commands(operator, k):
    """Each function, with its arguments beside the model and the order."""
    at, probed = {"at": "1/50"}, {"operator": operator}
    path = {"path": [k, "M" if k in ("G", "K") else re.sub("0|pi", "1", k)], "points": 2}
    return [
        (lce.ground_state_energy, at),
        (lce.expectation, probed | at),
        (lce.gap, {"k": k} | at),
        (lce.dispersion, {"k": k}),
        (lce.bound_states, {"k": k}),
        (lce.bound_states, {"k": k} | at),
        (lce.structure_factor, probed | {"k": k} | at),
        (lce.susceptibility, probed | at),
        (lce.spectral_weight, probed | {"k": k} | at),
        (lce.spectrum, probed | at | path | {"broadening": 0.05}),
        (lce.effective_operator, {}),
        (lce.effective_model, {}),
        (lce.contributions, {}),
        (lce.extrapolate, {"k": k} | at),
    ]


# The only refusals that these models may meet, and where.
REFUSALS = {
    "the reference state is degenerate": None,
    "the lowest level of H0 is not degenerate": lce.effective_model,
    "the operator is odd in fermions": lce.susceptibility,
    "the operator makes no state of one or two": lce.spectrum,
    "the operator has no weight on one or two": lce.spectrum,
    "extrapolation needs at least three terms": lce.extrapolate,
}


def outcome(function, model, order, **options):
    """The result, or the kind of refusal."""
    try:
        return function(model, order, workers=1, no_cache=True, **options)
    except lce.LceError as error:
        kinds = [x for x, own in REFUSALS.items() if x in str(error) and own in (None, function)]
        assert kinds, f"{function.__name__}: {error}"
        return kinds[0]


def numbers(result):
    """By what they are. Terms that are zero may be missing."""
    if isinstance(result, Spectrum):
        return {"weights": result.weights, "whole": result.structure_factor}
    if isinstance(result, Series):
        return {"series": result.to_numpy()}
    if (command := result.info["command"]) == "extrapolate":
        return {}  # approximants of three terms are only run
    if command in ("gap", "bound-states"):
        found = {"series": series_of(result), "values": result.values}
        return {name: np.array(x, complex) for name, x in found.items()}
    if command == "spectral-weight":
        return {"series": np.array([band.to_numpy() for band in result])}
    members = result.hoppings if command == "dispersion" else result
    return {str(member.labels): member.to_numpy() for member in members}


def seeds(usual, slow):
    return [*usual, *(pytest.param(x, marks=pytest.mark.slow) for x in slow if x not in usual)]


@pytest.mark.parametrize("seed", seeds([2, 12], range(20)))
def test_floats_agree_with_exact_numbers_in_every_command(seed, tmp_path):
    model, operator, order, k = seeded(seed)
    for function, options in commands(operator, k):
        exact, rounded = (
            outcome(function, model, order, float=x, **options) for x in (False, True)
        )
        if isinstance(exact, str) or isinstance(rounded, str):
            assert exact == rounded
            continue
        ours, theirs = numbers(exact), numbers(rounded)
        for name in {*ours, *theirs}:
            np.testing.assert_allclose(
                theirs.get(name, 0), ours.get(name, 0), 1e-8, 1e-8, err_msg=function.__name__
            )
        for result in () if function is lce.spectrum else (exact, rounded):
            result.save(path := tmp_path / "saved.json")
            assert str(lce.load_result(path)) == str(result)


@pytest.mark.parametrize("seed", seeds([12], range(12)))
def test_the_solvers_agree_with_each_other_and_with_diagonalisation(seed):
    model, _, order, _ = seeded(seed)
    found = outcome(lce.verify, model, order)
    assert found == "the reference state is degenerate" or found.info["agree"]


def test_flavours_that_no_equation_tells_apart():
    model = model_of("flavours", onsite="hc(a)*a + hc(b)*b", nn=f"x * ({KINDS['flavours'][1][0]})")
    assert series_of(lce.gap(model, 2)) == [[1, 2, 0]] * 2  # free hopping, 1 + 2 x cos k


def test_pairs_that_cannot_move():
    model = model_of("spin-1", onsite="Sz^2", nn="x * Sz[0]^2 * Sz[1]^2")
    assert series_of(lce.bound_states(model, 2)) == [[2, 1, 0]] * 4  # two signs on each neighbour


def test_a_rounded_pair_that_is_alone_at_first_order():
    def pair(strength, **options):
        bond = f"x * (Sp[0]*Sp[1] + Sm[0]*Sm[1] - {strength} * Sz[0]*Sz[1])"
        model = model_of("spin-1/2", onsite="Sz", nn=bond)
        return model, lce.bound_states(model, 4, **options)[0]

    expected = np.array(fractions("2, 3, 3, -47/6, 293/36"), float)
    assert np.allclose(pair(3, float=True)[1].to_numpy(), expected, rtol=1e-10)
    model, state = pair("sqrt(2)")
    assert max(state.errors) < 1e-10

    def missed(x):
        levels = np.linalg.eigvalsh(lce.FiniteCluster(model, 8).to_sparse(x).toarray().real)
        return abs(levels - levels[0] - state(x)).min()

    assert power_of([missed(0.004), missed(0.002)]) > 3.8  # order 4 can wind around the ring
