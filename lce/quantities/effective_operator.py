"""Gives the normal-ordered effective operator. Its quantity is in `particles.normal_order`."""

from __future__ import annotations

from typing import Any, Unpack

from lce.checks.denominators import coincidences
from lce.clusters.cluster import MAX_SITES
from lce.errors import LceError
from lce.particles.normal_order import IrreducibleAmplitudes, normal_order
from lce.requests.documentation import explained
from lce.requests.options import ModelLike, Options, whole_number
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.requests.symbol_resonances import require_no_zeros
from lce.results.operator_terms import EffectiveOperator
from lce.results.result import texts
from lce.results.series import Series, SeriesList
from lce.system.excitations.sectors import Sector
from lce.system.system import System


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
        quantity = IrreducibleAmplitudes(system=system, particles=most)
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
