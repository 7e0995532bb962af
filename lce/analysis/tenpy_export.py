"""Products of one-site operators as a TeNPy model."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from lce.errors import import_extra
from lce.expansion.site_operators import PAULI, site_operators


def tenpy_model(
    parities: Sequence[Sequence[int]], terms: Iterable[tuple[complex, list[tuple[str, int]]]]
) -> Any:
    """`parities` is by site and state. A term is a number, and operators with their sites."""
    tenpy = import_extra("tenpy", "tenpy")
    site = cache(lambda own: _site(tenpy, own))
    lattice = tenpy.TrivialLattice([site(tuple(own)) for own in parities])
    couplings = tenpy.CouplingModel(lattice)
    for value, factors in terms:
        placed = [(_identifier(name), [0, number]) for name, number in factors or [("Id", 0)]]
        couplings.add_local_term(value if value.imag else value.real, placed, category="effective")
    return tenpy.MPOModel(lattice, couplings.calc_H_MPO(tol_zero=0))


def _identifier(name: str) -> str:
    return re.sub(r"\|(\d+)><(\d+)\|", r"ket\1bra\2", name)


def _site(tenpy: Any, parities: tuple[int, ...]) -> Any:
    operators = site_operators(parities)
    if tuple(operators) == PAULI:
        return tenpy.SpinHalfSite(conserve=None)
    states = np.eye(len(parities))
    site = tenpy.Site(
        tenpy.LegCharge.from_trivial(len(parities)),
        list(map(str, range(len(parities)))),
        JW=np.diag((-1.0) ** np.array(parities)),
    )
    for name, ((a, b),) in operators.items():
        site.add_op(_identifier(name), np.outer(states[a], states[b]), parities[a] != parities[b])
    return site
