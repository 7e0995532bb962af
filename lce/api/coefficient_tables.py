"""`coefficients` solves the flow equation of pcst, for given energies or for a config file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lce.api.table_jobs import TableJob
from lce.arithmetic.scalars import ONE, Exact, Scalar
from lce.errors import LceError, unknown, warn
from lce.flow.config import Config, names_in, read_config
from lce.flow.named_products import Start
from lce.flow.words import MAX_ORDER, Alphabet
from lce.model.expressions.numbers import as_number, located, source_text
from lce.model.files import as_table
from lce.requests.documentation import explained
from lce.requests.options import name_list, whole_number, worker_count
from lce.results.tables.named_table import NamedTable
from lce.results.tables.table import Table
from lce.runtime.progress import showing

_GENERATORS_ZERO = 1e-9


@explained(
    energies='The energy changes of the operators T, as a list or as "-2,0,2".',
    order="The most operators in a word. With a config, by default its max_order.",
    config="In place of the energies, the path of a YAML file of the paper's generator.",
    transformation="Give the coefficients G of the transformation.",
    symbolic="Parameters to keep as symbols; their values pick the regime. With a config, by "
    "default all, unless `float` is set.",
    set='Values for the parameters in the energies, as in {"a": "1/3"}.',
    float="Round the coefficients to double precision.",
)
def coefficients(
    energies: str | Iterable[Any] | None = None,
    order: int | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    broad: Any = None,
    transformation: bool = False,
    symbolic: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    float: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Table:
    """The pcst coefficients C of the effective operator, or G of the transformation.

    Returns
    -------
    Table
        The coefficient of each word of energies, or with a config of the operators' names.
    """
    if (energies is None) == (config is None):
        raise LceError("give either the energies (--energies) or a config file (--config)")
    with located("set"):
        values = {name: as_number(value) for name, value in as_table(set or {}).items()}
    job = TableJob(
        values,
        name_list(symbolic),
        transformation=bool(transformation),
        rounds=float,
        workers=worker_count(workers),
    )
    with showing(progress):
        if energies is not None:
            return _by_energies(job, energies, order, broad)
        assert config is not None
        with located(os.fspath(config)):
            read = read_config(Path(os.path.expanduser(config)))
            return _by_names(_with_symbols(job, read, symbolic is None), read, order, broad)


def _by_energies(job: TableJob, energies: str | Iterable[Any], order: Any, broad: Any) -> Table:
    if order is None:
        raise LceError("give the order (--order)")
    order = whole_number("order", order, most=MAX_ORDER)
    job.require_values(job.symbolic)
    with located("energies"):
        given = energies.strip("[] ").split(",") if isinstance(energies, str) else energies
        listed = list(map(job.number, given))
        if not listed:
            raise LceError("give at least one")
    listed = [energy for index, energy in enumerate(listed) if energy not in listed[:index]]
    signum, alphabet = job.signum(broad, "broad"), Alphabet(listed)
    layers = job.solve(alphabet, signum, job.words(alphabet, listed, order, signum.vanishes))
    return Table(listed, alphabet, layers, job.info(listed, order, signum))


def _with_symbols(job: TableJob, config: Config, by_default: bool) -> TableJob:
    with located("parameters"):
        values = {name: as_number(x) for name, x in config.parameters.items()} | job.values
    used = [*config.symbols, *names_in(config.delta, config.max_energy), *config.parameters]
    for name in [*job.values, *job.symbolic]:
        if name not in used:
            raise unknown("symbol", name, dict.fromkeys(used))
    names = config.symbols if by_default and not job.rounds else job.symbolic
    job = replace(job, values=values, symbolic=names)
    job.require_values([*config.symbols, *names])
    return job


def _by_names(job: TableJob, config: Config, order: Any, broad: Any) -> NamedTable:
    """The table for a config file of the paper's generator."""
    order = whole_number("the order", config.order if order is None else order, most=MAX_ORDER)
    signum = job.signum(config.delta, "delta") if broad is None else job.signum(broad, "broad")
    with located("indices"):
        indices = {name: job.number(source) for name, source in config.indices.items()}
    with located("starting_conditions"):
        weights = {product: job.number(source) for product, source in config.starts.items()}
    start = Start(weights, indices, order)
    _warn_of_differences(job, config, start)

    def is_block(energy: Scalar) -> bool:
        vanishes = signum.vanishes(energy)
        if config.inexact_type and not vanishes and _is_tiny(energy):
            raise LceError(
                f"indices add up to {complex(energy):.1e}, which the generator takes for zero; "
                "write them as fractions, such as '1/3'"
            )
        return vanishes

    words = job.words(start.alphabet, start.energies, order, is_block)
    words = [start.fitting(codes, length) for length, codes in enumerate(words, 1)]
    values = start.table(job.solve(start.alphabet, signum, words))
    if job.transformation:
        values[((),) * len(config.groups)] = ONE
    starts = {str(product): source_text(x) for product, x in weights.items()}
    numbers = [*indices.values(), *weights.values()]
    return NamedTable(
        values,
        job.info(indices.values(), order, signum)
        | {"operators": config.groups, "starting_conditions": starts}
        | {"layout": _layout(job, config, numbers)},
    )


def _is_tiny(energy: Scalar) -> bool:
    return not energy.symbols and abs(complex(energy)) < _GENERATORS_ZERO


def _layout(job: TableJob, config: Config, numbers: list[Scalar]) -> str:
    if job.symbolic:
        return "formula"
    if config.inexact_type == "complex" or any(x.imag for x in numbers):
        return "complex"
    is_rational = all(isinstance(x, Exact) and x.rational for x in numbers)
    return "fraction" if is_rational and not (job.rounds or config.inexact_type) else "float"


def _warn_of_differences(job: TableJob, config: Config, start: Start) -> None:
    """Two slips in a config make the generator solve something else than the flow equation."""
    for product in start.composite_terms():
        warn(
            f"the starting term {product} is also a product of other terms. Its coefficient flows "
            "here, but the generator holds it fixed, so the two tables can differ"
        )
    is_real = not any(energy.symbols or energy.imag for energy in start.energies)
    if is_real and config.max_energy is not None and not names_in(config.max_energy):
        with located("max_energy"):
            band = abs(complex(job.number(config.max_energy)))
        if (widest := max((abs(complex(x)) for x in start.energies), default=0)) > band:
            warn(
                f"max_energy is below the energy {widest:g} of a starting term. The generator "
                "would drop terms of the flow; this table is complete"
            )
