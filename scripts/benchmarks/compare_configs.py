"""Compares result.txt with that of the paper's generator on its example configs. Prints JSON.

The generator gets numbers in place of the symbol `a`; lce's formulas are evaluated at that value.
"""

from __future__ import annotations

import cmath
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import sympy
import yaml

import lce
from lce.results.tables.formula_reading import evaluate_formula

VALUE = Fraction(37, 113)
ZERO = 1e-9  # the generator leaves out floats below this


def with_numbers(config: dict, order: int) -> dict:
    def number(index: object) -> object:
        value = sympy.sympify(index).subs("a", VALUE)
        return str(value) if value.is_real else str(complex(value))

    indices = {name: number(index) for name, index in config["indices"].items()}
    if any("j" in str(index) for index in indices.values()):
        indices = {name: str(complex(sympy.sympify(index))) for name, index in indices.items()}
    return config | {"max_order": order, "indices": indices, "max_energy": 100}


def read(text: str) -> dict[tuple[str, ...], complex]:
    table = {}
    for length, *rest in map(str.split, text.splitlines()):
        value = "/".join(rest[int(length) :])
        names = {"a": float(VALUE), "I": 1j}
        is_float = "." in value or "j" in value
        number = complex(value) if is_float else evaluate_formula(value, names, int, cmath.sqrt)
        table[tuple(rest[: int(length)])] = number
    return table


def compare(program: Path, path: Path, order: int, transformation: bool) -> tuple[int, float]:
    """The number of lines, and the largest difference, relative where a value is above 1."""
    config = yaml.safe_load(path.read_text())
    values = {"a": VALUE} if any("a" in str(x) for x in config["indices"].values()) else {}
    ours = lce.coefficients(config=path, order=order, set=values, transformation=transformation)
    with TemporaryDirectory() as folder:
        Path(folder, "job.yaml").write_text(yaml.safe_dump(with_numbers(config, order)))
        command = [sys.executable, str(program), "-f", "job.yaml", *["-t"] * transformation]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        theirs = read(Path(folder, "result.txt").read_text())
    mine = read(ours.to_result_txt())
    assert theirs.keys() <= mine.keys()
    assert all(abs(mine[word]) < ZERO for word in mine.keys() - theirs.keys())
    return len(theirs), max(abs(mine[word] - x) / max(1, abs(x)) for word, x in theirs.items())


def main() -> None:
    checkout, path, order = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])
    both = [compare(checkout / "main.py", path, order - 2 * kind, kind) for kind in (False, True)]
    print(json.dumps({"lines": sum(n for n, _ in both), "difference": max(x for _, x in both)}))


if __name__ == "__main__":
    main()
