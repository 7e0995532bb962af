"""The dynamical structure factor, from the states of one and two particles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from lce.analysis.route import Route
from lce.api.cautions import report_near_resonances
from lce.api.documentation import explained
from lce.api.observables import adjoint_terms, as_terms
from lce.api.pairs import plan_shells, solve_pairs
from lce.api.request import ModelLike, Options, Request, serve, whole_number
from lce.arithmetic.scalars import Rounded
from lce.errors import LceError, warn
from lce.expansion.correlations import CorrelationPlan
from lce.model.numbers import as_number, located
from lce.model.wavevectors import Wavevector, wavevector
from lce.progress import steps
from lce.results.spectrum import Spectrum
from lce.system.quantum_numbers import Conserved
from lce.system.shells import probed_shells
from lce.two_body.creation import Creation, amplitudes, creations
from lce.two_body.intensity import Spreader
from lce.two_body.problem import PairProblem, in_radians

SPECTRUM_ARGUMENTS = {
    "at": "The value of the small parameter.",
    "q": "A Cartesian momentum to add to each point of the path, as for a ladder's rung.",
    "broadening": "The standard deviation of a line. By default 1% of the highest level.",
    "points": "The number of momenta on each leg of the path.",
}

_USUAL_BROADENING, _LEAST_BROADENING = 0.01, 1e-4  # of the highest unperturbed energy
_STEPS_A_WIDTH, _MARGIN, _MOST_ENERGIES = 3, 6, 4000

Poles = tuple[np.ndarray, np.ndarray]  # energies and weights


@explained(**SPECTRUM_ARGUMENTS)
def spectrum(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    at: Any,
    path: str | Sequence[Any] | None = None,
    *,
    q: Any = None,
    broadening: Any = None,
    points: int = 61,
    **options: Unpack[Options],
) -> Spectrum:
    """S(q, omega) along a path, from the states of one and two particles.

    The operator's terms have the phases of their positions.

    Returns
    -------
    Spectrum
        It has the `intensity` as an array [momentum, energy], its `momenta` and `energies`, and the
        `share` of the sum rule that it holds.
    """
    terms, coupling = as_terms(operator), _real("at", at)
    both, count = [terms, adjoint_terms(terms)], whole_number("points", points, 2)
    width = None if broadening is None else _real("broadening", broadening)
    if width is not None and width <= 0:
        raise LceError("the broadening must be positive")

    def work(request: Request) -> Spectrum:
        vectors = request.model.lattice.vectors
        route, offset = Route(path, vectors), wavevector(None, 0 if q is None else q, vectors)
        distances, phases = route.sample(count)
        momenta = phases @ route.to_cartesian + in_radians(offset.q or ())
        phases, system = phases + in_radians(offset.k), request.compile(terms)
        if not system.is_hermitian or request.symbolic:
            raise LceError("a spectrum needs a Hermitian model, and numbers for its parameters")
        if not (shells := probed_shells(system)):
            raise LceError("the operator makes no state of one or two of the lowest particles")
        plan = plan_shells(request, system, shells, Conserved({}, {}, {}), orthonormal=True)
        highest = max(abs(complex(shell.energy)) for shell in plan.quantity.shells)
        if (sigma := width or _USUAL_BROADENING * highest) < _LEAST_BROADENING * highest:
            raise LceError(f"a broadening of {sigma:g} is too fine to resolve; choose a larger one")
        request.check(system, plan.sectors)
        report_near_resonances(request, system, plan.sectors, for_states=True)
        pairs, made = solve_pairs(request, plan), creations(plan.quantity, order, request.settings)
        poles, weights = [], np.zeros((len(phases), 2))
        for problem in pairs.problems:
            own = [x for x in made if problem.holds(x.particles)]
            found = (
                amplitudes(own, coupling, phases, momenta) / system.site_count**0.5 if own else ()
            )
            poles += list(_poles(problem, own, found, phases, coupling, sigma, weights))
        whole = CorrelationPlan(request.compile(*both), plan.quantity.method).expand(
            order, request.settings
        )
        # The structure factor at k is the weight of the states of momentum -k.
        sums = [whole.at(-_wavevector(*point)) for point in zip(phases, momenta, strict=True)]
        totals = np.array([list(map(complex, x)) for x in sums]).real @ coupling ** np.arange(
            order + 1
        )
        energies, intensity = _broadened(poles, len(phases), sigma)
        info = request.info([plan.quantity.method], operator=terms, at=str(at))
        return Spectrum(momenta, distances, energies, intensity, sigma, weights, totals, info)

    return serve(
        "spectrum", model, order, options, work, observables=both, insertions=2, with_pairs=True
    )


def _real(name: str, value: Any) -> float:
    with located(name):
        if (number := as_number(value)).imag:
            raise LceError(f"must be real, not {number}")
    return complex(number).real


def _wavevector(*radians: np.ndarray) -> Wavevector:
    k, q = (tuple(Rounded.around(x / np.pi, 0) for x in each) for each in radians)
    return Wavevector(k, q)


def _poles(
    problem: PairProblem,
    own: list[Creation],
    found: Any,
    phases: np.ndarray,
    coupling: float,
    sigma: float,
    weights: np.ndarray,
) -> Iterator[tuple[int, Poles]]:
    """By point. Adds to weights[point, number of particles - 1]."""
    if not own:
        return
    spreader = Spreader(problem, coupling, sigma, [problem.state(x.particles) for x in own])
    if not spreader.is_resolved:
        warn("the continuum's distances are cut off, so ripples may show; broaden it more")
    for point in steps(range(len(phases)), "spreading the weights"):
        vector = spreader.vector(found[point])
        weights[point] += spreader.weights(vector)
        yield point, spreader.poles(vector, np.array(problem.system.cell) @ phases[point])


def _broadened(
    poles: list[tuple[int, Poles]], points: int, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    largest = max((weights.max(initial=0) for _, (_, weights) in poles), default=0)
    seen = np.concatenate([[], *(x[weights > 1e-9 * largest] for _, (x, weights) in poles)])
    if not len(seen):
        raise LceError("the operator has no weight on one or two particles along this path")
    low, high = seen.min() - _MARGIN * sigma, seen.max() + _MARGIN * sigma
    count = int(_STEPS_A_WIDTH * (high - low) / sigma)
    if count > _MOST_ENERGIES:
        raise LceError(f"a broadening of {sigma:g} needs {count} energies; choose a larger one")
    energies, intensity = np.linspace(low, high, count), np.zeros((points, count))
    for point, (centres, weights) in poles:
        intensity[point] += np.exp(-(((energies[:, None] - centres) / sigma) ** 2) / 2) @ weights
    return energies, intensity / (sigma * np.sqrt(2 * np.pi))
