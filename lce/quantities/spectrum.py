"""Builds the dynamical structure factor from the states of one and two particles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any, Unpack

import numpy as np

from lce.analysis.plotting.zone_path import ZonePath
from lce.arithmetic.scalars import Rounded
from lce.errors import LceError, warn
from lce.expansion.planning import expand
from lce.model.expressions.numbers import as_number, located
from lce.model.geometry.wavevectors import Wavevector, wavevector
from lce.quantities.pair_plans import PairPlan, plan_shells, solve_pairs
from lce.quantities.sampled_spectrum import SampledParticles, Sampling, mean_of
from lce.quantities.two_probes import CorrelationPlan
from lce.requests.documentation import explained
from lce.requests.options import ModelLike, Options, adjoint_terms, as_terms, whole_number
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.impossible import least_of, warn_if_impossible
from lce.results.intensities import Spectrum, gaussians
from lce.runtime.progress import steps
from lce.system.excitations.shells import probed_shells
from lce.system.symmetries.quantum_numbers import Conserved
from lce.two_body.creation import Creation, amplitudes, creations
from lce.two_body.intensity import PairSpectrum
from lce.two_body.pair_problem import PairProblem, in_radians

SPECTRUM_ARGUMENTS = {
    "at": "The value of the small parameter.",
    "q": "A Cartesian momentum to add to each point of the path, as for a ladder's rung.",
    "broadening": "The standard deviation of a line. By default 1% of the highest level.",
    "points": "The number of momenta on each leg of the path.",
    "cells": "With [disorder], those of a sample along each vector. By default 1000 in all.",
    "samples": "With [disorder], their number. By default 20.",
    "seed": "With [disorder], that of the draws. By default 0.",
}

_USUAL_BROADENING, _LEAST_BROADENING = 0.01, 1e-4  # of the highest unperturbed energy
_STEPS_A_WIDTH, _MARGIN, _MOST_ENERGIES = 3, 6, 4000
_ROUGH_ORDER = 2  # enough to tell the range of the energies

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
    cells: int | Sequence[int] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Spectrum:
    """S(q, omega) along a path, from the states of one and two particles.

    The operator's terms have the phases of their positions. With [disorder], the result is the
    mean of periodic samples, and holds the states of one particle.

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
        route, offset = ZonePath(path, vectors), wavevector(None, 0 if q is None else q, vectors)
        distances, phases = route.sample(count)
        momenta = phases @ route.to_cartesian + in_radians(offset.q or ())
        phases, system = phases + in_radians(offset.k), request.compile(terms)
        if not system.is_hermitian or request.symbolic:
            raise LceError("a spectrum needs a Hermitian model, and numbers for its parameters")
        if system.disorder:
            sampling = Sampling.of(cells, samples, seed, system.dimension)
            allowed = sampling.allowed(phases, system)
            momenta += (allowed - phases) @ route.to_cartesian
            return sampled(request, sampling, distances, allowed, momenta)
        if (cells, samples, seed) != (None, None, None):
            raise LceError("cells, samples and seed are for a model with [disorder]")
        if not (shells := probed_shells(system)):
            raise LceError("the operator makes no state of one or two of the lowest particles")
        plan = plan_shells(request, system, shells, Conserved({}, {}, {}), orthonormal=True)
        highest = max(abs(complex(shell.energy)) for shell in plan.quantity.shells)
        request.check(system, plan.sectors)
        if (sigma := width or _USUAL_BROADENING * highest) < _USUAL_BROADENING * highest:
            rough = replace(request, order=min(request.order, _ROUGH_ORDER))
            seen = _seen(_lines(rough, plan, coupling, phases, momenta, highest)[0])
            if sigma < (least := _finest(seen, _LEAST_BROADENING * highest)):
                raise LceError(
                    f"a broadening of {sigma:g} is too fine to resolve; choose a larger one, "
                    f"{least:g} or more"
                )
        request.begin(system, [plan.quantity], plan.sectors, for_states=True)
        poles, weights = _lines(request, plan, coupling, phases, momenta, sigma)
        if not len(seen := _seen(poles)):
            raise LceError("the operator has no weight on one or two particles along this path")
        # The work is done, so a range far beyond the rough one only costs resolution.
        if (least := _finest(seen)) > 2 * sigma:
            warn(f"the lines spread so far that the broadening is {least:g}, not {sigma:g}")
            sigma = least
        totals = sum_rule(request, plan.quantity.method, phases, momenta)
        energies, intensity = _broadened(poles, seen, len(phases), sigma)
        info = judged(
            request.info([plan.quantity.method], operator=terms, at=str(at)), seen, totals
        )
        return Spectrum(momenta, distances, energies, intensity, sigma, weights, totals, info)

    def sampled(
        request: Request,
        sampling: Sampling,
        distances: np.ndarray,
        phases: np.ndarray,
        momenta: np.ndarray,
    ) -> Spectrum:
        particles = SampledParticles(request, terms, sampling)
        bounds = np.array(particles.solve(coupling))
        sigma = width or _USUAL_BROADENING * particles.highest
        if (least := _finest(bounds)) > sigma:
            warn(f"the lines spread so far that the broadening is {least:g}, not {sigma:g}")
            sigma = least
        found = mean_of(particles.lines(phases, momenta, sigma), _grid(bounds, sigma), sigma)
        totals = sum_rule(request, particles.methods[0], phases, momenta)
        details: Any = {
            "cells": list(sampling.cells),
            "samples": sampling.samples,
            "seed": sampling.seed,
        }
        request = replace(request, losses=[])  # a spectrum is in doubles anyway
        info = request.info(particles.methods, operator=terms, at=str(at), **details)
        return Spectrum(
            momenta,
            distances,
            found.energies,
            intensity=found.mean[:-1],
            broadening=sigma,
            weights=np.column_stack([found.weights[:-1], np.zeros(len(phases))]),
            structure_factor=totals,
            info=judged(info, found.energies[:1] + _MARGIN * sigma, totals),
            intensity_error=found.error[:-1],
            density_of_states=found.mean[-1],
            density_error=found.error[-1],
            draws=particles.samples.draws,
        )

    def sum_rule(
        request: Request, method: str, phases: np.ndarray, momenta: np.ndarray
    ) -> np.ndarray:
        correlations = CorrelationPlan(request.compile(*both), method)
        whole = correlations.expand(lambda x: expand(x, order, request.settings).series, order)
        # The structure factor at k is the weight of the states of momentum -k.
        sums = [whole.at(-_wavevector(*point)) for point in zip(phases, momenta, strict=True)]
        series = np.array([[complex(x or 0).real for x in each] for each in sums])
        return series @ coupling ** np.arange(order + 1)

    def judged(info: dict[str, Any], seen: np.ndarray, totals: np.ndarray) -> dict[str, Any]:
        for quantity, values in (("spectrum", seen), ("structure-factor", totals)):
            warn_if_impossible(quantity, least_of(values), as_number(at), info)
        return info

    asked: Any = {"observables": both, "insertions": 2, "with_pairs": True, "averages": True}
    return serve("spectrum", model, order, options, work, **asked)


