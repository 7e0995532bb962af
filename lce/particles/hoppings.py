"""Expands the hopping amplitudes of one particle, once for each multiplet of sectors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalars import ZERO, Scalar
from lce.checks.closure import Closure, check_closure
from lce.expansion.eigenvalues import Hopping
from lce.expansion.planning import expand, resumed
from lce.expansion.settings import Settings
from lce.particles.fourier import Amplitudes
from lce.solvers.solver import Problem
from lce.system.excitations.sectors import Sector
from lce.system.symmetries.multiplets import multiplet_generator
from lce.system.system import System

_WORTH_A_TRY = 8


@dataclass(frozen=True)
class SectorPlan:
    quantity: Hopping
    closure: Closure
    # Sectors whose amplitudes follow by a symmetry, each with the matrix that maps onto it.
    partners: list[tuple[Sector, Matrix]]


@dataclass(frozen=True)
class SectorHoppings:
    sector: Sector
    closure: Closure
    amplitudes: Amplitudes  # between normalised states, H0 included
    digits_lost: float | None


def plan_sectors(
    system: System, sectors: Sequence[Sector], order: int, settings: Settings, orthonormal: bool
) -> list[SectorPlan]:
    """`orthonormal` asks for the symmetric choice among similar hopping matrices."""
    generator = multiplet_generator(system) if settings.use_multiplets and len(sectors) > 1 else {}
    pending = sorted(sectors, key=lambda each: (-len(each.species), each.mixes_with_vacuum))
    closure_of = cache(lambda number: check_closure(system, sectors[number], order, settings))
    plans = []
    while pending:
        sector = pending.pop(0)
        closure, size = closure_of(sectors.index(sector)), len(sector.states(system))
        multiplet = [(sector, matrices.identity(size))]
        for member, earlier in multiplet:
            for other in list(pending):
                link = _symmetry_between(system, generator, member, other)
                # The larger sector may also hold other multiplets, which alone are not closed.
                if link and (
                    len(link) == len(link[0]) or _alike(closure, closure_of(sectors.index(other)))
                ):
                    multiplet.append((other, matrices.multiply(link, earlier)))
                    pending.remove(other)
        quantity = Hopping(
            system=system,
            method=closure.method,
            sector=sector,
            orthonormal=orthonormal and size > 1,
        )
        plans.append(SectorPlan(quantity, closure, multiplet[1:]))
    return plans


def _alike(first: Closure, second: Closure) -> bool:
    return len({(x.method, x.conversion is None, x.in_doubt) for x in (first, second)}) == 1


def _right_inverse(link: Matrix) -> Matrix:
    pivots = matrices.row_reduce(link)[1]
    rows = dict(
        zip(pivots, matrices.invert([[row[i] for i in pivots] for row in link]), strict=True)
    )
    return [rows.get(column, [ZERO] * len(link)) for column in range(len(link[0]))]


def _symmetry_between(system: System, generator: dict, start: Sector, end: Sector) -> Matrix | None:
    """The generator's matrix from one sector to another, if it reaches all of that."""
    before, after = start.states(system), end.states(system)
    link = [
        [generator.get((system.colours[u], a, b), ZERO) if u == v else ZERO for v, b in before]
        for u, a in after
    ]
    return link if len(after) == len(matrices.row_reduce(link)[1]) else None


def solve_sectors(
    plans: Sequence[SectorPlan], order: int, settings: Settings, solve: Callable | None = None
) -> Iterator[SectorHoppings]:
    """Another way to `solve` a sector may label its matrices by something else than cells."""
    for plan in plans:
        system, sector = plan.quantity.system, plan.quantity.sector
        amplitudes, digits_lost = (solve or _amplitudes)(plan.quantity, order, settings)
        solved = SectorHoppings(
            sector, plan.closure, _normalised(system, sector, amplitudes), digits_lost
        )
        yield solved
        for partner, link in plan.partners:
            back = _right_inverse(link)
            mapped = {
                cell: [matrices.multiply(matrices.multiply(link, term), back) for term in series]
                for cell, series in amplitudes.items()
            }
            yield replace(solved, sector=partner, amplitudes=_normalised(system, partner, mapped))


def cheaper_twin(quantity: Hopping, order: int, settings: Settings) -> Hopping | None:
    """The same without orthonormal states. Rounded numbers need those to stay real."""
    if not (quantity.orthonormal and quantity.method == "projective"):
        return None
    exact = Problem(quantity.system, quantity.sector, order).field(settings.floats).exact
    usable = exact and not resumed(quantity, order, settings)
    return replace(quantity, orthonormal=False) if usable else None


def _amplitudes(
    quantity: Hopping, order: int, settings: Settings
) -> tuple[Amplitudes, float | None]:
    """A Bloch operator that is Hermitian commutes with the overlaps, so it is the symmetric one."""
    system, sector = quantity.system, quantity.sector

    def solve(asked: Hopping, up_to: int, how: Settings) -> tuple[Amplitudes, float | None]:
        recovered = expand(asked, up_to, how)
        return _as_matrices(system, sector, recovered.series, up_to), recovered.digits_lost

    is_needed = settings.decomposition and settings.decomposition.obstacle(quantity)
    if (order >= _WORTH_A_TRY or is_needed) and (twin := cheaper_twin(quantity, order, settings)):
        trial = solve(twin, max(order - 3, 0), replace(settings, cache=None, scheduler=None))
        if _is_hermitian(_normalised(system, sector, trial[0])):
            found = solve(twin, order, settings)
            if _is_hermitian(_normalised(system, sector, found[0])):
                return found
    return solve(quantity, order, settings)


def _is_hermitian(amplitudes: Amplitudes) -> bool:
    return all(
        [[[x.conjugate() for x in row] for row in zip(*term, strict=True)] for term in series]
        == amplitudes.get(tuple(-step for step in cell))
        for cell, series in amplitudes.items()
    )


def _as_matrices(system: System, sector: Sector, totals: dict, order: int) -> Amplitudes:
    states = sector.states(system)
    by_site = [
        [i for i, (u, _) in enumerate(states) if u == site] for site in range(len(system.colours))
    ]
    slots = max(map(len, by_site))

    def empty() -> list[Matrix]:
        return [matrices.zeros(len(states), len(states)) for _ in range(order + 1)]

    amplitudes = {(0,) * system.dimension: empty()}
    for ((source, target, *cell), inner), series in totals.items():
        if any(value or (not value.exact and complex(value)) for value in series):
            row, column = by_site[target][inner // slots], by_site[source][inner % slots]
            for term, value in zip(
                amplitudes.setdefault(system.lattice_cell(cell), empty()), series, strict=True
            ):
                term[row][column] = value
    for index, (site, level) in enumerate(states):
        energy: Scalar = system.energies[system.colours[site]][level]
        amplitudes[(0,) * system.dimension][0][index][index] = energy
    return amplitudes


def _normalised(system: System, sector: Sector, amplitudes: Amplitudes) -> Amplitudes:
    scales = [system.scale(*state) for state in sector.states(system)]
    if all(scale == scales[0] for scale in scales):
        return amplitudes
    return {
        cell: [
            [
                [x * a / b for x, b in zip(row, scales, strict=True)]
                for row, a in zip(term, scales, strict=True)
            ]
            for term in series
        ]
        for cell, series in amplitudes.items()
    }
