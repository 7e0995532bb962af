import sys

import numpy as np
import pytest
from helpers import MODELS_WITH_BANDS, ising
from matplotlib.figure import Figure

import lce
from lce.api import verify
from lce.results.series import Series


@pytest.mark.parametrize("name", MODELS_WITH_BANDS)
def test_built_in_models_verify(name):
    report = lce.verify(name, 4)
    assert {row["verdict"] for row in report} == {"agree"}, str(report)


def test_a_wrong_coefficient_is_found(monkeypatch):
    def spoilt(*arguments, method=None, **options):
        energy = lce.ground_state_energy(*arguments, method=method, **options)
        values = [
            c * 11 / 10 if n == 4 and not method else c for n, c in enumerate(energy._scalars)
        ]
        return Series(values, energy.info)

    monkeypatch.setattr(verify, "ground_state_energy", spoilt)
    report = lce.verify("tfim", 4)
    verdicts = {row["check"]: row["verdict"] for row in report}
    assert verdicts["energy, diagonalisation"] == verdicts["energy, two solvers"] == "DISAGREE"
    assert not report.agree and "do not trust" in str(report)


@pytest.mark.parametrize(
    ("sites", "bond", "reverse"),
    [
        ("spin-1/2", "Sy[0]*Sp[1]", 1),
        ("spin-3/2", "Sx[0]^2*Sz[1]*Sy[1]", 1),
        ("boson-3", "I*Bdag[0]^2*N[0]*B[1] + 2", -1),
    ],
)
@pytest.mark.parametrize("periodic", [True, False])
def test_quspin_export_equals_the_sparse_matrix(sites, bond, reverse, periodic):
    onsite = "N^2" if reverse < 0 else "Sz"
    cluster = lce.FiniteCluster(
        ising(sites=sites, hamiltonian={"onsite": onsite, "nn": f"J*({bond})"}), 3, periodic
    )
    assert np.allclose(
        cluster.to_quspin(0.3).toarray()[::reverse, ::reverse], cluster.to_sparse(0.3).toarray()
    )


def test_sparse_matrix_of_two_spins():
    x, z = np.array([[0, 1], [1, 0]]), np.diag([0.5, -0.5])
    expected = np.kron(z, np.eye(2)) + np.kron(np.eye(2), z) - 0.3 * np.kron(x, x)
    assert np.allclose(
        lce.FiniteCluster(ising(), 2, periodic=False).to_sparse(0.3).toarray(), expected
    )
    with pytest.raises(lce.LceError, match="use to_sparse"):
        lce.FiniteCluster(lce.load("dissipative-tfim"), 2).to_quspin(0.3)


def test_bands_are_drawn_along_the_path():
    axes = lce.plot_bands(
        lce.dispersion("tfim", 1, lattice="square"), 0.1, "G-X-M-G", output=Figure().add_subplot()
    )
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Γ", "X", "M", "Γ"]
    assert np.interp(axes.get_xticks(), *axes.lines[0].get_data()) == pytest.approx(
        [0.6, 1, 1.4, 0.6]
    )
    axes = lce.plot_bands(lce.dispersion("dissipative-tfim", 1), 0.1, output=Figure().add_subplot())
    assert axes.lines[-1].get_ydata() == pytest.approx(-1.5)


def test_other_pictures(tmp_path):
    axes = lce.plot_gap(lce.gap("tfim", 8, lattice="square")[0], output=tmp_path / "gap.png")
    assert {"order 8", "Padé", "Dlog-Padé"} <= set(axes.get_legend_handles_labels()[1])
    axes = lce.plot_lattice(lce.load("shastry-sutherland"), 2, output=tmp_path / "lattice.svg")
    assert sum(line.get_linewidth() > 10 for line in axes.lines) == 8
    axes = lce.plot_graphs(
        lce.contributions("tfim", 4, lattice="square"), output=tmp_path / "graphs.pdf"
    )
    assert axes.texts[-1].get_text() == "1 × (-5/2 $J^{4}$)"
    assert all(
        (tmp_path / name).stat().st_size > 1000 for name in ("gap.png", "lattice.svg", "graphs.pdf")
    )


def test_a_missing_extra_names_its_installation(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(lce.LceError, match="pip install matplotlib"):
        lce.plot_lattice(lce.load("tfim"), output="unused.png")


def test_plots_take_models_and_saved_results(tmp_path):
    lce.gap("tfim", 4).save(tmp_path / "gap.json")
    for source, options in (
        ("tfim", {"order": 4}),
        (tmp_path / "gap.json", {}),
        (lce.gap("tfim", 4), {}),
    ):
        axes = lce.plot_gap(source, output=Figure().add_subplot(), **options)
        assert axes.get_xlim() == pytest.approx((0, 1.15 / 2))
    with pytest.raises(lce.LceError, match="cannot take another 'order'"):
        lce.plot_bands(lce.dispersion("tfim", 2), 0.1, order=5, output=tmp_path / "unused.png")
    axes = lce.plot_lattice("dimerized-chain", set={"alpha": 1}, output=Figure().add_subplot())
    assert any(np.ptp(line.get_ydata()) > 0 for line in axes.lines)


def test_levels_too_close_to_tell_are_no_disagreement():
    with pytest.warns(lce.LceWarning, match="nearly degenerate"):
        report = lce.verify("stfim", 4, set={"delta": 1e-9})
    assert report.agree
    assert "not checked" in {row["verdict"] for row in report}
