"""Quenched averages, against all draws on a ring and against closed forms."""

from fractions import Fraction
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
import sympy

import lce

SITES, ORDER = 5, 4  # a ring has the chain's series as long as no process winds around it
CIRCLE = 0.03 * np.exp(2j * np.pi * np.arange(12) / 12)
SX, SZ = np.array([[0, 0.5], [0.5, 0]]), np.diag([0.5, -0.5])
X, Z = (
    [reduce(np.kron, [x if m == n else np.eye(2) for m in range(SITES)]) for n in range(SITES)]
    for x in (SX, SZ)
)
X, Z = [*X, X[0]], [*Z, Z[0]]
TWO = {"values": [1, "3/2"], "weights": ["1/3", "2/3"]}
UNIFORM = {"uniform": [0, 1]}
XX, ZZ = "Sx[0]*Sx[1]", "Sz[0]*Sz[1]"
# The terms, the distribution of w, and the same terms on bond n as matrices by power of x.
MODELS = {
    "bond": (
        {"onsite": "Sz", "nn": f"x*w*{XX}"},
        TWO,
        lambda n, w: [Z[n], w * X[n] @ X[n + 1]],
    ),
    "uniform bond": (
        {"onsite": "Sz", "nn": f"x*w*{XX}"},
        UNIFORM,
        lambda n, w: [Z[n], w * X[n] @ X[n + 1]],
    ),
    "anisotropy": (
        {"onsite": "Sz", "nn": f"x*({XX} + w*{ZZ})"},
        UNIFORM,
        lambda n, w: [Z[n], X[n] @ X[n + 1] + w * Z[n] @ Z[n + 1]],
    ),
    "field in V": (
        {"onsite": "Sz + x*(w - 1)*Sx", "nn": f"x*{XX}"},
        TWO,
        lambda n, w: [Z[n], X[n] @ X[n + 1] + (w - 1) * X[n]],
    ),
    "field in H0": (
        {"onsite": "w*Sz", "nn": f"x*{XX}"},
        TWO,
        lambda n, w: [w * Z[n], X[n] @ X[n + 1]],
    ),
    "field in both": (
        {"onsite": "w*Sz + x*w^2*Sx", "nn": f"x*{XX}"},
        TWO,
        lambda n, w: [w * Z[n], X[n] @ X[n + 1] + w**2 * X[n]],
    ),
    "bond in both": (
        {"onsite": "Sz + x*Sx", "nn": f"-w*{ZZ} + x*w*{XX}"},
        TWO,
        lambda n, w: [Z[n] - w * Z[n] @ Z[n + 1], X[n] + w * X[n] @ X[n + 1]],
    ),
    "two powers": (
        {"onsite": "Sz", "nn": f"x*w*{XX} + x^2*w*{ZZ}"},
        TWO,
        lambda n, w: [Z[n], w * X[n] @ X[n + 1], w * Z[n] @ Z[n + 1]],
    ),
}


def chain(hamiltonian, **keys):
    keys = {"expand_in": "x", "lattice": "chain", "sites": "spin-1/2"} | keys
    return lce.Model(hamiltonian=hamiltonian, **keys)


def model(name):
    hamiltonian, distribution, _ = MODELS[name]
    ordered = {"reference": {"onsite": "Sz"}} if name == "bond in both" else {}
    return chain(hamiltonian, disorder={"w": distribution}, **ordered)


def rings(name):
    """Each draw's weight, and its Hamiltonian by power of x."""
    _, distribution, terms = MODELS[name]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    pairs = zip((nodes + 1) / 2, weights / 2, strict=True)
    outcomes = list(pairs) if distribution is UNIFORM else [(1, 1 / 3), (1.5, 2 / 3)]
    for draw in product(outcomes, repeat=SITES):
        parts = sum(np.array(terms(n, value)) for n, (value, _) in enumerate(draw))
        yield np.prod([weight for _, weight in draw]), parts


def taylor(values):
    return (np.fft.fft(values, axis=0).T / len(CIRCLE) / CIRCLE[0] ** np.arange(12))[:, : ORDER + 1]


