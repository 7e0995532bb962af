import csv
import io
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import PAIR_CELL, ising, random_model

import lce

RESULTS = {
    "energy": lambda: lce.ground_state_energy("stfim", 4, at="1/3"),
    "symbolic": lambda: lce.gap("dissipative-tfim", 2, symbolic="h,Gamma"),
    "one-band": lambda: lce.gap("tfim", 3)[0],
    "broad": lambda: lce.gap("stfim", 4, broad=2, at=0.7),
    "floats": lambda: lce.dispersion(
        random_model(50, (0, 1), lattice=PAIR_CELL, is_complex=True), 2, float=True
    ),
    "dispersion": lambda: lce.dispersion("tfim", 3, lattice="honeycomb", k="M", at="0.1"),
    "table": lambda: lce.coefficients([-2, 0, 2], 4),
    "complex-table": lambda: lce.coefficients("1+I,-1-I,2,-2", 4),
    "counts": lambda: lce.cluster_counts("square", 3),
    "expectation": lambda: lce.expectation("tfim", 2, "Sz"),
    "weights": lambda: lce.spectral_weight("stfim", 2, "Sx"),
    "operator": lambda: lce.effective_operator("tfim", 2),
    "contributions": lambda: lce.contributions("tfim", 2, "hopping"),
    "extrapolation": lambda: lce.extrapolate("tfim", 6, lattice="square"),
    "verification": lambda: lce.verify("tfim", 2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_saved_results_load_unchanged(tmp_path, name):
    result = RESULTS[name]()
    result.save(tmp_path / "result.json")
    loaded = lce.load_result(tmp_path / "result.json")
    assert type(loaded) is type(result)
    assert loaded == result
    assert loaded.to_dict() == result.to_dict()
    assert {
        "format",
        "exact",
        "version",
        "model",
        "parameters",
        "method",
    } <= result.to_dict().keys()
    assert len({len(row) for row in csv.reader(io.StringIO(result.to_csv()))}) == 1
    assert result.to_latex().count("{") == result.to_latex().count("}")
    assert str(result)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("format-1/*.json")), ids=lambda p: p.stem
)
def test_released_files_still_open_whole(path):
    """These files stand for what users have stored. Never regenerate them."""
    assert lce.load_result(path).to_dict() == json.loads(path.read_text())


def test_series_forms():
    energy = lce.ground_state_energy("tfim", 4)
    x = sympy.Symbol("J")
    assert str(energy) == "-1/2 - 1/2 J^2 - 1/8 J^4 + O(J^5)"
    assert energy.to_sympy() == -(1 + x**2) / 2 - x**4 / 8
    assert (
        energy._repr_latex_() == r"$- \frac{1}{2} - \frac{J^{2}}{2} - \frac{J^{4}}{8} + O(J^{5})$"
    )
    assert energy.to_csv().splitlines()[:2] == ["order,coefficient", "0,-1/2"]
    assert energy(Fraction(1, 2)) == Fraction(-81, 128) == energy(0.5)
    assert energy(np.array([0, 0.5])).tolist() == [-0.5, -81 / 128]
    assert pickle.loads(pickle.dumps(energy)) == energy


def test_dispersion_forms_agree():
    omega = lce.dispersion(random_model(51, (0, 1), lattice=PAIR_CELL, is_complex=True), 3)
    k, x = 0.7, 0.05
    formula = omega.to_sympy().subs({"k": k, "x": x})
    entries = omega.to_dict()["blocks"][0]["bloch_matrix"]
    from_json = [
        [sum(sympy.sympify(c).subs("k", k) * x**n for n, c in enumerate(e)) for e in row]
        for row in entries
    ]
    direct = [[entry(x) for entry in row] for row in omega.bloch_matrix(k)]
    assert np.allclose(np.array(formula, complex), direct) and np.allclose(
        np.array(from_json, complex), direct
    )
    assert omega(np.full((2, 3), k), x).shape == (2, 3, 2)
    assert omega(k, x) == pytest.approx(omega.at(k, at=x).values)


def test_awkward_symbols_are_readable_by_sympy():
    model = ising(
        parameters={"lambda": 1, "E": 2},
        hamiltonian={"onsite": "lambda*Sz", "nn": "J*E*Sigmax[0]*Sigmax[1]"},
    )
    text = lce.ground_state_energy(model, 2, symbolic="lambda,E").to_dict()["series"][2]
    assert sympy.sympify(text) == -(sympy.Symbol("E") ** 2) / (2 * sympy.Symbol("lambda"))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path, energy = tmp_path / "kept.json", lce.ground_state_energy("tfim", 2, no_cache=True)
    path.write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(lce.LceError, match="No space"):
        energy.save(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept.json", "old")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a result"),
        ('{"command": "gap", "format": 2}', "format 1"),
        ('{"command": "gap", "format": 1}', "incomplete"),
    ],
)
def test_bad_result_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(lce.LceError, match=rf"bad\.json: .*{message}"):
        lce.load_result(tmp_path / "bad.json")


def test_values_at_a_coupling_are_in_every_form():
    energy, bands = (
        lce.ground_state_energy("tfim", 2, at=0.1),
        lce.gap("stfim", 2, broad=2, at="2/3"),
    )
    assert energy.value == Fraction(-101, 200)
    assert all(
        "-101/200" in text for text in (energy.to_csv(), energy.to_latex(), energy.to_json())
    )
    assert all("16/3" in text for text in (bands.to_csv(), bands.to_latex(), bands.to_json()))
    assert "A <- B,,,1,-2" in bands.to_csv()
