"""The levels of H0."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Unpack

from lce.api.documentation import explained
from lce.api.request import ModelLike, Options, Request, serve
from lce.arithmetic.digits import table_cells
from lce.errors import LceError
from lce.model.model import chosen_cutoff
from lce.model.numbers import located
from lce.model.terms import Terms
from lce.results.levels import Levels
from lce.system.long_range import compile_long_range
from lce.system.quantum_numbers import conserved, number_texts
from lce.system.supersites import basis_states, state_name
from lce.system.system import System


@explained()
def levels(model: ModelLike, **options: Unpack[Options]) -> Levels:
    """The supersites and their levels, which are the particle types of all other results.

    Of the options, only `set`, `lattice` and `symbolic` change the result.

    Returns
    -------
    Levels
        A row for each level: its `label`, `supersite`, `energy` above the reference level, `state`
        as amplitudes by basis state, and `quantum_numbers`: N, Sz and S, where conserved.
    """
    try:
        return serve("levels", model, 1, options, _listed, with_bands=True)
    except LceError as refusal:
        try:
            return serve("levels", model, 1, options, _listed, degenerate=True)
        except LceError:
            raise refusal from None


def _listed(request: Request) -> Levels:
    if request.is_long_range:
        with located(request.model.name):
            system, _ = compile_long_range(request.terms)
    else:
        system = request.compile()
    if system.partners:
        request.notes.append("the lowest level is degenerate; `lce effective-model` expands in it")
    if cutoff := chosen_cutoff(request.model):
        request.notes.append(f"bosons are cut off at {cutoff} here, which can shift high levels")
    supersites = {
        x.name: system.describe([(u, (0,) * system.dimension)])
        for u, x in enumerate(system.supersites)
    }
    info = request.info(["none"], supersites=supersites)
    exact = all(
        value.exact
        for supersite in system.supersites
        for level in supersite.levels
        for value in (level.energy, *level.right.values())
    )
    return Levels(list(_rows(request.terms, system)), info | {"order": 0}, exact)


def _rows(terms: Terms, system: System) -> Iterator[dict[str, Any]]:
    known = conserved(terms, system)
    for u, supersite in enumerate(system.supersites):
        basis = basis_states(terms, [site for site, _ in supersite.members])
        for number, level in enumerate(supersite.levels):
            yield {
                "label": system.label(u, number) if number else f"{supersite.name}:0",
                "supersite": supersite.name,
                "energy": table_cells(level.energy)[0],
                "state": {state_name(basis[i]): table_cells(x)[0] for i, x in level.right.items()},
                "quantum_numbers": number_texts(known.of_level(u, number)),
            }
