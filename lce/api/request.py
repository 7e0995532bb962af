"""The options that all series functions share, checked and turned into a compiled system."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np

from lce.api.cutoffs import Purpose, TooFewBosons, cutoff_warnings, with_safe_cutoff
from lce.api.models import changed_model
from lce.api.precision import coupling_scale, report_losses, report_lost_coefficients
from lce.api.resonance import OnResonance, require_no_poles
from lce.arithmetic.scalars import Scalar
from lce.arithmetic.text import to_text
from lce.clusters.cluster import MAX_EDGES
from lce.errors import LceError, unknown, warn
from lce.expansion.decompositions import DECOMPOSITIONS
from lce.expansion.settings import Settings
from lce.expansion.stability import check_stability
from lce.expansion.store import default_folder
from lce.machine import blas_threads, core_count
from lce.model.expression import plain
from lce.model.files import as_table
from lce.model.model import (
    Model,
    chosen_cutoff,
    for_lattice_sums,
    model_number,
    model_terms,
    with_cutoff,
)
from lce.model.numbers import as_number, located
from lce.model.terms import Terms
from lce.progress import showing, stage
from lce.results.result import new_info
from lce.system.advice import model_warnings
from lce.system.compiler import compile_system
from lce.system.excitations import has_free_particles
from lce.system.sectors import Sector, choose_sectors
from lce.system.system import System

ModelLike = Model | str | os.PathLike[str]
Outcome = TypeVar("Outcome")

METHODS = ("pcst", "projective")
_WITH_LATTICE_SUMS = ("levels", "energy", "gap", "dispersion", "expectation")


class Options(TypedDict, total=False):
    """As the command line's options of the same names."""

    set: Mapping[str, Any] | None
    lattice: Any
    method: str | None
    decomposition: str | None
    symbolic: str | Sequence[str] | None
    broad: Any
    float: bool
    workers: int | None
    scheduler: str | None
    cache: str | os.PathLike[str] | bool | None
    no_cache: bool
    progress: bool


