"""Finds the checkpoints of basic runs, which are all those of stores whose records have no mark.

A basic run expands V as it is written, and so has other clusters and primes than the job has now.
Its key holds those primes. The trial runs that chose them could take far longer than the whole job
does now, so all likely primes are tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from math import log2
from pathlib import Path

from lce.arithmetic.modular import residues
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Field, starting_lanes
from lce.clusters.cluster import MAX_SITES
from lce.expansion.checkpoints.keys import job_key_start, lanes_entry, spelled
from lce.expansion.decomposition import Decomposition
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.runtime.store import first_stored, holds_names_like
from lce.solvers.solver import Problem

# Begins the name of a batch's record. A store in which none lacks it is spared the search.
MARK, _UNMARKED = "+", "[0-9a-f]*"
_PRIMES_AN_ORDER, _FURTHER_PRIMES = 12, 64


def holds_basic_runs(folder: Path | None) -> bool:
    return holds_names_like(folder, _UNMARKED)


def stored_basic_run(
    quantity: Quantity, among: Sequence[Decomposition], order: int, settings: Settings
) -> tuple[Decomposition, int] | None:
    """The decomposition of such a run, and the size of modulus that it started with."""
    for decomposition in among:
        adapted = decomposition.adapt(quantity)
        start = job_key_start(adapted, decomposition.lay_out(adapted), order, settings)
        sizes = {
            start + spelled(lanes_entry(lanes)): bits
            for field in _fields(adapted, order, settings)
            for lanes, bits in _first_lanes(field, order)
        }
        if key := first_stored(settings.cache, list(sizes), _UNMARKED):
            return decomposition, sizes[key]
    return None


def _fields(quantity: Quantity, order: int, settings: Settings) -> Iterator[Field]:
    system, probes = quantity.system, quantity.probes
    problem = Problem(system, quantity.sector, order, probes.couplings, quantity.insertions)
    field, bonds = problem.field(settings.floats), [*system.edges, *probes.edges, *system.links]
    legs = max((len(bond) for _, bond in bonds), default=1)
    sites = range(min((order + 2) * legs, MAX_SITES) + 1)
    # No site of a cluster is the first leg of more edges than its site of the cell.
    firsts = [bond[0][0] for _, bond in bonds]
    share = max(map(firsts.count, firsts), default=0)
    sums = {problem.longest_sum(edges, n) for n in sites for edges in range(n * share + 1)}
    sums = {max(terms, residues.LAZY_TERMS) for terms in sums}
    # The solver's own numbers may bring in i, symbols or rounding.
    may_add = quantity.method == "pcst" or bool(quantity.choices().get("strengths"))
    for is_complex in {field.is_complex, field.is_complex or may_add}:
        yield replace(field, exact=False, is_complex=is_complex, symbols=None)
        for terms, symbols in product(sums, {field.symbols, system.symbols}) if field.exact else ():
            yield Field(True, is_complex, symbols, terms)


def _first_lanes(field: Field, order: int) -> Iterator[tuple[Lanes, int]]:
    if field.symbols or not field.exact:
        yield starting_lanes(field, 0), 0
        return
    primes = list(islice(residues.primes(field.terms), _PRIMES_AN_ORDER * order + _FURTHER_PRIMES))
    for count in range(1, len(primes) + 1):
        yield Lanes.residues(primes[:count], field.is_complex), int(count * log2(primes[0]))
