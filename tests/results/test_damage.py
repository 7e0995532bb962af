"""A damaged result is refused with an LceError, or else works in every way."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lce

SAMPLES = {}
for path in sorted(Path(__file__).parent.glob("*/*.json")):
    SAMPLES[f"{path.parent.name}-" * (path.stem in SAMPLES) + path.stem] = path.read_text()
NUMBERS = ["0", "-1", "1/0", "0.0", "1e308", "1e-320", "1e999", "9" * 400, "1/" + "9" * 400, "I"]
NUMBERS += ["sqrt(2)", "sqrt(3)*I", "pi", "h", "1/(h - 1)", "0.5*h", "h**900", "nan", "2^2^2^2^2^2"]
WORDS = ["", " ", "A", "B", "x y", "$\\x{", "_", "\ud800", "\n", "gap", "energy", "dispersion"]
LEAVES = [None, True, 0, 1, -1, 3, 63, 10**9, 10**400, 0.5, 1e308, 1e-300, float("nan"), [], {}]
KEYS = ["series", "value", "values", "weights", "at", "k", "symbolic", "digits_lost", "bands", "x"]
KEYS += ["lower_level", "errors"]
VALUES = st.recursive(
    st.sampled_from(NUMBERS) | st.sampled_from(WORDS) | st.sampled_from(LEAVES),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("hA"), inner),
    max_leaves=3,
)


def mutate(document, draw):
    parent, key = document, draw(st.sampled_from(list(document)))
    while isinstance(part := parent[key], dict | list) and part and draw(st.integers(0, 5)):
        keys = list(part) if isinstance(part, dict) else range(len(part))
        parent, key = part, draw(st.sampled_from(keys))
    action = draw(st.sampled_from(["number", "replace", "delete", "add"]))
    if action == "delete":
        del parent[key]
    elif action == "add" and isinstance(parent, list):
        parent.append(parent[key])
    else:
        value = draw(st.sampled_from(NUMBERS) if action == "number" else VALUES)
        parent[draw(st.sampled_from(KEYS)) if action == "add" else key] = value
    return json.loads(json.dumps(document))


def load(document, folder):
    (folder / "result.json").write_text(json.dumps(document))
    return lce.load_result(folder / "result.json")


def use(result, folder):
    for suffix in ("txt", "csv", "tex", "json"):
        result.save(folder / f"again.{suffix}")
    assert type(lce.load_result(folder / "again.json")) is type(result)
    uses = [lambda: lce.extrapolate(result, at="1/10")]
    if isinstance(result, lce.Series):
        uses += [lambda: result(0.1), lambda: result("1/10"), result.to_sympy]
    elif isinstance(result, lce.Bands):
        uses += [lambda: [band(0.1) for band in result], lambda: (result.values, result.weights)]
    elif isinstance(result, lce.Dispersion):
        uses += [lambda: result("0", 0.1), lambda: str(result.at(0, at="1/10")), result.to_sympy]
    elif isinstance(result, lce.Table):
        uses += [result.to_result_txt, lambda: dict(result.items())]
    for each in uses:
        with suppress(lce.LceError):
            each()


def fuzz(folder, **options):
    @settings(deadline=None, database=None, suppress_health_check=list(HealthCheck), **options)
    @given(st.sampled_from(list(SAMPLES)), st.integers(1, 3), st.data())
    def run(name, count, data):
        document = json.loads(SAMPLES[name])
        for _ in range(count):
            document = mutate(document, data.draw)
        try:
            result = load(document, folder)
        except lce.LceError:
            return
        use(result, folder)

    with warnings.catch_warnings(action="ignore"):
        run()


def test_mutated_results(tmp_path):
    fuzz(tmp_path, max_examples=200, derandomize=True)


@pytest.mark.slow
def test_many_mutated_results(tmp_path):
    fuzz(tmp_path, max_examples=2_000, derandomize=True)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("energy", ["series", 3], "(((9^100)^100)^100)^100", r"series\[3\]: .*too large"),
        ("energy", ["series", 3], 0.5, r"series\[3\]: expected a number in quotes"),
        ("energy", ["digits_lost"], 10**9, "digits_lost"),
        ("energy", ["order"], 5, "series: expected 6 coefficients"),
        ("energy", ["expand_in"], "\\input{x}", "expand_in: expected a name"),
        ("energy", ["command"], "enrgy", "did you mean 'energy'"),
        ("energy", ["x"], json.loads("[" * 99 + "]" * 99), "nested"),
        ("dispersion", ["order"], 10**9, "order: expected a whole number from 0 to 62"),
        ("dispersion", ["hoppings", 1, "cell"], [0], r"hoppings\[1\].cell: expected a list of 2"),
        ("dispersion", ["hoppings", 1, "cell"], [0, 0], "listed twice"),
        ("dispersion", ["hoppings", 1, "target"], "C", "states of one block"),
        ("dispersion", ["hoppings"], [], "those of A, B are missing"),
        ("broad", ["weights"], [], "equally many"),
        ("symbolic", ["symbolic"], {"h": "1"}, r"bands\[0\].series\[0\]: unknown name 'Gamma'"),
        ("table", ["coefficients", 0, "word"], ["7"], "the table's energies"),
        ("table", ["energies", 2], "1e308", "a word of the table"),
        ("table", ["order"], 60, "no table has"),
        ("extrapolation", ["exponent"], "=1+1", "exponent: expected a decimal"),
    ],
)
def test_damage_is_named(tmp_path, name, place, value, message):
    document = parent = json.loads(SAMPLES[name])
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    with pytest.raises(lce.LceError, match=rf"result\.json: .*{message}"):
        load(document, tmp_path)


def test_a_pole_at_the_symbols_values_is_named(tmp_path):
    document = json.loads(SAMPLES["energy"]) | {"symbolic": {"h": "1"}}
    document["series"][2] = "1/(h - 1)"
    with pytest.raises(lce.LceError, match=r"series\[2\]: .* pole"):
        load(document, tmp_path)


@pytest.mark.parametrize("name", SAMPLES)
def test_unknown_keys_pass(tmp_path, name):
    document = json.loads(SAMPLES[name]) | {"later": [1, {}]}
    for rows in document.values():
        if isinstance(rows, list) and rows and isinstance(rows[0], dict):
            rows[0]["later"] = "1"
    result = load(document, tmp_path)
    assert result.info["later"] == [1, {}]
    use(result, tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        lce.built_ins,
        lambda: lce.extrapolate([1, -2, 0, 0, 0, 0], at="1/10"),
        lambda: lce.extrapolate([2**n for n in range(70)], exponent=-1),
        lambda: lce.gap("tfim", 2, dry_run=True),
        lambda: lce.dispersion("tfim", 0, at=0.1),
        lambda: lce.spectral_weight("tfim", 1, "Sx", at="1/3"),
        lambda: lce.contributions("tfim", 1),
        lambda: lce.coefficients("a,-a,1", 2, symbolic="a", set={"a": 3}),
    ],
)
def test_rarer_results_load(tmp_path, make):
    result = make()
    assert load(result.to_dict(), tmp_path).to_dict() == result.to_dict()
