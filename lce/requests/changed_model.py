"""Applies --set and --lattice, with advice if the model's [reference] then no longer fits."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lce.errors import LceError
from lce.model.expressions.numbers import located
from lce.model.files import built_in
from lce.model.model import Model, model_keys, model_terms
from lce.system.reference.proposal import reference_table


def changed_model(
    source: Model | str | os.PathLike[str], lattice: Any, parameters: Mapping[str, Any]
) -> Model:
    keys = model_keys(source, lattice, parameters)
    name = source.name if isinstance(source, Model) else os.fspath(source)
    try:
        with located(name):
            return Model(**keys)
    except LceError as error:
        if not (table := _other_reference(keys)):
            raise
        file = f"a copy of {path}" if (path := built_in("models").get(name)) else "the model"
        raise LceError(f"{error}. In {file}, replace [reference] with\n\n{table}") from None


def _other_reference(keys: dict[str, Any]) -> str | None:
    """None unless [reference] is the model's only fault."""
    with suppress(LceError):
        if keys.get("reference") is not None and not keys.get("jumps"):
            return reference_table(model_terms(Model(**keys | {"reference": None})))
    return None
