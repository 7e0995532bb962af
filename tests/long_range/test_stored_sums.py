"""Checkpoints of lattice sums. The dump stands for users' own: never regenerate it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from scipy.special import zeta

import lce
from lce.long_range import lattice_sums
from lce.long_range.zeta import GraphSums

gzl = pytest.importorskip("gzl", reason="lattice sums need the extra long-range")


def assert_is_the_gap(band, alpha):
    true = [1, -2 * zeta(alpha), 2 * zeta(2 * alpha) - 2 * zeta(alpha) ** 2]
    assert band.to_numpy()[:3] == pytest.approx(true, abs=1e-10)


def test_a_stored_sample_resumes(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "checkpoints-1.sqlite")) as database:
        database.executescript((Path(__file__).parent / "format-1/sums.sql").read_text())
    monkeypatch.setattr(gzl, "__version__", "1.0.0")
    monkeypatch.setattr(GraphSums, "evaluate", lambda *_: pytest.fail("a sum was done again"))
    assert_is_the_gap(lce.gap("long-range-tfim", 3, cache=tmp_path)[0], 3)


def test_an_interrupted_run_repeats_no_sum(monkeypatch):
    done, evaluate, stop = [], GraphSums.evaluate, [4]

    def noting(self, graphs, phases, grid, depth):
        if len(done) in stop:
            stop.clear()
            raise KeyboardInterrupt
        done.append((*graphs, grid))
        return evaluate(self, graphs, phases, grid, depth)

    whole = lce.gap("long-range-tfim", 3, cache=False)[0]
    monkeypatch.setattr(lattice_sums, "_GRAPHS_A_TASK", 3)
    monkeypatch.setattr(GraphSums, "evaluate", noting)
    with pytest.raises(KeyboardInterrupt):
        lce.gap("long-range-tfim", 3)
    resumed = lce.gap("long-range-tfim", 3)[0]
    assert len(done) == len(set(done)) > 4
    assert resumed.to_numpy() == pytest.approx(whole.to_numpy(), abs=1e-12)


def test_other_sums_never_meet_stored_ones():
    assert_is_the_gap(lce.gap("long-range-tfim", 2)[0], 3)
    assert_is_the_gap(lce.gap("long-range-tfim", 2, set={"alpha": 4})[0], 4)
    assert lce.gap("long-range-tfim", 2, k="pi")[0][1] == pytest.approx(1.5 * zeta(3))
    wide = {"vectors": [[2]], "sites": {"A": [0]}}
    assert lce.gap("long-range-tfim", 2, lattice=wide)[0][1] == pytest.approx(-zeta(3) / 4)
