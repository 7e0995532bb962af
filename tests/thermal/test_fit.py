"""Fits recover the parameters of data that were simulated without lce, within their errors."""

import numpy as np
import pytest
from helpers import cli, cli_json
from thermal.rings import on_ring

import lce

CURIE, GAS, KELVIN_PER_MEV = 0.3751481, 8.3144626, 11.604518
SPINS = [np.array(x) / 2 for x in ([[0, 1], [0, 0]], [[0, 0], [1, 0]], [[1, 0], [0, -1]])]
TEMPERATURES = np.geomspace(10, 300, 60)


def chain(**parameters):
    terms = {"nn": "J1 * dot(S[0], S[1])", "nnn": "J2 * dot(S[0], S[1])"}
    return lce.Model(lattice="chain", sites="spin-1/2", hamiltonian=terms, parameters=parameters)


@pytest.fixture(scope="module")
def ring():
    """chi for g = 2.15 and C, of ten spins with J1 = 40 K and J2 = 12 K."""
    up, down, z = SPINS
    hamiltonian = sum(
        coupling * on_ring(10, [(site, a), (site + step, b)])
        for step, coupling in ((1, 40), (2, 12))
        for site in range(10)
        for a, b in ((2 * up, down), (2 * down, up), (z, z))
    )
    energies, vectors = np.linalg.eigh(hamiltonian)
    squares = (vectors.T**2) @ sum(on_ring(10, [(site, z)]) for site in range(10)).diagonal() ** 2
    weights = np.exp(-np.outer(1 / TEMPERATURES, energies))
    weights /= weights.sum(axis=1, keepdims=True)
    heat = (weights @ energies**2 - (weights @ energies) ** 2) / TEMPERATURES**2
    return CURIE * 2.15**2 * (weights @ squares) / TEMPERATURES / 10, GAS * heat / 10


def saved(path, places, values, noise=0.003, seed=0, with_errors=True):
    errors = noise * abs(values)
    noisy = values + errors * np.random.default_rng(seed).normal(size=len(values))
    np.savetxt(path, np.column_stack([places, noisy, errors][: 2 + with_errors]))
    return path


def assert_recovered(result, **truth):
    for name, value in truth.items():
        found = result.fitted[name]
        assert abs(found["value"] - value) < 3 * found["error"] + found["truncation"]
        assert found["error"] + found["truncation"] < 0.25 * abs(value)


def test_susceptibility_and_specific_heat_together(ring, tmp_path):
    files = {
        "susceptibility": saved(tmp_path / "chi", TEMPERATURES, ring[0]),
        "specific_heat": saved(tmp_path / "c", TEMPERATURES, ring[1], seed=1),
    }
    result = lce.fit(chain(J1=30, J2=5), 8, "J1,J2,g", plot=tmp_path / "fit.png", **files)
    assert_recovered(result, J1=40, J2=12, g=2.15)
    assert result.points_left_out > 10 and result.points_used + result.points_left_out == 120
    assert 0.5 < result.chi_squared / result.points_used < 1.6
    assert result.correlations["g"]["g"] == pytest.approx(1)
    result.save(tmp_path / "fit.json")
    assert lce.load_result(tmp_path / "fit.json").to_dict() == result.to_dict()
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def xy_susceptibility(coupling):
    half = coupling * np.cos(np.linspace(0, np.pi, 400, endpoint=False))[:, None] / TEMPERATURES / 2
    return CURIE * (np.cosh(half) ** -2).mean(axis=0) / TEMPERATURES


def xy(strength="J", **parameters):
    terms = {"nn": f"({strength}) * (Sx[0]*Sx[1] + Sy[0]*Sy[1])"}
    return lce.Model(lattice="chain", sites="spin-1/2", hamiltonian=terms, parameters=parameters)


@pytest.mark.filterwarnings("ignore:another start")
@pytest.mark.parametrize("with_errors", [True, False])
def test_the_statistical_error_is_the_scatter_of_repeated_fits(tmp_path, with_errors, monkeypatch):
    monkeypatch.setattr("lce.analysis.fit.estimation._OTHER_STARTS", 0)
    pulls = []
    for seed in range(25):
        data = saved(tmp_path / "chi", TEMPERATURES, xy_susceptibility(20), 0.01, seed, with_errors)
        found = lce.fit(xy(J=15), 10, "J", susceptibility=data).fitted["J"]
        pulls.append((found["value"] - 20) / found["error"])
    assert 0.6 < np.std(pulls) < 1.4 and abs(np.mean(pulls)) < 0.7


