"""Reads the [disorder] table: the distribution from which each random name is drawn."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from operator import mul
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.modular.grading import grading_node
from lce.arithmetic.scalars import ONE, Exact, Scalar, scalar
from lce.errors import LceError
from lce.model.expressions.evaluator import Evaluator
from lce.model.expressions.numbers import Source, as_source, located
from lce.model.expressions.parser import NAME, plain
from lce.model.files import as_table


class QuadraturePoint(NamedTuple):
    """The rule of level l averages polynomials up to the degree 2 l + 1 exactly."""

    value: Scalar
    weights: tuple[Scalar, ...]  # by level: what that adds to the weight of the level before


@dataclass(frozen=True)
class Distribution:
    values: tuple[Scalar, ...]
    weights: tuple[Scalar, ...] | None  # None if it is uniform between its two values

    def points(self, level: int) -> list[QuadraturePoint]:
        """A discrete distribution has all its values at level 0."""
        if self.weights is not None:
            return [
                QuadraturePoint(x, (w,)) for x, w in zip(self.values, self.weights, strict=True)
            ]
        low, high = self.values
        return [
            QuadraturePoint((low + high + (high - low) * each.value) / 2, each.weights)
            for each in _nested_rules(level)
        ]


@cache
def _nested_rules(highest: int) -> list[QuadraturePoint]:
    """For the interval from -1 to 1. Each level adds two points."""
    nodes = [Fraction(0), *map(grading_node, range(2 * highest))]
    rules = [[fmpq(0)] * len(nodes)]
    for count in range(1, len(nodes) + 1, 2):
        powers = [[fmpq(*(x**n).as_integer_ratio()) for x in nodes[:count]] for n in range(count)]
        moments = fmpq_mat([[fmpq(1 - n % 2, n + 1)] for n in range(count)])
        rules.append(fmpq_mat(powers).solve(moments).entries() + rules[0][count:])
    return [
        QuadraturePoint(scalar(node), tuple(Exact(b - a) for a, b in pairwise(weights)))
        for node, *weights in zip(nodes, *rules, strict=True)
    ]


def generic_shares(count: int, salt: int = 0) -> list[Scalar]:
    """Positive, with the sum 1. A mixture in these shares has what any of its parts has."""
    sizes = [1009 + 211 * (n + 1) ** 2 * (salt + 1) + 37 * n**3 for n in range(count)]
    return [ONE * size / sum(sizes) for size in sizes]


def generic_values(distributions: Mapping[str, Distribution]) -> dict[str, Scalar]:
    """For all that depends only on the form of the terms."""
    return {
        name: total(map(mul, each.values, generic_shares(len(each.values), salt)))
        for salt, (name, each) in enumerate(distributions.items())
    }


def names_in(source: object, names: Collection[str]) -> list[str]:
    """Those of them that the expression holds."""
    found = re.findall(rf"(?<![\w.]){NAME}", plain(str(source))) if names else []
    return [name for name in names if name in found]


def require_no_draw(source: object, names: Collection[str]) -> None:
    for name in names_in(source, names):
        raise LceError(f"'{name}' is random, so it can stand only in a term of the Hamiltonian")


def read_distribution(value: Any) -> dict[str, list[Source]]:
    table = as_table(value, ("values", "weights", "uniform"))
    if ("uniform" in table) == ("values" in table) or {"uniform", "weights"} <= table.keys():
        raise LceError("expected { values = [...], weights = [...] } or { uniform = [low, high] }")
    values = table.get("values", ())
    for key, entries in sorted(table.items()):
        with located(key):
            if not isinstance(entries, list | tuple) or not entries:
                raise LceError("expected a list of numbers or expressions")
            count = 2 if key == "uniform" else len(entries) if key == "values" else len(values)
            if len(entries) != count:
                raise LceError(f"expected {count} entries, not {len(entries)}")
            table[key] = list(map(as_source, entries))
    return table


def evaluated(table: Mapping[str, list[Source]], evaluator: Evaluator) -> Distribution:
    numbers = {key: tuple(map(evaluator.number, entries)) for key, entries in table.items()}
    if "uniform" in numbers:
        low, high = (each.numeric() for each in numbers["uniform"])
        if low.imag or high.imag or (high - low).sign() < 0:
            raise LceError(f"uniform needs two real numbers, the lower first, not {low} and {high}")
        return Distribution(numbers["uniform"], None)
    values = numbers["values"]
    weights = numbers.get("weights", (ONE / len(values),) * len(values))
    for weight in (each.numeric() for each in weights):
        if weight.imag or weight.sign() < 0:
            raise LceError(f"a weight must be real and not negative, but one is {weight}")
    if total(weights) != ONE:
        raise LceError(f"the weights must add up to 1, but their sum is {total(weights)}")
    kept = [n for n, weight in enumerate(weights) if weight]
    return Distribution(tuple(values[n] for n in kept), tuple(weights[n] for n in kept))
