"""Stored results at high temperature. Never regenerate them."""

import json
from functools import partial
from pathlib import Path

import pytest

import lce

SAMPLES = Path(__file__).parent / "format-1-thermal"
JOBS = {
    "table": partial(lce.thermodynamics, "heisenberg", 6, temperatures="0.1,2", operator="Sz"),
    "symbols": partial(lce.thermodynamics, "hubbard", 3, symbolic="U"),
    "susceptibility": partial(lce.susceptibility, "heisenberg", 4, "Sz", thermal=True, at="1/4"),
    "structure-factor": partial(lce.structure_factor, "heisenberg", 3, "Sz", k="M", thermal=True),
    "critical-point": partial(
        lce.extrapolate,
        "heisenberg",
        6,
        thermal=True,
        operator="Sz",
        lattice="cubic",
        set={"J": -1},
    ),
    "verification": partial(lce.verify, "heisenberg", 2, thermal=True),
}


@pytest.mark.parametrize("name", [*JOBS, "fit"])
def test_a_stored_result_opens_whole(name):
    stored = lce.load_result(path := SAMPLES / f"{name}.json")
    assert stored.to_dict() == json.loads(path.read_text())
    assert str(stored) and stored.to_csv() and stored.to_latex()
    assert "series" not in stored.to_dict() or list(stored) == list(JOBS[name]())


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("table", "table", []),
        ("table", "table", [{"temperature": 1}]),
        ("table", "lowest_temperature", {"energy": "low"}),
        ("fit", "fitted", {"J": {"value": 1}}),
    ],
)
def test_a_damaged_one_is_refused(tmp_path, name, key, value):
    document = json.loads((SAMPLES / f"{name}.json").read_text()) | {key: value}
    (tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(lce.LceError, match="incomplete or altered"):
        lce.load_result(tmp_path / "damaged.json")
