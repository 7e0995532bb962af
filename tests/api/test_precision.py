"""Stated errors hold, printed digits are right, and neither depends on units."""

import csv
import io
import json
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import PAIR_CELL, cli, ising, random_model

import lce
from lce.arithmetic.digits import holding_text
from lce.arithmetic.scalars import Register, Rounded
from lce.model.expressions.numbers import as_number

QUICK = {"workers": 1, "no_cache": True}
SAMPLE = Path(__file__).parent.parent / "results" / "with-errors" / "bands.json"


def assert_within_errors(exact, rounded):
    for truth, value, error in zip(exact._scalars, rounded, rounded.errors, strict=True):
        if isinstance(value, float | complex):
            missed = complex(truth - Rounded.around(complex(value), 0))
            assert max(abs(missed.real), abs(missed.imag)) <= error + 1e-50


def check_random_model(seed):
    small = Fraction(1, int(10 ** np.random.default_rng(seed).uniform(0, 4)) + 1)
    levels = [(0, Fraction(7, 3)), (0, 1, 1 + small), (0, Fraction(3, 7), Fraction(6, 7) + small)]
    paired, method = seed % 2, "pcst" if seed % 4 == 3 else None
    model = random_model(
        seed, levels[seed % 3], lattice=PAIR_CELL if paired else "chain", hermitian=seed % 5 > 0
    )

    def all_series(floats):
        options = {"order": 3 if paired else 5, "float": floats, "method": method, **QUICK}
        omega = lce.dispersion(model, **options)
        bands = [band for band in omega.at("0.7") for _ in range(band.multiplicity)]
        named = {str(each.labels): each for each in omega.hoppings}
        return named | dict(enumerate([lce.ground_state_energy(model, **options), *bands]))

    with warnings.catch_warnings(action="ignore", category=lce.LceWarning):
        exact, rounded = all_series(False), all_series(True)
    for name, series in exact.items():
        assert_within_errors(series, rounded[name])


@pytest.mark.parametrize("seed", range(8))
def test_true_errors_lie_within_the_stated_ones(seed):
    check_random_model(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8, 300))
def test_true_errors_of_many_models(seed):
    check_random_model(seed)


def test_printed_digits_hold():
    rng = np.random.default_rng(0)
    for _ in range(500):
        centre = rng.normal() * 10.0 ** rng.integers(-30, 30)
        error = abs(centre) * 10 ** rng.uniform(-15, 1)
        text = holding_text(Rounded.around(centre, error))
        if text is None:
            assert error > abs(centre) / 25
            continue
        mantissa, _, exponent = text.partition("e")
        unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        assert abs(float(text) - centre) + error <= 1.1 * unit
        assert abs(float(text) - centre) <= 12 * error


@pytest.mark.parametrize("options", ["delta=1/300 --float", "delta=sqrt(2)/100"])
@pytest.mark.parametrize("form", ["", " --latex", " --csv", " --json"])
def test_a_coefficient_without_digits_is_named_and_not_printed(capsys, options, form):
    _, out, err = cli(capsys, f"gap stfim --order 8 --k pi --set {options}{form}")
    assert "no digit of a band's coefficient at order 6, 8" in err
    if form == " --json":
        band = json.loads(out)["bands"][0]
        assert band["series"][8] == "0.0" and float(band["errors"][8]) > 1.2142657e-5
    elif form == " --csv":
        row = list(csv.DictReader(io.StringIO(out)))[4]
        assert row["coefficient"] in ("-0.0058", "-0.00583") and float(row["error"]) < 1e-4
    else:
        assert "0.2857142" in out and "0.285714285714" not in out
        assert out.count(r"0 \pm" if form else "0 +/-") == 4


def test_zeros_have_errors_and_no_warning():
    """The field is along the axis of an isotropic coupling, which leaves the state alone."""
    terms = {
        "onsite": "-(Sx + Sy + Sz)/sqrt(3)",
        "nn": "J * (Sx[0]*Sx[1] + Sy[0]*Sy[1] + Sz[0]*Sz[1])",
    }
    band = lce.gap(ising(hamiltonian=terms), 3, k="pi/2", **QUICK)[0]
    assert list(band) == pytest.approx([1, -1, 0, 0], abs=1e-13) and max(band.errors) < 1e-11
    flat = lce.gap("tfim", 4, k="pi/2", set={"h": "sqrt(3)"}, **QUICK)[0]
    assert flat[1] == flat[3] == 0 and "(0 +/- " in str(flat)


def test_a_sum_has_the_errors_of_its_terms():
    options = {"order": 10, "at": 3, "set": {"delta": "1/7"}, **QUICK}
    exact, rounded = (lce.ground_state_energy("stfim", float=f, **options) for f in (False, True))
    assert abs(rounded.value - exact.value) <= rounded.value_error < 1e-9
    assert rounded.value_error >= sum(e * 3**n for n, e in enumerate(rounded.errors)) * 0.9
    assert exact.value_error == 0 and exact.errors == [0] * 11 and "errors" not in exact.to_dict()


def test_the_error_of_an_input_is_carried():
    band = lce.gap("tfim", 4, k="pi/2", set={"h": "(1.0) +/- 1e-6"}, **QUICK)[0]
    for h in ("1.000001", "0.999999"):
        assert_within_errors(lce.gap("tfim", 4, k="pi/2", set={"h": h}, **QUICK)[0], band)


