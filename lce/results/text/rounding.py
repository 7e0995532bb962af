"""Rounding can destroy a coefficient. This finds those, and writes the digits of the others."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache
from math import inf, log
from typing import Any

from lce.arithmetic import digits
from lce.arithmetic.conversions import to_sympy
from lce.arithmetic.scalars import Scalar
from lce.errors import warn

ERROR_KEYS = ("errors", "value_error", "value_errors", "weight_errors", "continuum_errors")
_LISTS = ("bands", "states", "bloch_blocks", "hoppings", "amplitudes", "contributions")
# What may be zero counts as zero below this share of the size that other orders suggest.
_NEGLIGIBLE = log(1e-4)


def lost_orders(group: Iterable[Sequence[Scalar]], info: dict[str, Any]) -> list[int]:
    """The orders at which one of these like series has a coefficient that is not known at all."""
    group = list(group)
    if all(value.exact for series in group for value in series):
        return []
    sizes: dict[int, float] = {}
    bounds: dict[int, float] = {}
    for series in group:
        for order, value in enumerate(series):
            if size := float(value.ball().abs_upper()):
                found = sizes if value.exact or digits.holding_text(value) else bounds
                found[order] = max(found.get(order, -inf), log(size))
    if info.get("command") == "energy":  # a constant in the Hamiltonian changes these two
        sizes = {order: size for order, size in sizes.items() if order > 1}
    if not sizes:
        return []
    first, last = min(sizes), max(sizes)
    rates = [(sizes[last] - sizes[first]) / (last - first)] if last > first else []
    rates += [-log(info["coupling_scale"])] if "coupling_scale" in info else []
    rate = max(rates, default=0.0)
    natural = max(size - rate * order for order, size in sizes.items())
    return [n for n, bound in sorted(bounds.items()) if bound > natural + rate * n + _NEGLIGIBLE]


def warn_of_lost(orders: Iterable[int], what: str) -> None:
    if listed := ", ".join(map(str, sorted(set(orders)))):
        warn(
            f"rounding leaves no digit of {what} at order {listed}: only a bound is known. "
            "Use exact input without --float, a `range` for any long-range term, or a lower order"
        )


def worth_showing(series: Sequence[Scalar], info: dict[str, Any]) -> list[bool]:
    """A zero shows its error in floats. Rounded only at the end, it does so if that is large."""
    known = [bool(value) and digits.holding_text(value) is not None for value in series]
    unknown = [n for n, value in enumerate(series) if not known[n] and digits.error_of(value)]
    if unknown and "digits_lost" not in info:
        unknown = lost_orders([series], info)
    return [is_known or order in unknown for order, is_known in enumerate(known)]


def error_texts(values: Iterable[Scalar]) -> list[str]:
    return list(map(digits.error_text, values))


def without_errors(content: dict[str, Any]) -> dict[str, Any]:
    """As results were saved before they had errors."""
    return {
        key: [without_errors(x) if isinstance(x, dict) else x for x in value]
        if key in _LISTS and isinstance(value, list)
        else value
        for key, value in content.items()
        if key not in ERROR_KEYS
    }


def typeset(value: Scalar) -> Any:
    """A SymPy expression whose LaTeX has only the digits that hold."""
    if value.exact:
        return to_sympy(value)
    text = digits.shown_text(value)
    latex = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
    latex = latex.replace("*I", " i").replace("+/-", r"\pm")
    if " " in text:
        return _verbatim()(rf"\left({latex}\right)")
    return -_verbatim()(latex[1:]) if text[0] == "-" else _verbatim()(latex)


@cache
def _verbatim() -> Any:
    import sympy

    return type("Digits", (sympy.Symbol,), {"_latex": lambda self, _: self.name})
