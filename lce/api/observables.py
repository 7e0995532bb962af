"""Expectation values, and the effective operator itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Unpack, overload

from lce.api.cautions import report_near_resonances
from lce.api.documentation import explained
from lce.api.estimates import dry_run_of
from lce.api.long_range import summed_value
from lce.api.request import ModelLike, Options, Request, coupling_value, serve, whole_number
from lce.api.resonance import require_no_zeros
from lce.api.values import series_at
from lce.clusters.cluster import MAX_SITES
from lce.errors import LceError
from lce.expansion.closure import vacuum_method
from lce.expansion.denominators import coincidences
from lce.expansion.normal_order import Amplitudes, normal_order
from lce.expansion.observables import Observer
from lce.results.operator import EffectiveOperator
from lce.results.result import Records, texts
from lce.results.series import Series, SeriesList
from lce.system.sectors import Sector
from lce.system.system import System


def as_terms(operator: str | Mapping[str, str]) -> dict[str, str]:
    terms = {"onsite": operator} if isinstance(operator, str) else operator
    if not (
        isinstance(terms, Mapping) and terms and all(isinstance(x, str) for x in terms.values())
    ):
        raise LceError("the operator must be an expression, or a table like [hamiltonian]")
    return dict(terms)


def adjoint_terms(terms: Mapping[str, str]) -> dict[str, str]:
    return {key: f"hc({text})" for key, text in terms.items()}


@overload
def expectation(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    dry_run: Literal[True],
    **options: Any,
) -> Records: ...
@overload
def expectation(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Series: ...
@explained()  # type: ignore[misc]
def expectation(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series | Records:
    """The ground-state or steady-state value of an operator's lattice sum, per physical site.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    terms, coupling = as_terms(operator), coupling_value(at)

    def work(request: Request) -> Any:
        if request.is_long_range:
            return summed_value(request, coupling, dry_run, terms)
        system, observer = request.compile(terms), Observer(request.order, request.settings)
        method = vacuum_method(system, request.settings)
        request.check(system)
        if dry_run:
            return dry_run_of(request, observer.expectations(system, method))
        report_near_resonances(request, system, for_states=True)
        values = observer.vacuum_value(system, method)
        request.require_regular(values)
        return series_at(
            values, request.info([method], observer.digits_lost, operator=terms), coupling
        )

    return serve("expectation", model, order, options, work, observables=[terms])


@explained(particles="The most particles that go in, and that go out.")
def effective_operator(
    model: ModelLike, order: int, particles: int = 2, **options: Unpack[Options]
) -> SeriesList:
    """The pcst++ effective operator in normal order, as irreducible amplitudes.

    Returns
    -------
    SeriesList
        Each Series has the labels `created` and `annihilated`, lists of [particle type, cell]. The
        operator is their sum over all cells; the one without particles is a cell's energy.
    """
    most = whole_number("particles", particles, most=MAX_SITES)

    def work(request: Request) -> SeriesList:
        if request.settings.method == "projective":
            raise LceError("the normal-ordered operator needs the pcst method")
        system = request.compile()
        for species in system.species if request.symbolic and not request.settings.width else ():
            alone = Sector((species,), system.energy(species), mixes_with_vacuum=False)
            require_no_zeros(coincidences(system, alone, request.order))
        request.check(system)
        quantity = Amplitudes(system=system, particles=most)
        recovered = normal_order(quantity, request.order, most, request.settings)
        request.require_regular(value for series in recovered.series.values() for value in series)
        info = request.info(
            ["pcst"], [recovered.digits_lost], particles=most, levels=_levels(system)
        )

        def named(side: Any) -> list[list[Any]]:
            return [
                [system.label(site, level), list(system.lattice_cell(cell))]
                for (site, cell), level in side
            ]

        ordered = sorted(recovered.series, key=lambda p: (len(p[0]) + len(p[1]), p[1], p[0]))
        members = [
            Series(recovered.series[p], info, {"created": named(p[0]), "annihilated": named(p[1])})
            for p in ordered
        ]
        return EffectiveOperator(members, info)

    return serve("effective-operator", model, order, options, work, with_every_level=most > 0)


def _levels(system: System) -> dict[str, str]:
    return {
        system.label(site, level): texts([energy])[0]
        for site, colour in enumerate(system.colours)
        for level, energy in enumerate(system.energies[colour])
        if level
    }
