"""On a finite cluster a model, or an effective one, becomes a matrix that can be exported."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from flint import fmpz_mat
from scipy import sparse

from lce.analysis.finite.constrained_basis import ConstrainedBasis
from lce.analysis.finite.product_basis import ProductBasis
from lce.analysis.finite.quspin_export import PlacedTerm, QuSpinSites, quspin_knows
from lce.analysis.finite.tenpy_export import tenpy_model, tenpy_site
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.model.expressions.numbers import as_number, located
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Cell, shifted, translated
from lce.model.kinds import Kind, find_kind
from lce.model.model import Model, chosen_cutoff, load, model_terms
from lce.model.terms import Term
from lce.results.effective_terms import EffectiveModel, Site
from lce.system.site_operators import site_operators

_MOST_STATES = 2**26


def wrapped(cell: Cell, periods: np.ndarray) -> Cell:
    """The same cell of a torus, within the box of its periods, which are upper triangular."""
    inside = np.array(cell)
    for axis, period in enumerate(periods):
        inside -= inside[axis] // period[axis] * period
    return tuple(inside.tolist())


def torus_cells(periods: np.ndarray) -> list[Cell]:
    """Those in the box of its periods, the first axis being the slowest."""
    return list(product(*map(range, np.diag(periods).tolist())))


class FiniteCluster:
    """A model on a finite piece of its lattice, as a sparse matrix or for other programs.

    Site n is `sites[n]`, the first being the slowest index of the product basis. Spin states run
    from m = S down, boson states from 0 up. An electron's are 0, up, down and both. Fermions
    are created in the order of the sites, up before down: Cdag[0] Cdag[1] |0>. For a Lindbladian,
    state a * d + b is |a><b|.

    Parameters
    ----------
    model
        A Model, a built-in name or a path; or a result of `effective_model`.
    cells
        A count for each primitive vector, or a torus's periods as rows. These are cells of the
        model's own lattice, whatever its [reference].
    periodic
        Whether the boundaries are; or one value for each vector, as for a cylinder.
    """

    def __new__(cls, model: Any = None, *_: Any, **__: Any) -> Any:
        if not isinstance(model, EffectiveModel):
            return super().__new__(cls)
        return super().__new__(
            ConstrainedCluster if "constraints" in model.info else EffectiveCluster
        )

    def __init__(self, model: Any, cells: Any, periodic: Any = True) -> None:
        model = model if isinstance(model, Model) else load(model)
        self._terms = model_terms(model)
        if self._terms.random:
            raise LceError(
                "a finite cluster has the same terms in every cell, and so no [disorder]"
            )
        if any(kind.unbounded for kind in self._terms.evaluator.kinds) and not chosen_cutoff(model):
            raise LceError("a finite cluster needs a cutoff on its bosons: use boson-N")
        self._choose_cells(model.lattice.dimension, cells, periodic)
        self._require_fit()
        self._cell_kinds = self._terms.evaluator.kinds[: len(model.lattice.sites)]
        self._parities = {
            name: [0] * size if self._terms.is_lindbladian else list(kind.parities or [0] * size)
            for name, kind, size in zip(
                model.lattice.sites, self._cell_kinds, self._terms.dimensions, strict=False
            )
        }

    @cached_property
    def sites(self) -> list[tuple[str, Cell]]:
        """Each site's name and cell."""
        return [(name, cell) for cell in self._cells for name in self._parities]

    @property
    def _kinds(self) -> list[Kind]:
        return list(self._cell_kinds) * len(self._cells)

    @cached_property
    def _basis(self) -> ProductBasis:
        self._require_small()
        return ProductBasis([self._parities[name] for name, _ in self.sites])

    def _choose_cells(self, dimension: int, cells: Any, periodic: Any) -> None:
        shape = np.array(cells)
        periods = shape
        if are_counts := shape.ndim < 2:
            periods = np.diag(np.resize(shape, shape.size if shape.ndim else dimension))
        valid = periods.shape == (dimension, dimension) and periods.dtype.kind == "i"
        if not valid or not fmpz_mat(periods.tolist()).det() or (are_counts and shape.min() < 1):
            raise LceError(
                f"cells must be {dimension} positive integer(s), or as many independent periods"
            )
        self._periods = np.array(fmpz_mat(periods.tolist()).hnf().tolist(), int)
        if np.ndim(periodic) and (np.shape(periodic) != (dimension,) or shape.ndim == 2):
            raise LceError(f"periodic is one value, or {dimension} if cells are counts")
        self._wrapping = np.broadcast_to(np.array(periodic, bool), dimension)

    @cached_property
    def _cells(self) -> dict[Cell, int]:
        return {cell: number for number, cell in enumerate(torus_cells(self._periods))}

    def _require_small(self) -> None:
        """An MPO needs no such limit."""
        count = prod(np.diag(self._periods).tolist())
        if count * np.log2(prod(map(len, self._parities.values()))) > np.log2(_MOST_STATES):
            raise LceError(f"a cluster of {count} cells has more than {_MOST_STATES} states")

    def _inside(self, cell: Cell) -> Cell:
        """Moved into the cluster along the periodic directions."""
        return tuple(np.where(self._wrapping, wrapped(cell, self._periods), cell).tolist())

    def _require_fit(self) -> None:
        """The reference state's cell matters only to terms that differ within it."""
        lattice, keys = self._terms.lattice, [*self._terms.hamiltonian, *self._terms.jumps]
        staggered = [key for key in keys if lattice.site_with_cell(key) is not None]
        if staggered and any(lattice.place((0, p))[0] for p in self._periods[self._wrapping]):
            raise LceError(
                f"the torus does not fit the term on {staggered[0]}: its periods must be sums of "
                f"the rows of reference.cell, {list(map(list, lattice.rows))}"
            )

    def _site(self, site: int, cell: Cell) -> int | None:
        number = self._cells.get(self._inside(cell))
        return None if number is None else number * len(self._terms.lattice.own.sites) + site

    def _copies(self, term: Term) -> Iterator[list[int]]:
        lattice = self._terms.lattice
        places = list(map(lattice.own_place, term.places))
        for cell in self._cells:
            if lattice.place((places[0][0], cell))[0] != term.places[0][0]:
                continue
            moved = translated(places, shifted(cell, places[0][1], -1))
            sites = [n for place in moved if (n := self._site(*place)) is not None]
            if len(set(sites)) < len(sites):
                raise LceError(f"the cluster is too small: a bond '{term.key}' wraps onto itself")
            if len(sites) == len(term.places):
                yield sites

    def _placed(self, terms: Sequence[Term], weight: complex) -> list[PlacedTerm]:
        return [(term, weight, list(self._copies(term))) for term in terms]

    def _all_terms(self, at: Any) -> list[PlacedTerm]:
        coupling, (free, *others) = complex(as_number(at)), self._terms.by_power
        placed = (self._placed(terms, coupling**n) for n, terms in enumerate(others, 1))
        return sum(placed, self._placed(free, 1))

    def to_sparse(self, at: Any) -> Any:
        """The Hamiltonian, or the purified Lindbladian, as a SciPy CSR array."""
        self._require_small()
        return self._sparse(self._all_terms(at))

    def _sparse(self, terms: Sequence[PlacedTerm]) -> sparse.csr_array:
        result = self._basis.matrix([])
        for term, weight, copies in terms:
            for sites in copies:
                result = result + self._basis.matrix(
                    ([(sites[leg], a, b) for leg, a, b in monomial], weight * complex(value))
                    for monomial, value in term.monomials.items()
                )
        return result

    @property
    def _suits_quspin(self) -> bool:
        return all(map(quspin_knows, self._kinds)) and not self._terms.is_lindbladian

    def to_quspin(self, at: Any) -> Any:
        """A quspin.operators.hamiltonian. QuSpin orders and signs its states in its own way.

        Several kinds give a tensor basis: a factor for each kind of spin or boson, in the order of
        the sites, and last one for all fermions. That is spinful if they are all electrons. Else it
        is spinless, and the electrons' down spins follow all other fermions.
        """
        if not self._suits_quspin:
            raise LceError("QuSpin takes Hamiltonians of the built-in kinds of site; use to_sparse")
        self._require_small()
        return QuSpinSites(self._kinds).hamiltonian(self._all_terms(at))

    def to_tenpy(self, at: Any) -> Any:
        """A tenpy MPOModel on the finite chain of `sites`, without conserved charges.

        A site has the operators of its kind, and |1><2| under the name ket1bra2.
        """
        terms = (
            (weight * complex(value), [(f"|{a}><{b}|", copy[leg]) for leg, a, b in monomial])
            for term, weight, copies in self._all_terms(at)
            for monomial, value in term.monomials.items()
            for copy in copies
        )
        own = [
            tenpy_site(parities, {} if self._terms.is_lindbladian else kind.operators)
            for parities, kind in zip(self._parities.values(), self._cell_kinds, strict=True)
        ]
        return tenpy_model(own * len(self._cells), terms)

    def _translation(self, step: Cell) -> tuple[np.ndarray, np.ndarray]:
        """The basis state that each one becomes when moved by a lattice vector, and its sign."""
        per_cell = range(len(self._terms.lattice.own.sites))
        moved = (self._site(site, shifted(cell, step)) for cell in self._cells for site in per_cell)
        return self._basis.permutation([site or 0 for site in moved])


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


