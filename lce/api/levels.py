"""`levels` lists the eigenstates of H0 on each supersite, the particles of all results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

from lce.arithmetic.digits import table_cells
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.expressions.numbers import located
from lce.model.model import with_cutoff
from lce.model.terms import Terms
from lce.requests.documentation import explained
from lce.requests.options import ModelLike, Options
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.level_list import LevelList
from lce.system.reference.constraint import Constraint, is_constraint
from lce.system.reference.stabilizers import Stabilizers
from lce.system.supersites.supersite import Supersite, basis_states, energy_order, state_name
from lce.system.symmetries.quantum_numbers import conserved, number_texts
from lce.system.system import System

# What is added to the least safe cutoff, for the list and for the one that it is compared with.
_CUTOFF_STEPS = ((2, 4), (0, 2), (0, 1))


@explained()
def levels(model: ModelLike, **options: Unpack[Options]) -> LevelList:
    """The supersites and their levels, which are the particle types of all other results.

    Of the options, only `set`, `lattice` and `symbolic` change the result.

    Returns
    -------
    Levels
        A row for each level: its `label`, `supersite`, `energy` above the reference level, `state`
        as amplitudes by basis state, and `quantum_numbers`: N, Sz and S, where conserved.
    """
    try:
        asked: Any = {"with_bands": True, "any_range": True}
        return serve("levels", model, 1, options, _listed, commuting=_stabilizers, **asked)
    except LceError as refusal:
        try:
            return serve("levels", model, 1, options, _degenerate, degenerate=True, any_range=True)
        except LceError:
            raise refusal from None


def _degenerate(request: Request) -> LevelList:
    return _groups(request) if is_constraint(request.terms) else _listed(request)


def _groups(request: Request) -> LevelList:
    """Each kind of group of a constraint stands in for a supersite."""
    terms, reference = request.terms, Constraint.of(request.terms)
    if reference.is_rigid:
        raise LceError("H0 needs a [reference]")
    rows, sites = list[dict[str, Any]](), {}
    for kind, group in enumerate(reference.groups):
        name, basis = f"group{kind}", basis_states(terms, [site for site, _ in group.places])
        sites[name] = terms.lattice.describe(group.places)
        states = zip((x or ZERO for x in group.energies.flat), basis, strict=True)
        for n, (energy, state) in enumerate(sorted(states, key=lambda x: energy_order()(x[0]))):
            rows.append(_basis_row(f"{name}:{n}", name, energy, state_name(state)))
    request.notes.append("H0 is a constraint; `lce effective-model` expands in its lowest states")
    exact = all(x.exact for each in reference.contents for x in each.energies)
    return LevelList(rows, request.info(["none"], supersites=sites) | {"order": 0}, exact)


def _basis_row(label: str, supersite: str, energy: Scalar, state: str) -> dict[str, Any]:
    return {
        "label": label,
        "supersite": supersite,
        "energy": table_cells(energy)[0],
        "state": {state: "1"},
        "quantum_numbers": {},
    }


def _listed(request: Request) -> LevelList:
    if any(kind.unbounded for kind in request.terms.evaluator.kinds):
        request, system, counts = _settled(request)
        request.notes.append("true bosons have more levels; `boson-N` lists those up to its cutoff")
    else:
        system = request.compile()
        counts = [len(each.levels) for each in system.supersites]
    if request.purpose.degenerate:
        request.notes.append("the lowest level is degenerate; `lce effective-model` expands in it")
    origin, supersites = (0,) * system.dimension, list(enumerate(system.supersites))
    sites = {each.name: system.describe([(u, origin)]) for u, each in supersites}
    exact = all(
        value.exact
        for u, supersite in supersites
        for level in supersite.levels[: counts[u]]
        for value in (level.energy, *level.right.values())
    )
    info = request.info(["none"], supersites=sites) | {"order": 0}
    return LevelList(list(_rows(request.terms, system, counts)), info, exact)


def _stabilizers(request: Request) -> LevelList:
    """Each kind of term of a commuting H0 stands in for a supersite."""
    with located(request.model.name):
        reference = Stabilizers.of(request.terms)
    names, describe = reference.group.names, request.terms.lattice.describe
    states = "|lowest>", "|violated>"
    rows = [
        _basis_row(name if number else f"{name}:0", name, level.energy, states[number])
        for name, each in zip(names, reference.supersites, strict=True)
        for number, level in enumerate(each.levels)
    ]
    sites = {x: describe(y.places) for x, y in zip(names, reference.group.stabilizers, strict=True)}
    exact = all(each.levels[1].energy.exact for each in reference.supersites)
    return LevelList(rows, request.info(["none"], supersites=sites) | {"order": 0}, exact)


def _settled(request: Request) -> tuple[Request, System, list[int]]:
    """With each supersite's number of levels that a larger cutoff neither moves nor renumbers."""
    least = max(kind.dimension for kind in request.terms.evaluator.kinds if kind.unbounded) - 1
    for step in _CUTOFF_STEPS:
        try:
            low, high = (
                replace(request, model=with_cutoff(request.model, least + more)) for more in step
            )
            larger, system = high.compile(), low.compile()
        except LceError:
            if step == _CUTOFF_STEPS[-1]:
                raise
            continue  # too many states
        pairs = zip(system.supersites, larger.supersites, strict=True)
        counts = [_common_start(_named(low.terms, a), _named(high.terms, b)) for a, b in pairs]
        break
    return low, system, counts


def _common_start(first: list, second: list) -> int:
    return next((n for n, level in enumerate(first) if level != second[n]), len(first))


def _named(terms: Terms, supersite: Supersite) -> list[tuple[Scalar, dict[str, Scalar]]]:
    """Each level's energy, and its amplitudes by the names of the basis states."""
    basis = basis_states(terms, [site for site, _ in supersite.members])
    return [
        (level.energy, {state_name(basis[index]): x for index, x in level.right.items()})
        for level in supersite.levels
    ]


def _rows(terms: Terms, system: System, counts: list[int]) -> Iterator[dict[str, Any]]:
    known = conserved(terms, system)
    for u, supersite in enumerate(system.supersites):
        for number, (energy, state) in enumerate(_named(terms, supersite)[: counts[u]]):
            yield {
                "label": system.label(u, number) if number else f"{supersite.name}:0",
                "supersite": supersite.name,
                "energy": table_cells(energy)[0],
                "state": {name: table_cells(x)[0] for name, x in state.items()},
                "quantum_numbers": number_texts(known.of_level(u, number)),
            }
