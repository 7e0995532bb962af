"""Checks the arguments that the public functions share, and puts them in the engine's terms."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, unknown
from lce.expansion.routes import DECOMPOSITIONS
from lce.expansion.settings import Settings
from lce.model.expressions.numbers import as_number, located
from lce.model.expressions.parser import plain
from lce.model.files import as_table
from lce.model.model import Model, model_number
from lce.requests.changed_model import changed_model
from lce.runtime.machine import core_count
from lce.runtime.store import default_folder

ModelLike = Model | str | os.PathLike[str]

METHODS = ("pcst", "projective")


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


def as_terms(operator: str | Mapping[str, str]) -> dict[str, str]:
    terms = {"onsite": operator} if isinstance(operator, str) else operator
    if not (
        isinstance(terms, Mapping) and terms and all(isinstance(x, str) for x in terms.values())
    ):
        raise LceError("the operator must be an expression, or a table like [hamiltonian]")
    return dict(terms)


def adjoint_terms(terms: Mapping[str, str]) -> dict[str, str]:
    return {key: f"hc({text})" for key, text in terms.items()}


def settings_of(model: Model, options: Options) -> Settings:
    method, width = options.get("method"), options.get("broad")
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    if (decomposition := options.get("decomposition")) not in (None, *DECOMPOSITIONS):
        raise unknown("decomposition", decomposition, DECOMPOSITIONS)
    with located("broad"):
        width = None if width is None else broad_width(model_number(model, width))
    return Settings(
        method=method,
        width=width,
        floats=bool(options.get("float")),
        workers=worker_count(options.get("workers")),
        scheduler=options.get("scheduler"),
        cache=_store_folder(options),
        progress=bool(options.get("progress")),
        decomposition=DECOMPOSITIONS.get(decomposition or ""),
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
