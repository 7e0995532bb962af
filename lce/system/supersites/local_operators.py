"""This module lists the operators with which H0 acts on a group of sites, whatever is beside it.

H0 is diagonal in a product basis of some groups exactly if each group's operators have a common
eigenbasis.
"""

from __future__ import annotations

from itertools import combinations_with_replacement, product

from lce.arithmetic.scalars import ONE, Scalar
from lce.model.expressions.operators import Operator, odd_legs, sorting_sign
from lce.model.geometry.lattice import Bond, Place, shifted
from lce.model.kinds import odd_states
from lce.model.terms import LatticeMonomial, Terms


class LocalOperators:
    def __init__(
        self, terms: Terms, unperturbed: dict[LatticeMonomial, Scalar], members: Bond
    ) -> None:
        kinds = terms.evaluator.kinds
        self.members = members
        self.dimensions = tuple(kinds[site].dimension for site, _ in members)
        self.odd = odd_states([kinds[site] for site, _ in members])
        cells, odd_anywhere = dict(members), odd_states(kinds)
        beside: dict[LatticeMonomial, dict] = {}
        for monomial, value in unperturbed.items():
            offsets = {shifted(cells[s], cell, -1) for (s, cell), _, _ in monomial if s in cells}
            for offset in sorted(offsets):
                moved = [((s, shifted(cell, offset)), a, b) for (s, cell), a, b in monomial]
                inner = tuple((members.index(p), a, b) for p, a, b in moved if p in members)
                outer = tuple(factor for factor in moved if factor[0] not in members)
                movers = [p for p, a, b in moved if odd_legs(((p[0], a, b),), odd_anywhere)]
                sign = sorting_sign([p not in members for p in movers])
                beside.setdefault(outer, {})[0, inner] = value * sign
        # By the other sites of their terms, widest first; each once, up to a factor.
        self.by_others: dict[Bond, list[Operator]] = {}
        for outer in sorted(beside, key=len, reverse=True):
            operator = Operator(beside[outer], odd=self.odd)
            operator = operator.scaled(operator.terms[min(operator.terms)].inverse())
            known = self.by_others.setdefault(tuple(place for place, _, _ in outer), [])
            known += [] if operator in known else [operator]

    def conflicts(self) -> list[tuple[Bond, Bond]]:
        """Pairs of keys of `by_others` that rule out a common eigenbasis of definite parity."""
        return [
            (first, second)
            for first, second in combinations_with_replacement(self.by_others, 2)
            if (first == second and any(each.is_odd for each in self.by_others[first]))
            or not all(
                self._commute(a, b)
                for a, b in product(self.by_others[first], self.by_others[second])
            )
        ]

    def sites_with(self, others: Bond) -> list[Place]:
        return sorted([*self.members, *others], key=lambda place: place[::-1])

    def _commute(self, a: Operator, b: Operator) -> bool:
        if a is b or all(i == j for x in (a, b) for _, m in x.terms for _, i, j in m):
            return True
        return not (a * b + (b * a).scaled(-ONE)).normal_form(self.dimensions).terms
