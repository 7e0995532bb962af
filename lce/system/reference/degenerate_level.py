"""Expands about all states of the supersites' degenerate lowest level, for an effective model."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.expressions.operators import Operator
from lce.model.terms import Terms, lattice_sum
from lce.system.reference.reference import Reference
from lce.system.supersites.grouping import connected_groups
from lce.system.supersites.joint_spaces import joint_spaces, orthonormal
from lce.system.supersites.supersite import (
    Level,
    SparseVector,
    Supersite,
    find_supersites,
    height,
    local_matrix,
)

MOST_STATES = 16
# Levels below this share of the next one were probably meant to be kept.
_SMALL_SPLITTING = 0.2


class DegenerateLevel(Reference):
    """H0 has no terms between supersites."""

    has_free_particles = may_be_unstable = False

    @classmethod
    def of(cls, terms: Terms) -> DegenerateLevel:
        return cls(*_lowest_first(terms))

    def kept_levels(self, supersite: int) -> int:
        return self.supersites[supersite].degeneracy


def _lowest_first(terms: Terms) -> tuple[list[Supersite], Scalar]:
    """The supersites, and the energy of a cell."""
    if terms.reference is not None:
        raise LceError(
            "[reference] chooses one state, and the effective model keeps all; leave it out"
        )
    summed = lattice_sum(terms.unperturbed)
    try:
        connected_groups(terms, summed)
    except LceError as infinite:
        raise LceError(
            f"{infinite}. Its lowest level is then degenerate only in part, if at all: an "
            "effective model needs one energy for every product of the supersites' lowest states"
        ) from None
    supersites, energy = find_supersites(terms, summed, unique=False)
    for supersite in supersites:
        _require_one_level(terms, supersite)
    if all(each.degeneracy == 1 for each in supersites):
        raise LceError(
            "the lowest level of H0 is not degenerate"
            + (_small_splitting(terms, supersites) or "; `lce energy` gives its series")
        )
    if not terms.is_lindbladian:
        supersites = [_along_spin(terms, each) for each in supersites]
    return supersites, energy + summed.get((), ZERO)


def _small_splitting(terms: Terms, supersites: list[Supersite]) -> str | None:
    """Advice if a few levels lie far below all others."""
    heights = sorted(
        (complex(height(level.energy, terms.is_lindbladian)).real, each.name)
        for each in supersites
        for level in each.levels[1 : MOST_STATES + 1]
    )
    steps = [(low / high, low, high) for (low, _), (high, _) in pairwise(heights) if high]
    share, low, high = min(steps, default=(1, 0, 0))
    if share > _SMALL_SPLITTING:
        return None
    first, name = heights[0]
    close = "level is only" if first == low else "levels are at most"
    return (
        f": on {name} the next {close} {low:.3g} away, against {high:.3g} for the rest. To keep "
        "the low states, move that splitting into V: multiply its term by the small parameter"
    )


def _require_one_level(terms: Terms, supersite: Supersite) -> None:
    name, count = supersite.name, supersite.degeneracy
    tied = [x.energy for x in supersite.levels if not height(x.energy, terms.is_lindbladian)]
    if gap := next(filter(None, tied), None):
        cause = "share the real part of their energy"
        if not gap.numeric():
            cause = "have one energy only at the symbols' values; keep those parameters numeric"
        elif terms.is_lindbladian:
            cause = "do not decay, but some of them oscillate"
        raise LceError(
            f"the lowest level on {name} is degenerate only in part: {len(tied)} states, some of "
            f"them {gap} apart, {cause}"
        )
    if count > MOST_STATES:
        raise LceError(f"the lowest level on {name} has {count} states; the limit is {MOST_STATES}")
    norms = [
        matrices.total(x * x.conjugate() for x in level.right.values())
        for level in supersite.levels[:count]
    ]
    if terms.is_hermitian and not terms.is_lindbladian and any(x - norms[0] for x in norms):
        raise LceError(
            f"the norms of the lowest states on {name} are not rational functions of the symbols; "
            "keep the parameters of H0 numeric"
        )


def _along_spin(terms: Terms, supersite: Supersite) -> Supersite:
    """A doublet as up and down of the total spin, with a positive Sx between them."""
    if supersite.degeneracy != 2 or len(set(supersite.parities[:2])) > 1 or not terms.is_hermitian:
        return supersite
    doublet, along = supersite.levels[:2], _total_spin(terms, supersite, "Sz")
    within = _projected(along, doublet)
    if matrices.has_symbols(within) or within[0][1] - within[1][0].conjugate():
        return supersite
    if within[0][1]:
        kets, bras = orthonormal([vector for (vector,) in joint_spaces([within], 2)])
        turned = tuple(_combined(doublet, *pair) for pair in zip(kets, bras, strict=True))
        if _is_exact(doublet) and not _is_exact(turned):  # then it is no spin
            return supersite
        doublet, within = turned, _projected(along, turned)
    up, down = doublet[:: -1 if (within[0][0] - within[1][1]).real.sign() < 0 else 1]
    flip = _projected(_total_spin(terms, supersite, "Sx"), (up, down))[0][1]
    if flip and not flip.symbols:
        phase = flip / (flip * flip.conjugate()).real.sqrt()
        down = _combined((down,), [phase.conjugate()], [phase])
    return replace(supersite, levels=(up, down, *supersite.levels[2:]))


def _is_exact(levels: tuple[Level, ...]) -> bool:
    return all(value.exact for level in levels for value in level.right.values())


def _total_spin(terms: Terms, supersite: Supersite, name: str) -> Matrix:
    entries: dict = {
        (0, ((member, a, b),)): value
        for member, (site, _) in enumerate(supersite.members)
        for (a, b), value in terms.evaluator.kinds[site].operators.get(name, {}).items()
    }
    return local_matrix(Operator(entries, odd=supersite.odd), supersite.dimensions)


def _projected(matrix: Matrix, levels: tuple[Level, ...]) -> Matrix:
    def element(bra: SparseVector, ket: SparseVector) -> Scalar:
        return matrices.total(x * matrix[i][j] * y for i, x in bra.items() for j, y in ket.items())

    return [[element(after.left, before.right) for before in levels] for after in levels]


def _combined(levels: tuple[Level, ...], ket: list[Scalar], bra: list[Scalar]) -> Level:
    def mixed(vectors: list[SparseVector], weights: list[Scalar]) -> SparseVector:
        return {
            index: value
            for index in sorted(set().union(*vectors))
            if (value := matrices.dot([each.get(index, ZERO) for each in vectors], weights))
        }

    return Level(ZERO, mixed([x.right for x in levels], ket), mixed([x.left for x in levels], bra))
