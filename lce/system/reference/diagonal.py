"""Tabulates a diagonal H0, and finds the periodic product states in which it is lowest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from math import prod

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ONE, Scalar
from lce.errors import LceError
from lce.model.expressions.operators import Monomial, collect
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.model.terms import Terms
from lce.system.elements import Levels
from lce.system.supersites.level_basis import LevelBasis
from lce.system.supersites.supersite import Supersite, energy_order, local_entries

# The energy that is added if these supersites have these levels, none of which is 0.
Tables = dict[tuple[Bond, Levels], Scalar]

_MOST_PATTERNS = 2**22
_MOST_TIES = 64


def energy_tables(terms: Terms, supersites: list[Supersite]) -> Tables:
    @cache
    def diagonal(index: int, factors: Monomial) -> dict[int, Scalar]:
        """The value in level 0, and what each other level adds to it."""
        each = supersites[index]
        entries = list(local_entries(factors, ONE, each.dimensions, each.odd))
        first, *others = (
            total(
                x.left[a] * v * x.right[b] for (a, b), v in entries if a in x.left and b in x.right
            )
            for x in each.levels
        )
        return collect(enumerate([first, *(value - first for value in others)]))

    basis, found = LevelBasis(supersites), []
    for term in terms.unperturbed:
        places, tensor = basis.tensor(term)
        table: dict[tuple, Scalar] = tensor
        for index, _ in places:
            table = collect(
                ((*key[1:], level), value * factor)
                for key, value in table.items()
                for level, factor in diagonal(index, key[0]).items()
            )
        for levels, value in table.items():
            excited = [place for place, level in zip(places, levels, strict=True) if level]
            support = up_to_translation(excited) if excited else ()
            found.append(((support, tuple(filter(None, levels))), value))
    return collect((key, x.real if terms.is_hermitian else x) for key, x in found)


def lowest_patterns(
    tables: Tables, allowed: Sequence[Sequence[int]]
) -> tuple[list[int], list[int]]:
    """A level for each supersite of the cell, and the supersites on which an equal one differs."""
    chosen, open_ = [levels[0] for levels in allowed], []
    terms = []
    for (places, levels), value in tables.items():
        needs = {(index, level) for (index, _), level in zip(places, levels, strict=True)}
        if len(dict(needs)) == len(needs) and all(a in allowed[u] for u, a in needs):
            terms.append(({u: a for u, a in needs if len(allowed[u]) > 1}, value.numeric()))
    groups = [{u} for u, levels in enumerate(allowed) if len(levels) > 1]
    for support in {frozenset(needed) for needed, _ in terms if needed}:
        joined = [group for group in groups if group & support]
        groups = [group for group in groups if not group & support] + [set().union(*joined)]
    for group in groups:
        own = [term for term in terms if group & term[0].keys()]
        best, *equal = _lowest(own, {u: list(allowed[u]) for u in sorted(group)})
        for u, level in best.items():
            chosen[u] = level
            open_ += [u] if any(other[u] != level for other in equal) else []
    return chosen, sorted(open_)


def pattern_energy(tables: Tables, pattern: Sequence[int]) -> Scalar:
    return total(
        value
        for (places, levels), value in tables.items()
        if all(pattern[u] == level for (u, _), level in zip(places, levels, strict=True))
    )


def _lowest(
    terms: list[tuple[dict[int, int], Scalar]], choices: Mapping[int, list[int]]
) -> list[dict[int, int]]:
    shape = list(map(len, choices.values()))
    if prod(shape) > _MOST_PATTERNS:
        raise LceError(
            f"H0 joins {len(shape)} supersites of the cell that [reference] leaves open, too many "
            "to find their lowest state; name more sites"
        )
    # Floats only narrow the choice.
    scale = max((abs(complex(value)) for _, value in terms), default=0.0)
    energies = np.zeros(shape)
    for needs, value in terms:
        part = (
            levels.index(needs[u]) if u in needs else slice(None) for u, levels in choices.items()
        )
        energies[tuple(part)] += complex(value).real
    close = np.argwhere(energies <= energies.min() + 1e-9 * scale)[:_MOST_TIES]
    patterns = [{u: choices[u][n] for u, n in zip(choices, row, strict=True)} for row in close]
    exact = [total(x for needs, x in terms if needs.items() <= p.items()).real for p in patterns]
    least = min(exact, key=energy_order())
    return [pattern for pattern, energy in zip(patterns, exact, strict=True) if energy == least]
