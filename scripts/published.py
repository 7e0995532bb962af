"""The series printed in L. Lenke, A. Schellenberger and K. P. Schmidt, arXiv:2302.01000."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from sympy import I

import lce
from lce.arithmetic.conversions import to_sympy
from lce.model.model import model_terms
from lce.model.terms import lattice_sum

J, h, delta, eta, xi, D, Gamma = sympy.symbols("J h delta eta xi D Gamma")


def stfim_gap(s: int) -> Any:
    return 2 * h + s * (delta + 2 * J**2 / delta - 2 * J**4 / delta**3 + 4 * J**6 / delta**5)


def non_hermitian_gap(s: int) -> Any:
    return 2 * (eta + s * I * xi) + s / I * (J**2 / xi + J**4 / (4 * xi**3) + J**6 / (8 * xi**5))


def non_hermitian_energy(corrected: bool) -> Any:
    """As printed, the constant is left out and the last denominator is 1024."""
    fourth = (eta**2 - 3 * xi**2) / (64 * eta**3)
    sixth = (eta**2 + 5 * xi**2) / ((256 if corrected else 1024) * eta**5)
    return (
        -eta * int(corrected) - J**2 / (4 * eta) - (fourth * J**4 + sixth * J**6) / (eta**2 + xi**2)
    )


def atfim_gap(s: int) -> Any:
    g = s * h  # every upper sign of the paper goes with a factor h
    second = (2 * D**2 - g**2) / (4 * D * g * (D - g))
    third = (8 * D**4 - 8 * D**3 * g + D * g**3 + g**4) / (16 * D**2 * g * (D - g) ** 2 * (D + g))
    top = sympy.Poly(
        [8, -24 * g, 0, 32 * g**3, 34 * g**4, -72 * g**5, 27 * g**6, 0, -7 * g**8, 6 * g**9], D
    )
    fourth = -top.as_expr() / (64 * D**3 * g**3 * (D - g) ** 3 * (D + g) ** 2 * (D - 2 * g))
    return D + g - J + second * J**2 + third * J**3 + fourth * J**4


def resonant_atfim_gap() -> Any:
    return 3 * h - J + 7 * J**2 / (8 * h) + 67 * J**3 / (192 * h**2) - 133 * J**4 / (4608 * h**3)


def lindbladian_hoppings(s: int) -> dict[int, Any]:
    """By distance."""
    local = 2 * h - s * I * Gamma / 2 - J**2 / (2 * h) + 4 * J**2 / (4 * h + s * I * Gamma)
    return {0: s * local, 1: -s * J, 2: -s * J**2 / (4 * h)}


def normal_ordered_lindbladian(corrected: bool) -> dict[tuple, Any]:
    """By (created, annihilated), each a tuple of (level, cell); levels 1, 2, 3 are -, + and both.

    As printed, the denominators read 16 h^2 - Gamma^2, and two signs of one term alternate.
    """
    norm = "(16*h^2 + Gamma^2)" if corrected else "(16*h^2 - Gamma^2)"
    onsite, pair, triple = [], [], []
    for s, own, other in ((1, "p", "m"), (-1, "m", "p")):
        flip = 1 if corrected else s

        def n(kind: str, site: int) -> str:
            return f"hc({kind}[{site}])*{kind}[{site}]"

        onsite += [
            f"{s}*2*h*{n(own, 0)} - I*Gamma/2*({n('b', 0)} + {n(own, 0)})",
            f"J^2*(-{s}/(2*h) + ({s}*16*h - 4*I*Gamma)/{norm})*{n(own, 0)}",
        ]
        pair += [
            f"{s}*J^2*(1/h - 16*h/{norm})*{n(own, 0)}*{n(own, 1)}",
            f"2*I*Gamma*J^2/{norm}*({n('p', 0)} + {n('m', 0)})*({n('p', 1)} + {n('m', 1)})",
        ]
        for i, j, k in ((0, 1, 2), (1, 0, 0)):
            up = f"(hc({own}[{i}]) + hc(b[{i}])*{other}[{i}])"
            pair += [
                f"-{s}*J*{up}*({own}[{j}] + hc({other}[{j}])*b[{j}])",
                f"4*I*Gamma*J^2/{norm}*{n('b', i)}*{n(own, j)}",
            ]
            i = 2 - k
            up = f"(hc({own}[{i}]) + hc(b[{i}])*{other}[{i}])"
            factor = f"{s}*2*J^2/(4*h - {s}*I*Gamma)"
            triple += [
                f"{s}*J^2/(4*h)*({other}[{i}] - {flip}*hc({own}[{i}])*b[{i}])"
                f"*(hc({other}[{k}]) + {flip}*hc(b[{k}])*{own}[{k}])*(1 - 2*{n('p', 1)} - "
                f"2*{n('m', 1)})",
                f"{factor}*{up}*{own}[{k}]*({n('b', 1)} - {n(other, 1)})",
                f"-{factor}*{up}*hc({other}[{k}])*b[{k}]*(1 - 2*{n(own, 1)} - "
                f"{n(other, 1)} - {n('b', 1)})",
            ]
    model = lce.Model(
        expand_in="unused",
        parameters={"J": 1, "h": 1, "Gamma": 3},
        lattice={
            "vectors": [[1]],
            "sites": {"A": [0]},
            "bonds": {"pair": "A(0) A(1)", "triple": "A(0) A(1) A(2)"},
        },
        kinds={
            "rung": {name: np.outer(np.eye(4)[0], np.eye(4)[a]) for a, name in enumerate("mpb", 1)}
        },
        sites="rung",
        hamiltonian={
            "onsite": "+".join(onsite),
            "pair": "+".join(pair),
            "triple": "+".join(triple),
        },
    )
    amplitudes = {}
    for monomial, value in lattice_sum(model_terms(model, ["J", "h", "Gamma"]).unperturbed).items():
        first = min(cell for (_, (cell,)), _, before in monomial if before)
        sides = [
            [(factor[side], factor[0][1][0] - first) for factor in monomial if factor[side]]
            for side in (1, 2)
        ]
        amplitudes[tuple(map(tuple, sides))] = to_sympy(value)
    return amplitudes


def keyed_like_the_paper(operator: Any) -> dict[tuple, Any]:
    """The result of lce.effective_operator, as normal_ordered_lindbladian gives the paper's."""
    return {
        tuple(
            tuple((int(name.partition(":")[2]), cell) for name, (cell,) in side)
            for side in (amplitude.created, amplitude.annihilated)
        ): amplitude.to_sympy()
        for amplitude in operator
    }


def is_zero(expression: Any) -> bool:
    return sympy.expand(sympy.together(expression).as_numer_denom()[0]) == 0
