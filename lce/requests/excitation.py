"""Reads the option `excite`, which says which particle a band is of."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from lce.errors import LceError
from lce.model.expressions.numbers import located
from lce.model.model import Model, for_lattice_sums, model_terms
from lce.model.power_laws import CUT_THE_RANGE
from lce.requests.options import ModelLike, Options, as_terms, resolve_model


def chosen_excitation(
    model: ModelLike, options: Options, excite: Any
) -> tuple[ModelLike, Options, str | dict[str, str] | None]:
    """The key of a term of H0, or an operator's terms; and the model and options to use for it."""
    if excite is None:
        return model, options, None
    resolved = resolve_model(model, options.get("set"), options.get("lattice"))
    rest: Any = {name: x for name, x in options.items() if name not in ("set", "lattice")}
    with located("excite"):
        if model_terms(for_lattice_sums(resolved)).exponents:
            raise LceError(f"it takes no long-range term of unbounded range; {CUT_THE_RANGE}")
        terms = model_terms(resolved)
        if not (isinstance(excite, str) and excite.strip() in terms.hamiltonian):
            return resolved, rest, _as_operator(excite, resolved)
        if terms.reference is None:
            return resolved, rest, excite.strip()
        # A domain wall lies between two ground states, so it belongs to neither.
        with located("without its [reference]"):
            return Model(**resolved.to_dict() | {"reference": None}), rest, excite.strip()


def _as_operator(excite: Any, model: Model) -> dict[str, str]:
    if isinstance(excite, str) and "=" in excite:
        key, _, expression = excite.rpartition("=")
        excite = {key.strip(): expression}
    operator, terms = as_terms(excite), model_terms(model)
    try:
        terms.observable(operator)
    except LceError as error:
        if isinstance(excite, Mapping) or not re.fullmatch(r"\w+(\[\d+\])?", excite.strip()):
            raise
        raise LceError(
            f"'{excite}' is no term of the Hamiltonian (known: {', '.join(terms.hamiltonian)}), "
            f"and no operator: {error}"
        ) from None
    return operator
