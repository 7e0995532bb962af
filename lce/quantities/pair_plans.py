"""Chooses the shells of two particles that a request needs, and expands their operators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, warn
from lce.model.expressions.numbers import located
from lce.particles.normal_order import normal_order
from lce.requests.request import Request
from lce.requests.symbol_resonances import require_no_zeros
from lce.system.excitations.multiparticle import energies_of_more
from lce.system.excitations.sectors import Sector, sectors_of
from lce.system.excitations.shells import Shell, chosen_shells, may_decay, pair_shells
from lce.system.symmetries.quantum_numbers import Conserved, conserved
from lce.system.system import System
from lce.two_body.pair_amplitudes import PairAmplitudes
from lce.two_body.pair_problem import PairProblem


@dataclass(frozen=True)
class PairPlan:
    quantity: PairAmplitudes
    conserved: Conserved
    decaying: list[Shell]  # left out, but for their continuum
    sectors: list[Sector]  # of the single particles

    def problem(self, shell: Shell, amplitudes: dict, order: int) -> PairProblem:
        return PairProblem(self.quantity.system, shell, amplitudes, order, self.conserved)


@dataclass(frozen=True)
class Pairs:
    problems: list[PairProblem]
    decaying: list[PairProblem]  # only the hops of their single particles are known
    digits_lost: float | None


def plan_pairs(
    request: Request, system: System, level: Scalar | None, orthonormal: bool
) -> PairPlan:
    """Of a spin multiplet only the least Sz is taken."""
    with located("level"):
        shells = chosen_shells(system, level)
    known = conserved(request.terms, system)
    if all(PairProblem(system, shell, {}, 0, known).spin_squares for shell in shells):
        shells = [x for x in shells if known.of(x.contents[0])["Sz"] * 2 in (0, 1)]
    else:
        known = replace(known, raising={})
    return plan_shells(request, system, shells, known, orthonormal)


def plan_shells(
    request: Request, system: System, shells: list[Shell], known: Conserved, orthonormal: bool
) -> PairPlan:
    closed, decaying = _closed_shells(request, system, shells)
    if not closed:
        raise LceError(_decay_text(system, decaying[0]))
    for message in dict.fromkeys(_decay_text(system, shell) for shell in decaying):
        warn(message)
    method = request.settings.method or "projective"
    quantity = PairAmplitudes(system=system, method=method, shells=closed, orthonormal=orthonormal)
    own = {(system.colours[u], a) for shell in closed for x in shell.contents for u, a in x}
    return PairPlan(quantity, known, decaying, sectors_of(system, own))


def _closed_shells(
    request: Request, system: System, shells: Sequence[Shell]
) -> tuple[tuple[Shell, ...], list[Shell]]:
    """Those that cannot decay, and the others."""
    if request.settings.width:
        raise LceError("two particles need the plain signum; leave out --broad")
    for shell in shells if request.symbolic else ():
        others = [each.energy for each in pair_shells(system) if each.charge == shell.charge]
        more = energies_of_more(system, shell.contents, shell.energy, request.order)
        gaps = (energy - shell.energy for energy in (*others, *more) if energy is not None)
        require_no_zeros(gap for gap in gaps if not gap.numeric())
    decaying = [shell for shell in shells if may_decay(system, shell, request.order)]
    return tuple(shell for shell in shells if shell not in decaying), decaying


def _decay_text(system: System, shell: Shell) -> str:
    names = [system.label(*each) for each in max(shell.contents, key=len)]
    state = f"pair of {' and '.join(names)}" if len(names) > 1 else f"particle {names[0]}"
    return (
        f"the {state} at the energy {shell.energy} can decay: more particles can have its energy "
        "and charges, so it is left out"
    )


def solve_pairs(request: Request, plan: PairPlan) -> Pairs:
    recovered = normal_order(plan.quantity, request.order, 0, request.settings)
    request.require_regular(value for series in recovered.series.values() for value in series)
    problems = [plan.problem(x, recovered.series, request.order) for x in plan.quantity.shells]
    solved = {kind for problem in problems for kind in problem.kinds}
    others = (plan.problem(shell, recovered.series, request.order) for shell in plan.decaying)
    decaying = [x for x in others if set(x.kinds) <= solved and not x.shell.is_finite]
    return Pairs(problems, decaying, recovered.digits_lost)
