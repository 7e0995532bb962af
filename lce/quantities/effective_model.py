"""Derives the effective model of a degenerate lowest level, such as Heisenberg's from Hubbard's."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from lce.arithmetic.modular.recovery import Recovered
from lce.errors import LceError
from lce.expansion.decomposition import AsWritten, BondGraphs
from lce.model.expressions.numbers import located
from lce.model.terms import Terms
from lce.quantities.constrained_operator import ConstrainedOperator
from lce.quantities.isotropic_operator import Anisotropic, IsotropicOperator
from lce.quantities.level_operator import LevelOperator, effective_terms
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.effective_terms import EffectiveModel
from lce.results.result import texts
from lce.results.series import Series
from lce.results.spin_classes import SpinClasses
from lce.system.constraints.groups import described
from lce.system.reference.constraint import ConstrainedSystem, is_constraint
from lce.system.supersites.supersite import Supersite, basis_states, state_name


@estimable
@explained()
def effective_model(
    model: ModelLike, order: int, *, dry_run: bool = False, **options: Unpack[Options]
) -> EffectiveModel:
    """The Hamiltonian, or purified Lindbladian, within the supersites' degenerate lowest level.

    If a diagonal H0 joins the whole lattice, it is that between all its lowest states, which
    `info["constraints"]` describes.

    Returns
    -------
    EffectiveModel
        A list of Series, each with the label `operators`, a list of [operator, supersite, cell].
        The model is their sum over all cells; no operators means a cell's constant. `FiniteCluster`
        exports it.
    """

    def work(request: Request) -> Any:
        if request.settings.width:
            raise LceError("an effective model takes no --broad: move the level's splitting into V")
        if is_constraint(request.terms):
            return _under_a_constraint(request)
        system = request.compile()
        request.check(system)
        if single := [each.name for each in system.supersites if each.degeneracy == 1]:
            request.notes.append(
                f"the lowest level is degenerate only in part: it has one state on "
                f"{', '.join(single)}, so no operators act there"
            )
        quantity = LevelOperator(system=system, method=request.settings.method or "projective")
        if isotropic := IsotropicOperator.instead_of(quantity, request.order, request.settings):
            with suppress(Anisotropic):
                return _in_spin_classes(request, isotropic)
        return _in_operators(request, quantity)

    return serve("effective-model", model, order, options, work, dry_run=dry_run, degenerate=True)


def _in_spin_classes(request: Request, quantity: IsotropicOperator) -> EffectiveModel:
    request.estimate([quantity])
    classes = quantity.classes(request.order, request.settings)
    request.require_regular(x for own in classes.values() for each in own.values() for x in each)
    info = _info(request, quantity, None)
    return EffectiveModel(SpinClasses(classes, quantity.symmetries, info), info)


def _in_operators(request: Request, quantity: LevelOperator) -> EffectiveModel:
    request.estimate([quantity])
    recovered = effective_terms(quantity, request.order, request.settings)
    return _listed(request, recovered, _info(request, quantity, recovered.digits_lost))


def _under_a_constraint(request: Request) -> EffectiveModel:
    if not isinstance(request.settings.decomposition, BondGraphs | None):
        raise LceError("an effective model under a constraint needs the decomposition bonds")
    request.settings = replace(request.settings, decomposition=AsWritten())
    with located(request.model.name), located("H0 joins infinitely many sites"):
        model = ConstrainedSystem.of(request.terms)
    request.check(model.system)
    method, reference = request.settings.method or "projective", model.reference
    quantity = ConstrainedOperator(system=model.system, method=method, model=model)
    request.estimate([quantity])
    recovered = quantity.terms(request.order, request.settings)
    constraints = described(reference.groups, [each.name for each in reference.sites])
    return _listed(
        request, recovered, _info(request, quantity, recovered.digits_lost, constraints=constraints)
    )


def _listed(request: Request, recovered: Recovered, info: dict[str, Any]) -> EffectiveModel:
    request.require_regular(value for series in recovered.series.values() for value in series)
    members = []
    for key in sorted(recovered.series, key=lambda key: (len(key), *zip(*key, strict=True))):
        operators = [[name, info["supersites"][u]["name"], list(cell)] for (u, cell), name in key]
        members.append(Series(recovered.series[key], info, {"operators": operators}))
    return EffectiveModel(members, info)


def _info(
    request: Request, quantity: LevelOperator, digits_lost: float | None, **details: Any
) -> dict[str, Any]:
    supersites = [_described(request.terms, x) for x in quantity.system.supersites if x.members]
    return request.info([quantity.method], [digits_lost], supersites=supersites, **details)


def _described(terms: Terms, supersite: Supersite) -> dict[str, Any]:
    basis, count = (
        basis_states(terms, [site for site, _ in supersite.members]),
        supersite.degeneracy,
    )
    positions = list(map(terms.lattice.own.position, supersite.members))
    return {
        "name": supersite.name,
        "sites": [[name, list(cell)] for name, cell in supersite.sites],
        "position": np.mean(positions, axis=0).tolist(),
        "states": [
            {state_name(basis[index]): texts([value])[0] for index, value in level.right.items()}
            for level in supersite.levels[:count]
        ],
        "parities": supersite.parities[:count],
    }
