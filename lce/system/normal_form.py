"""Rewrites V in one form for all ways of spelling it, which also needs the fewest clusters.

Each factor of a term is its value in the reference state, plus a rest that has none. So a term is a
sum of terms on fewer sites, and these are added up over the lattice, where they often cancel. What
is left cannot act on a site without exciting it or finding it excited, which the bounds exploit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalar_arrays import ScalarArray
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.runtime.progress import steps
from lce.system.couplings import Coupling, classify
from lce.system.elements import Elements, fermions_passed
from lce.system.system import System, once_a_system


@once_a_system
def normal_ordered(system: System) -> System:
    """With the same V. It is the given system itself if that has this form already."""
    if system.degree > 1:
        return _ordered_by_power(system)
    bonds = (each for each in system.couplings if len(each.colours) > 1)
    constants = _constants(system, _terms(system, most_legs=1))
    if all(x == constants[0] for x in constants) and not any(
        has_value_in_reference(system, each) for each in bonds
    ):
        return system
    terms = _terms(system)
    for legs in range(max(map(len, terms)), 1, -1):
        for bond in steps([x for x in terms if len(x) == legs], "normal ordering"):
            for leg, (site, _) in enumerate(bond):
                value = _value_on(terms[bond], leg, system.reference.kept_levels(site))
                others = up_to_translation(bond[:leg] + bond[leg + 1 :])
                _add(terms, others, value)
                _add(terms, bond, _with_factor(value, leg, terms[bond].shape[leg], -ONE))
    # V's constant is shared equally, so that it tells no supersites apart.
    constants = _constants(system, terms)
    for site, own in enumerate(constants):
        _add_constant(system, terms, site, total(constants) / len(constants) - own)
    return _with_terms(system, terms)


def _ordered_by_power(system: System) -> System:
    couplings: list[Coupling] = []
    edges, is_changed = [], False
    for power in sorted({each.power for each in system.couplings}):
        kinds = [n for n, each in enumerate(system.couplings) if each.power == power]
        part = replace(
            system,
            couplings=[replace(system.couplings[kind], power=1) for kind in kinds],
            edges=[(kinds.index(kind), bond) for kind, bond in system.edges if kind in kinds],
        )
        ordered = normal_ordered(part)
        is_changed |= ordered is not part
        edges += [(len(couplings) + kind, bond) for kind, bond in ordered.edges]
        couplings += [replace(each, power=power) for each in ordered.couplings]
    return replace(system, couplings=couplings, edges=edges) if is_changed else system


def without_constant(system: System) -> tuple[System, Scalar]:
    """Normal ordered, less its value in the reference state; and that value for a cell."""
    terms = _terms(normal_ordered(system))
    constants = _constants(system, terms)
    for site, own in enumerate(constants):
        _add_constant(system, terms, site, -own)
    return _with_terms(system, terms), total(constants)


def _add_constant(system: System, terms: dict[Bond, Elements], site: int, value: Scalar) -> None:
    levels = range(len(system.energies[system.colours[site]]))
    identity = Elements.on_one_leg(len(levels), {(a, a): value for a in levels})
    _add(terms, ((site, (0,) * system.dimension),), identity)


def _with_terms(system: System, terms: dict[Bond, Elements]) -> System:
    couplings: list[Coupling] = []
    edges = [
        classify(couplings, bond, resigned(_coupling(system, bond, terms[bond])))
        for bond in sorted(terms)
        if terms[bond]
    ]
    return replace(system, couplings=couplings, edges=edges)


def has_value_in_reference(system: System, coupling: Coupling) -> bool:
    """Whether one of its factors has."""
    kept = (len(system.lowest_parities(colour)) for colour in coupling.colours)
    elements = resigned(coupling).elements
    return any(_value_on(elements, leg, count) for leg, count in enumerate(kept))


@once_a_system
def with_diagonal_apart(system: System) -> System:
    """Of a normal-ordered V, whose diagonal terms act only where all their sites are excited.

    H0's interactions do the same, so clusters can have both without choosing them. If H0 has none,
    a term that is diagonal only in part stays whole: its symmetries are worth more.
    """
    couplings: list[Coupling] = []
    parts = [list(_diagonal_and_rest(system, each)) for each in system.couplings]
    edges = [classify(couplings, bond, x) for kind, bond in system.edges for x in parts[kind]]
    diagonal = frozenset(n for n, x in enumerate(couplings) if _is_diagonal(system, x).all())
    return (
        replace(system, couplings=couplings, edges=edges, diagonal=diagonal) if diagonal else system
    )


def _is_diagonal(system: System, coupling: Coupling) -> np.ndarray:
    """By element. One-site terms and those of an effective model do not count.

    Nor do higher powers of the small parameter, since choosing one costs a cluster more orders.
    """
    elements = coupling.elements
    counts = len(coupling.colours) > 1 and coupling.power == 1 and not system.partners
    return (elements.after == elements.before).all(axis=1) & counts


def _diagonal_and_rest(system: System, coupling: Coupling) -> Iterator[Coupling]:
    mask = _is_diagonal(system, coupling)
    if system.reference.is_additive or mask.all() or not mask.any():
        yield coupling
        return
    for kept in (mask, ~mask):
        yield Coupling.of(coupling.colours, coupling.elements.where(kept), system.parities)


def _terms(system: System, most_legs: float = np.inf) -> dict[Bond, Elements]:
    """By their sorted supersites: the coefficients of products of one-site operators."""
    terms: dict[Bond, Elements] = {}
    for kind, bond in system.edges:
        if len(bond) <= most_legs:
            order = sorted(range(len(bond)), key=bond.__getitem__)
            places = up_to_translation(sorted(bond))
            matrix = _coupling(system, places, system.couplings[kind].permuted(order))
            _add(terms, places, resigned(matrix).elements)
    return terms


def _coupling(system: System, bond: Bond, elements: Elements) -> Coupling:
    return Coupling.of(tuple(system.colours[site] for site, _ in bond), elements, system.parities)


def resigned(coupling: Coupling) -> Coupling:
    """From a matrix to the coefficients of products, or back: fermions give these other signs."""
    if not coupling.parities:
        return coupling
    passed = fermions_passed(*coupling.elements.parities(coupling.parities))
    return replace(coupling, elements=coupling.elements.negated(passed))


def _add(terms: dict[Bond, Elements], bond: Bond, elements: Elements) -> None:
    if elements:
        terms[bond] = Elements.sum([terms[bond], elements]) if terms.get(bond) else elements


def _constants(system: System, terms: dict[Bond, Elements]) -> list[Scalar]:
    """By supersite, the value of its one-site term in the reference state."""
    constants = [ZERO] * len(system.colours)
    for (site, _), elements in ((bond[0], x) for bond, x in terms.items() if len(bond) == 1):
        kept = system.reference.kept_levels(site)
        constants[site] = total(x for ((a,), (b,)), x in elements.items() if a == b < kept) / kept
    return constants


def _value_on(elements: Elements, leg: int, kept: int) -> Elements:
    """The operator on the other legs, with this one averaged over its reference states."""
    after, before = elements.after, elements.before
    chosen = np.flatnonzero((after[:, leg] == before[:, leg]) & (before[:, leg] < kept))
    shares = ScalarArray.of([ONE / kept])[np.zeros(len(chosen), np.int64)]
    return Elements.between(
        elements.shape[:leg] + elements.shape[leg + 1 :],
        np.delete(after[chosen], leg, axis=1),
        np.delete(before[chosen], leg, axis=1),
        elements.values[chosen] * shares,
    )


def _with_factor(elements: Elements, leg: int, size: int, factor: Scalar) -> Elements:
    """Times the factor, as a multiple of the identity on a further leg with so many levels."""
    levels, numbers = np.indices((size, len(elements))).reshape(2, -1)
    return Elements.between(
        (*elements.shape[:leg], size, *elements.shape[leg:]),
        np.insert(elements.after[numbers], leg, levels, axis=1),
        np.insert(elements.before[numbers], leg, levels, axis=1),
        elements.values[numbers] * ScalarArray.of([factor])[np.zeros_like(numbers)],
    )
