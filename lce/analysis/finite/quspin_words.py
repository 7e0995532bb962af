"""Terms as sums of QuSpin's operator strings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import prod

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.model.expressions.operators import Monomial, collect, sorting_sign
from lce.model.kinds import Kind, find_kind
from lce.model.terms import Term

# A leg or site, and 1 for an electron's down spin, which QuSpin counts as a site of its own.
Mode = tuple[int, int]

_FERMION_WORDS = {
    (0, 0): [("", ONE), ("n", -ONE)],
    (0, 1): [("-", ONE)],
    (1, 0): [("+", ONE)],
    (1, 1): [("n", ONE)],
}


def in_words(
    term: Term, legs: Sequence[Kind], modes: Sequence[Mode]
) -> dict[tuple[str, ...], Scalar]:
    """The term as a sum of products of strings, one for each of its modes in the given order."""
    pending: dict[tuple, Scalar] = {}
    for monomial, value in term.monomials.items():
        factors, sign = _on_modes(monomial, legs)
        odd = [mode for mode, (a, b) in factors.items() if a != b and legs[mode[0]].parities]
        sign *= sorting_sign(list(map(modes.index, odd)))
        pending[tuple(factors.get(mode, "") for mode in modes)] = value * sign
    for place, (leg, _) in enumerate(modes):
        pending = collect(
            ((*key[:place], word, *key[place + 1 :]), value * weight)
            for key, value in pending.items()
            for word, weight in (_ket_bra(legs[leg], *key[place]) if key[place] else [("", ONE)])
        )
    return pending


def _on_modes(monomial: Monomial, legs: Sequence[Kind]) -> tuple[dict[Mode, tuple[int, int]], int]:
    factors, sign = {}, 1
    for leg, a, b in monomial:
        if legs[leg].name == "electron":
            factors[leg, 0], factors[leg, 1] = (a % 2, b % 2), (a // 2, b // 2)
            # The bra's Cup stands last, and passes the down spin's factor.
            sign *= -1 if b % 2 and a // 2 != b // 2 else 1
        else:
            factors[leg, 0] = a, b
    return factors, sign


def _ket_bra(kind: Kind, a: int, b: int) -> list[tuple[str, Scalar]]:
    if kind.parities:
        return _FERMION_WORDS[a, b]
    words, columns, inverse = _ladder_words(kind.name, a - b)
    return [(word, row[columns.index(b)]) for word, row in zip(words, inverse, strict=True)]


@cache
def _ladder_words(name: str, shift: int) -> tuple[list[str], list[int], matrices.Matrix]:
    """Strings that span the matrices on one diagonal, its columns, and the change of basis."""
    kind = find_kind(name, {})
    up, down, diagonal = (
        kind.operators[x] for x in (("Bdag", "B", "N") if kind.is_boson else ("Sp", "Sm", "Sz"))
    )
    raises = (shift > 0) == kind.is_boson
    ladder, step = up if raises else down, 1 if shift > 0 else -1
    columns = [b for b in range(kind.dimension) if 0 <= b + shift < kind.dimension]
    elements = []
    for b in columns:
        climb = prod((ladder[n + step, n] for n in range(b, b + shift, step)), start=ONE)
        elements.append(
            [climb * diagonal.get((b, b), ZERO) ** power for power in range(len(columns))]
        )
    letter = "n" if kind.is_boson else "z"
    words = [
        ("+" if raises else "-") * abs(shift) + letter * power for power in range(len(columns))
    ]
    return words, columns, matrices.invert(elements)
