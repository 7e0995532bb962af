"""Symbolic bands may not hold at the symbols' values, though the Bloch matrix does.

Bands are separated by dividing by their splitting. If the values make that vanish, the series has
a pole from some order on, and lacks the bands' mixing before it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from lce.arithmetic.conversions import to_text
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.eigenvalue_series import eigenvalue_series
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Scalar
from lce.arithmetic.vanishing import Relation, pole_among, zero_of
from lce.errors import warn
from lce.model.geometry.momenta import Momentum
from lce.particles.fourier import bloch_matrix
from lce.results.bands.bands import Block, map_entries


def in_regime(
    blocks: Sequence[Block], info: dict[str, Any], momentum: Momentum
) -> tuple[Sequence[Block], dict[str, Any]]:
    """The blocks and their `info`, with every relation imposed that the bands there need."""
    while info.get("symbolic"):
        mixing = (bloch_matrix(b.amplitudes, momentum) for b in blocks if len(b.states) > 1)
        found = next(filter(None, map(_needed_relation, mixing)), None)
        if found is None:
            break
        relation, symbols = found
        expression = to_text(relation.value)
        warn(
            f"the values lie on the resonance {relation.name} = {expression}, where bands are "
            "degenerate at this momentum; the series holds only there"
        )
        impose = _substitution(relation, symbols)
        blocks = [block.mapped(impose) for block in blocks]
        info = _recorded(info, relation.name, expression)
    return blocks, info


def _needed_relation(terms: list[Matrix]) -> tuple[Relation, Symbols] | None:
    symbols = next((x.symbols for term in terms for row in term for x in row if x.symbols), None)
    if symbols is None:
        return None
    bands = [band for band in eigenvalue_series(terms) if band]
    if pole := pole_among(value for band in bands for value in band):
        return pole, symbols
    splittings = (
        next((a - b for a, b in zip(*pair, strict=True) if a != b), None)
        for pair in combinations(bands, 2)
    )
    zeros = [gap for gap in splittings if gap and not gap.numeric()]
    # A band without a symbolic series may be the one that a band meets.
    if not zeros and len(bands) in (0, len(terms[0])):
        return None
    at_values = list(eigenvalue_series(map_entries(lambda x: x.numeric(), terms)))
    for band in ([value.numeric() for value in band] for band in bands):
        if band not in at_values:
            fixed = Relation(symbols.names[0], symbols.values[0])
            return next(filter(None, map(zero_of, zeros)), fixed), symbols
        at_values.remove(band)
    return None


def _substitution(relation: Relation, symbols: Symbols) -> Callable[[Scalar], Scalar]:
    values = dict(zip(symbols.names, symbols.values, strict=True))
    others = {name: value for name, value in values.items() if name != relation.name}
    remaining = Symbols(tuple(others), tuple(others.values()))
    point = values | {name: Exact(remaining.generator(name)) for name in others}

    def impose(value: Scalar) -> Scalar:
        return value.substitute(tuple(point.values())) if isinstance(value, Exact) else value

    point[relation.name] = impose(relation.value)
    return impose


def _recorded(info: dict[str, Any], name: str, expression: str) -> dict[str, Any]:
    symbolic = {other: value for other, value in info["symbolic"].items() if other != name}
    # The other symbols stand for their values, whatever the model defines them by.
    parameters = info["parameters"] | symbolic | {name: expression}
    changed = info | {
        "symbolic": symbolic,
        "parameters": parameters,
        "definition": info["definition"] | {"parameters": parameters},
    }
    return {key: value for key, value in changed.items() if key != "symbolic" or value}
