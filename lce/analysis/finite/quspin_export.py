"""Sites of the built-in kinds are mapped to QuSpin's bases, and their terms to its Hamiltonian."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import frexp, prod
from typing import Any

import numpy as np
from scipy import sparse

from lce.analysis.finite.product_basis import ProductBasis
from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import import_extra
from lce.model.expressions.operators import Monomial, collect, sorting_sign
from lce.model.kinds import Kind, find_kind
from lce.model.terms import Term

PlacedTerm = tuple[Term, complex, list[list[int]]]  # with its weight, and the sites of each copy

# A leg or site, and 1 for an electron's down spin, which QuSpin counts as a site of its own.
Mode = tuple[int, int]

_FERMION_WORDS = {
    (0, 0): [("", ONE), ("n", -ONE)],
    (0, 1): [("-", ONE)],
    (1, 0): [("+", ONE)],
    (1, 1): [("n", ONE)],
}


def quspin_knows(kind: Kind) -> bool:
    """A user's own kind may have the name of a built-in one."""
    if kind.name in ("fermion", "electron"):
        return kind is find_kind(kind.name, {})
    return kind.is_boson or kind.name.startswith("spin-") and kind.states[0] != "0"


class QuSpinSites:
    """A tensor product with a factor for each kind of spin or boson, and last one for fermions.

    QuSpin lets its factors commute, so all fermions share one. It splits a string at the first |,
    so a spinful basis, whose strings hold a | themselves, can only be the last.
    """

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._kinds = kinds
        names = dict.fromkeys(kind.name for kind in kinds if not kind.parities)
        # Each group has its own part of an operator string.
        groups = [[(n, 0) for n, k in enumerate(kinds) if k.name == name] for name in names]
        bases = import_extra("quspin.basis", "verify")
        factors = [
            bases.boson_basis_1d(len(group), sps=kind.dimension)
            if (kind := kinds[group[0][0]]).is_boson
            else bases.spin_basis_1d(len(group), S=kind.states[0], pauli=0)
            for group in groups
        ]
        up = [(n, 0) for n, kind in enumerate(kinds) if kind.parities]
        down = [(n, 1) for n, kind in enumerate(kinds) if kind.name == "electron"]
        if down and len(up) == len(down):
            groups += [up, down]
            factors.append(bases.spinful_fermion_basis_1d(len(up)))
        elif up:
            groups.append(up + down)
            factors.append(bases.spinless_fermion_basis_1d(len(up + down)))
        self._basis = bases.tensor_basis(*factors) if len(factors) > 1 else factors[0]
        self._group_count = len(groups)
        self._places = {
            mode: (number, index)
            for number, group in enumerate(groups)
            for index, mode in enumerate(group)
        }

    def hamiltonian(self, terms: Sequence[PlacedTerm]) -> Any:
        # QuSpin drops elements below an absolute size. A power of two scales without rounding.
        sizes = (abs(w * complex(x)) for t, w, _ in terms for m, x in t.monomials.items() if m)
        unit = 2.0 ** min(0, frexp(max(sizes, default=1.0))[1] - 1)
        static = [
            entry
            for term, weight, copies in terms
            if copies
            for entry in self._strings(term, weight / unit, copies)
        ]
        checks = dict.fromkeys(("check_herm", "check_symm", "check_pcon"), False)
        scaled = import_extra("quspin.operators", "verify").hamiltonian(
            static, [], basis=self._basis, dtype=np.complex128, **checks
        )
        scaled.static.data *= unit
        return scaled

    def _strings(self, term: Term, weight: complex, copies: list[list[int]]) -> list[list[Any]]:
        def group(mode: Mode) -> int:
            return self._places[copies[0][mode[0]], mode[1]][0]

        legs, entries = [self._kinds[site] for site in copies[0]], []
        modes = sorted(_modes(legs), key=group)
        for words, value in _in_words(term, legs, modes).items():
            parts, letters = [""] * self._group_count, []
            for mode, word in zip(modes, words if any(words) else ("I", *words[1:]), strict=True):
                parts[group(mode)] += word
                letters += [mode] * len(word)
            indices = ([self._places[s[leg], spin][1] for leg, spin in letters] for s in copies)
            entries.append(["|".join(parts), [[weight * complex(value), *i] for i in indices]])
        return entries

    def in_product_basis(self, hamiltonian: Any) -> sparse.csr_array:
        """Its matrix between the states of `FiniteCluster.to_sparse`."""
        # An electron's down spin is the slower index of its states.
        modes = sorted(_modes(self._kinds), key=lambda mode: (mode[0], -mode[1]))
        kinds = [self._kinds[site] for site, _ in modes]
        split = ProductBasis([(0, 1) if k.parities else [0] * k.dimension for k in kinds])
        theirs = sorted(modes, key=self._places.__getitem__)
        images = split.permutation(list(map(theirs.index, modes)))[0]
        # QuSpin's last creation operator stands leftmost, and an electron's Cdagup before Cdagdn.
        signs = split.permutation(list(map(theirs[::-1].index, modes)))[1]
        for number, (_, spin) in enumerate(modes):
            if spin:
                signs *= 1 - 2 * split.levels(number) * split.levels(number + 1)
        # QuSpin lists occupations from the highest down.
        shape = [split.dimensions[modes.index(mode)] for mode in theirs]
        occupations = [
            n for n, (site, _) in enumerate(theirs) if "N" in self._kinds[site].operators
        ]
        rows = np.flip(np.arange(split.size).reshape(shape), tuple(occupations)).ravel()[images]
        change = sparse.csr_array((signs, (rows, np.arange(split.size))))
        return sparse.csr_array(change.T @ sparse.csr_array(hamiltonian.tocsr()) @ change)


def _modes(kinds: Sequence[Kind]) -> list[Mode]:
    return [(n, spin) for n, k in enumerate(kinds) for spin in range(1 + (k.name == "electron"))]


def _in_words(
    term: Term, legs: Sequence[Kind], modes: Sequence[Mode]
) -> dict[tuple[str, ...], Scalar]:
    """QuSpin knows no |a><b|, so the term becomes a sum of products of strings, one a mode."""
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
