"""Checks a model's series against exact diagonalisation, and the solvers against each other."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, Unpack

from lce.analysis.comparison import Outcome, against_diagonalisation
from lce.analysis.reliability import constant_terms, count_reliable
from lce.api.documentation import explained
from lce.api.request import ModelLike, Options, Request, serve, whole_number
from lce.api.spectrum import dispersion, ground_state_energy
from lce.errors import LceError, LceWarning
from lce.results.dispersion import Dispersion
from lce.results.series import Series
from lce.results.verification import Verification


@explained()
def verify(
    model: ModelLike, order: int = 5, *, level: Any = None, **options: Unpack[Options]
) -> Verification:
    """Checks the energy and bands against a small torus's spectrum, and against the other solver.

    It takes no `method`, `symbolic` or `broad`.

    Returns
    -------
    Verification
        A row for each check. `agree` says whether some were made and none failed.
    """
    for name in ("method", "symbolic", "broad"):
        if options.get(name):
            raise LceError(f"verify takes no '{name}'")

    whole_number("order", order, 1)

    def work(request: Request) -> Verification:
        shared: Any = {k: v for k, v in options.items() if k not in ("set", "lattice", "method")}
        energy = ground_state_energy(request.model, order, **shared)
        bands = dispersion(request.model, order, level=level, **shared)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LceWarning)  # they have just been given
            outcomes = against_diagonalisation(request.model, energy, bands)
            reached = min((each.order for each in outcomes if each.agrees is not None), default=0)
            outcomes += _against_pcst(request, energy, bands, level, shared)
        info = request.info(["pcst", "projective"], diagonalised_order=reached)
        return Verification(list(map(_row, outcomes)), info)

    return serve("verify", model, order, options, work, level, with_bands=True)


def _row(outcome: Outcome) -> dict[str, Any]:
    return {
        "check": outcome.check,
        "verdict": {True: "agree", False: "DISAGREE", None: "not checked"}[outcome.agrees],
        "detail": outcome.detail,
    }


def _against_pcst(
    request: Request, energy: Series, bands: Dispersion, level: Any, options: Any
) -> Iterator[Outcome]:
    order, dimension = request.order, request.model.lattice.dimension
    try:
        other = ground_state_energy(request.model, order, method="pcst", **options)
        yield Outcome("energy, two solvers", _match([energy], [other]), _reach([energy, other]))
        if "pcst" in bands.info["method"]:
            yield Outcome("bands, two solvers", None, "a band is not closed, so only pcst applies")
            return
        second = dispersion(request.model, order, level=level, method="pcst", **options)
    except LceError as error:
        yield Outcome("two solvers", None, str(error))
        return
    if not all(block.closed for block in bands._blocks):
        yield Outcome("bands, two solvers", None, "a band is not closed, so they may differ")
        return
    pairs = [
        [
            [band for band in each.at(k) for _ in range(band.multiplicity)]
            for each in (bands, second)
        ]
        for k in (0, ["pi/2", *["pi"] * (dimension - 1)])
    ]
    compared = [band for pair in pairs if all(pair) for side in pair for band in side]
    agree = all(_match(*pair) for pair in pairs)
    if agree and not compared:
        yield Outcome("bands, two solvers", None, "no band has a series at the two momenta")
    else:
        yield Outcome(
            "bands, two solvers", agree, f"{_reach(compared or [energy])}, at two momenta"
        )


def _match(first: list[Series], second: list[Series]) -> bool:
    """Rounded coefficients match within their errors, and rounding may leave bands out."""
    fewer, more = sorted((first, second), key=len)
    if all(series.exact for series in more + fewer):
        return [each._scalars for each in first] == [each._scalars for each in second]
    found = all(any(a._scalars == b._scalars for b in more) for a in fewer)
    return found and (
        len(fewer) < len(more) or all(any(a._scalars == b._scalars for b in fewer) for a in more)
    )


def _reach(compared: list[Series]) -> str:
    count = min(count_reliable(each._scalars, constant_terms(each)) for each in compared)
    lost = "" if count == len(compared[0]) else " (rounding leaves no digit of the next)"
    return f"to order {count - 1}{lost}"
