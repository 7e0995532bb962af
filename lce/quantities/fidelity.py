"""Computes the fidelity susceptibility: how fast the ground state turns with the coupling."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from lce.arithmetic.modular.series_algebra import by_total_order
from lce.checks.closure import vacuum_method
from lce.clusters.bounds.rules import Ends
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.layout import Layout
from lce.expansion.quantity import Quantity
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.series import Series
from lce.solvers.solver import Solver


class Fidelity(Quantity):
    """x^2 times the susceptibility, so that its orders are those of the perturbed states.

    With N(x, y) = <psi(x)|psi(y)> it is (x d/dx)(y d/dy) ln N at y = x. The logarithm makes that
    additive, and the two derivatives remove any normalisation of psi.
    """

    stored_as = "Fidelity"
    needs_states = grades_itself = True

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> np.ndarray:
        overlaps, algebra = solver.overlaps(cluster), solver.lanes.algebra
        a, b = np.indices(overlaps.shape[:2])[..., None]
        # N, and its derivatives in the bra, in the ket and in both: series of 1 x 1 matrices.
        norm, bra, ket, both = (
            algebra.reduce(by_total_order(factor * overlaps))[:, None, None]
            for factor in (1, a, b, a * b)
        )
        inverse = algebra.inverse(norm)
        mean = algebra.multiply(bra, inverse, ket)
        return algebra.multiply(algebra.reduce(both - mean), inverse).swapaxes(0, 1)


@estimable
@explained()
def fidelity(
    model: ModelLike,
    order: int,
    *,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series:
    """<dpsi|dpsi> - |<psi|dpsi>|^2 per physical site, for the derivative in the small parameter.

    Without Hermiticity, the bras are those of the left ground state.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Series:
        system = request.compile()
        if system.is_lindbladian:
            raise LceError("a Lindbladian has no ground state, and so no fidelity susceptibility")
        quantity = Fidelity(system=system, method=vacuum_method(system, request.settings))
        request.check(system)
        # Not `for_states`: with no probe, a state counts only if V reaches it from both sides.
        request.begin(system, [quantity])
        return request.series(request.per_site(system, quantity)[2:], quantity.method, coupling)

    return serve(
        "fidelity", model, order, options, work, dry_run=dry_run, averages=True, extra_orders=2
    )
