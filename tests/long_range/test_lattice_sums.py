"""Series of unbounded range, against closed forms, published values, gzl's own and cut ranges."""

import numpy as np
import pytest
from scipy.special import binom, zeta

import lce
from lce.expansion.engine import Job

gzl = pytest.importorskip("gzl", reason="lattice sums need the extra long-range")

SS = "Sx[0] * Sx[1] + Sy[0] * Sy[1] + Sz[0] * Sz[1]"
XX = "Sigmax[0] * Sigmax[1]"


def model(sites, hamiltonian, terms, lattice="chain", reach=None, **keys):
    tables = [{"exponent": 14} | x | ({"range": reach} if reach else {}) for x in terms]
    keys |= {"expand_in": "x", "lattice": lattice, "sites": sites, "hamiltonian": hamiltonian}
    return lce.Model(**keys, long_range=tables)


def assert_within_errors(series, true, slack=1e-13):
    missed = np.abs(series.to_numpy() - true)
    assert (missed <= np.array(series.errors) + slack * (1 + np.abs(true))).all(), missed


def test_published_values():
    chain = lce.gap("long-range-tfim", 6)[0]
    assert not chain.exact and len(chain.to_dict()["errors"]) == 7
    for n, true in enumerate([1, -2 * zeta(3), 2 * zeta(6) - 2 * zeta(3) ** 2]):
        assert abs(chain[n] - true) <= chain.errors[n] < 1e-9
    published = np.array([-0.38881, -0.8274, -0.8178, -1.995])
    assert (abs(chain[3:] - published) < 2 * np.array([5e-5, 2e-4, 6e-4, 2e-3])).all()
    square = lce.gap("long-range-tfim", 5, lattice="square")[0]
    published = np.array([-36.144, -289.18, -3039.4, -35900])
    assert (abs(square[2:] - published) < 2 * np.array([2e-3, 2e-2, 0.3, 4])).all()


@pytest.mark.parametrize(
    "lattice, alpha, k, grid, order",
    [
        ("chain", 1.25, [0.7], 1024, 6),
        ("chain", 2.5, [np.pi], 512, 6),
        ("triangular", 3, [0, 0], 72, 4),
        ("cubic", 4, [np.pi, 0, 0], 24, 3),
    ],
)
def test_gzls_own_ising_series_on_a_finer_grid(lattice, alpha, k, grid, order):
    ising = lce.load("long-range-tfim", lattice, alpha=alpha)
    momentum = np.array(k) / (2 * np.pi)
    for ours, corpus in (
        (lce.gap(ising, order, k=k)[0], "tfim1qp"),
        (lce.ground_state_energy(ising, order), "tfim0qp"),
    ):
        theirs = gzl.compute_series_coefficients(
            corpus, float(alpha), lattice, grid, momentum=momentum, order_max=order
        )
        for n in range(2, order + 1):
            assert abs(ours[n] - theirs[n]) <= ours.errors[n] < 1e-2 * abs(ours[n])


@pytest.mark.parametrize("k", [0, 1.0])
def test_quadratic_bosons(k):
    """omega^2 = 1 + 2 x f(k), with f the transform of the strengths."""
    term = "x * (B[0] + Bdag[0]) * (B[1] + Bdag[1]) / 2"
    tables = [{"term": term, "exponent": 2}, {"term": f"{term} / 3", "exponent": 4}]
    bosons = model("boson", {"onsite": "N", "nn": f"-{term}"}, tables)
    squares = np.pi**2 / 6 - np.pi * k / 2 + k**2 / 4
    fourths = np.pi**4 / 90 - (np.pi * k) ** 2 / 12 + np.pi * k**3 / 12 - k**4 / 48
    f, orders = squares + fourths / 3 - np.cos(k), np.arange(5)
    assert_within_errors(lce.gap(bosons, 4, k=k)[0], binom(0.5, orders) * (2 * f) ** orders)


def test_free_fermions():
    term = {"term": "x * (Cdag[0] * C[1] + Cdag[1] * C[0])", "exponent": 2}
    band = lce.gap(model("fermion", {"onsite": "-N"}, [term]), 3, k="pi")[0]
    assert_within_errors(band, [1, np.pi**2 / 6, 0, 0])


def test_an_offset_normal_to_the_lattice():
    """The sum of 1 / (R^2 + 1) over R other than 0 is pi coth(pi) - 1."""
    table = {"term": f"x * ({SS})", "exponent": 2, "between": ["A", "B"]}
    band = lce.gap(model("spin-1/2", {"rung": SS}, [table], "ladder"), 1)[0]
    assert_within_errors(band, [1, 1 - (np.pi / np.tanh(np.pi) - 1) / 2])
    assert band.errors[1] < 1e-6