def _real(name: str, value: Any) -> float:
    with located(name):
        if (number := as_number(value)).imag:
            raise LceError(f"must be real, not {number}")
    return complex(number).real


def _wavevector(*radians: np.ndarray) -> Wavevector:
    k, q = (tuple(Rounded.around(x / np.pi, 0) for x in each) for each in radians)
    return Wavevector(k, q)


def _lines(
    request: Request,
    plan: PairPlan,
    coupling: float,
    phases: np.ndarray,
    momenta: np.ndarray,
    sigma: float,
) -> tuple[list[tuple[int, Poles]], np.ndarray]:
    """All shells' poles with their points, and weights[point, number of particles - 1]."""
    pairs = solve_pairs(request, plan)
    made = creations(plan.quantity, request.order, request.settings)
    poles, weights = list[tuple[int, Poles]](), np.zeros((len(phases), 2))
    for problem in pairs.problems:
        if own := [x for x in made if problem.holds(x.particles)]:
            found = amplitudes(own, coupling, phases, momenta) / problem.system.site_count**0.5
            poles += _poles(problem, own, found, phases, coupling, sigma, weights)
    return poles, weights


def _poles(
    problem: PairProblem,
    own: list[Creation],
    found: np.ndarray,
    phases: np.ndarray,
    coupling: float,
    sigma: float,
    weights: np.ndarray,
) -> Iterator[tuple[int, Poles]]:
    """By point. Adds to weights[point, number of particles - 1]."""
    spreader = PairSpectrum(problem, coupling, sigma, [problem.state(x.particles) for x in own])
    if not spreader.is_resolved:
        warn("the continuum's distances are cut off, so ripples may show; broaden it more")
    for point in steps(range(len(phases)), "spreading the weights"):
        vector = spreader.vector(found[point])
        weights[point] += spreader.weights(vector)
        yield point, spreader.poles(vector, np.array(problem.system.cell) @ phases[point])


def _seen(poles: list[tuple[int, Poles]]) -> np.ndarray:
    """The energies that have weight."""
    largest = max((weights.max(initial=0) for _, (_, weights) in poles), default=0)
    return np.concatenate([[], *(x[weights > 1e-9 * largest] for _, (x, weights) in poles)])


def _finest(seen: np.ndarray, least: float = 0) -> float:
    """The broadening, rounded up to two digits, at which these fill the grid of energies."""
    fitting = np.ptp(seen) / (_MOST_ENERGIES / _STEPS_A_WIDTH - 2 * _MARGIN) if len(seen) else 0
    return float(Context(2, ROUND_CEILING).create_decimal(f"{max(fitting, least):.12g}"))


def _broadened(
    poles: list[tuple[int, Poles]], seen: np.ndarray, points: int, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    energies = _grid(seen, sigma)
    intensity = np.zeros((points, len(energies)))
    for point, (centres, weights) in poles:
        intensity[point] += gaussians(energies, centres, sigma) @ weights
    return energies, intensity


def _grid(seen: np.ndarray, sigma: float) -> np.ndarray:
    low, high = seen.min() - _MARGIN * sigma, seen.max() + _MARGIN * sigma
    return np.linspace(low, high, int(_STEPS_A_WIDTH * (high - low) / sigma))
