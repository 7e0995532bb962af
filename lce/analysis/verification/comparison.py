"""Series are compared with exact results on a small torus, in any unit and with any offset."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from lce.analysis.extrapolate.reliability import count_reliable, radius_of
from lce.analysis.finite.finite_cluster import FiniteCluster
from lce.analysis.verification.diagonalisation import (
    TooLarge,
    TorusSpectrum,
    series_eigenvalues,
    without_constants,
)
from lce.analysis.verification.scaling import Judge, Outcome
from lce.analysis.verification.tori import (
    Torus,
    constrained_tori,
    expectation_tori,
    pair_tori,
    tori,
)
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.model import Model, chosen_cutoff, model_terms, with_cutoff
from lce.model.terms import Term, lattice_sum
from lce.results.bands.dispersion import Dispersion
from lce.results.effective_terms import EffectiveModel
from lce.results.series import Series
from lce.system.compiler import compile_system
from lce.system.reference.constraint import ConstrainedSystem, is_constraint


class Comparison:
    """Each check takes the best torus that can be diagonalised for it."""

    def __init__(self, model: Model, degenerate: bool = False) -> None:
        for kind in model_terms(model).evaluator.kinds:
            if kind.unbounded and not chosen_cutoff(model):  # the first one was enough
                model = with_cutoff(model, kind.dimension - 1)
        self._model, self._terms = model, model_terms(model)
        self._varying = replace(
            self._terms,
            unperturbed=without_constants(self._terms.unperturbed),
            perturbation=without_constants(self._terms.perturbation),
        )
        self._is_constrained = degenerate and is_constraint(self._varying)
        if self._is_constrained:
            self._system = ConstrainedSystem.of(self._varying).system
        else:
            self._system = compile_system(self._varying, degenerate=degenerate)
        self._spectrum = cache(
            lambda periods: TorusSpectrum(model, self._system, np.array(periods))
        )

    def _on_best(
        self,
        check: str,
        choices: Iterable[Torus],
        outcomes: Callable[[Judge], Iterable[Outcome]],
        lacking: str = "even the smallest periodic cluster is too large",
    ) -> list[Outcome]:
        for torus in choices:
            try:
                spectrum = self._spectrum(tuple(map(tuple, torus.periods)))
                return list(outcomes(Judge(spectrum, torus, self._system, self._model.expand_in)))
            except (TooLarge, LceError):
                continue
        return [Outcome(check, None, lacking)]

    def _less_constants(
        self, values: Sequence[Scalar], count: int, *groups: list[Term]
    ) -> list[Scalar]:
        """Of values for one of the `count` parts of a cell; each group belongs to one order."""
        found = list(values)
        for order, group in enumerate(groups or self._terms.by_power[: len(found)]):
            found[order] -= lattice_sum(group).get((), ZERO) / count
        return found

    def _total(self, judge: Judge, per_site: Series, *groups: list[Term]) -> list[Scalar]:
        varying = self._less_constants(per_site._scalars, len(self._terms.lattice.sites), *groups)
        return [value * judge.sites for value in varying]

    def energy_and_bands(self, energy: Series, bands: Dispersion) -> list[Outcome]:
        def outcomes(judge: Judge) -> Iterator[Outcome]:
            total, momenta = self._total(judge, energy), judge.spectrum.momenta
            order = min(judge.torus.energy_order, count_reliable(total, 2) - 1)
            levels = judge.spectrum.near(momenta[0], [complex(total[0])])
            yield judge.series("energy, diagonalisation", [total], order, levels)
            for momentum in momenta:
                found = bands.at([f"({k})*pi" for k in momentum])
                check = f"bands at k = {','.join(found.info['k'])}, diagonalisation"
                closed = [band for band in found if band.closed]
                if closed and not judge.torus.band_order:
                    yield Outcome(check, None, "the torus is too small for a particle")
                elif closed:
                    yield _excitations(judge, check, total, closed, momentum)
                else:
                    yield Outcome(check, None, "no closed band has a series here")

        particles = {state for block in bands._blocks if block.closed for state in block.states}
        choices = tori(self._system, energy.order, particles)
        return self._on_best("exact diagonalisation", choices, outcomes)

    def expectation(self, check: str, operator: Mapping[str, str], value: Series) -> list[Outcome]:
        terms = self._terms.observable(operator)
        varying = without_constants(terms)
        sizes = (abs(complex(x)) for term in varying for x in term.monomials.values())
        size = max(sizes, default=1.0)

        def outcomes(judge: Judge) -> Iterator[Outcome]:
            total = self._total(judge, value, terms)
            order = min(judge.torus.energy_order, count_reliable(total, 1) - 1)
            exact = judge.spectrum.expectation(varying)
            yield judge.series(check, [total], order, exact, judge.lowest / size)

        choices = expectation_tori(compile_system(self._varying, operator), value.order)
        return self._on_best(check, choices, outcomes)

    def bound_states(
        self,
        check: str,
        energy: Series,
        states: Sequence[Series],
        momentum: Sequence[float],
        in_finite_shells: bool,
    ) -> list[Outcome]:
        """Of states without a tail. The momentum is in units of pi."""

        def outcomes(judge: Judge) -> Iterator[Outcome]:
            yield _excitations(judge, check, self._total(judge, energy), states, momentum)

        energies = {complex(state._scalars[0]) for state in states}
        choices = pair_tori(self._system, energy.order, momentum, energies, in_finite_shells)
        lacking = "no torus that can be diagonalised has this momentum and room for a pair"
        return self._on_best(check, choices, outcomes, lacking)

    def effective_model(self, check: str, effective: EffectiveModel) -> list[Outcome]:
        """Each exact level at two momenta must be one of the effective model's."""
        own = {str(term.operators): (term.operators, term._scalars) for term in effective}
        constant = own.get("[]", ([], [ZERO] * (effective.info["order"] + 1)))[1]
        own["[]"] = [], tuple(self._less_constants(constant, 1))

        def matrix(order: int, periods: np.ndarray) -> sparse.csr_array:
            info = effective.info | {"order": 0}
            terms = [
                Series([x[order]], info, {"operators": o}) for o, x in own.values() if x[order]
            ]
            return FiniteCluster(EffectiveModel(terms, info), periods).to_sparse(1)

        def outcomes(judge: Judge) -> Iterator[Outcome]:
            spectrum, orders = judge.spectrum, range(judge.torus.energy_order + 1)
            exact = [spectrum.lowest_level(momentum) for momentum in spectrum.momenta]
            parts = [matrix(order, judge.torus.periods) for order in orders]
            levels, is_defective = series_eigenvalues(parts, self._system.is_hermitian)
            errors = np.array([sum(radius_of(x[n]) for _, x in own.values()) for n in orders])
            outcome = judge.difference(
                check,
                lambda at: _mismatch(np.concatenate([each(at) for each in exact]), levels(at)),
                errors * judge.sites,
            )
            if outcome.agrees is False and is_defective():
                outcome = Outcome(check, None, "the operator is defective, so it has no series")
            yield outcome

        choose = constrained_tori if self._is_constrained else partial(tori, particles=())
        return self._on_best(check, choose(self._system, effective.info["order"]), outcomes)


def _mismatch(values: np.ndarray, among: np.ndarray) -> float:
    """Each value gets a partner of its own, or one right member would hide a split multiplet."""
    distances = abs(np.subtract.outer(values, among))
    return distances[linear_sum_assignment(distances**2)].max(initial=0.0)


def _excitations(
    judge: Judge, check: str, total: list[Scalar], found: Sequence[Series], momentum: Sequence
) -> Outcome:
    """By total energies, so that the spectrum of one momentum suffices."""
    series = [[a + b for a, b in zip(each._scalars, total, strict=True)] for each in found]
    reliable = min(count_reliable(total, 2), *(count_reliable(each._scalars) for each in found))
    levels = judge.spectrum.near(momentum, [complex(each[0]) for each in series])
    return judge.series(check, series, min(judge.torus.band_order, reliable - 1), levels)
