"""A momentum is held as its phases k . a_i in units of pi, and is read from numbers or a name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar, pi, scalar
from lce.errors import LceError, unknown
from lce.model.expressions.evaluation import Scope, evaluate_number
from lce.model.expressions.numbers import as_number, as_source, located
from lce.model.expressions.operators import Operator
from lce.model.geometry.zones import named_momenta

Momentum = tuple[Scalar, ...]

_LARGEST_FLOAT_DENOMINATOR = 48


def parse_momentum(value: Any, vectors: Any) -> Momentum:
    dimension = len(vectors)
    with located("momentum"):
        if is_named(value):
            return _named(value.strip(), vectors)
        phases = read_components(value, dimension)
        if len(phases) != dimension:
            raise LceError(
                f"got {len(phases)} component(s), but the lattice has {dimension} primitive "
                "vector(s); give one phase for each, separated by commas"
            )
        return phases


def is_named(value: Any) -> bool:
    text = value.strip() if isinstance(value, str) else ""
    return bool(re.fullmatch(r"[^\W\d]+", text)) and text not in ("pi", "π")


def read_components(value: Any, count: int) -> Momentum:
    """In units of pi. A lone zero stands for so many."""
    if isinstance(value, str):
        text = value.strip()
        value = (text[1:-1] if "," in text and _is_enclosed(text) else text).split(",")
    listed = isinstance(value, Iterable) and getattr(value, "shape", None) != ()
    phases = tuple(map(_in_units_of_pi, value if listed else [0 if value is None else value]))
    return (ZERO,) * count if len(phases) == 1 and not phases[0] else phases


def _is_enclosed(text: str) -> bool:
    """Whether a bracket opens the text and is still open at the first comma."""
    first = text.partition(",")[0]
    return text[0] + text[-1] in ("()", "[]") and (
        text[0] == "[" or first.count("(") > first.count(")")
    )


def _in_units_of_pi(value: Any) -> Scalar:
    source = as_source(value)
    phase = as_number(source) / pi()
    if phase.imag:
        raise LceError(f"{value} is not real")
    if not phase:
        return ZERO
    if isinstance(source, str):
        # With pi read as 1, a rational multiple of pi shows itself exactly.
        try:
            multiple = evaluate_number(source, Scope(("pi", "π"), lambda _: Operator.number(ONE)))
        except LceError:
            return phase
        is_rational = isinstance(multiple, Exact) and multiple.rational
        return multiple if is_rational and multiple == phase else phase
    # A float such as numpy.pi / 2 stands for the multiple of pi that it rounds.
    return simplified(phase, _LARGEST_FLOAT_DENOMINATOR)


def simplified(phase: Scalar, largest_denominator: int) -> Scalar:
    """A simple fraction, if only rounding tells the phase from one."""
    simple = scalar(Fraction(complex(phase).real).limit_denominator(largest_denominator))
    return simple if simple == phase else phase


def _named(name: str, vectors: Any) -> Momentum:
    points = named_momenta(vectors)
    key = "G" if name in ("Γ", "Gamma", "gamma") else name.upper()
    if key not in points:
        raise unknown("point for this lattice", name, points)
    return points[key]


def float_phases(momentum: Momentum) -> list[float]:
    """In radians."""
    return [math.pi * complex(x).real for x in momentum]


def momentum_text(momentum: Momentum) -> list[str]:
    def text(multiple: Scalar) -> str:
        if not isinstance(multiple, Exact):
            return repr(multiple * pi())
        top, bottom = multiple.re.p, multiple.re.q
        head = {0: "0", 1: "pi", -1: "-pi"}.get(int(top), f"{top}*pi")
        return head if bottom == 1 else f"{head}/{bottom}"

    return list(map(text, momentum))
