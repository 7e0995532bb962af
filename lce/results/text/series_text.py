"""A truncated power series is written as a sum that ends in O(x^n), in text or in LaTeX."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lce.results.text.markup import latex_formula


def _is_sum(text: str) -> bool:
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == " " and not depth:
            return True
    return False


def _joined(terms: list[str]) -> str:
    signed = (f"- {term[1:].lstrip()}" if term[0] == "-" else f"+ {term}" for term in terms[1:])
    return " ".join([terms[0], *signed])


def format_sum(coefficients: Sequence[str], variable: str) -> str:
    terms = []
    for power, text in enumerate(c.replace("**", "^") for c in coefficients):
        monomial = variable if power == 1 else f"{variable}^{power}"
        if text in ("0", "0.0", "-0.0"):
            continue
        if not power:
            terms.append(f"({text})" if text.startswith("0 +/-") else text)
        elif text in ("1", "-1"):
            terms.append(text[:-1] + monomial)
        else:
            terms.append(f"({text}) {monomial}" if _is_sum(text) else f"{text} {monomial}")
    return _joined([*(terms or ["0"]), f"O({variable}^{len(coefficients)})"])


def latex_sum(coefficients: Sequence[Any], variable: str) -> str:
    import sympy

    symbol = sympy.Symbol(variable)
    terms = [
        latex_formula(c * symbol**power) for power, c in enumerate(coefficients) if not c.is_zero
    ]
    return _joined([*(terms or ["0"]), f"O({latex_formula(symbol ** len(coefficients))})"])
