"""A truncated series can give a value that no ground state has, such as a negative gap. This warns.

The model is rebuilt from a result's `info`, so that saved results are judged like fresh ones.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ZERO, Rounded, Scalar
from lce.commands import BOUNDS
from lce.errors import LceError, LceWarning, warn
from lce.long_range.profiles import compile_long_range
from lce.model.model import Model, for_lattice_sums, model_terms, with_cutoff
from lce.model.terms import Terms
from lce.system.compiler import compile_system
from lce.system.excitations.census import excitations_of
from lce.system.system import Probe, System

_NOISE = 1e-9  # of doubles that come without errors, as a share of the largest
_MOST_STATES = 512  # of an operator's term that is diagonalised for its range


def warn_if_impossible(
    command: str,
    values: Iterable[Scalar],
    coupling: Scalar,
    info: Mapping[str, Any],
    series: Sequence[Scalar] = (),
) -> None:
    """The values are of the command's quantity. An energy also needs its `series`."""
    if command not in BOUNDS or "definition" not in info or coupling.imag or "thermal" in info:
        return
    rule, message = BOUNDS[command], None
    # A model that cannot be rebuilt is not judged, and it gave its own warnings before.
    with (
        suppress(LceError, OverflowError),
        warnings.catch_warnings(action="ignore", category=LceWarning),
    ):
        limits = _limits(command, coupling, info, series)
        ordered = sorted((x.real for x in values), key=lambda x: complex(x).real)
        for side, limit in limits.items() if ordered else ():
            value = ordered[0 if side < 0 else -1]
            if (value - limit).sign() == side and _applies(command, info):
                message = (
                    f"{rule.name} is {complex(value).real:.4g} at {info['expand_in']} = "
                    f"{complex(coupling).real:g}, but in a ground state it cannot be "
                    f"{'below' if side < 0 else 'above'} {complex(limit).real:.4g}: {rule.cause}"
                )
    if message:
        warn(message)


def least_of(doubles: np.ndarray) -> list[Scalar]:
    """The lowest of numbers that come without errors, with an error for their rounding."""
    return [Rounded.around(doubles.real.min(), _NOISE * np.abs(doubles).max())]


def _limits(
    command: str, coupling: Scalar, info: Mapping[str, Any], series: Sequence[Scalar]
) -> dict[int, Scalar]:
    """The lower one under -1, and the upper one under 1."""
    if command == "energy":
        # The first two terms are the reference state's own energy, a variational bound.
        is_known = series[1:] and len(_terms(info).by_power) == 2
        return {1: series[0].numeric() + series[1].numeric() * coupling} if is_known else {}
    if command != "expectation":
        return {-1: ZERO}
    limits = _range(_system(terms := _terms(info), info.get("operator")))
    if not any(kind.unbounded for kind in terms.evaluator.kinds):
        return limits
    # An end that moves with the cutoff is none for true bosons.
    wider = _range(_system(_terms(info, spare_bosons=2), info.get("operator")))
    return {side: limit for side, limit in limits.items() if wider.get(side) == limit}


def _applies(command: str, info: Mapping[str, Any]) -> bool:
    system = _system(terms := _terms(info))
    if not system.is_hermitian:
        return False
    if command == "susceptibility" and not _is_hermitian(terms, info.get("operator", {})):
        return False
    if not BOUNDS[command].needs_lowest or system.reference.has_free_particles:
        return True
    droplets = excitations_of(system).census([], info["order"], 0.0).droplets
    energies = [*map(system.energy, system.species), *(x.energy for x in droplets)]
    return all(energy.sign() > 0 for energy in energies)


def _terms(info: Mapping[str, Any], spare_bosons: int = 0) -> Terms:
    terms = model_terms(model := for_lattice_sums(Model(**info["definition"])))
    if sizes := [kind.dimension for kind in terms.evaluator.kinds if kind.unbounded]:
        cutoff = info.get("boson_cutoff", sizes[0] - 1)
        return model_terms(with_cutoff(model, cutoff + spare_bosons))
    return terms


def _system(terms: Terms, operator: Mapping[str, str] | None = None) -> System:
    observed = [operator] if operator else []
    if terms.exponents:
        return compile_long_range(terms, *observed)[0]
    return compile_system(terms, *observed)


def _is_hermitian(terms: Terms, operator: Mapping[str, str]) -> bool:
    """Whether each of the operator's terms is."""
    odd = {key: f"({text}) - hc({text})" for key, text in operator.items()}
    return not _system(terms, odd).probes


def _range(system: System) -> dict[int, Scalar]:
    """Of the real part of the observable per physical site: the sum of its terms' ranges."""
    if any(probe.coupling.elements.size > _MOST_STATES for probe in system.probes):
        return {}
    ends = sum((_levels(system, probe)[[0, -1]] for probe in system.probes), np.zeros(2))
    low, high = (Rounded.around(x, _NOISE * np.abs(ends).max()) / system.site_count for x in ends)
    return {-1: low, 1: high}


def _levels(system: System, probe: Probe) -> np.ndarray:
    """The eigenvalues of its Hermitian part."""
    elements = probe.coupling.rescaled([[1 / x for x in own] for own in system.scales]).elements
    matrix = np.zeros((elements.size,) * 2, complex)
    matrix.flat[elements.keys] = list(map(complex, elements.values.to_list()))
    return np.linalg.eigvalsh(matrix + matrix.conj().T) / 2
