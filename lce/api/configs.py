"""The table for a config file of the paper's generator."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from lce.api.table_jobs import TableJob
from lce.arithmetic.scalars import ONE, Exact, Scalar
from lce.errors import LceError, unknown, warn
from lce.flow.config import Config, names_in
from lce.flow.named_products import Start
from lce.flow.words import MAX_ORDER
from lce.model.expressions.numbers import as_number, located, source_text
from lce.requests.options import whole_number
from lce.results.tables.named_table import NamedTable

_GENERATORS_ZERO = 1e-9


def with_symbols(job: TableJob, config: Config, by_default: bool) -> TableJob:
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


def named_table(job: TableJob, config: Config, order: Any, broad: Any) -> NamedTable:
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
