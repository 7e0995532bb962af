"""Stored results of commuting models, composite particles and constraints. Never regenerate."""

import json
from functools import partial
from pathlib import Path

import pytest

import lce

SAMPLES = Path(__file__).parent / "format-1-topological"
JOBS = {
    "star": partial(lce.dispersion, "toric-code", 2, excite="star", symbolic="hx"),
    "droplet": partial(lce.dispersion, "ising-ferromagnet", 2, excite="nn=Sx[0]*Sx[1]"),
    "blockade": partial(lce.effective_model, "rydberg-chain", 3),
    "levels": partial(lce.levels, "toric-code"),
    "verification": partial(lce.verify, "toric-code", 2),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_stored_result_opens_whole(name):
    stored = lce.load_result(path := SAMPLES / f"{name}.json")
    assert stored.to_dict() == json.loads(path.read_text())
    assert name == "verification" or str(stored) == str(JOBS[name]())


def test_a_stored_constraint_still_exports():
    # A ring of 6 has 18 states without neighbouring excitations: the Lucas number.
    cluster = lce.FiniteCluster(lce.load_result(SAMPLES / "blockade.json"), 6)
    assert cluster.to_sparse(0.1).shape == (18, 18)
