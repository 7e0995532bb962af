"""Effective models against published values, and against the spectra of the full models."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import cli
from scipy.optimize import linear_sum_assignment

import lce
from lce.expansion.decomposition import BondGraphs, SiteClusters
from lce.expansion.settings import Settings
from lce.model.model import model_terms
from lce.quantities.level_operator import LevelOperator, effective_terms
from lce.system.compiler import compile_system

HOP = "Cdagup[0] * Cup[1] + Cdagdn[0] * Cdn[1]"
HUBBARD = {"onsite": "(N - 1)^2 / 2", "nn": f"-x * ({HOP} + hc({HOP}))"}
HEISENBERG = "dot(S[0], S[1])"


def molecule(bonds, **more):
    """Sites a, b, ... that no bond joins to another cell, so one cell is the whole system."""
    names = sorted(set("".join(bonds.split() + " ".join(more.values()).split())))
    places = {name: [0, n] for n, name in enumerate(names)}
    lists = {
        key: [" ".join(f"{site}(0)" for site in bond) for bond in listed.split()]
        for key, listed in {"nn": bonds, **more}.items()
    }
    return {"vectors": [[1, 0]], "sites": places, "bonds": lists}


def model(lattice, sites, hamiltonian, **more):
    return lce.Model(expand_in="x", lattice=lattice, sites=sites, hamiltonian=hamiltonian, **more)


def dephasing(lattice):
    return model(
        lattice,
        "spin-1/2",
        {"nn": "x * (Sp[0] * Sm[1] + Sm[0] * Sp[1])"},
        parameters={"Gamma": 1},
        jumps={"onsite": [{"operator": "Sz", "rate": "Gamma"}]},
    )


KITAEV = {"nn": "-x * Sigmax[0] * Sigmax[1]", "yy": "-x * Sigmay[0] * Sigmay[1] / 2"}
KITAEV |= {"zz": "-Sigmaz[0] * Sigmaz[1]"}
TWISTED = f"(3 + 4*I) / 5 * ({HOP})"
# With the order, and the first one that is left out and does not vanish.
SMALL = {
    "hubbard": (model(molecule("ab bc cd da"), "electron", HUBBARD), 6, 8),
    "flux": (
        model(
            molecule("ab bc ca"), "electron", HUBBARD | {"nn": f"x * ({TWISTED} + hc({TWISTED}))"}
        ),
        4,
        5,
    ),
    "t-J": (model(molecule("ab bc ca cd"), "electron", HUBBARD | {"onsite": "Nup * Ndn"}), 3, 4),
    "kitaev": (model(molecule("bc fg ha", yy="de", zz="ab cd ef gh"), "spin-1/2", KITAEV), 4, 6),
    "dephasing": (dephasing(molecule("ab bc cd")), 4, 6),
    "trimers": (
        model(
            molecule("ab bc de ef", weak="cd af bd"),
            "spin-1/2",
            {"nn": HEISENBERG, "weak": f"x * {HEISENBERG}"},
        ),
        3,
        4,
    ),
    "field": (
        model(
            molecule("ab bc ca"),
            "spin-3/2",
            {"onsite": "Sz^2 + x * Sx", "nn": f"x * {HEISENBERG}"},
        ),
        3,
        4,
    ),
    "in part": (
        model(
            molecule("ab bc ca"),
            {"a": "spin-1/2", "b": "spin-1", "c": "spin-1/2"},
            {"b": "Sz^2", "nn": f"x * {HEISENBERG}"},
        ),
        3,
        4,
    ),
    "scaled": (
        model(
            molecule("ab bc"),
            "boson-3",
            {"onsite": "(N - 1) * (N - 2)", "nn": "x * (Bdag[0] * B[1] + B[0] * Bdag[1])"}
            | {"a": "x * (B + Bdag)"},
        ),
        3,
        4,
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:the boson cutoff")


def matrix(source, at, cells=1):
    return lce.FiniteCluster(source, cells).to_sparse(at).toarray()


def distance(effective, full):
    """Of each eigenvalue from one of the full model's, which none share."""
    gaps = abs(np.linalg.eigvals(effective)[:, None] - np.linalg.eigvals(full))
    return gaps[linear_sum_assignment(gaps)].max()