class ConstrainedCluster(EffectiveCluster):
    """What FiniteCluster gives for an effective model under a constraint."""

    @property
    def states(self) -> np.ndarray:
        """[state, site]: those that obey the constraint, in the order of the matrix's rows.

        An entry is the number of the site's own state: 0 for spin up.
        """
        return self._basis.states

    @cached_property
    def _basis(self) -> ConstrainedBasis:  # type: ignore[override]
        constraints = []
        for each in self._model.info["constraints"]:
            allowed = np.zeros([len(self._parities[name]) for name, _ in each["sites"]], bool)
            allowed[tuple(np.transpose(each["allowed"]))] = True
            # At an open boundary, a group needs only some way to be completed.
            steps = {shifted(x, own, -1) for x in self._cells for _, own in each["sites"]}
            for step in sorted(set(map(self._inside, steps))):
                moved = ((name, self._inside(shifted(own, step))) for name, own in each["sites"])
                constraints.append(([self._numbers.get(site, -1) for site in moved], allowed))
        return ConstrainedBasis([len(self._parities[name]) for name, _ in self.sites], constraints)

    def _require_small(self) -> None:
        """Listing the states checks the memory."""

    def to_sparse(self, at: Any) -> Any:
        """As a SciPy CSR array between the `states`."""
        return super().to_sparse(at)

    def to_quspin(self, at: Any) -> Any:
        """Refused, since its basis would have the forbidden states too."""
        raise LceError("QuSpin's basis would not obey the constraint; use to_sparse")

    def to_tenpy(self, at: Any) -> Any:
        """Refused, since an MPO would act on the forbidden states too."""
        raise LceError("TeNPy's sites would not obey the constraint; use to_sparse")


def _quspin_kind(parities: list[int]) -> Kind:
    if not np.any(parities):
        return find_kind(f"spin-{Fraction(len(parities) - 1, 2)}", {})
    if len(parities) > 2:
        raise LceError(
            "QuSpin has no basis for a level with several fermionic states; use to_sparse"
        )
    return find_kind("fermion", {})
