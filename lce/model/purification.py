"""A Lindbladian acts on density matrices, which count as states of sites with d^2 levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lce.arithmetic.scalars import IMAGINARY, ONE
from lce.errors import LceError
from lce.model.expressions.evaluator import Evaluator
from lce.model.expressions.numbers import Source, located
from lce.model.expressions.operators import Operator
from lce.model.geometry.lattice import Bond
from lce.model.geometry.supercell import Supercell
from lce.model.kinds import Kind


def both_sides(operator: Operator, legs: Sequence[Kind]) -> tuple[Operator, Operator]:
    dimensions = [kind.dimension for kind in legs]
    return (
        operator.on_density_matrix(dimensions, from_left=True),
        operator.on_density_matrix(dimensions, from_left=False),
    )


def commutator(operator: Operator, legs: Sequence[Kind]) -> Operator:
    """[O, rho]."""
    left, right = both_sides(operator, legs)
    return left + right.scaled(-ONE)


def dissipator(
    entry: Mapping[str, Source], evaluator: Evaluator, lattice: Supercell, places: Bond
) -> Operator:
    """i rate (L rho L+ - {L+ L, rho} / 2)."""
    rate = evaluator.operator(entry["rate"], ())
    if any(value.numeric().imag or value.sign() < 0 for value in rate.terms.values()):
        raise LceError(f"the rate {entry['rate']} must be real and not negative")
    jump = evaluator.on_bond(entry["operator"], places, lattice.direction)
    legs = evaluator.legs(places)
    gain = both_sides(jump, legs)[0] * both_sides(jump.adjoint(), legs)[1]
    loss = Operator.sum(both_sides(jump.adjoint() * jump, legs))
    return ((gain + loss.scaled(-ONE / 2)) * rate).scaled(IMAGINARY)


def refuse_fermions(
    lattice: Supercell,
    evaluator: Evaluator,
    hamiltonian: Mapping[str, Source],
    jumps: Mapping[str, list[dict[str, Source]]],
) -> None:
    """A density matrix has two parities a site, and the purified form here grades neither."""
    sources = [("jumps", key, jump["operator"]) for key, listed in jumps.items() for jump in listed]
    for table, key, source in sources + [("hamiltonian", *item) for item in hamiltonian.items()]:
        with located(f"{table}.{key}"):
            for _, places in lattice.named_by(key):
                if evaluator.on_bond(source, places, lattice.direction).moves_fermions:
                    raise LceError(
                        f"'{source}' changes the fermion parity of a site of "
                        f"{lattice.describe(places)}; fermionic jump operators, and fermions that "
                        "hop in a Lindbladian, are not supported"
                    )