@pytest.mark.parametrize(
    "unit, offset", [("1e12", 0), ("1e-14", 0), ("1e-40", 0), ("1", "1e5"), ("1e-14", "1e5")]
)
@pytest.mark.parametrize("method", ["projective", "pcst"])
def test_nothing_depends_on_unit_or_offset(unit, offset, method):
    def relative(unit, offset):
        terms = {
            "onsite": f"{unit} * (sqrt(2) + 1) * Sz + {offset}",
            "inner": f"J * {unit} * Sigmax[0] * Sigmax[1]",
            "outer": f"J * {unit} * Sigmax[0] * Sigmax[1] / 3",
        }
        model, options = ising(lattice=PAIR_CELL, hamiltonian=terms), {"method": method, **QUICK}
        bands = lce.gap(model, 4, k="0.4", **options)
        energy = lce.ground_state_energy(model, 4, **options)
        values = [*bands[0], *bands[1], *energy[2:]]
        errors = [*bands[0].errors, *bands[1].errors, *energy.errors[2:]]
        return np.array([values, errors], float) / float(unit)

    (values, errors), (expected, usual) = relative(unit, offset), relative("1", 0)
    assert (abs(values - expected) <= errors + usual + 1e-15 * abs(expected)).all()
    assert errors.max() < 30 * usual.max() < 1e-9


@pytest.mark.parametrize("unit", ["1e-40", "1", "1e30"])
def test_rounded_energies_are_found_in_any_unit(unit):
    register, step = Register(exact=False), as_number(f"pi * {unit}")
    noise = Rounded.around(1e-17 * float(unit), 1e-15 * float(unit))
    assert [register.add(step * n) for n in range(50)] == list(range(50))
    assert [register.find(step * n + noise) for n in (0, 7, 50)] == [0, 7, None]


def test_underflow_is_no_zero():
    with pytest.warns(lce.LceWarning, match="no digit of the coefficient at order .*10"):
        lce.ground_state_energy("tfim", 10, set={"h": "1e40"}, float=True, **QUICK)


def clock_chain(clock):
    terms = {"onsite": "-Z - hc(Z) - J * X^2", "nn": "-J * (X[0]*hc(X[1]) + hc(X[0])*X[1])"}
    kinds = {"clock": {"X": np.roll(np.eye(4), 1, 0), "Z": clock}}
    return ising(sites="clock", kinds=kinds, hamiltonian=terms)


@pytest.mark.parametrize("unit", [1, 2.0**-130, 2.0**40])
def test_noise_in_a_matrix_is_judged_against_its_size(unit):
    model = clock_chain(unit * np.diag(np.exp(2j * np.pi * np.arange(4) / 4)))
    saved = json.loads(json.dumps(model.to_dict()))
    for each in (model, lce.Model(**saved)):
        bands = lce.gap(each, 2, level=2 * unit, **QUICK)
        found = np.array([band.to_numpy() for band in bands]) * [1 / unit, 1, unit]
        assert not bands.exact
        assert found == pytest.approx(np.array([[2, -3, -3 / 4], [2, -1, 5 / 4]]), abs=1e-11)


def test_short_decimals_in_a_matrix_stay_exact():
    model = clock_chain(np.diag([1, 1e-20 + 1j, -1, 0.25 - 1j]))
    assert model.to_dict()["kinds"]["clock"]["Z"][3][3] == "1/4 - I"
    assert "+/-" not in json.dumps(model.to_dict())


def test_a_hermitian_matrix_turned_in_floats():
    up = np.diag([2**0.5, 2**0.5], 1)
    x, y, z = (up + up.T) / 2, (up - up.T) / 2j, np.diag([1.0, 0, -1])
    c, s = np.cos(np.pi), np.sin(np.pi)
    model = ising(
        sites="turned",
        kinds={"turned": {"X": c * x - s * z, "Y": y, "Z": s * x + c * z}},
        hamiltonian={"onsite": "Z^2", "nn": "J * (X[0]*X[1] + Y[0]*Y[1] + Z[0]*Z[1])"},
    )
    (band,) = lce.gap(model, 3, k="pi", **QUICK)
    assert band.multiplicity == 2 and list(band) == pytest.approx([1, -2, 1, 1 / 2])


@pytest.mark.parametrize("function", [lce.gap, lce.dispersion, lce.ground_state_energy])
def test_errors_are_saved_and_load_back(tmp_path, function):
    options = {} if function is lce.ground_state_energy else {"k": "0.3"}
    model = random_model(3, (0, Fraction(7, 3)), lattice=PAIR_CELL)
    result = function(model, 3, at="0.1", float=True, **options, **QUICK)
    result.save(tmp_path / "saved.json")
    loaded = lce.load_result(tmp_path / "saved.json")
    assert '"errors"' in result.to_json() and loaded.to_dict() == result.to_dict()
    assert str(loaded) == str(result) and loaded.to_csv() == result.to_csv()
    assert "0.0 " not in result.to_latex()


def test_the_stored_sample_keeps_its_errors():
    """This file stands for what users have stored. Never regenerate it."""
    document, bands = json.loads(SAMPLE.read_text()), lce.load_result(SAMPLE)
    assert bands.to_dict() == document
    assert bands[0].errors == list(map(float, document["bands"][0]["errors"]))


@pytest.mark.parametrize("errors", [["0"], ["0", "-1", "0"], [0, 0, 0], "0", ["0", "nan", "0"]])
def test_damaged_errors_are_refused(tmp_path, errors):
    document = json.loads(SAMPLE.read_text())
    document["bands"][0]["errors"] = errors
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(lce.LceError, match="expected .*error"):
        lce.load_result(tmp_path / "bad.json")
