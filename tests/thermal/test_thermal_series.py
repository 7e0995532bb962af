"""Series in beta against published values, closed forms, and diagonalisation on a ring."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
import pytest
import sympy
from helpers import cli, cli_json, random_matrix
from thermal.rings import on_ring, ring_series

import lce
from lce.analysis.verification.scaling import Outcome
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.planning import expand
from lce.expansion.probes import summed_groups
from lce.expansion.settings import Settings
from lce.expansion.thermal import METHOD, LogPartition, ThermalResponse
from lce.model.model import model_terms
from lce.system.thermal.traceless import compile_thermal

DECOMPOSITIONS = ["bonds", "sites", "white"]
BETA = sympy.Symbol("beta")
# With y = -beta J / 4, ln Z = ln 2 + sum e(n) y^n / n! and 4 T chi = sum a(n) y^n / n!.
# Square and triangular: OEIS A005402, A005401, A005400, A005399. Kagome and pyrochlore: summed
# from the correlators of Burkard, Schneider and Sbierski's Dyn-HTE.
PUBLISHED = {
    "square": (
        "0 0 6 -12 -84 1200 3120 -249312 920928 86274816 -1232035584 -40970012160 1391730516480",
        "1 4 16 64 416 4544 23488 -207616 4205056 198295552 -2574439424",
    ),
    "triangular": (
        "0 0 9 18 -306 -3240 49176 1466640 -13626000 -1172668032 75256704",
        "1 6 48 408 3600 42336 781728 13646016 90893568 -1798204416",
    ),
    "kagome": (
        "0 0 6 0 -204 0 34224 30912 -13070688 -39826944 8869522176",
        "1 4 16 24 -64 6464 96832 -1772032 -47689216 1192794624",
    ),
    "pyrochlore": (
        "0 0 9 18 -414 -4680 85176 2835504 -24865200",
        "1 6 48 408 4080 74496 1939872 40509888 495382272",
    ),
}


def chain(hamiltonian, sites="spin-1/2", **keys):
    return lce.Model(lattice="chain", sites=sites, hamiltonian=hamiltonian, **keys)


def coefficients(expression, order):
    series = sympy.series(expression, BETA, 0, order + 1).removeO()
    return [sympy.expand(series.coeff(BETA, n)) for n in range(order + 1)]


def chi(model, order, operator="Sz", **options):
    return lce.susceptibility(model, order, operator, thermal=True, **options)


@pytest.mark.parametrize("decomposition", [None, "white"])
@pytest.mark.parametrize("lattice", PUBLISHED)
def test_published_heisenberg_series(lattice, decomposition):
    options = {"lattice": lattice, "decomposition": decomposition}
    for text, compute, factor in zip(
        PUBLISHED[lattice], (lce.thermodynamics, chi), (1, 4), strict=True
    ):
        expected = list(map(int, text.split()))[: 8 if decomposition else None]
        series = compute("heisenberg", len(expected) - 1, **options)
        assert [factor * x * (-4) ** n * factorial(n) for n, x in enumerate(series)] == expected


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
def test_the_ising_chain(decomposition):
    model, options = chain({"nn": "-Sigmaz[0] * Sigmaz[1]"}), {"decomposition": decomposition}
    assert list(lce.thermodynamics(model, 8, **options)) == coefficients(
        sympy.log(sympy.cosh(BETA)), 8
    )
    assert list(chi(model, 7, "Sigmaz", **options)) == coefficients(sympy.exp(2 * BETA), 7)
    # Fisher's transverse susceptibility, of an operator that is not conserved.
    transverse = (sympy.tanh(BETA) / BETA + 1 - sympy.tanh(BETA) ** 2) / 2
    assert list(chi(model, 6, "Sigmax", **options)) == coefficients(transverse, 6)
    at_pi = lce.structure_factor(model, 6, "Sigmaz", k="pi", thermal=True, **options)
    assert list(at_pi) == coefficients(sympy.exp(-2 * BETA), 6)


def free_fermions(order, moment):
    """ln Z per state, from the moments of the band."""
    single = coefficients(sympy.log((1 + sympy.exp(-BETA)) / 2), order)
    return [x * moment(n) for n, x in enumerate(single)]


@pytest.mark.parametrize("decomposition", ["bonds", "white"])
def test_the_xy_chain_and_free_fermions(decomposition):
    def walks(n):
        return comb(n, n // 2) * (n % 2 == 0)

    options = {"decomposition": decomposition}
    xy = chain({"nn": "2 * (Sx[0] * Sx[1] + Sy[0] * Sy[1])"})
    assert list(lce.thermodynamics(xy, 10, **options)) == free_fermions(10, walks)
    # On the triangular lattice the fermions' signs matter. Closed walks: OEIS A002898.
    closed = [1, 0, 6, 12, 90, 360, 2040]
    hopping = {"nn": "Cdag[0] * C[1] + Cdag[1] * C[0]", "onsite": "mu * N"}
    model = lce.Model(
        lattice="triangular", sites="fermion", hamiltonian=hopping, parameters={"mu": 1}
    )
    mu = sympy.Symbol("mu")
    expected = free_fermions(
        6, lambda n: sum(comb(n, j) * closed[j] * mu ** (n - j) for j in range(n + 1))
    )
    assert list(lce.thermodynamics(model, 6, symbolic="mu", **options)) == list(
        map(sympy.expand, expected)
    )


def test_the_hubbard_model_in_its_two_limits():
    series, (t, u) = lce.thermodynamics("hubbard", 6, symbolic="U"), sympy.symbols("t U")
    free = free_fermions(6, lambda n: 2 * t**n * comb(n, n // 2) ** 2 * (1 - n % 2))
    atomic = coefficients(sympy.log((1 + sympy.exp(-BETA * u / 2)) / 2), 6)
    assert [sympy.sympify(x).subs(u, 0) for x in series] == free
    assert [sympy.sympify(x).subs(t, 0) for x in series] == atomic


@pytest.mark.parametrize("spin", ["1", "3/2", "5/2"])
def test_any_spin_against_rushbrooke_and_wood(spin):
    """Mol. Phys. 1, 257 (1958): the first terms on a lattice without triangles, with z = 4."""
    x = Fraction(spin) * (Fraction(spin) + 1)
    model = lce.Model(lattice="square", sites=f"spin-{spin}", hamiltonian={"nn": "dot(S[0], S[1])"})
    expected = [x / 3, -4 * x**2 / 9, 4 * x**2 * (4 * x - 1) / 36]
    assert list(chi(model, 2)) == expected
    assert list(lce.thermodynamics(model, 3)) == [0, 0, x**2 / 3, x**2 / 18]


def random_ring(seed):
    """A model of random matrices, and the same on a ring."""
    rng, (size, legs, length, order) = (
        np.random.default_rng(seed),
        [(2, 2, 8, 6), (3, 2, 5, 4), (2, 3, 8, 3), (2, 2, 8, 6)][seed % 4],
    )
    is_complex, parity = seed // 4 % 2, np.array([1, -1]) if seed % 4 == 3 else None
    even = np.eye(size) if parity is not None else 1
    names = {}

    def product(count, mask=1):
        keys = [f"M{len(names) + leg}" for leg in range(count)]
        names.update(
            {key: random_matrix(rng, size, is_complex, mask) + np.eye(size) * mask for key in keys}
        )
        text = "*".join(f"{key}[{leg}]" for leg, key in enumerate(keys))
        copies = [
            on_ring(length, [(x + n, names[k]) for n, k in enumerate(keys)], parity)
            for x in range(length)
        ]
        return f"{text} + hc({text})", [x + x.conj().T for x in copies]

    bonds = [product(legs, even), product(legs, 1 - np.eye(size) if parity is not None else 1)]
    field, probe = product(1, even), product(1, even)
    kind = names | ({} if parity is None else {"parity": [0, 1]})
    bond = " ".join(f"A({n})" for n in range(legs))
    model = lce.Model(
        lattice={"vectors": [[1]], "sites": {"A": [0]}, "bonds": {"nn": bond}},
        sites="own",
        kinds={"own": kind},
        hamiltonian={"nn": " + ".join(text for text, _ in bonds), "onsite": field[0]},
    )
    hamiltonian = sum(x for _, copies in [*bonds, field] for x in copies)
    wave = sum((-1) ** (x * (length % 2 == 0)) * each for x, each in enumerate(probe[1]))
    exact = ring_series(hamiltonian, sum(probe[1]), wave, length, order)
    return model, probe[0], "pi" if length % 2 == 0 else 0, order, exact


@pytest.mark.parametrize(
    "seed", [*range(4), 5, *(pytest.param(x, marks=pytest.mark.slow) for x in (4, *range(6, 24)))]
)
def test_random_models_against_a_ring(seed):
    model, operator, k, order, (exact, radius) = random_ring(seed)
    for decomposition in DECOMPOSITIONS:
        options = {"decomposition": decomposition, "float": decomposition == "sites"}
        found = [
            lce.thermodynamics(model, order, **options),
            lce.expectation(model, order, operator, thermal=True, **options),
            chi(model, order, operator, **options),
            lce.structure_factor(model, order, operator, k=k, thermal=True, **options),
        ]
        for series, expected in zip(found, exact, strict=True):
            assert np.allclose(
                series.to_numpy(), expected, 1e-8, 1e-12 / radius ** np.arange(order + 1)
            )


def test_derivatives_by_a_coupling_give_the_average_and_the_response():
    """For an operator on bonds that does not commute with H, on a frustrated lattice."""
    terms = {"nn": "dot(S[0], S[1]) - f * (Sx[0] * Sx[1] + Sz[0])", "onsite": "Sz"}
    keys = {"lattice": "kagome", "sites": "spin-1/2", "parameters": {"f": 0}}
    lattice = lce.load("heisenberg", lattice="kagome").lattice.to_dict()
    model, f = lce.Model(hamiltonian=terms, **keys | {"lattice": lattice}), sympy.Symbol("f")
    operator = {"nn": "Sx[0] * Sx[1] + Sz[0]"}
    series = [sympy.Poly(x, f) for x in lce.thermodynamics(model, 5, symbolic="f")]
    assert list(lce.expectation(model, 4, operator, thermal=True)) == [x.nth(1) for x in series[1:]]
    assert list(chi(model, 3, operator)) == [2 * x.nth(2) for x in series[2:]]


@pytest.mark.parametrize("decomposition", [BondGraphs(), SiteClusters()])
@pytest.mark.parametrize(
    "terms",
    [
        {"nn": "dot(S[0], S[1])"},
        {"nn": "Sx[0] * Sx[1]", "onsite": "Sz"},
        {"nn": "Sx[0] * Sx[1] + Sy[0] * Sy[1]", "onsite": "Sz"},
    ],
)
def test_the_bounds_drop_nothing(terms, decomposition):
    model = lce.Model(lattice="triangular", sites="spin-1/2", hamiltonian=terms)
    system = compile_thermal(model_terms(model), {"onsite": "Sx"})
    (probes,) = summed_groups(system)
    for quantity in (
        LogPartition(system=system, method=METHOD),
        ThermalResponse(system=system, method=METHOD, probes=probes),
    ):
        pruned, whole = (
            expand(quantity, 5, Settings(decomposition=decomposition, prune_clusters=x)).series
            for x in (True, False)
        )
        assert pruned == whole


def test_traces_too_large_for_doubles_are_still_exact():
    """On a dimer, with elements near the largest that count as small integers."""
    lattice = {"vectors": [[1]], "sites": {"A": [0], "B": [0.3]}, "bonds": {"nn": "A(0) B(0)"}}
    terms = {"nn": "239 * Sigmaz[0] * Sigmaz[1] + Sigmax[0] * Sigmax[1]"}
    model = lce.Model(lattice=lattice, sites="spin-1/2", hamiltonian=terms)
    single = coefficients(sympy.log(sympy.cosh(BETA)), 18)
    for order in (12, 18):
        expected = [x * (239**n + 1) / 2 for n, x in enumerate(single[: order + 1])]
        assert list(lce.thermodynamics(model, order)) == expected


def test_the_small_parameter_stays_a_symbol_unless_it_is_set(capsys):
    assert cli_json(capsys, "thermodynamics tfim --lattice chain --order 2")["series"] == [
        "0",
        "0",
        "J^2/2 + 1/8".replace("^", "**"),
    ]
    assert cli_json(capsys, "thermodynamics tfim --lattice chain --order 2 --set J=1/2")[
        "series"
    ] == ["0", "0", "1/4"]
    with pytest.raises(lce.LceError, match="--set J="):
        lce.thermodynamics("tfim", 2).to_numpy()


def test_a_reference_state_plays_no_part():
    isotropic = lce.thermodynamics("xxz", 5, set={lce.load("xxz").expand_in: 1})
    assert list(isotropic) == list(lce.thermodynamics("heisenberg", 5))


def test_checkpoints_and_workers(tmp_path, monkeypatch):
    expected = list(chi("heisenberg", 7, cache=tmp_path, workers=1))
    with monkeypatch.context() as patch:
        patch.setattr("lce.expansion.engine._MANY_CLUSTERS", 0)
        for decomposition in ("bonds", "white"):
            assert (
                list(chi("heisenberg", 7, workers=2, decomposition=decomposition, cache=False))
                == expected
            )
    monkeypatch.setattr("lce.expansion.planning._last_trial", lambda *_: 0)
    chi("heisenberg", 7, cache=tmp_path)
    monkeypatch.setattr(ThermalResponse, "on_cluster", None)
    assert list(chi("heisenberg", 7, cache=tmp_path)) == expected


def test_bosons_need_a_cutoff():
    terms = {"onsite": "N * (N - 1)", "nn": "Bdag[0] * B[1] + B[0] * Bdag[1]"}
    with pytest.raises(lce.LceError, match="uncut boson"):
        lce.thermodynamics(chain(terms, "boson"), 4)
    with pytest.warns(lce.LceWarning, match="every order depends on the cutoff"):
        cut = lce.thermodynamics(chain(terms, "boson-3"), 4)
    assert list(cut) == list(
        lce.thermodynamics(chain(terms, "hard-core-boson-3"), 4, decomposition="bonds")
    )


def test_a_range_with_irrational_strengths_gives_rounded_series():
    law = [{"term": "Sigmaz[0] * Sigmaz[1]", "exponent": 1, "range": 1.5}]
    model = lce.Model(lattice="square", sites="spin-1/2", hamiltonian={}, long_range=law)
    series = chi(model, 3, "Sigmaz")
    assert not series.exact and series[1] == pytest.approx(-4 - 8**0.5)
    assert lce.verify(model, 3, thermal=True).agree


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("thermodynamics dissipative-tfim", "Lindbladian has no temperature"),
        ("thermodynamics stfim-nonhermitian", "not Hermitian"),
        ("thermodynamics long-range-tfim", "unbounded range"),
        ("thermodynamics tfim --at 1", "needs a value for J"),
        ("thermodynamics tfim --float", "needs a value for J"),
        ("thermodynamics tfim --temperatures 1", "needs a value for J"),
        ("thermodynamics heisenberg --temperatures 1:2", "LOW:HIGH:COUNT"),
        ("thermodynamics heisenberg --temperatures -1", "not negative"),
        ("thermodynamics heisenberg --operator Sz", "need --temperatures"),
        ("susceptibility heisenberg --thermal --operator Sz --method pcst", "takes no 'method'"),
        ("susceptibility hubbard --thermal --operator Cup", "odd in fermions"),
        ("energy heisenberg", "'expand_in' is missing"),
        ("extrapolate tfim --thermal", "--set J="),
    ],
)
def test_refusals(capsys, line, cause):
    code, _, err = cli(capsys, f"{line} --order 4")
    assert code == 2 and cause in err


@pytest.mark.parametrize(
    "line", ["heisenberg --order 4 --set h=1", "hubbard --order 3", "toric-code --order 2"]
)
def test_verify(capsys, line):
    result = cli_json(capsys, f"verify --thermal {line}")
    assert result["agree"] and result["diagonalised_order"] >= 2
    assert [row["verdict"] for row in result["checks"]] == ["agree"] * 8


def test_verify_finds_a_wrong_bound(monkeypatch):
    monkeypatch.setattr(
        "lce.expansion.thermal.time_odd_legs",
        lambda x: [[True] * len(c.colours) for c in x.couplings],
    )
    options = {"lattice": "chain", "set": {"h": 1}, "decomposition": "white"}
    monkeypatch.setattr(
        "lce.api.verify_thermal._two_solvers", lambda name, *_: Outcome(name, None, "")
    )
    result = lce.verify("heisenberg", 4, thermal=True, **options)
    assert "DISAGREE" in [row["verdict"] for row in result]
