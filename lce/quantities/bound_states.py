"""Finds the bound and antibound states of two particles, outside their continuum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.scalars import Rounded, Scalar
from lce.errors import LceError, warn
from lce.model.geometry.wavevectors import wavevector
from lce.quantities.pair_plans import PairPlan, Pairs, plan_pairs, solve_pairs
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.bands.separation import ascending
from lce.results.bound_state_list import AtCoupling, BoundStates
from lce.results.impossible import warn_if_impossible
from lce.results.series import Series
from lce.two_body.bound_series import AtMomentum, BoundState, bound_series, spectrum_at

_TO_DRAW = 1e-4  # the precision that a picture needs


@estimable
@explained(
    level="The pair's unperturbed energy. By default, pairs of the particles that `gap` shows.",
    at="A value of the small parameter, at which to find the continuum and all states outside.",
)
def bound_states(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> BoundStates:
    """The two-particle states outside the continuum, at one total momentum.

    Returns
    -------
    BoundStates
        A Series for each state that splits off at zeroth or first order, with its `multiplicity`
        and `quantum_numbers`. With `at`, it has `values` and the `continuum`'s edges.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Any:
        given = wavevector(k, q, request.model.lattice.vectors)
        momentum = given.k
        plan = checked_plan(request, coupling)
        request.begin(plan.quantity.system, [plan.quantity], plan.sectors)
        pairs = solve_pairs(request, plan)
        states = _merged([x for problem in pairs.problems for x in bound_series(problem, momentum)])
        request.require_regular(value for state in states for value in state.numbers)
        spectrum = None
        if coupling is not None:
            spectrum = spectrum_at(pairs.problems, pairs.decaying, momentum, complex(coupling).real)
        if not states:
            request.notes.append(_nothing_found(spectrum))
        info = request.info(
            [plan.quantity.method],
            [pairs.digits_lost],
            **given.info(),
            at=None if coupling is None else to_text(coupling),
        )
        if spectrum and coupling is not None:
            warn_if_impossible("bound-states", spectrum.energies, coupling, info)
        members = [
            Series(
                x.numbers,
                info,
                {"multiplicity": x.multiplicity, "quantum_numbers": x.quantum_numbers},
            )
            for x in sorted(states, key=lambda state: ascending(state.numbers))
        ]
        return BoundStates(members, info, _listed(spectrum) if spectrum else None)

    return serve(
        "bound-states", model, order, options, work, level, dry_run=dry_run, with_pairs=True
    )


def pair_curves(
    model: ModelLike, at: Any, order: int, level: Any = None, **options: Unpack[Options]
) -> Callable[[np.ndarray], tuple[list[float], list[float]]]:
    """From a momentum's phases to the states outside the continuum, and its edges.

    `level` is that of one particle.
    """
    coupling = coupling_value(at)
    assert coupling is not None

    def work(request: Request) -> Pairs:
        return solve_pairs(request, checked_plan(request, coupling, "--pairs"))

    twice = None if level is None else f"2 * ({level})"
    pairs = serve("bound-states", model, order, options, work, twice, with_pairs=True)

    def curves(phases: np.ndarray) -> tuple[list[float], list[float]]:
        momentum = tuple(Rounded.around(phase / np.pi, 0) for phase in phases)
        found = spectrum_at(
            pairs.problems, pairs.decaying, momentum, complex(coupling).real, _TO_DRAW
        )
        values = [state.numbers[0] for state in found.states]
        return [complex(x).real for x in values], [complex(x).real for x in found.edges]

    return curves


def checked_plan(request: Request, coupling: Scalar | None, flag: str = "--at") -> PairPlan:
    """Numbers at a coupling need the Hermitian operator, which costs more."""
    system = request.compile()
    if coupling is not None and (coupling.imag or not system.is_hermitian):
        raise LceError(
            f"a continuum has edges only for a Hermitian model at a real coupling; leave out {flag}"
        )
    plan = plan_pairs(request, system, request.purpose.level, orthonormal=coupling is not None)
    request.check(system, plan.sectors)
    return plan


def _merged(states: list[BoundState]) -> list[BoundState]:
    merged: list[BoundState] = []
    for state in states:
        alike = (
            n for n, x in enumerate(merged) if replace(x, multiplicity=state.multiplicity) == state
        )
        if (index := next(alike, None)) is None:
            merged.append(state)
        else:
            count = merged[index].multiplicity + state.multiplicity
            merged[index] = replace(state, multiplicity=count)
    return merged


def _nothing_found(spectrum: AtMomentum | None) -> str:
    early = "no bound state splits off the continuum at zeroth or first order at this momentum"
    if spectrum is None:
        return f"{early}; --at also finds those that do so later"
    return early if spectrum.states else "there is no bound state at this momentum"


def _listed(spectrum: AtMomentum) -> AtCoupling:
    if not spectrum.is_complete:
        warn("a further state may lie too near the continuum's edge to be told from it")
    each = [state for state in _merged(spectrum.states) for _ in range(state.multiplicity)]
    return AtCoupling(
        [x.numbers[0] for x in each], [x.quantum_numbers for x in each], spectrum.edges
    )