@cache
def ground_state_averages(name):
    def at(x, parts):
        energies, kets = np.linalg.eig(np.polynomial.polynomial.polyval(x, parts))
        order = np.argsort(energies.real)
        kets, gaps = kets[:, order], energies[order][1:] - energies[order][0]
        slope = np.polynomial.polynomial.polyval(x, np.polynomial.polynomial.polyder(parts))
        z, along_x, v = (np.linalg.solve(kets, a @ kets) for a in (sum(Z[1:]), sum(X[1:]), slope))
        both = along_x[0, 1:] * along_x[1:, 0]
        fidelity = (v[0, 1:] * v[1:, 0] / gaps**2).sum()
        return energies[order][0], z[0, 0], both.sum(), 2 * (both / gaps).sum(), fidelity

    values = sum(w * np.array([at(x, parts) for x in CIRCLE]) for w, parts in rings(name))
    return taylor(values) / SITES


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "projective") for name in MODELS]
    + [pytest.param(x, "pcst", marks=pytest.mark.slow) for x in MODELS if x != "bond in both"],
)
def test_the_ground_state_on_a_ring(name, method):
    # Two probes, or links between two droplets, wind around the ring sooner.
    order = 2 if name == "bond in both" else 3
    found = [
        lce.ground_state_energy(model(name), order + 1, method=method),
        lce.expectation(model(name), order + 1, "Sz", method=method),
        lce.structure_factor(model(name), order - 1, "Sx", k=0, method=method),
        lce.susceptibility(model(name), order - 1, "Sx", method=method),
        lce.fidelity(model(name), order - 1, method=method),
    ]
    for series, expected in zip(found, ground_state_averages(name), strict=True):
        assert series.exact
        assert np.allclose(series.to_numpy(), expected[: len(series)], rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_high_temperature_on_a_ring(name):
    def averages(parts):
        energies, vectors = np.linalg.eigh(parts.sum(axis=0))
        weights, z = np.exp(-np.outer(CIRCLE, energies)), vectors.T @ sum(Z[1:]) @ vectors
        mean, square = (weights @ a.diagonal() / weights.sum(axis=1) for a in (z, z @ z))
        return np.column_stack([np.log(weights.mean(axis=1)), mean, square - mean**2])

    expected = taylor(sum(weight * averages(parts) for weight, parts in rings(name))) / SITES
    options = {"set": {"x": 1}}
    found = [
        lce.thermodynamics(model(name), 4, **options),
        lce.expectation(model(name), 4, "Sz", thermal=True, **options),
        lce.structure_factor(model(name), 3, "Sz", k=0, thermal=True, **options),
    ]
    for series, values in zip(found, expected, strict=True):
        assert np.allclose(series.to_numpy()[1:], values[1 : len(series)], rtol=0, atol=1e-8)


def test_random_free_spins_have_the_mean_of_their_susceptibilities():
    free = chain({"onsite": "w*Sz"}, disorder={"w": {"uniform": [-1, 1]}})
    # The mean of 1 / (2 cosh(beta w / 2))**2 is tanh(beta / 2) / (2 beta).
    expected = [Fraction(1, 4), 0, Fraction(-1, 48), 0, Fraction(1, 480)]
    assert list(lce.susceptibility(free, 4, "Sz", thermal=True, set={"x": 1})) == expected


@pytest.mark.parametrize("decomposition", ["white", "bonds", "sites"])
def test_no_missing_bond_gives_the_clean_series(decomposition):
    found = lce.ground_state_energy("random-tfim", 6, set={"p": 0}, decomposition=decomposition)
    clean = chain({"onsite": "Sz", "nn": "-x*Sigmax[0]*Sigmax[1]"}, lattice="square")
    assert list(found) == list(lce.ground_state_energy(clean, 6))


@pytest.mark.parametrize("distribution", [{"values": [2]}, {"uniform": [2, 2]}])
def test_a_single_value_gives_the_clean_series(distribution):
    terms = {"onsite": "w*Sz" if "values" in distribution else "Sz", "nn": f"x*w*{XX}"}
    random, clean = chain(terms, disorder={"w": distribution}), chain(terms, parameters={"w": 2})
    assert list(lce.ground_state_energy(random, 6)) == list(lce.ground_state_energy(clean, 6))


def test_the_diluted_chain_is_the_sum_of_its_pieces():
    def piece(count):
        """The energy of so many sites, as a lattice of separate copies."""
        names = [f"s{n}" for n in range(count)]
        bonds = [f"{a}(0) {b}(0)" for a, b in zip(names, names[1:], strict=False)]
        lattice = {"vectors": [[9]], "sites": {x: [n] for n, x in enumerate(names)}}
        terms = {"onsite": "Sz", "inner": "-x*Sigmax[0]*Sigmax[1]"}
        found = chain(terms, lattice=lattice | {"bonds": {"inner": bonds}})
        return count * np.array(list(lce.ground_state_energy(found, 6)))

    p, pieces = (
        sympy.Symbol("p"),
        [0, np.array([Fraction(-1, 2), *[0] * 6]), *map(piece, range(2, 6))],
    )
    # From four sites on, each further one adds the same through order 6.
    step, q = pieces[5] - pieces[4], 1 - p
    expected = sum(p**2 * q ** (n - 1) * pieces[n] for n in range(1, 4))
    expected = expected + p * q**3 * pieces[4] + q**4 * step
    found = lce.ground_state_energy("random-tfim", 6, lattice="chain", symbolic="p")
    differences = (sympy.sympify(str(a)) - b for a, b in zip(found, expected, strict=True))
    assert not any(map(sympy.expand, differences))


@pytest.mark.parametrize("name", ["bond", "uniform bond"])
def test_moments_and_draws_agree_on_the_square_lattice(name):
    square = model(name).replace(lattice="square")
    white, bonds = (lce.ground_state_energy(square, 6, decomposition=x) for x in ("white", "bonds"))
    assert list(white) == list(bonds)


@pytest.mark.parametrize("name", ["field in H0", "bond in both"])
def test_bonds_and_sites_agree_on_the_square_lattice(name):
    square, order = model(name).replace(lattice="square"), 8 if name == "field in H0" else 4
    sites, bonds = (
        lce.ground_state_energy(square, order, decomposition=x) for x in ("sites", "bonds")
    )
    assert list(sites) == list(bonds)


def test_a_random_ising_magnet_has_the_mean_of_its_flips():
    terms = {"onsite": "x*Sx", "nn": f"-w*{ZZ}"}
    keys = {"lattice": "square", "disorder": {"w": TWO}, "reference": {"onsite": "Sz"}}
    outcomes = [(Fraction(1), Fraction(1, 3)), (Fraction(3, 2), Fraction(2, 3))]
    draws = np.array(list(product(outcomes, repeat=4)))
    second = -(draws[..., 1].prod(axis=1) / (2 * draws[..., 0].sum(axis=1))).sum()
    assert list(lce.ground_state_energy(chain(terms, **keys), 2)) == [Fraction(-2, 3), 0, second]


def test_symbols_in_the_weights_and_values_of_h0():
    table = {"values": [1, "h"], "weights": ["1 - p", "p"]}
    found = chain(MODELS["field in H0"][0], disorder={"w": table}, parameters={"p": "1/5", "h": 3})
    symbolic, numeric = (lce.ground_state_energy(found, 4, symbolic=x) for x in ("p,h", None))
    values = {"p": sympy.Rational(1, 5), "h": 3}
    assert [sympy.sympify(str(x)).subs(values) for x in symbolic] == list(numeric)


def test_terms_on_the_same_sites_share_the_draw():
    lattice = {"vectors": [[1]], "sites": {"A": [0]}}
    lattice["bonds"] = {"right": ["A(0) A(1)"], "left": ["A(0) A(-1)"]}
    halves = {"onsite": "Sz", "right": f"x*w*{XX}/2", "left": f"x*w*{XX}/2"}
    found = lce.ground_state_energy(chain(halves, lattice=lattice, disorder={"w": TWO}), 4)
    assert list(found) == list(lce.ground_state_energy(model("bond"), 4))


def test_two_names_are_independent():
    terms, signs = {"onsite": "Sz", "nn": f"x*(u + v)*{XX}"}, {"values": [0, 1]}
    two = chain(terms, disorder={"u": signs, "v": signs})
    one = chain(terms, disorder={"u": {"values": [0, 1, 1, 2]}}, parameters={"v": 0})
    assert list(lce.ground_state_energy(two, 6)) == list(lce.ground_state_energy(one, 6))


def test_random_fermions_hop_as_spins_do_on_a_chain():
    hopping = "x*w*(Cdag[0]*C[1] + Cdag[0]*Cdag[1] + hc(Cdag[0]*C[1] + Cdag[0]*Cdag[1]))/4"
    keys = {"disorder": {"w": TWO, "h": TWO}}
    fermions = chain({"onsite": "h*(N - 1/2)", "nn": hopping}, sites="fermion", **keys)
    spins = chain({"onsite": "h*Sz", "nn": f"x*w*{XX}"}, **keys)
    assert list(lce.ground_state_energy(fermions, 6)) == list(lce.ground_state_energy(spins, 6))


def test_a_lindbladian_with_a_random_detuning():
    terms, jumps = {"onsite": "w*Sz + x*Sx"}, {"onsite": {"operator": "Sm", "rate": 1}}
    found = lce.expectation(chain(terms, jumps=jumps, disorder={"w": TWO}), 4, "Sz")
    each = (chain(terms, jumps=jumps, parameters={"w": w}) for w in TWO["values"])
    first, second = (np.array(list(lce.expectation(own, 4, "Sz"))) for own in each)
    assert list(found) == list((first + 2 * second) / 3)


def test_floats_workers_and_checkpoints(tmp_path):
    found = model("field in both")
    exact = lce.ground_state_energy(found, 6, cache=tmp_path)
    assert list(lce.ground_state_energy(found, 6, cache=tmp_path, workers=2)) == list(exact)
    other = chain(MODELS["field in both"][0], disorder={"w": TWO | {"weights": ["1/2", "1/2"]}})
    stored, fresh = (lce.ground_state_energy(other, 6, cache=x) for x in (tmp_path, False))
    assert list(stored) == list(fresh) != list(exact)
    rounded = lce.ground_state_energy(found, 6, float=True)
    assert (abs(rounded.to_numpy() - exact.to_numpy()) <= rounded.errors).all()


@pytest.mark.parametrize("options", [{}, {"thermal": True}])
def test_verify_compares_the_solvers(options):
    assert lce.verify("random-tfim", 4, **options).agree


def test_random_bonds_in_h0_are_checked_without_pcst():
    with pytest.raises(lce.LceError, match="too many changes of energy for pcst"):
        lce.ground_state_energy(model("bond in both"), 2, method="pcst")
    assert lce.verify(model("bond in both"), 3).agree
