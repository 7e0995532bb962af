"""Simplifies a lattice sum of products of one-site operators, as far as a constraint allows.

Under the ice rule the SzSz of a tetrahedron's bonds add up to a number. Every step here is such an
identity on one group, and replaces products by smaller ones.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from math import prod

import numpy as np
from flint import fmpq_mat

from lce.arithmetic.linalg.matrices import Matrix, dot, row_reduce
from lce.arithmetic.scalars import IMAGINARY, ONE, ZERO, Scalar
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Place, shifted, translated
from lce.system.constraints.polynomials import (
    as_scalars,
    degrees,
    monomial_values,
    simplest,
    site_functions,
)
from lce.system.reference.constraint import Constraint, content

# By site, |a><b|; but (a, a) is the function a of `polynomials`.
Factors = dict[Place, tuple[int, int]]
# The same, sorted, and moved so that the first site lies in the cell at the origin.
Product = tuple[tuple[Place, tuple[int, int]], ...]

_FAR = 6  # groups; sites that lie farther apart count as equally far
_PAULI = {
    (0, 1): [("Sigmax", ONE / 2), ("Sigmay", IMAGINARY / 2)],
    (1, 0): [("Sigmax", ONE / 2), ("Sigmay", -IMAGINARY / 2)],
    (1, 1): [("Sigmaz", ONE)],
}


def _named(factors: Factors) -> Product:
    listed = sorted(item for item in factors.items() if item[1] != (0, 0))
    return tuple(((u, shifted(cell, listed[0][0][1], -1)), x) for (u, cell), x in listed)


class ProductSums:
    def __init__(self, reference: Constraint) -> None:
        self._reference = reference
        self._sizes = [len(each.levels) for each in reference.sites]
        self._indicator, self._reduction = cache(self._in_members), cache(self._reduced)
        self._distance = cache(self._groups_between)

    def on_sites(self, labels: Sequence[tuple[Place, int]]) -> dict[Product, Scalar]:
        """A product with the labels a * d + b on sites, and levels of groups before it acts."""
        first = len(self._sizes)
        factors = {(u, c): divmod(x, self._sizes[u]) for (u, c), x in labels if u < first}
        sums: dict[tuple, Scalar] = {tuple(sorted(factors.items())): ONE}
        for (u, cell), level in (each for each in labels if each[0][0] >= first):
            places = translated(self._reference.groups[u - first].places, cell)
            sums = collect(
                self._times(dict(key), zip(places, functions, strict=True), value * weight)
                for key, value in sums.items()
                for functions, weight in self._indicator(u - first, level)
            )
        return collect((_named(dict(key)), value) for key, value in sums.items())

    def _in_members(self, kind: int, function: int) -> list[tuple[tuple[int, ...], Scalar]]:
        """One of the functions of a group's level, as a polynomial in its members."""
        allowed, contents = self._reference.groups[kind].allowed, self._reference.contents[kind]
        levels = [
            contents.levels.index(content(contents.roles, x)) for x in np.argwhere(allowed).tolist()
        ]
        values = fmpq_mat(site_functions(contents.kept)[levels, function, None].tolist())
        found = simplest(allowed.shape, tuple(allowed.flat), degrees(allowed.shape)) * values
        pairs = zip(np.ndindex(allowed.shape), as_scalars(found), strict=True)
        return [(functions, value) for functions, (value,) in pairs if value]

    def _times(
        self, factors: Factors, functions: Iterable[tuple[Place, int]], value: Scalar
    ) -> tuple[tuple, Scalar]:
        for place, function in (each for each in functions if each[1]):
            (a, b), size = factors.get(place, (0, 0)), self._sizes[place[0]]
            if a != b:
                value *= int(site_functions(size)[b, function])
            elif size == 2:
                factors[place] = (a ^ function,) * 2
            else:
                factors[place], value = (function, function), value * (a in (0, function))
        return tuple(sorted(x for x in factors.items() if x[1] != (0, 0))), value

    def simplified(self, sums: dict[Product, Scalar]) -> dict[Product, Scalar]:
        """The largest products are treated first, so each is met once."""
        sums = dict(sums)
        queue = sorted((self._size(key), key) for key in sums)
        while queue:
            key = heapq.heappop(queue)[1]
            for smaller, value in self._replacement(key, sums) if sums.get(key) else ():
                if smaller not in sums:
                    heapq.heappush(queue, (self._size(smaller), smaller))
                sums[smaller] = sums.get(smaller, ZERO) + value
        return {key: value for key, value in sums.items() if value}

    def _size(self, key: Product) -> tuple[int, int]:
        """Negative, as the queue takes the least first."""
        return -len(key), -sum(self._apart(a, b) for (a, _), (b, _) in combinations(key, 2))

    def _apart(self, first: Place, second: Place) -> int:
        return self._distance(first[0], (second[0], shifted(second[1], first[1], -1)))

    def _groups_between(self, site: int, place: Place) -> int:
        """The fewest that lead from a site at the origin to the place, up to a limit."""
        reached, groups = {(site, (0,) * len(place[1]))}, self._reference.groups
        for count in range(_FAR):
            if place in reached:
                return count
            around = self._reference.groups_with(list(reached))
            reached = {x for kind, cell in around for x in translated(groups[kind].places, cell)}
        return _FAR

    def _replacement(
        self, key: Product, sums: dict[Product, Scalar]
    ) -> list[tuple[Product, Scalar]]:
        """By the first group that has one. What is replaced is removed from the sums."""
        for kind, cell in self._reference.groups_with([place for place, _ in key]):
            factors, places = dict(key), translated(self._reference.groups[kind].places, cell)
            moves = tuple(
                x if x[0] != x[1] else None for x in (factors.get(p, (0, 0)) for p in places)
            )
            free = [place for place, move in zip(places, moves, strict=True) if not move]
            own = tuple(factors.pop(place, (0, 0))[0] for place in free)
            costs = tuple(sum(self._apart(place, other) for other in factors) for place in free)
            least = min(costs, default=0)
            if not (found := self._reduction(kind, moves, tuple(x - least for x in costs), own)):
                continue

            def name(
                functions: tuple[int, ...], rest: Factors = factors, on: list = free
            ) -> Product:
                return _named(rest | {p: (f, f) for p, f in zip(on, functions, strict=True)})

            alike, conditions, lower = found
            keys = list(map(name, alike))
            values = [ZERO if x in keys[:n] else sums.get(x, ZERO) for n, x in enumerate(keys)]
            if not any(dot(row, values) for row in conditions):
                sums |= dict.fromkeys(keys, ZERO)
                return [(name(functions), x) for functions, row in lower if (x := dot(row, values))]
        return []

    def _reduced(
        self, kind: int, moves: tuple, costs: tuple[int, ...], own: tuple[int, ...]
    ) -> tuple[list[tuple[int, ...]], Matrix, list[tuple[tuple[int, ...], list[Scalar]]]] | None:
        """For the monomials of a group's other members that have the size of its `own`: these, the
        conditions under which a sum of them is one of smaller monomials, and that sum's rows."""
        whole = self._reference.groups[kind].allowed
        after, before = (whole[tuple(x[n] if x else slice(None) for x in moves)] for n in (0, 1))
        allowed = np.asarray(after & before)
        if not allowed.any():
            return [own], [], []
        monomials = list(product(*map(range, allowed.shape)))
        sizes = [(sum(map(bool, x)), np.dot(np.array(x, bool), costs)) for x in monomials]
        size = sizes[monomials.index(own)]
        ranks = np.array([(each >= size) + (each > size) for each in sizes])
        # The lower ones keep their order, so that the smallest are taken.
        graded = tuple(sorted(set(sizes)).index(each) for each in sizes)
        values = fmpq_mat(monomial_values(allowed.shape)[allowed.ravel()][:, ranks == 1].tolist())
        rows = as_scalars(simplest(allowed.shape, tuple(allowed.flat), graded) * values)
        conditions = [row for row, rank in zip(rows, ranks, strict=True) if rank and any(row)]
        if len(row_reduce(conditions)[1]) == values.ncols():
            return None
        listed = list(zip(monomials, rows, ranks, strict=True))
        lower = [(x, row) for x, row, rank in listed if not rank and any(row)]
        return [x for x, _, rank in listed if rank == 1], conditions, lower


def in_site_operators(key: Product, sizes: list[int]) -> Iterator[tuple[tuple, Scalar]]:
    """As a sum of products of (place, name), with the names that effective models use."""
    choices = [
        _PAULI[factor] if sizes[place[0]] == 2 else [("|{}><{}|".format(*factor), ONE)]
        for place, factor in key
    ]
    for choice in product(*choices):
        names = tuple((place, name) for (place, _), (name, _) in zip(key, choice, strict=True))
        yield names, prod((value for _, value in choice), start=ONE)
