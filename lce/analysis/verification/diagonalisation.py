"""A small torus is diagonalised exactly, one momentum and one block at a time."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from lce.analysis.finite.finite_cluster import FiniteCluster, torus_cells, wrapped
from lce.analysis.finite.quspin_export import QuSpinSites
from lce.arithmetic.scalars import ONE
from lce.model.expressions.operators import sorting_sign
from lce.model.geometry.lattice import Cell, shifted
from lce.model.model import Model, model_terms
from lce.model.terms import Term
from lce.system.supersites.supersite import Supersite, local_entries
from lce.system.system import System

_LARGEST_BLOCK = 750
_SAME_ENERGY = 1e-9  # relative to H0's largest element
_DEFECTIVE = 1e4  # a condition number of eigenvectors


def without_constants(terms: Sequence[Term]) -> list[Term]:
    """Constants are dropped exactly: in floats, a large one would swallow all the rest."""
    kept = (replace(t, monomials={m: x for m, x in t.monomials.items() if m}) for t in terms)
    return [term for term in kept if term.monomials]


class TooLarge(Exception):
    """A block of the matrix is too large to diagonalise quickly."""


class TorusSpectrum:
    """A torus's eigenvalues by momentum, for the model's terms without their constants.

    The periods count cells of the reference state, and momenta count from that of this state.
    """

    def __init__(self, model: Model, system: System, periods: np.ndarray) -> None:
        in_lattice = periods @ np.array(system.cell)
        self.cluster, self._hermitian = FiniteCluster(model, in_lattice), system.is_hermitian
        with_quspin = self.cluster._suits_quspin and importlib.util.find_spec("quspin")
        quspin = QuSpinSites(self.cluster._kinds) if with_quspin else None
        self.library = "QuSpin" if quspin else "SciPy"
        terms, self._supersites = model_terms(model), system.supersites
        # H0 and each part of V get their own unit, to make thresholds here and in QuSpin relative.
        self._units, self._parts = [], []
        for group in map(without_constants, terms.by_power):
            unit = max((abs(complex(x)) for t in group for x in t.monomials.values()), default=1.0)
            placed = self.cluster._placed(group, 1 / unit)
            self._units.append(unit)
            self._parts.append(
                quspin.in_product_basis(quspin.hamiltonian(placed))
                if quspin and group
                else self.cluster._sparse(placed)
            )
        cells = torus_cells(periods)
        self._reference_energy = complex(system.reference.constant) * len(cells)
        self._steps = list(map(system.lattice_cell, cells))
        moved = list(map(self.cluster._translation, self._steps))
        self._images, self._signs = map(np.array, zip(*moved, strict=True))
        if sum(map(_holds_odd_fermions, system.supersites)) % 2:
            self._signs *= np.array([[_sign_of_shift(cells, step, periods)] for step in cells])

        # In units of pi.
        self.momenta = [[Fraction(0)] * system.dimension]
        if len(cells) > 1:
            # Also the allowed momentum with the finest phases between the reference state's cells.
            exact = np.vectorize(lambda x: Fraction(x).limit_denominator(len(self.cluster._cells)))
            fineness = [max(x.denominator for x in c) for c in exact(np.linalg.inv(periods).T)]
            self.momenta.append(list(2 * exact(np.linalg.inv(in_lattice)[:, np.argmax(fineness)])))

    def _at(self, momentum: Sequence, parts: Sequence[sparse.csr_array]) -> list[sparse.csr_array]:
        """The matrices between the states of this momentum."""
        least = np.unique(self._images.min(axis=0))
        phases = np.exp(1j * np.pi * np.array(self._steps) @ np.array(momentum, float))
        entries = (self._images[:, least].ravel(), np.tile(np.arange(len(least)), len(phases)))
        amplitudes = (phases[:, None] * self._signs[:, least]).ravel()
        basis = sparse.csc_array((amplitudes, entries), (self._images.shape[1], len(least)))
        norms = np.sqrt(abs(basis).power(2).sum(axis=0))
        basis = basis[:, norms > 1e-6] @ sparse.diags_array(1 / norms[norms > 1e-6])
        return [sparse.csr_array(basis.conj().T @ part @ basis) for part in parts]

    def _blocks(self, momentum: Sequence, energies: list[complex]) -> list[np.ndarray]:
        """H0 and V in those blocks in which H0 may have one of the energies."""
        parts = self._at(momentum, self._parts)
        blocks = _connected(parts, np.array(energies) / self._units[0])
        return [self._block(parts, rows) for rows in blocks]

    def _block(self, parts: Sequence[sparse.csr_array], rows: np.ndarray) -> np.ndarray:
        """H between these states, in the model's unit and by power of the small parameter."""
        return np.array(
            [x * _dense(part, rows) for x, part in zip(self._units, parts, strict=True)]
        )

    def _solve(self, matrix: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(matrix) if self._hermitian else np.linalg.eigvals(matrix)

    def _lowest_count(self, free: np.ndarray) -> int:
        gaps = abs(self._solve(free) - self._reference_energy)
        return int((gaps < _SAME_ENERGY * self._units[0]).sum())

    def near(self, momentum: Sequence, energies: list[complex]) -> Callable[[float], np.ndarray]:
        """Coupling -> the eigenvalues of those blocks in which H0 may have one of the energies."""
        dense = self._blocks(momentum, energies)
        return lambda at: np.concatenate([[np.inf], *(self._solve(polyval(at, x)) for x in dense)])

    def lowest_level(self, momentum: Sequence) -> Callable[[float], np.ndarray]:
        """Coupling -> the eigenvalues into which H0's lowest level splits, while V is weak."""
        energy = self._reference_energy
        counted = [(x, self._lowest_count(x[0])) for x in self._blocks(momentum, [energy])]

        def levels(at: float) -> np.ndarray:
            spectra = ((self._solve(polyval(at, x)), count) for x, count in counted if count)
            return np.concatenate([[], *(x[np.argsort(abs(x - energy))[:n]] for x, n in spectra)])

        return levels

    def expectation(self, operator: Sequence[Term]) -> Callable[[float], np.ndarray]:
        """Coupling -> the value of the operator's sum in the state that continues the reference.

        On a torus the eigenstates mix an ordered state with its symmetry partners. So the state is
        the reference, projected on all the eigenstates that come from its level.
        """
        placed = (self.cluster._placed(x, 1) for x in (_excited(self._supersites), operator))
        excited, observed, *parts = self._at(
            self.momenta[0], [*map(self.cluster._sparse, placed), *self._parts]
        )
        rows = np.concatenate(_connected([excited, *parts], np.zeros(1)))
        if len(rows) > _LARGEST_BLOCK:
            raise TooLarge
        block = self._block(parts, rows)
        observed, count = observed[rows][:, rows], self._lowest_count(block[0])
        ket, bra = _eigenspace(_dense(excited, rows), 0, 1, self._hermitian)
        shifts = (bra @ block[1:] @ ket).ravel()

        def value(at: float) -> np.ndarray:
            energy = self._reference_energy + at * polyval(at, shifts)
            kets, bras = _eigenspace(polyval(at, block), energy, count, self._hermitian)
            right, left = kets @ (bras @ ket), (bra @ kets) @ bras
            return (left @ (observed @ right) / (left @ right)).ravel()

        return value


def series_eigenvalues(
    series: Sequence[sparse.csr_array], hermitian: bool
) -> tuple[Callable[[float], np.ndarray], Callable[[], bool]]:
    """Coupling -> those of a power series of matrices; and a test of whether it is defective."""
    scaled = [part / (abs(part).max() or 1) for part in series]
    blocks = [np.array([_dense(part, rows) for part in series]) for rows in _connected(scaled)]
    # eigvalsh reads one triangle, and would miss a wrong element in the other.
    is_adjoint = all(abs(part - part.conj().T).max() < 1e-14 for part in scaled)
    solve = np.linalg.eigvalsh if is_adjoint else np.linalg.eigvals

    def is_defective() -> bool:
        leading = (next(filter(np.any, block[1:]), block[0]) for block in blocks)
        conditions = (np.linalg.cond(np.linalg.eig(each)[1]) for each in leading)
        return not hermitian and max(conditions) > _DEFECTIVE

    return lambda at: np.concatenate([solve(polyval(at, x)) for x in blocks]), is_defective


def _connected(
    parts: Sequence[sparse.csr_array], values: np.ndarray | None = None
) -> list[np.ndarray]:
    """The rows of each common block; with `values`, of those where the first part may have one."""
    blocks = connected_components(sum(map(abs, parts)) > 1e-13, directed=False)[1]
    wanted, centres = blocks, parts[0].diagonal()
    if values is not None:
        radii = abs(parts[0]).sum(axis=1) - abs(centres)  # of Gershgorin's discs
        wanted = blocks[(abs(centres[:, None] - values) <= radii[:, None] + 1e-6).any(axis=1)]
    chosen = [np.nonzero(blocks == block)[0] for block in np.unique(wanted)]
    if max(map(len, chosen), default=0) > _LARGEST_BLOCK:
        raise TooLarge
    return chosen


def _dense(part: sparse.csr_array, rows: np.ndarray) -> np.ndarray:
    """Real if it is within rounding, which makes it several times faster to diagonalise."""
    matrix = part[rows][:, rows].toarray()
    return matrix if abs(matrix.imag).max() > 1e-15 * abs(matrix).max() else matrix.real


def _eigenspace(
    matrix: np.ndarray, value: complex, count: int, hermitian: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Columns and dual rows, for the `count` eigenvalues that are nearest to the value."""
    if hermitian:
        values, right = np.linalg.eigh(matrix)
        left = right
    else:
        values, left, right = linalg.eig(matrix, left=True)
    nearest = np.argsort(abs(values - value))[:count]
    kets, bras = right[:, nearest], left[:, nearest].conj().T
    return kets, np.linalg.pinv(bras @ kets) @ bras


def _excited(supersites: Sequence[Supersite]) -> list[Term]:
    """The number of supersites that are not in their reference level."""
    terms = []
    for each in supersites:
        monomials: dict = {(): ONE}
        for (a, x), (b, y) in product(each.levels[0].right.items(), each.levels[0].left.items()):
            ends = np.array(np.unravel_index([a, b], each.dimensions)).tolist()
            factors = tuple((leg, after, before) for leg, (after, before) in enumerate(ends))
            ((_, monomials[factors]),) = local_entries(factors, -x * y, each.dimensions, each.odd)
        terms.append(Term(each.name, each.members, monomials))
    return terms


def _holds_odd_fermions(supersite: Supersite) -> bool:
    state = np.unravel_index(min(supersite.levels[0].right), supersite.dimensions)
    return sum(member in supersite.odd for member in enumerate(state)) % 2 == 1


def _sign_of_shift(cells: list[Cell], step: Cell, periods: np.ndarray) -> int:
    """What a state with a fermion in each cell gains when it is moved."""
    return sorting_sign([wrapped(shifted(cell, step), periods) for cell in cells])
