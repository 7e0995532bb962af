"""An effective model on a finite cluster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lce.analysis.finite import FiniteCluster
from lce.analysis.quspin_export import PlacedTerm, QuSpinSites
from lce.analysis.tenpy_export import tenpy_model, tenpy_site
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.expansion.site_operators import site_operators
from lce.model.kinds import Kind, find_kind
from lce.model.lattice import shifted
from lce.model.numbers import as_number, located
from lce.model.operators import collect
from lce.model.terms import Term
from lce.results.effective import EffectiveModel, Site


class EffectiveCluster(FiniteCluster):
    """What FiniteCluster gives for an effective model. Its sites are the degenerate supersites."""

    def __init__(self, model: EffectiveModel, cells: Any, periodic: Any = True) -> None:
        self._model = model
        self._choose_cells(len(model.info["definition"]["lattice"]["vectors"]), cells, periodic)
        listed = model.info["supersites"]
        self._parities = {x["name"]: x["parities"] for x in listed if len(x["parities"]) > 1}
        self._operators = {name: site_operators(own) for name, own in self._parities.items()}
        self._numbers = {site: number for number, site in enumerate(self.sites)}

    def _products(self, at: Any) -> Iterator[tuple[Sequence[Site], dict, list[list[int]]]]:
        """For each set of sites: the value of each product of operators there, and its copies."""
        with located("at"):
            coupling = as_number(at)
        for sites, terms in self._model._by_sites.items():
            copies = []
            for cell in self._cells:
                moved = ((name, self._inside(shifted(own, cell))) for name, own in sites)
                copy = [self._numbers[site] for site in moved if site in self._numbers]
                if len(set(copy)) < len(copy):
                    raise LceError(
                        f"the cluster is too small: a term on {len(sites)} sites wraps onto "
                        "itself. Take more cells or a lower order"
                    )
                copies += [copy] * (len(copy) == len(sites))
            if copies:
                yield sites, {k: x._sum(coupling).numeric() for k, x in terms.items()}, copies

    def _all_terms(self, at: Any) -> list[PlacedTerm]:
        placed: list[PlacedTerm] = []
        for sites, values, copies in self._products(at):
            monomials: dict[tuple, Scalar] = values
            for leg, (name, _) in enumerate(sites):
                monomials = collect(
                    ((*key[:leg], (leg, *ends), *key[leg + 1 :]), value * element)
                    for key, value in monomials.items()
                    for ends, element in self._operators[name][key[leg]].items()
                )
            # The constant needs a site to stand on.
            placed.append((Term("", (), monomials), 1, [copy or [0] for copy in copies]))
        return placed

    def to_sparse(self, at: Any) -> Any:
        """As a SciPy CSR array. A site's states are in the order of the result's `supersites`."""
        return super().to_sparse(at)

    def to_quspin(self, at: Any) -> Any:
        """A quspin.operators.hamiltonian, in which a level of d states is a spin (d - 1) / 2."""
        self._require_small()
        kinds = [_quspin_kind(self._parities[name]) for name, _ in self.sites]
        return QuSpinSites(kinds).hamiltonian(self._all_terms(at))

    def to_tenpy(self, at: Any) -> Any:
        """A tenpy MPOModel on the finite chain of `sites`, without conserved charges."""
        terms = (
            (complex(value), list(zip(names, copy, strict=True)))
            for _, values, copies in self._products(at)
            for names, value in values.items()
            for copy in copies
        )
        own = [tenpy_site(self._parities[name], x) for name, x in self._operators.items()]
        return tenpy_model(own * len(self._cells), terms)


def _quspin_kind(parities: list[int]) -> Kind:
    if not np.any(parities):
        return find_kind(
            f"spin-{len(parities) - 1}/2"
            if len(parities) % 2 == 0
            else f"spin-{len(parities) // 2}",
            {},
        )
    if len(parities) > 2:
        raise LceError(
            "QuSpin has no basis for a level with several fermionic states; use to_sparse"
        )
    return find_kind("fermion", {})
