"""pcst coefficient tables."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lce.api.configs import named_table, with_symbols
from lce.api.table_jobs import TableJob
from lce.errors import LceError
from lce.flow.config import read_config
from lce.flow.words import MAX_ORDER, Alphabet
from lce.model.expressions.numbers import as_number, located
from lce.model.files import as_table
from lce.requests.documentation import explained
from lce.requests.options import name_list, whole_number, worker_count
from lce.results.tables.table import Table
from lce.runtime.progress import showing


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
    job = TableJob(values, name_list(symbolic), bool(transformation), float, worker_count(workers))
    with showing(progress):
        if energies is not None:
            return _by_energies(job, energies, order, broad)
        assert config is not None
        with located(os.fspath(config)):
            read = read_config(Path(os.path.expanduser(config)))
            return named_table(with_symbols(job, read, symbolic is None), read, order, broad)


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