def terms(result):
    return {tuple((name, *cell) for name, _, cell in term.operators): list(term) for term in result}


def test_hubbard_has_the_published_exchange():
    """Delannoy, Gingras, Holdsworth and Tremblay, arXiv:cond-mat/0412033."""
    result = lce.effective_model("hubbard", 4, symbolic="U")
    found, u = terms(result), sympy.Symbol("U")

    def coupling(axes, *cells):
        series = found[tuple((f"Sigma{a}", *c) for a, c in zip(axes, cells, strict=True))]
        return [sympy.simplify(2 ** len(cells) * x) for x in series[2::2]]

    plaquette = (0, 0), (0, 1), (1, 0), (1, 1)
    assert coupling("xx", (0, 0), (1, 0)) == [4 / u, -24 / u**3]
    assert coupling("yy", (0, 0), (1, 1)) == coupling("zz", (0, 0), (0, 2)) == [0, 4 / u**3]
    assert coupling("xxzz", *plaquette) == coupling("yxyx", *plaquette) == [0, 80 / u**3]
    assert coupling("xzzx", *plaquette) == [0, -80 / u**3]
    assert len(result) == 1 + 6 * 3 + 21


def test_isotropic_terms_are_shown_as_scalar_products():
    result = lce.effective_model("hubbard", 4)
    assert (
        "(4 t^2 - 24 t^4 + O(t^5)) times\n    (S[A(0,0)]·S[A(0,1)])\n  + (S[A(0,0)]·S[A(1,0)])\n("
    ) in str(result)
    assert "(-80 t^4 + O(t^5)) times\n    (S[A(0,0)]·S[A(1,1)]) (S[A(0,1)]·S[A(1,0)])" in str(
        result
    )
    assert result.to_latex().count(r"\cdot") == 12 and "Sigma" not in str(result)


def test_flux_gives_a_triple_product():
    """24 sin(flux) t^3 / U^2 in size; Sen and Chitra, Phys. Rev. B 51, 1922."""
    size = 24 * Fraction(44, 125)
    text = str(lce.effective_model(SMALL["flux"][0], 3))
    assert f"{size} x^3 + O(x^4)) times\n    (S[a(0)]·(S[b(0)]" in text


def test_kitaev_has_the_plaquette_term():
    result = lce.effective_model("kitaev", 4, symbolic="Jx,Jy,Jz")
    constant, plaquette = result
    jx, jy, jz = sympy.symbols("Jx Jy Jz")
    assert plaquette.series == [0, 0, 0, 0, -(jx**2) * jy**2 / (16 * jz**3)]
    assert sorted(name for name, *_ in plaquette.operators) == ["Sigmay"] * 2 + ["Sigmaz"] * 2
    assert constant.operators == [] and constant[0] == -jz


def test_dephasing_gives_the_exclusion_process():
    """Spins swap at the rate 2 x^2 / Gamma, and the generator conserves probability."""
    result = lce.effective_model(dephasing("chain"), 2, symbolic="Gamma")
    rate = 2 / sympy.Symbol("Gamma")
    swap = {((f"Sigma{a}", 0), (f"Sigma{a}", 1)): [0, 0, sympy.I * rate / 2] for a in "xyz"}
    assert terms(result) == swap | {(): [0, 0, -sympy.I * rate / 2]}
    assert abs(matrix(lce.effective_model(dephasing("chain"), 4), 0.1, 6).sum(axis=0)).max() < 1e-15


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_spectrum_differs_by_the_first_omitted_order(name, method):
    full, order, omitted = SMALL[name]
    result = lce.effective_model(full, order, method=method)
    assert result.exact
    couplings = (0.08, 0.04) if name == "kitaev" else (0.02, 0.01)  # above the rounding
    coarse, fine = (distance(matrix(result, x), matrix(full, x)) for x in couplings)
    assert np.log2(coarse / fine) == pytest.approx(omitted, abs=0.25)
    if name != "dephasing":
        own = matrix(result, 0.3)
        assert np.allclose(own, own.conj().T, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("name", "order"), [("kitaev", 6), ("hubbard", 5), ("t-J", 3)])
