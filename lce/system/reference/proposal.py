"""Proposes a [reference] table for a model that has bonds in H0 and states none."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import product
from math import prod

from flint import fmpz_mat

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ZERO
from lce.errors import LceError
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Cell, Lattice, translated
from lce.model.geometry.supercell import Supercell, larger_cells, supercell
from lce.model.kinds import Kind
from lce.model.terms import Terms, lattice_sum
from lce.system.reference.diagonal import Tables, energy_tables, lowest_patterns, pattern_energy
from lce.system.reference.named_states import find_candidates, lowest_space
from lce.system.reference.stabilizers import commuting_obstacle, has_only_spins, is_commuting
from lce.system.supersites.grouping import commuting_groups, connected_groups
from lce.system.supersites.local_operators import LocalOperators
from lce.system.supersites.supersite import Level, Supersite, compare_energies, local_matrix

_MOST_CELLS = 4
_MOST_PATTERNS = 2**16


def require_reference(terms: Terms) -> None:
    """Unless H0 needs none."""
    if terms.reference is not None or terms.is_lindbladian:
        return
    try:
        connected_groups(terms, lattice_sum(terms.unperturbed))
    except LceError as infinite:
        if is_commuting(terms):
            raise LceError(
                "H0 is a sum of commuting Pauli strings. About such a state lce gives the energy, "
                "bands, expectation values, structure factors and susceptibilities, and no more"
            ) from None
        try:
            table = reference_table(terms)
        except LceError as obstacle:
            cause = has_only_spins(terms) and commuting_obstacle(terms)
            besides = f". Nor is it a sum of commuting Pauli strings: {cause}" if cause else ""
            raise LceError(f"{infinite}. But {str(obstacle).partition('. ')[0]}{besides}") from None
        raise LceError(
            f"{infinite}. If a diagonal H0 has many lowest states, `lce effective-model` expands "
            f"about all of them. To name the state to expand about, add a table such as\n\n{table}"
        ) from None


def reference_table(terms: Terms) -> str:
    """That of the lowest state of H0 with a small cell, for a model that states none."""
    own, summed = terms.lattice.own, lattice_sum(terms.unperturbed)
    groups = [LocalOperators(terms, summed, g) for g in commuting_groups(terms, summed)]
    supersites = [find_candidates(terms, each, {}).supersite for each in groups]
    frame, pattern = _lowest_order(own, supersites, energy_tables(terms, supersites))
    entries = {}
    for (home, supersite), level in zip(product(frame.homes, supersites), pattern, strict=True):
        if len(supersite.members) == 1:
            ((site, _),) = supersite.members
            key = own.describe([(site, home)]) if len(frame.homes) > 1 else list(own.sites)[site]
            entries[key] = _operator_for(
                terms, terms.evaluator.kinds[site], supersite.levels[level]
            )
    if len(entries) == len(own.sites) * len(frame.homes) and len(set(entries.values())) == 1:
        entries = {"onsite": next(iter(entries.values()))}
    lines = ["[reference]"] + [f"cell = {list(map(list, frame.rows))}"] * (len(frame.homes) > 1)
    for key, operator in entries.items():
        name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
        lines += [f'{name} = "{operator}"' if operator else f'# {name} = "an operator"']
    if not all(entries.values()):
        lines.append("# A site takes the lowest eigenstate of its operator.")
    if not all(entries.values()) or any(len(each.members) > 1 for each in supersites):
        lines.append("# Sites that are not named take the lowest level of H0.")
    return "\n".join(lines)


def _lowest_order(
    own: Lattice, supersites: list[Supersite], tables: Tables
) -> tuple[Supercell, list[int]]:
    """Among small cells: the cell, and a level for each of its supersites."""
    cells = Lattice(own.vectors, {str(u): own.vectors[0] for u in range(len(supersites))}, {})
    best = None
    for rows in _small_cells(own.dimension):
        frame = supercell(cells, rows)
        allowed = [range(len(each.levels)) for each in supersites] * len(frame.homes)
        if best and prod(map(len, allowed)) > _MOST_PATTERNS:
            break
        tiled = collect(
            ((tuple(map(frame.place, translated(places, home))), levels), value)
            for (places, levels), value in tables.items()
            for home in frame.homes
        )
        pattern = lowest_patterns(tiled, allowed)[0]
        energy = pattern_energy(tiled, pattern).real / len(frame.homes)
        if best is None or compare_energies(energy, best[0]) < 0:
            best = energy, frame, pattern
    assert best
    return best[1:]


def _small_cells(dimension: int) -> Iterator[list[Cell]]:
    """With short rows."""
    for rows in larger_cells(dimension, _MOST_CELLS):
        short = [tuple(map(int, row)) for row in fmpz_mat(rows.tolist()).lll().tolist()]
        yield sorted((max(row, tuple(-x for x in row)) for row in short), reverse=True)


def _operator_for(terms: Terms, kind: Kind, level: Level) -> str | None:
    """One whose only lowest eigenstate is the level."""
    state = [level.right.get(index, ZERO) for index in range(kind.dimension)]
    plain, squares = [], []
    for name in kind.operators:
        operator = terms.evaluator.operator(name, [kind])
        if operator.adjoint() == operator and not operator.moves_fermions:
            rows = local_matrix(operator, [kind.dimension])
            value = matrices.total(x * matrices.dot(rows[i], state) for i, x in level.left.items())
            plain += [name] if kind.is_boson else [f"-{name}", name]
            shift = f"- {value}" if value.sign() > 0 else f"+ {-value}"
            squares.append(f"({name} {shift})^2" if value else f"{name}^2")
    for text in plain + squares:
        lowest = lowest_space(terms.evaluator.operator(text, [kind]), kind)
        if len(lowest) == 1 == len(matrices.row_reduce([*lowest, state])[1]):
            return text
    return None