def test_the_other_sign_fits_as_well_and_the_unit_may_be_mev(tmp_path):
    data = saved(tmp_path / "chi", TEMPERATURES, xy_susceptibility(30) + 2e-4)
    with pytest.warns(lce.LceWarning, match="equally good fit: J = -2.5"):
        result = lce.fit(xy(J=2), 10, "J,chi0", susceptibility=data, unit="meV", above=20)
    assert_recovered(result, J=30 / KELVIN_PER_MEV, chi0=2e-4)
    assert result.points_left_out >= (TEMPERATURES < 20).sum()


@pytest.mark.filterwarnings("ignore:another start")
def test_a_combination_that_the_data_cannot_fix(tmp_path):
    data = saved(tmp_path / "chi", TEMPERATURES, xy_susceptibility(30))
    with pytest.warns(lce.LceWarning, match="cannot fix a combination of parameters: a : b"):
        result = lce.fit(xy("a + b", a=10, b=10), 8, "a,b,g", susceptibility=data)
    assert result.fitted["a"]["error"] is None
    assert_recovered(result, g=2)
    (direction,) = result.undetermined
    assert direction["a"] == pytest.approx(-direction["b"], rel=1e-3)


@pytest.mark.filterwarnings("ignore:another start")
def test_a_parameter_called_g_stays_the_models(tmp_path):
    data = saved(tmp_path / "chi", TEMPERATURES, 1.21 * xy_susceptibility(30))
    assert_recovered(
        lce.fit(xy("g", g=20), 8, "g,g_factor", susceptibility=data), g=30, g_factor=2.2
    )


def test_bands_alone_and_with_the_specific_heat(tmp_path, capsys):
    """The Ising chain in a transverse field, with a lattice constant of 2."""
    (tmp_path / "m.toml").write_text(
        """expand_in = "J"
        lattice = { vectors = [[2]], sites = { A = [0] }, bonds = { nn = "A(0) A(1)" } }
        sites = "spin-1/2"
        parameters = { h = 25 }
        hamiltonian = { onsite = "h * Sz", nn = "-J * Sigmax[0] * Sigmax[1]" }"""
    )

    def band(k):
        return np.sqrt(30**2 + 4 * 4**2 - 4 * 30 * 4 * np.cos(k))

    q, half = (
        np.linspace(0, np.pi / 2, 15),
        band(np.arange(200) / 100 * np.pi)[:, None] / TEMPERATURES / 2,
    )
    saved(tmp_path / "bands", q, band(2 * q))
    saved(tmp_path / "c", TEMPERATURES, GAS * ((half / np.cosh(half)) ** 2).mean(axis=0))
    line = f"fit {tmp_path}/m.toml --order 8 --vary h,J --bands {tmp_path}/bands"
    assert "add --set J=" in cli(capsys, line)[2]
    for more in ("", f"--specific-heat {tmp_path}/c --plot {tmp_path}/fit.png"):
        fitted = cli_json(capsys, f"{line} --set J=3 {more}")["fitted"]
        for name, value in (("h", 30), ("J", 4)):
            assert abs(fitted[name]["value"] - value) < 3 * fitted[name]["error"] < 0.05 * value


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "K"}, "unknown parameter 'K'"),
        ({"unit": "eV"}, "unknown unit 'eV'"),
        ({"above": 400}, "no point above 400 K"),
        ({"susceptibility": None}, "give the data"),
        ({"susceptibility": None, "vary": "g"}, "only a susceptibility can fix g"),
        ({"order": 1}, "hold at too few"),
    ],
)
def test_refusals(tmp_path, options, cause):
    data = saved(tmp_path / "chi", TEMPERATURES, xy_susceptibility(30))
    with pytest.raises(lce.LceError, match=cause):
        lce.fit(xy(J=20), **{"order": 6, "vary": "J", "susceptibility": data} | options)