def test_unconnected_states_may_be_solved_apart(name, order, monkeypatch):
    results = []
    for few in (0, 2**20):
        monkeypatch.setattr("lce.solvers.unconnected._FEW_STATES", few)
        results.append(lce.effective_model(SMALL[name][0], order, no_cache=True))
    assert results[0] == results[1]


def test_spectrum_on_a_ring():
    full = lce.load("hubbard", lattice="chain")
    result, gaps = lce.effective_model(full, 4), []
    occupations = np.array([0, 1, 1, 2])[np.indices([4] * 6).reshape(6, -1)]
    ups = (np.indices([4] * 6).reshape(6, -1) % 2).sum(axis=0)
    kept = np.flatnonzero((occupations.sum(axis=0) == 6) & (ups == 3))
    for x in (0.02, 0.01):
        lowest = np.linalg.eigvalsh(
            lce.FiniteCluster(full, 6).to_sparse(x)[kept][:, kept].toarray()
        )
        gaps.append(distance(np.diag(lowest[:20]), matrix(result, x, 6)))
    assert np.log2(gaps[0] / gaps[1]) == pytest.approx(6, abs=0.1)


def test_a_doublet_takes_the_physical_spin():
    """The end spins of a three-site chain each hold 2/3 of its spin."""
    lattice = molecule("ab bc", weak="cd")
    source = model(lattice, "spin-1/2", {"nn": HEISENBERG, "weak": f"x * {HEISENBERG}"})
    assert "(2/3 x + O(x^2)) times\n    (S[a+b+c(0)]·S[d(0)])" in str(
        lce.effective_model(source, 1)
    )


def test_a_doublet_is_turned_to_the_z_axis():
    """Among m = 1/2 and -1/2 along y, a spin 3/2 is (Sigmax, Sigmay / 2, Sigmaz)."""
    source = model("chain", "spin-3/2", {"onsite": "Sy^2 + x * (3 * Sx + 5 * Sy + 7 * Sz)"})
    found = {key[0][0]: x[1] for key, x in terms(lce.effective_model(source, 1)).items() if key}
    assert found == {"Sigmax": 3, "Sigmay": Fraction(5, 2), "Sigmaz": 7}


def test_fermions_keep_their_signs_on_a_ring():
    full = model("chain", "electron", HUBBARD | {"onsite": "Nup * Ndn"})
    result = lce.effective_model(full, 3)
    coarse, fine = (distance(matrix(result, x, 4), matrix(full, x, 4)) for x in (0.01, 0.005))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.1)


def test_true_bosons_get_a_safe_cutoff():
    keys = {"onsite": "N * (N - 1) / 2", "nn": "-x * (Bdag[0] * B[1] + B[0] * Bdag[1])"}
    free, cut = (lce.effective_model(model("chain", k, keys), 4) for k in ("boson", "boson-7"))
    assert free == cut and terms(free)[("Sigmaz", 0), ("Sigmaz", 1)][2] == -1


LATTICES = [
    ("hubbard", 4),
    ("kitaev", 4),
    (lce.load("hubbard", lattice="triangular"), 3),
    (dephasing("square"), 4),
    (model("chain", "electron", HUBBARD | {"onsite": "Nup * Ndn"}), 3),
    (model("chain", "spin-3/2", {"onsite": "Sz^2 + x * Sx", "nn": f"x * {HEISENBERG}"}), 3),
    (model("chain", "spin-1", {"onsite": "-Sz^2", "nn": f"x * {HEISENBERG}"}), 4),
]


