"""Computes the weight of each band in what an operator creates, as scattering measures it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any, Unpack

from lce.arithmetic.scalars import Scalar
from lce.checks.closure import check_closure
from lce.checks.denominators import coincidences
from lce.errors import LceError, warn
from lce.expansion.eigenvalues import Hopping
from lce.model.geometry.wavevectors import Wavevector, wavevector
from lce.particles.fourier import bloch_matrix
from lce.particles.hoppings import SectorPlan, solve_sectors
from lce.particles.weights import WeightPlan, first_order_spaces, split_by_band
from lce.requests.cautions import report_lower_level
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options, adjoint_terms, as_terms, coupling_value
from lce.requests.request import Request, series_at
from lce.requests.serving import serve
from lce.requests.symbol_resonances import require_no_zeros
from lce.results.bands.separation import ascending
from lce.results.result import texts
from lce.results.series import SeriesList
from lce.system.excitations.multiparticle import may_convert
from lce.system.excitations.sectors import Sector, probed_sectors
from lce.system.excitations.shells import may_excite
from lce.system.system import System


@estimable
@explained()
def spectral_weight(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> SeriesList:
    """S(k) = |<band, k| O(k) |0>|^2 per physical site, with O(k) the sum of exp(i k . R) O(R).

    Returns
    -------
    SeriesList
        A Series for each band. Bands that agree to first order are summed, and the label `band`
        gives those two terms. If the bands that `gap` shows have no weight, the default is the
        levels that the operator creates.
    """
    terms, coupling = as_terms(operator), coupling_value(at)
    conjugates = adjoint_terms(terms)

    def work(request: Request) -> Any:
        if request.settings.width:
            raise LceError("spectral weights need the plain signum; leave out --broad")
        momentum, system = wavevector(k, q, request.model.lattice.vectors), request.compile(terms)
        usual = request.sectors(system, level)
        probed = probed_sectors(system) if level is None else []
        has_choice = any(sector not in usual for sector in probed)
        if not has_choice or may_excite(system, usual):
            found = weigh(request, system, momentum, usual)
            if not has_choice or not _are_zero(found):
                if lower_level := report_lower_level(system, usual, level):
                    found.info["lower_level"] = lower_level
                return found
        energies = ", ".join(dict.fromkeys(str(sector.energy.numeric()) for sector in probed))
        request.notes[:] = [
            "the bands that `gap` shows have no weight; these are those of the levels that the "
            f"operator creates, at the energy {energies}"
        ]
        return weigh(request, system, momentum, probed)

    def weigh(request: Request, system: System, momentum: Wavevector, sectors: list[Sector]) -> Any:
        order, settings, adjoint = request.order, request.settings, request.compile(conjugates)
        # However late states of one energy mix, that changes their weights from order 0 on.
        for sector in sectors if request.symbolic else ():
            require_no_zeros(coincidences(system, sector, order + 1))
        request.check(system, sectors)
        # A band's projector needs one order more, unless the band is alone in its sector.
        depths = [order + 1 if len(sector.states(system)) > 1 else 1 for sector in sectors]
        closures = [check_closure(system, s, order + 1, settings, for_states=True) for s in sectors]
        quantities = [
            Hopping(system=system, method=c.method, sector=s, orthonormal=True)
            for c, s in zip(closures, sectors, strict=True)
        ]
        plan = WeightPlan(order, settings, by_position=any(momentum.q or ()))
        parts = (x for h in quantities for x, _ in plan.weights(system, h.sector, h.method))
        request.begin(system, list(parts), sectors, for_states=True)
        for quantity, closure in zip(quantities, closures, strict=True) if request.symbolic else ():
            # The first order already tells whether the bands are rational in the symbols.
            (first,) = solve_sectors([SectorPlan(quantity, closure, [])], 1, settings)
            first_order_spaces(bloch_matrix(first.amplitudes, momentum.k))
        bands: list[tuple[list[Scalar], list[Scalar], bool]] = []
        for sector, closure, quantity, depth in zip(
            sectors, closures, quantities, depths, strict=True
        ):
            if closure.conversion:
                warn(
                    f"a band is not closed: {closure.conversion}. Its weight is that of "
                    "the pcst++ particle"
                )
            elif may_convert(system, sector, order + 1, None):
                warn(
                    f"several particles can have the energy {sector.energy} together. They do not "
                    f"mix with the band through order {order + 1}, but if they do later, divided "
                    "by a small splitting, that can change its weight at lower orders"
                )
            (hoppings,) = solve_sectors([SectorPlan(quantity, closure, [])], depth, settings)
            weights = plan.weight_matrix(system, adjoint, sector, closure.method).at(momentum)
            split = split_by_band(weights, bloch_matrix(hoppings.amplitudes, momentum.k))
            request.require_regular(value for label, weight in split for value in label + weight)
            splittings = (a[1] - b[1] for (a, _), (b, _) in combinations(split, 2))
            require_no_zeros(gap for gap in splittings if not gap.numeric())
            for label, weight in split:
                _add_weight(bands, label, weight, not closure.conversion)
        bands.sort(key=lambda each: ascending(each[0]))
        if not any(any(weight) for _, weight, _ in bands):
            request.notes.append(
                f"through order {order} the operator has no weight on these bands at this "
                "momentum; `structure-factor` gives that of all states"
            )
        methods = (closure.method for closure in closures)
        info = request.info(methods, plan.digits_lost, operator=terms, **momentum.info())
        members = [series_at(weight, info, coupling) for _, weight, _ in bands]
        for member, (label, _, closed) in zip(members, bands, strict=True):
            member.labels = {"band": texts(label), "closed": closed} | member.labels
        return SeriesList("bands", members, members[0].info)

    return serve(
        "spectral-weight",
        model,
        order,
        options,
        work,
        level,
        dry_run=dry_run,
        with_bands=True,
        observables=[terms, conjugates],
    )


def _are_zero(weights: SeriesList) -> bool:
    return not any(value for band in weights for value in band._scalars)


def _add_weight(bands: list, label: list[Scalar], weight: list[Scalar], closed: bool) -> None:
    for index, (other, earlier, also_closed) in enumerate(bands):
        if other == label:
            bands[index] = (
                label,
                [a + b for a, b in zip(earlier, weight, strict=True)],
                closed and also_closed,
            )
            return
    bands.append((label, weight, closed))
