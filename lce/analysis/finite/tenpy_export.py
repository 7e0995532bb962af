"""A sum of products of one-site operators becomes a matrix product operator of TeNPy."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ONE
from lce.errors import import_extra
from lce.model.expressions.operators import SparseMatrix
from lce.system.site_operators import PAULI


def tenpy_model(sites: list[Any], terms: Iterable[tuple[complex, list[tuple[str, int]]]]) -> Any:
    """A term is a number, and operators with their sites."""
    models = import_extra("tenpy.models.model", "tenpy")
    lattice = import_extra("tenpy.models.lattice", "tenpy").TrivialLattice(sites)
    couplings = models.CouplingModel(lattice)
    # TeNPy builds no MPO without a term, so there is always a constant.
    for value, factors in chain([(0j, [])], terms):
        placed = [(_identifier(name), [0, number]) for name, number in factors or [("Id", 0)]]
        couplings.add_local_term(value if value.imag else value.real, placed, category="effective")
    return models.MPOModel(lattice, couplings.calc_H_MPO(tol_zero=0))


def _identifier(name: str) -> str:
    return re.sub(r"\|(\d+)><(\d+)\|", r"ket\1bra\2", name)


def tenpy_site(parities: Sequence[int], named: Mapping[str, SparseMatrix]) -> Any:
    """With the parity of each state. It has these operators, and every |a><b|."""
    sites, size = import_extra("tenpy.networks.site", "tenpy"), len(parities)
    if size == 2 and set(PAULI) <= set(named):
        site = sites.SpinHalfSite(conserve=None)
    else:
        site = sites.Site(
            import_extra("tenpy.linalg.charges", "tenpy").LegCharge.from_trivial(size),
            list(map(str, range(size))),
            JW=np.diag((-1.0) ** np.array(parities)),
        )
    units = {f"|{a}><{b}|": {(a, b): ONE} for a, b in product(range(size), repeat=2)}
    for name, elements in {**named, **units}.items():
        if hasattr(site, _identifier(name)):
            continue
        matrix = np.zeros((size, size), complex)
        for ends, value in elements.items():
            matrix[ends] = complex(value)
        is_odd = any(parities[a] != parities[b] for a, b in elements)
        site.add_op(_identifier(name), matrix if matrix.imag.any() else matrix.real, is_odd)
    return site
