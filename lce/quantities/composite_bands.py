"""Gives the bands of what an operator makes of a product state, such as a glueball."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lce.checks.closure import vacuum_method
from lce.errors import LceError
from lce.model.expressions.numbers import located
from lce.model.model import model_number
from lce.particles.composite_hopping import CompositeHopping
from lce.requests.request import Request
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion
from lce.solvers.solver import Problem
from lce.system.excitations.composites import composite_bands, state_name
from lce.system.excitations.lattice_moves import State
from lce.system.excitations.sectors import is_level
from lce.system.system import System


def bands_of_operator(
    operator: Mapping[str, str], request: Request, level: Any, for_gap: bool
) -> Dispersion:
    if request.settings.width:
        raise LceError("--excite takes no --broad: move the splitting into V")
    if any(kind.unbounded for kind in request.terms.evaluator.kinds):
        raise LceError(
            "--excite needs a cutoff on the bosons: use boson-N, and raise N to check it"
        )
    system = request.compile(operator)
    request.check(system)
    # Exact eigenvalues need no orthonormal states.
    is_exact = Problem(system, None, 0).field(request.settings.floats).exact
    is_symmetric = system.is_hermitian and not (for_gap and is_exact)
    quantities = [
        CompositeHopping.of(
            system,
            shapes,
            method=vacuum_method(system, request.settings),
            orthonormal=is_symmetric and len(shapes) > 1,
        )
        for shapes in shapes_made(system, request.order)
    ]
    if level is not None:
        with located("level"):
            energy = model_number(request.model, level)
        if not (quantities := [each for each in quantities if is_level(each.energy, energy)]):
            raise LceError(f"the operator makes no state of the energy {energy}")
    request.estimate(quantities)
    blocks = []
    for each in quantities:
        amplitudes = each.amplitudes(request.expand(each), request.order)
        request.require_regular(x for own in amplitudes.values() for m in own for r in m for x in r)
        blocks.append(Block([state_name(system, state) for state in each.states], amplitudes, True))
    return Dispersion(blocks, request.info((x.method for x in quantities), excite=dict(operator)))


def shapes_made(system: System, order: int) -> list[list[State]]:
    """By band. Those that the probes make of the reference state lie in their terms' cells."""
    starts = []
    for coupling, places, *_ in system.probes:
        elements = coupling.elements
        for levels in elements.after[~elements.before.any(axis=1)].tolist():
            starts.append(tuple(sorted(x for x in zip(places, levels, strict=True) if x[1])))
    with located("excite"):
        if not any(starts):
            raise LceError("the operator leaves the reference state as it is, or gives zero")
        bands = composite_bands(system, list(filter(None, starts)), order)
    return [[shape.state for shape in shapes] for shapes in bands]
