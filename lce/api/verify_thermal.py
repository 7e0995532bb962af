"""`verify --thermal` checks series in beta against diagonalisation, and two solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from lce.analysis.verification.scaling import Outcome
from lce.analysis.verification.thermal_clusters import QUANTITIES, ThermalClusters
from lce.errors import LceError
from lce.quantities.correlations import structure_factor, susceptibility
from lce.quantities.expectation import expectation
from lce.quantities.thermodynamics import thermodynamics
from lce.requests.high_temperature import ThermalRequest
from lce.results.series import Series

_TOLERANCE = 1e-10  # as a share of the clusters' values before the subtraction


def thermal_checks(
    request: ThermalRequest, operator: Mapping[str, str] | None, options: Any
) -> Iterator[Outcome]:
    """By default the operator is Sz, or else the first one that all sites have."""
    model, kinds = request.model, request.terms.evaluator.kinds
    if request.unset:
        request.notes.append(f"{request.unset} is taken as 1; --set gives it another value")
    shared = [x for x in ("Sz", "N", *kinds[0].operators) if all(x in k.operators for k in kinds)]
    operator = operator or ({"onsite": shared[0]} if shared else None)
    exact, sizes = ThermalClusters(request.terms, operator).series(request.order)
    reached, is_random = exact.shape[1] - 1, bool(request.terms.random)
    functions: list[Any] = [expectation, susceptibility, structure_factor] if operator else []
    computations: list[Any] = [partial(thermodynamics, model)]
    computations += [partial(x, model, operator=operator, thermal=True) for x in functions]
    for name, compute, values, size in zip(QUANTITIES, computations, exact, sizes, strict=False):
        series = compute(request.order, **options)
        check = f"{name}, diagonalisation"
        if reached < 1:
            yield Outcome(check, None, "even the smallest clusters are too large")
            continue
        if is_random:
            yield Outcome(check, None, "it does not average over [disorder]")
            yield _two_solvers(f"{name}, two solvers", partial(compute, reached), options)
            continue
        misses = abs(series.to_numpy()[: reached + 1] - values)
        allowed = _TOLERANCE * size + 2 * np.array(series.errors[: reached + 1])
        wrong = np.flatnonzero(misses > allowed + _TOLERANCE * abs(values))
        detail = (
            f"order {wrong[0]} differs" if len(wrong) else f"of all clusters, to order {reached}"
        )
        yield Outcome(check, not len(wrong), detail, reached)
        # A trace over all states is within reach only if they are few.
        order = request.order if max(request.terms.dimensions) == 2 and reached > 3 else reached
        yield _two_solvers(f"{name}, two solvers", partial(compute, order), options)


def _two_solvers(check: str, compute: Callable[..., Series], options: Any) -> Outcome:
    try:
        first, second = (compute(**options | {"decomposition": x}) for x in ("white", "bonds"))
    except LceError as error:
        return Outcome(check, None, str(error))
    return Outcome(check, first._scalars == second._scalars, f"to order {first.order}")
