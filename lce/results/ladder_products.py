"""Rewrites sums of Pauli strings with S+, S- and Sz, in which a ring exchange is one product."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import dist

from lce.arithmetic.scalars import IMAGINARY, ONE, ZERO, Scalar
from lce.model.expressions.operators import collect
from lce.results.spin_classes import Site

RAISE, LOWER, CONJUGATE = "S+", "S-", "h.c."
_IN_LADDERS = {
    "Sigmax": [(RAISE, ONE), (LOWER, ONE)],
    "Sigmay": [(RAISE, -IMAGINARY), (LOWER, IMAGINARY)],
    "Sigmaz": [("Sz", 2 * ONE)],
}
Names = tuple[str, ...]


def in_ladders(
    terms: Mapping[Names, Sequence[Scalar]],
) -> Iterator[tuple[Names, tuple[Scalar, ...], bool]]:
    """On one set of sites: each product with its series, and whether its adjoint has that too."""
    sums = {(n, names): x for names, series in terms.items() for n, x in enumerate(series) if x}
    for leg in range(len(next(iter(terms)))):
        sums = collect(
            ((n, (*names[:leg], name, *names[leg + 1 :])), value * factor)
            for (n, names), value in sums.items()
            for name, factor in _IN_LADDERS.get(names[leg], [(names[leg], ONE)])
        )
    orders = range(len(next(iter(terms.values()))))
    found = {names: tuple(sums.get((n, names), ZERO) for n in orders) for _, names in sorted(sums)}
    for names, series in found.items():
        adjoint = tuple(map(_adjoint, names))
        is_paired = adjoint != names and found.get(adjoint) == series
        if not is_paired or names < adjoint:
            yield names, series, is_paired


def _adjoint(name: str) -> str:
    if "><" in name:
        return "|{1}><{0}|".format(*name.strip("|").split("><"))
    return {RAISE: LOWER, LOWER: RAISE}.get(name, name)


def along_a_path(sites: Sequence[Site], position: Callable[[Site], Sequence[float]]) -> list[int]:
    """The sites' numbers, each followed by the nearest that is left, as around a ring."""
    path, left = [0][: len(sites)], list(range(1, len(sites)))
    while left:
        here = position(sites[path[-1]])
        path.append(min(left, key=lambda n: round(dist(here, position(sites[n])), 6)))
        left.remove(path[-1])
    return path