CASES = {
    "ising": ("spin-1/2", {"onsite": "Sz"}, [{"term": f"x * {XX}"}]),
    "spin 1": ("spin-1", {"onsite": "Sz^2"}, [{"term": f"x * ({SS})"}]),
    "mixing levels": (
        "spin-1",
        {"onsite": "Sz^2 + x * Sz / 3"},
        [{"term": "x * (Sx[0] * Sx[1] + Sy[0] * Sy[1] / 2)"}],
    ),
    "three operators": (
        "spin-1/2",
        {"onsite": "Sz + x * Sx", "nn": "x * Sy[0] * Sy[1]"},
        [{"term": f"x * {XX}"}, {"term": "sqrt(2) * x * Sz[0] * Sz[1]", "exponent": 15}],
    ),
    "ladder": ("spin-1/2", {"rung": SS}, [{"term": f"x * ({SS})"}], "ladder"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_large_exponent_agrees_with_a_range(name):
    """Pairs at distance 2 add 1e-4, and those left out 1e-8."""
    whole, cut = (model(*CASES[name], reach=reach) for reach in (None, 3.5))
    for compute in (
        lambda x: [lce.ground_state_energy(x, 3)],
        lambda x: lce.gap(x, 3, k="pi/2"),
        lambda x: [lce.expectation(x, 3, "Sz^2 + Sz")],
    ):
        for ours, theirs in zip(compute(whole), compute(cut), strict=True):
            assert np.allclose(ours.to_numpy(), theirs.to_numpy(), rtol=1e-6, atol=1e-6)


def test_bond_operators_a_lindbladian_and_the_other_solver():
    whole, cut = (model(*CASES["ising"], reach=reach) for reach in (None, 3))
    pairs = [[lce.expectation(x, 3, {"nn": XX, "onsite": "Sz"}) for x in (whole, cut)]]
    pairs += [[lce.gap(whole, 3, method="pcst", float=True)[0], lce.gap(cut, 3)[0]]]
    jumps = {"onsite": [{"operator": "Sm", "rate": "1/2"}]}
    whole, cut = (model(*CASES["ising"], reach=reach, jumps=jumps) for reach in (None, 3))
    pairs += [[lce.expectation(x, 3, "Sz") for x in (whole, cut)]]
    pairs += zip(lce.gap(whole, 3, k=1), lce.gap(cut, 3, k=1), strict=True)
    for ours, theirs in pairs:
        assert np.allclose(ours.to_numpy(), theirs.to_numpy(), rtol=1e-5, atol=1e-6)


def test_another_exponent_and_lattice_reuse_the_weights(tmp_path, monkeypatch):
    lce.gap("long-range-tfim", 3, cache=tmp_path)
    monkeypatch.setattr(Job, "solve", lambda *_: pytest.fail("a cluster was solved again"))
    band = lce.gap("long-range-tfim", 3, cache=tmp_path, lattice="square", set={"alpha": 4})[0]
    catalan = 0.915965594177219
    assert band[1] == pytest.approx(-4 * zeta(2) * catalan, abs=1e-10)


def test_a_saved_dispersion_serves_other_momenta(tmp_path):
    magnet = model(*CASES["mixing levels"])
    omega = lce.dispersion(magnet, 3, at="1/10")
    for suffix in ("json", "txt", "csv", "tex"):
        omega.save(tmp_path / f"omega.{suffix}")
    loaded = lce.load_result(tmp_path / "omega.json")
    assert loaded.to_dict() == omega.to_dict() and loaded.to_dict()["exact"] is False
    bands = lce.gap(magnet, 3, q=1, at="1/10")
    assert loaded.at(1, "1/10").values == pytest.approx(bands.values)
    assert loaded([0, 1], 0.1)[1] == pytest.approx(bands.values)
    with pytest.raises(lce.LceError, match="infinitely many"):
        loaded.to_sympy()


def test_pictures_and_the_critical_point(tmp_path):
    axes = lce.plot_bands("long-range-tfim", 0.1, output=tmp_path / "bands.png", order=3)
    lowest = lce.gap("long-range-tfim", 3)[0](0.1)
    assert axes.lines[0].get_ydata().min() == pytest.approx(lowest, abs=1e-5)
    # Mean-field theory, which orders too early, gives 1 / (4 zeta(3)); neighbours alone, 1/2.
    assert 0.25 / zeta(3) < lce.extrapolate("long-range-tfim", 6).critical_point < 0.5


def test_the_unit_of_length_only_scales_the_series():
    lattice = {"vectors": [[0, 30]], "sites": {"A": [0, 0]}}
    wide = lce.gap("long-range-tfim", 4, k=1, lattice=lattice, set={"alpha": 6})[0].to_numpy()
    plain = lce.gap("long-range-tfim", 4, k=1, set={"alpha": 6})[0].to_numpy()
    assert np.allclose(wide * 30.0 ** (6 * np.arange(5)), plain, rtol=1e-11, atol=0)


@pytest.mark.slow
def test_workers_share_the_sums():
    one, two = (lce.gap("long-range-tfim", 9, workers=count)[0] for count in (1, 2))
    assert_within_errors(one, two.to_numpy())