def whole_number(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise LceError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise LceError(f"{name} {value} is beyond the limit of {most}")
    return int(value)


def worker_count(workers: Any) -> int:
    return core_count() if workers is None else whole_number("workers", workers, 1)


def name_list(names: str | Sequence[str] | None) -> list[str]:
    if not isinstance(names, Iterable | None):
        raise LceError(f"symbolic takes the names of parameters, not {names!r}")
    listed = names.split(",") if isinstance(names, str) else names or ()
    return list(dict.fromkeys(plain(str(name)).strip() for name in listed if str(name).strip()))


def broad_width(number: Scalar) -> Scalar:
    if number.imag or number.sign() < 0:
        raise LceError(f"the width must be real and not negative, not {number}")
    return number.numeric()


def resolve_model(
    model: ModelLike, parameters: Mapping[str, Any] | None = None, lattice: Any = None
) -> Model:
    with located("set"):
        parameters = as_table(parameters or {})
    if "lattice" in parameters:
        raise LceError("the lattice is not a parameter; choose it with --lattice")
    if isinstance(model, Model) and not parameters and lattice is None:
        return model
    if not isinstance(model, Model | str | os.PathLike):
        raise LceError(f"expected a Model, a built-in name or a path, not {type(model).__name__}")
    return changed_model(model, lattice, parameters)


@dataclass
class Request:
    command: str
    model: Model
    order: int
    symbolic: list[str]
    settings: Settings
    purpose: Purpose
    notes: list[str] = field(default_factory=list)

    @cached_property
    def terms(self) -> Terms:
        return model_terms(self.model, self.symbolic)

    @property
    def is_long_range(self) -> bool:
        if self.terms.exponents and self.settings.decomposition not in (None, "white"):
            raise LceError("a long-range term of unbounded range needs the decomposition white")
        return bool(self.terms.exponents)

    def compile(self, *observables: Mapping[str, object]) -> System:
        with located(self.model.name):
            return compile_system(self.terms, *observables, degenerate=self.purpose.degenerate)

    def sectors(self, system: System, level: Any) -> list[Sector]:
        with located("level"):
            energy = None if level is None else model_number(self.model, level)
            sectors = choose_sectors(system, energy, self.settings.width)
        if not sectors:
            raise LceError("the model has no excited levels")
        return sectors

    def check(self, system: System, sectors: Sequence[Sector] = ()) -> None:
        for message in [
            *cutoff_warnings(self.model, self.symbolic, system, sectors, self.purpose),
            *model_warnings(self.terms, system),
        ]:
            warn(message)
        if system.partners or has_free_particles(system):
            return
        observed = self.purpose.observables[:1]
        numeric = replace(self, symbolic=[]).compile(*observed) if self.symbolic else system
        with located(self.model.name):
            lower = check_stability(numeric, self.order, self.settings)
        if lower:
            warn(
                f"an excitation on {lower.sites} has the negative energy {lower.energy}: the "
                "series continues the reference state, which is not the ground state of H0"
            )

    def require_regular(self, values: Iterable[Scalar]) -> None:
        """Restarts the request if the symbols' values make a denominator vanish."""
        if self.symbolic:
            require_no_poles(values)

    def info(
        self, methods: Iterable[str], losses: Iterable[float | None] = (), **details: Any
    ) -> dict[str, Any]:
        lost = report_losses(losses, self.settings.floats, self.notes)
        width = self.settings.width
        return new_info(
            self.command,
            model=self.model.name,
            parameters=self.model.parameters,
            method="+".join(sorted(set(methods))),
            expand_in=self.model.expand_in,
            order=self.order,
            symbolic={name: to_text(model_number(self.model, name)) for name in self.symbolic}
            or None,
            broad=to_text(width) if width else None,
            boson_cutoff=chosen_cutoff(self.model),
            digits_lost=lost,
            coupling_scale=None if lost is None else coupling_scale(self.terms),
            **details,
            notes=self.notes or None,
            definition=self.model.to_dict(),
        )


def serve(
    command: str,
    model: ModelLike,
    order: Any,
    options: Options,
    work: Callable[[Request], Outcome],
    level: Any = None,
    **asked: Any,
) -> Outcome:
    """`level` and what is `asked` are the fields of a Purpose that only the caller knows."""
    for name in options:
        if name not in Options.__annotations__:
            raise unknown("option", name, Options.__annotations__)
    with showing(bool(options.get("progress"))), stage("reading the model"):
        resolved = resolve_model(model, options.get("set"), options.get("lattice"))
    symbolic = name_list(options.get("symbolic"))
    if symbolic and options.get("float"):
        raise LceError("symbolic results are exact; leave out --float")
    order, settings = whole_number("order", order, most=MAX_EDGES), _settings(resolved, options)
    with located("level"):
        energy = None if level is None else model_number(resolved, level)
    purpose = Purpose(order, level=energy, width=settings.width, **asked)
    while True:
        try:
            with showing(settings.progress), blas_threads(settings.workers):
                resolved = for_lattice_sums(resolved) if command in _WITH_LATTICE_SUMS else resolved
                with located(resolved.name):
                    resolved = with_safe_cutoff(resolved, symbolic, purpose)
                request = Request(command, resolved, order, symbolic, settings, purpose)
                return report_lost_coefficients(work(request))
        except TooFewBosons as lacking:
            resolved = with_cutoff(resolved, *lacking.args)
        except OnResonance as resonance:
            name, expression = resonance.args
            warn(
                f"the values lie on the resonance {name} = {expression}; the series holds "
                "only there"
            )
            # A symbol may have been defined through the one that is now defined through it.
            values = {other: model_number(resolved, other) for other in symbolic}
            resolved = resolved.replace(**values | {name: expression})
            symbolic = [other for other in symbolic if other != name]


def _settings(model: Model, options: Options) -> Settings:
    method, width = options.get("method"), options.get("broad")
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    if (decomposition := options.get("decomposition")) not in (None, *DECOMPOSITIONS):
        raise unknown("decomposition", decomposition, DECOMPOSITIONS)
    with located("broad"):
        width = None if width is None else broad_width(model_number(model, width))
    return Settings(
        method,
        width,
        bool(options.get("float")),
        worker_count(options.get("workers")),
        options.get("scheduler"),
        _store_folder(options),
        bool(options.get("progress")),
        decomposition,
    )


def _store_folder(options: Options) -> Path | None:
    cache = options.get("cache")
    if not isinstance(cache, str | os.PathLike | bool | np.bool_ | None):
        raise LceError(f"cache takes a folder, True or False, not {cache!r}")
    if options.get("no_cache") or cache in (False,):
        return None
    if isinstance(cache, str | os.PathLike) and cache:
        return Path(os.path.expanduser(cache))
    return default_folder()


def coupling_value(at: Any) -> Scalar | None:
    with located("at"):
        return None if at is None else as_number(at)
