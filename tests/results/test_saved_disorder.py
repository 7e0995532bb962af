"""Stored results of models with [disorder] or several powers. Never regenerate them."""

import json
from functools import partial
from pathlib import Path

import pytest

import lce

SAMPLES = Path(__file__).parent / "format-1-disorder"
KEYS = {"expand_in": "x", "lattice": "chain", "sites": "spin-1/2"}
TERMS = {"onsite": "Sz", "nn": "(x*J + x^2) * Sx[0] * Sx[1]"}
UNIFORM = lce.Model(**KEYS, hamiltonian=TERMS, disorder={"J": {"uniform": [0, 1]}})
JOBS = {
    "energy": partial(lce.ground_state_energy, "random-tfim", 4, symbolic="p"),
    "uniform": partial(lce.expectation, UNIFORM, 4, "Sz", at="1/10"),
    "thermal": partial(lce.thermodynamics, "random-tfim", 4),
    "powers": partial(
        lce.ground_state_energy, lce.Model(**KEYS, hamiltonian=TERMS, parameters={"J": 1}), 4
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_stored_result_opens_whole(name):
    stored = lce.load_result(path := SAMPLES / f"{name}.json")
    assert stored.to_dict() == json.loads(path.read_text())
    assert list(stored) == list(JOBS[name]())


def test_its_model_can_be_rebuilt():
    stored = lce.load_result(SAMPLES / "uniform.json")
    assert list(lce.expectation(lce.Model(**stored.info["definition"]), 4, "Sz")) == list(stored)
