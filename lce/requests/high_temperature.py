"""Serves the requests for series in beta, in which the whole Hamiltonian is the perturbation."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, warn
from lce.model.expressions.numbers import located
from lce.model.expressions.parser import plain
from lce.model.files import as_table
from lce.model.model import Model, for_lattice_sums, model_keys, model_terms
from lce.model.power_laws import CUT_THE_RANGE
from lce.requests.cutoffs import Purpose
from lce.requests.options import ModelLike, Options, name_list, resolve_model
from lce.requests.precision import coupling_scale, report_lost_coefficients
from lce.requests.request import Estimated, Request
from lce.requests.serving import request_settings
from lce.runtime.machine import blas_threads
from lce.runtime.progress import showing, stage
from lce.system.disorder.assembly import compile_disordered
from lce.system.system import System
from lce.system.thermal.traceless import compile_thermal

_Outcome = TypeVar("_Outcome")
BETA = "beta"


@dataclass
class ThermalRequest(Request):
    """Its model has no small parameter: if the user's has one, that is a parameter here."""

    unset: str = ""  # that parameter, if it was given no value

    def compile(self, *observables: Mapping[str, object]) -> System:
        with located(self.model.name):
            if self.terms.random:
                return compile_disordered(self.terms, self.order, *observables, thermal=True)
            return compile_thermal(self.terms, *observables)

    def require_values(self, purpose: str) -> None:
        if self.unset:
            raise LceError(f"{purpose} needs a value for {self.unset}: add --set {self.unset}=...")

    def series(
        self, values: list[Scalar], method: str, coupling: Scalar | None, **details: Any
    ) -> Any:
        if coupling is not None:
            self.require_values("--at")
        return super().series(values, method, coupling, **details)

    def info(
        self, methods: Iterable[str], losses: Iterable[float | None] = (), **details: Any
    ) -> dict[str, Any]:
        own = {"thermal": True, "without_value": self.unset or None}
        return super().info(methods, losses, **own, **details) | {"expand_in": BETA}

    def coupling_scale(self) -> float | None:
        return coupling_scale(self.terms, is_thermal=True)


def thermal_model(model: ModelLike, options: Mapping[str, Any]) -> tuple[Model, str]:
    """With its small parameter as an ordinary one; and that, if `set` gives it no value."""
    if not isinstance(model, Model | str | os.PathLike):
        return resolve_model(model), ""  # which names the cause
    with located("set"):
        values = {plain(k): x for k, x in as_table(options.get("set") or {}).items()}
    keys = model_keys(model, options.get("lattice"), {})
    small = plain(str(keys.get("expand_in", "")))
    given = model_keys(
        model, options.get("lattice"), {k: x for k, x in values.items() if k != small}
    )
    if small in given["parameters"]:
        resolve_model(model)  # which refuses that
    if (
        small
        and given.get("long_range")
        and model_terms(for_lattice_sums(Model(**given))).exponents
    ):
        raise LceError(f"a term of unbounded range has no series in 1/T here; {CUT_THE_RANGE}")
    given = {key: x for key, x in given.items() if key not in ("expand_in", "reference")}
    given["parameters"] |= {small: values.get(small, 1)} if small else {}
    with located(model.name if isinstance(model, Model) else os.fspath(model)):
        return Model(**given), "" if small in values else small


def serve_thermal(
    command: str,
    model: ModelLike,
    order: Any,
    options: Options,
    work: Callable[[ThermalRequest], _Outcome],
    dry_run: bool = False,
) -> _Outcome:
    """As `serve`."""
    for name in ("method", "broad"):
        if options.get(name) is not None:
            raise LceError(f"a series in beta is made of traces, so it takes no '{name}'")
    with showing(bool(options.get("progress"))), stage("reading the model"):
        resolved, unset = thermal_model(model, options)
    _require_thermal_state(resolved)
    if unset and options.get("float"):
        raise LceError(f"--float needs a value for {unset}: add --set {unset}=...")
    order, settings = request_settings(resolved, order, options)
    symbolic = name_list([*name_list(options.get("symbolic")), unset])
    if BETA in symbolic:
        raise LceError(f"the series is in {BETA}, so no symbol can have that name; use --set")
    request = ThermalRequest(
        command, resolved, order, symbolic, settings, Purpose(order), dry_run, unset=unset
    )
    try:
        with showing(settings.progress), blas_threads(settings.workers):
            return report_lost_coefficients(work(request))
    except Estimated as estimated:
        return estimated.args[0]


def _require_thermal_state(model: Model) -> None:
    terms = model_terms(model)
    if terms.is_lindbladian:
        raise LceError("a Lindbladian has no temperature; `expectation` gives its steady state")
    if not terms.is_hermitian:
        lacking = terms.key_without_conjugate
        advice = f"; the term on '{lacking}' lacks its conjugate" if lacking else ""
        raise LceError(f"the Hamiltonian is not Hermitian, so it has no thermal state{advice}")
    for kind in terms.evaluator.kinds:
        if kind.unbounded:
            raise LceError(
                "an uncut boson has infinitely many states, so there is no series in 1/T; "
                "hard-core-boson-N holds at most N"
            )
        if kind.truncated:
            warn(
                f"at high temperature all states of {kind.name} are equally likely, so every "
                "order depends on the cutoff. If a site is meant to hold no more, say so with "
                f"the kind hard-core-{kind.name}"
            )