@pytest.mark.parametrize(("source", "order"), LATTICES)
def test_pruning_and_decomposition_change_nothing(source, order):
    loaded = source if isinstance(source, lce.Model) else lce.load(source)
    system = compile_system(model_terms(loaded), degenerate=True)
    quantity = LevelOperator(system=system, method="projective")
    bonds, sites, unpruned = (
        effective_terms(quantity, order, Settings(decomposition=kind, prune_clusters=prune)).series
        for kind, prune in [(BondGraphs(), True), (SiteClusters(), True), (BondGraphs(), False)]
    )
    assert bonds == sites == unpruned and len(bonds) > 1


@pytest.mark.parametrize("name", ["hubbard", "t-J", "dephasing", "trimers"])
def test_floats_hold_the_exact_values(name):
    source, order, _ = SMALL[name]
    exact, rounded = (lce.effective_model(source, order, float=each) for each in (False, True))
    assert not rounded.exact and [x.operators for x in exact] == [x.operators for x in rounded]
    for one, other in zip(exact, rounded, strict=True):
        assert (abs(one.to_numpy() - other.to_numpy()) <= 1.5 * np.array(other.errors)).all()
    assert str(exact).count("·") == str(rounded).count("·")


def test_checkpoints_and_workers(tmp_path, monkeypatch):
    first = lce.effective_model("hubbard", 4, cache=tmp_path, workers=2)
    monkeypatch.setattr(LevelOperator, "on_cluster", None)
    assert lce.effective_model("hubbard", 4, cache=tmp_path, workers=1) == first


def test_too_many_terms_get_a_message(monkeypatch):
    monkeypatch.setattr("lce.quantities.level_operator.free_memory", lambda: 1000)
    with pytest.raises(lce.LceError, match=r"terms of the effective model need .* Lower the order"):
        lce.effective_model("hubbard", 4, float=True)


def test_command_line(capsys):
    code, out, _ = cli(capsys, "effective-model kitaev --order 4")
    assert code == 0 and "(-1/16 x^4 + O(x^5)) times" in out
    assert lce.effective_model("kitaev", 4, dry_run=True)[0]["fits"]
    assert str(lce.effective_model("kitaev", 0)).endswith("(-1 + O(x^1)) times\n    1")
    for command in ("energy", "gap"):
        code, _, err = cli(capsys, f"{command} hubbard --order 2")
        assert code == 2 and "degenerate" in err and "lce effective-model" in err


def test_a_level_that_is_degenerate_only_in_part():
    (note,) = lce.effective_model(SMALL["in part"][0], 1).info["notes"]
    assert "only in part: it has one state on b" in note
    swap = {"nn": f"x * {HEISENBERG}"}
    decay = {"onsite": [{"operator": "Sm * Sz * (Sz + 1)", "rate": 1}]}
    for source, options, cause in [
        (model("chain", "spin-1", {"onsite": "Sz"} | swap, jumps=decay), {}, "oscillate"),
        (model("chain", "spin-1/2", {"onsite": "I * Sz"} | swap), {}, "real part"),
        (
            model("chain", "spin-1/2", {"onsite": "h * Sz"} | swap, parameters={"h": 0}),
            {"symbolic": "h"},
            "symbols' values",
        ),
    ]:
        with pytest.raises(lce.LceError, match=f"degenerate only in part.*{cause}"):
            lce.effective_model(source, 2, **options)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("tfim", {}, "not degenerate"),
        ("xxz", {}, r"\[reference\] chooses one state"),
        ("hubbard", {"broad": 1}, "no --broad"),
        (model("chain", "spin-8", {"nn": "x * Sz[0] * Sz[1]"}), {}, "17 states; the limit is 16"),
    ],
)
def test_refusals(source, options, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.effective_model(source, 2, **options)
