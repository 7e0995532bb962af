import json
import os
import subprocess
import sys
from fractions import Fraction
from math import prod
from pathlib import Path

import numpy as np
import sympy

import lce
from lce.cli.main import main
from lce.model.model import model_terms
from lce.runtime.budget import claim_memory
from lce.system.compiler import compile_system

ROOT = Path(__file__).parent.parent
LCE = [sys.executable, "-m", "lce"]
DEGENERATE = ("hubbard", "kitaev", "rydberg-chain", "spin-ice")
COMMUTING = ("toric-code", "x-cube")
NEEDING_GZL = ("long-range-tfim",)
ONLY_THERMAL = ("heisenberg",)
RANDOM = ("random-tfim",)
MODELS_WITH_BANDS = [
    row["name"]
    for row in lce.built_ins()
    if row["kind"] == "model"
    and row["name"] not in (*DEGENERATE, *COMMUTING, *NEEDING_GZL, *ONLY_THERMAL, *RANDOM)
]
PAIR_CELL = {
    "vectors": [[2]],
    "sites": {"A": [0], "B": [1]},
    "bonds": {"inner": "A(0) B(0)", "outer": "B(0) A(1)", "nn": ["A(0) B(0)", "B(0) A(1)"]},
}


class Claiming:
    """A job for workers."""

    def claim(self, size):
        claim_memory(size, 0)
        return size, os.getpid()


def fractions(text):
    return [Fraction(part) for part in text.split(",")]


def series_of(bands):
    return [list(band) for band in bands for _ in range(band.multiplicity)]


def taylor(expression, variable, order):
    """Of a tower of square roots of polynomials, with coefficients in Q(i)."""

    def expand(node):
        if node.is_polynomial(variable):
            return sympy.Poly(node, variable, domain=sympy.QQ_I)
        if node.is_Add or node.is_Mul:
            return (sum if node.is_Add else prod)(map(expand, node.args))
        assert node.exp == sympy.S.Half
        square = expand(node.base)
        root = [sympy.expand(sympy.sqrt(square.nth(0)), complex=True).simplify()]
        for n in range(1, order + 1):
            rest = square.nth(n) - sum(root[j] * root[n - j] for j in range(1, n))
            root.append(sympy.expand(rest / (2 * root[0]), complex=True))
        return sympy.Poly(root[::-1], variable, domain=sympy.QQ_I)

    series = expand(expression)
    return [series.nth(n) for n in range(order + 1)]


def system_of(model):
    return compile_system(model_terms(model))


def cli(capsys, line):
    code = main(line.split() if isinstance(line, str) else list(map(str, line)))
    return code, *capsys.readouterr()


def cli_json(capsys, line):
    code, out, _ = cli(capsys, line + " --json")
    assert code == 0
    return json.loads(out)


def process(*arguments, **options):
    return subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, timeout=500, **options
    )


def random_matrix(rng, size, is_complex, mask=1):
    matrix = rng.integers(-2, 3, (size, size)) + 1j * is_complex * rng.integers(-2, 3, (size, size))
    return matrix * mask


def random_model(
    seed,
    energies=(0, 2, 3),
    *,
    lattice="chain",
    legs=2,
    field=False,
    is_complex=False,
    hermitian=True,
    mask=1,
):
    """Products of random matrices on each bond type: no symmetry unless `mask` gives one."""
    rng = np.random.default_rng(seed)
    if legs > 2:
        bond = " ".join(f"A({i})" for i in range(legs))
        lattice = {"vectors": [[1]], "sites": {"A": [0]}, "bonds": {"nn": bond}}
    keys = ["inner", "outer"] if lattice is PAIR_CELL else ["nn"]
    operators = {"E": np.diag(energies)}

    def term(count):
        names = [f"M{len(operators) + leg}" for leg in range(count)]
        operators.update(
            {name: random_matrix(rng, len(energies), is_complex, mask) for name in names}
        )
        product = "*".join(f"{name}[{leg}]" for leg, name in enumerate(names))
        return f"{product} + hc({product})" if hermitian else product

    hamiltonian = {key: f"x * ({term(legs)} + {term(legs)}) / 4" for key in keys}
    hamiltonian["onsite"] = f"E + x * ({term(1)})" if field else "E"
    return lce.Model(
        expand_in="x",
        lattice=lattice,
        sites="own",
        kinds={"own": operators},
        hamiltonian=hamiltonian,
    )


def ising(**changes):
    keys = {
        "expand_in": "J",
        "lattice": "chain",
        "sites": "spin-1/2",
        "hamiltonian": {"onsite": "Sz", "nn": "-J * Sigmax[0] * Sigmax[1]"},
    }
    return lce.Model(**keys | changes)


def power_of(differences):
    """The power with which a difference falls when the coupling is halved."""
    return np.log2(differences[0] / differences[1])
