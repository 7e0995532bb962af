"""This module turns the table of coefficients by energies into one by named operators.

The flow treats each term of the starting operator as one letter, which has the term's energy. So a
word of energies stands for all products of such terms. Those that differ only in the order of
commuting operators are one product.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from operator import add
from typing import Any

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.root_formulas import Formula, as_formula
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.flow.coefficients import Coefficients
from lce.flow.words import Alphabet
from lce.runtime.machine import require_memory
from lce.runtime.progress import steps

# For each commuting group, the names of its operators in a product.
Product = tuple[tuple[int, ...], ...]

_BYTES_PER_PRODUCT, _CHECK_EVERY = 1000, 2**18


def length_of(product: Product) -> int:
    return sum(map(len, product))


def joined(left: Product, right: Product) -> Product:
    return tuple(map(add, left, right))


class Start:
    """The operator at the start of the flow: products of named operators, with their weights."""

    def __init__(
        self, weights: Mapping[Product, Scalar], indices: Mapping[int, Scalar], order: int
    ) -> None:
        self._order, self._formed = order, 0
        self._empty: Product = ((),) * len(next(iter(weights)))
        self._weights = {p: x for p, x in weights.items() if x and length_of(p) <= order}
        self.energies = [total(indices[n] for part in p for n in part) for p in self._weights]
        self.alphabet = Alphabet(self.energies)
        self._terms: dict[int, list[tuple[Product, Scalar]]] = defaultdict(list)
        for term, energy in zip(self._weights.items(), self.energies, strict=True):
            self._terms[self.alphabet.letter(energy) or 0].append(term)
        self._products = cache(self._spelt_out)

    def fitting(self, codes: np.ndarray, length: int) -> np.ndarray:
        """Those words of energies whose shortest product is within the order."""
        least = np.zeros(len(self.alphabet), np.int64)
        for letter, terms in self._terms.items():
            least[letter] = min(length_of(product) for product, _ in terms)
        return codes[least[self.alphabet.digits(codes, length)].sum(axis=1) <= self._order]

    def composite_terms(self) -> Iterator[Product]:
        """The terms that are also products of other terms."""
        longest = max(map(length_of, self._weights), default=0)
        short = [p for p in self._weights if length_of(p) < longest]
        formed = set(short)
        for _ in range(longest - 1):
            formed = {joined(a, b) for a in formed for b in short}
            formed = {p for p in formed if any(map(_begins(p), self._weights))}
            yield from formed & self._weights.keys()

    def table(self, layers: Sequence[tuple[np.ndarray, Coefficients]]) -> dict[Product, Any]:
        found: dict[Product, Any] = {}
        for length, (codes, layer) in enumerate(layers, 1):
            words = self.alphabet.digits(codes, length).tolist()
            for index, word in enumerate(steps(words, f"products of {length} terms")):
                if not (value := layer[index]):
                    continue
                for product, weight in self._spelt_out(tuple(word)).items():
                    part = value if weight == ONE else value * weight
                    found[product] = _sum(found[product], part) if product in found else part
        return {product: value for product, value in found.items() if value}

    def _spelt_out(self, word: tuple[int, ...]) -> dict[Product, Scalar]:
        if not word:
            return {self._empty: ONE}
        found: dict[Product, Scalar] = {}
        for left, weight in self._products(word[:-1]).items():
            for right, factor in self._terms[word[-1]]:
                if length_of(product := joined(left, right)) <= self._order:
                    found[product] = found.get(product, ZERO) + weight * factor
        before, self._formed = self._formed, self._formed + len(found)
        if before // _CHECK_EVERY < self._formed // _CHECK_EVERY:
            require_memory(_CHECK_EVERY * _BYTES_PER_PRODUCT, "the table of this order")
        return found


def _begins(start: Product) -> Any:
    return lambda whole: all(b[: len(a)] == a for a, b in zip(start, whole, strict=True))


def _sum(first: Any, second: Any) -> Any:
    return (as_formula(first) if isinstance(second, Formula) else first) + second
