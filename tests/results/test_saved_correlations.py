"""Structure factors, susceptibilities and weights at q are saved, loaded, drawn and resumed."""

import json
from pathlib import Path

import pytest

import lce
from lce.expansion.engine import Job

SAMPLES = Path(__file__).parent / "format-1-correlations"
JOBS = {
    "structure-factor": lambda **o: lce.structure_factor(
        "heisenberg-ladder", 4, "Sz", q="pi,pi", at="1/2", **o
    ),
    "rounded": lambda **o: lce.structure_factor("tfim", 4, "Sx", q=1, float=True, **o),
    "susceptibility": lambda **o: lce.susceptibility("stfim", 2, "Sx", symbolic="h", **o),
    "weights": lambda **o: lce.spectral_weight("heisenberg-ladder", 2, "Sz", q="pi,pi", **o),
}


@pytest.mark.parametrize("name", JOBS)
def test_saved_and_resumed(name, tmp_path, monkeypatch):
    result = JOBS[name](cache=tmp_path, workers=2)
    result.save(tmp_path / "result.json")
    loaded = lce.load_result(tmp_path / "result.json")
    assert loaded.to_dict() == result.to_dict() and str(loaded) == str(result)
    monkeypatch.delattr(Job, "_raws")
    assert JOBS[name](cache=tmp_path) == result


@pytest.mark.parametrize("name", JOBS)
def test_stored_files_still_open_whole(name):
    """These files stand for what users have stored. Never regenerate them."""
    path = SAMPLES / f"{name}.json"
    assert lce.load_result(path).to_dict() == json.loads(path.read_text())


def test_checkpoints_tell_the_quantities_apart(tmp_path):
    for quantity in (lce.structure_factor, lce.susceptibility, lce.expectation):
        for operator in ("B", "Bdag", "B + Bdag"):
            job = "bose-hubbard", 2, operator
            assert quantity(*job, cache=tmp_path) == quantity(*job, no_cache=True)


def test_a_picture_names_the_momentum(tmp_path):
    axes = lce.plot_gap(SAMPLES / "structure-factor.json", up_to=1, output=tmp_path / "s.png")
    assert axes.get_ylabel() == "structure-factor" and "q = pi, pi" in axes.get_title()
