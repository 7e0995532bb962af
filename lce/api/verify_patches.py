"""The checks that `verify` makes of a commuting H0, and of a particle that `excite` names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lce.analysis.verification.patch_checks import StringPatches, composite_band
from lce.analysis.verification.scaling import Outcome
from lce.quantities.commuting_bands import planned_bands
from lce.quantities.composite_bands import shapes_made
from lce.requests.commuting import StringModel
from lce.requests.request import Request
from lce.results.bands.dispersion import Dispersion
from lce.results.series import Series
from lce.system.commuting.pauli import pauli_terms, summed

_NOT_LINEAR = Outcome("patch", None, "V holds higher powers of the small parameter")


def commuting_checks(
    request: Request,
    excite: str | Mapping[str, str] | None,
    energy: Series | None,
    bands: Dispersion | None,
) -> Iterator[Outcome]:
    if len(request.terms.by_power) > 2:
        yield _NOT_LINEAR
        return
    model = StringModel(request)
    patches = StringPatches(model.reference, summed(pauli_terms(request.terms.perturbation)))
    if energy:
        per_cell = [value * model.site_count for value in energy._scalars]
        yield patches.energy([per_cell[0], per_cell[1] - model.constants[0], *per_cell[2:]])
    if bands:
        for band, block in zip(
            planned_bands(model, excite, None, True), bands._blocks, strict=True
        ):
            yield patches.band(block, band.quantity.particle, request.order)


def composite_checks(
    request: Request, operator: Mapping[str, str], bands: Dispersion
) -> Iterator[Outcome]:
    system = request.compile(operator)
    if system.degree > 1:
        yield _NOT_LINEAR
        return
    for states, block in zip(shapes_made(system, request.order), bands._blocks, strict=True):
        yield composite_band(system, states, block, request.order)
