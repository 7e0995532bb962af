"""Each kind of saved result has a format: the shape of its JSON, and the way back to an object."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from lce.errors import LceError
from lce.flow.words import MAX_ORDER
from lce.model.expressions.numbers import as_number
from lce.model.expressions.parser import NAME, plain
from lce.model.geometry.lattice import load_lattice
from lce.model.geometry.momenta import parse_momentum
from lce.model.power_laws import PROTOTYPE_SPAN
from lce.results.effective_terms import EffectiveModel
from lce.results.estimates import ESTIMATE_TITLES, Extrapolation
from lce.results.fit_report import FIT_KEYS, Fit
from lce.results.level_list import LevelList
from lce.results.operator_terms import EffectiveOperator
from lce.results.result import Records, Result
from lce.results.saved import restoring
from lce.results.saved.reading import Reader
from lce.results.saved.restoring import Saved
from lce.results.saved.shapes import check, or_null, require, require_shallow
from lce.results.series import SeriesList
from lce.results.tables.formula_reading import read_formula
from lce.results.tables.named_table import LAYOUTS
from lce.results.thermal_table import CURVES, Thermodynamics
from lce.results.verdicts import Verification
from lce.system.reference.degenerate_level import MOST_STATES
from lce.system.site_operators import site_operators


class Format(NamedTuple):
    shape: Any  # in the notation of `shapes`
    restore: Callable[[Saved], Result]

    def load(self, document: dict[str, Any]) -> Result:
        require_shallow(document)
        check(document, _HEAD, None)
        context = _Context(document)
        check(document, _ANY, context)
        check(document, self.shape, context)
        return self.restore(Saved(document, context.read))


class _Context:
    """What the checks of a document share. Each of its numbers is read only once."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document, self._reader, self.read = document, Reader(document), cache(self._read)

    def _read(self, text: str, may_be_formula: bool = False) -> Any:
        if may_be_formula and "sqrt" in text and self.document.get("symbolic"):
            return read_formula(text, list(self.document["symbolic"]))
        return self._reader.stored(text)

    @property
    def vectors(self) -> Any:
        return self.document["definition"]["lattice"]["vectors"]


def _name(value: Any, _: Any) -> None:
    require(isinstance(value, str) and re.fullmatch(NAME, plain(value)), "a name", value)


def _real(value: Any, _: Any) -> None:
    require(type(value) in (int, float) and abs(value) <= sys.float_info.max, "a number", value)


def _positive(value: Any, context: Any) -> None:
    _real(value, context)
    require(value > 0, "a positive number", value)


def _not_negative(value: Any, context: Any) -> None:
    _real(value, context)
    require(value >= 0, "a number that is not negative", value)


def _as_text(value: Any) -> str:
    require(isinstance(value, str), "a number in quotes", value)
    return value


def _given(value: Any, _: Any) -> None:
    as_number(_as_text(value))


def _number(value: Any, context: _Context) -> None:
    context.read(_as_text(value))


def _regular(value: Any, context: _Context) -> None:
    try:
        context.read(_as_text(value)).numeric()
    except ZeroDivisionError:
        raise LceError("the values under 'symbolic' lie on a pole of this number") from None


def _constant(value: Any, context: _Context) -> None:
    require(not context.read(_as_text(value)).symbols, "a number without symbols", value)


def _value(value: Any, context: _Context) -> Any:
    require("at" in context.document, "no value, since 'at' is missing", value)
    return _constant


def _by_order(shape: Any) -> Any:
    def series(value: Any, context: _Context) -> Any:
        order = context.document["order"]
        fits = isinstance(value, list) and len(value) == order + 1
        require(fits, f"{order + 1} coefficients, since 'order' is {order}", value)
        return [shape]

    return series


def _square(key: str, shape_for: Any, others: dict[str, Any]) -> Any:
    """A block, whose matrix under `key` has a row and a column for each of its states."""

    def block(value: Any, context: _Context) -> Any:
        check(value, {"states": [str]}, context)
        states = value["states"]
        require(0 < len(states) == len(set(states)), "one or more different states", states)
        return {key: shape_for(lambda entry: ((entry,) * len(states),) * len(states))} | others

    return block


def _lattice(value: Any, context: _Context) -> None:
    check(value, {"vectors": [[_real]]}, context)
    load_lattice({"vectors": value["vectors"], "sites": {"A": next(iter(value["vectors"]), [])}})


def _cell(_: Any, context: _Context) -> Any:
    return (range(-(10**6), 10**6 + 1),) * len(context.vectors)


def _span(_: Any, context: _Context) -> Any:
    return (range(-PROTOTYPE_SPAN, PROTOTYPE_SPAN),) * len(context.vectors)


def _momentum(value: Any, context: _Context) -> None:
    parse_momentum(value, context.vectors)


def _bond(value: Any, _: Any) -> Any:
    require(isinstance(value, list) and len(value) > 1, "a bond's type and its sites", value)
    return (_COUNT, *(_SITE,) * (len(value) - 1))


def _word(value: Any, context: _Context) -> Any:
    order = context.document["order"]
    require(isinstance(value, list) and 0 < len(value) <= order, f"1 to {order} energies", value)
    return [str]


def _coefficient(value: Any, context: _Context) -> None:
    context.read(_as_text(value), may_be_formula=True)


def _table_shape(document: Any, context: _Context) -> Any:
    shape: dict[str, Any] = {"order": range(MAX_ORDER + 1), "energies": [_regular]}
    if "operators" not in document:
        return shape | {"coefficients": [{"word": _word, "value": _coefficient}]}
    shape |= {"operators": [[int]], "layout": _layout}
    return shape | {"coefficients": [{"word": [str], "value": _coefficient}]}


def _layout(value: Any, _: Any) -> None:
    require(isinstance(value, str) and value in LAYOUTS, f"one of {', '.join(LAYOUTS)}", value)


def _supersites(value: Any, context: _Context) -> None:
    position = (_real,) * len(context.vectors[0])
    shape = {"name": str, "position": position, "states": [{"*": _number}], "parities": [range(2)]}
    check(value, [shape], context)
    for each in value:
        fits = 0 < len(each["parities"]) == len(each["states"]) <= MOST_STATES
        require(fits, "a parity for each state", each)
    names = [each["name"] for each in value]
    require(0 < len(names) == len(set(names)), "one or more different supersites", names)


def _constraint(value: Any, context: _Context) -> Any:
    check(value, {"sites": [(str, _cell)], "allowed": list}, context)
    sizes = {
        x["name"]: len(x["states"]) for x in context.document["supersites"] if all(x["states"])
    }
    fits = (
        value["sites"] and value["allowed"] and all(sizes.get(x, 0) > 1 for x, _ in value["sites"])
    )
    require(fits, "sites of the model, and states that they may have", value)
    return {"allowed": [tuple(range(sizes[name]) for name, _ in value["sites"])]}


def _terms(value: Any, context: _Context) -> None:
    check(value, [_SERIES | {"operators": [(str, str, _cell)]}], context)
    known = {x["name"]: site_operators(x["parities"]) for x in context.document["supersites"]}
    for operators in (term["operators"] for term in value):
        fits = all(name in known.get(site, ()) for name, site, _ in operators)
        sites = {(site, *cell) for _, site, cell in operators}
        require(fits and len(sites) == len(operators), "operators of different sites", operators)
    if len({repr(term["operators"]) for term in value}) < len(value):
        raise LceError("a product is listed twice")


def _extrapolation_shape(value: Any, _: Any) -> Any:
    """An estimate is a decimal, unless its spread is exactly 0."""
    shape = {}
    for key in value:
        if key in ESTIMATE_TITLES or key.endswith("_spread"):
            name = key.removesuffix("_spread")
            is_exact = value.get(f"{name}_spread") == "0"
            shape[name] = _constant if is_exact else or_null(_decimal)
            shape[f"{name}_spread"] = or_null(_decimal)
    return _EXTRAPOLATION | shape


def _decimal(value: Any, _: Any) -> Any:
    require(re.fullmatch(r"-?[0-9.]+(e[-+]?[0-9]+)?", _as_text(value)), "a decimal", value)
    return _constant


_COUNT, _POSITIVE, _SITE = range(2**63), range(1, 2**63), range(1000)
_SERIES = {"series": _by_order(_regular)}
# Bands and single graphs can have poles that the whole operator has not.
_PART = {"series": _by_order(_number)}
_VALUED = _SERIES | {"value?": _value}
_BAND = _PART | {"multiplicity": _POSITIVE, "closed": bool, "quantum_numbers?": {"*": [str]}}
_PARTICLES = [(str, [int])]

# Checked before any number is read, since that rests on some of these.
_HEAD: dict[str, Any] = {"exact": bool, "version": str, "lower_level?": str}
_HEAD |= {"digits_lost?": _real, "symbolic?": {"*": _given}}
_ANY = {"model?": str, "parameters?": dict, "notes?": [str], "k?": [str], "at?": _constant}
_ANY |= {"coupling_scale?": _positive, "q?": [str], "state_quantum_numbers?": {"*": {"*": _given}}}
_MODEL = {"model": str, "order": range(MAX_ORDER + 1), "expand_in": _name, "definition": dict}
_MODEL |= {"operator?": {"*": str}, "boson_cutoff?": _POSITIVE, "without_value?": _name}
_BANDS = {
    "bands": [_BAND],
    "bloch_blocks?": [_square("series", lambda matrix: _by_order(matrix(_regular)), {})],
    "values?": [_value],
    "weights?": [{"*": _constant}],
}
_HOPPINGS = {
    "hoppings": [_SERIES | {"target": str, "source": str, "cell": _cell}],
    "blocks": [_square("bloch_matrix", lambda matrix: matrix(_by_order(str)), {"closed": bool})],
}
_MULTIGRAPH = {
    "sites": range(1, MAX_ORDER + 2),
    "edges": [(_COUNT, _SITE, _SITE, range(1, MAX_ORDER + 1))],
    "ends": [_SITE],
    "element": (_COUNT, _COUNT),
    "weight": _by_order(_constant),
}
_SUMMED = {
    "k": _momentum,
    "profiles": [{"laws": [(_real, _positive, _not_negative)], "bonds": [(_span, _real)]}],
    "blocks": [_square("multigraphs", lambda _: [_MULTIGRAPH], {"closed": bool})],
}
_PAIR_VALUES = {
    "values": [_constant],
    "value_quantum_numbers": [{"*": _given}],
    "continuum": [_constant],
}
_EXTRAPOLATION = {
    "given": {"*": _constant},
    "approximants": [
        {"kind": str, "degrees": (_COUNT, _COUNT), "estimates": {"*": _real}}
        | {"defect": or_null(str)}
    ],
}
_FIT = {
    "model": str,
    "unit": str,
    "fitted": {"*": {"value": _real, "error": or_null(_not_negative), "truncation": _not_negative}},
    "correlations": {"*": {"*": _real}},
    "chi_squared": _not_negative,
    "points_used": _COUNT,
    "points_left_out": _COUNT,
    "undetermined": [{"*": _real}],
    "other_fits": [{"values": {"*": _real}, "chi_squared": _not_negative}],
    "warnings": [str],
}
_GRAPH = _PART | {"graph": _POSITIVE, "bonds": [_bond], "embeddings_per_cell": int}
_GRAPH |= {"powers?": [_POSITIVE], "target?": (_SITE, str), "source?": (_SITE, str)}
_LEVEL = {"label": str, "supersite": str, "energy": _number}
_LEVEL |= {"state": {"*": _number}, "quantum_numbers": {"*": str}}


def _bands_shape(document: dict[str, Any], _: Any) -> Any:
    """All of them, or one that was saved alone."""
    return _MODEL | (_BAND if "series" in document else _BANDS)


def _dispersion_shape(document: dict[str, Any], _: Any) -> Any:
    own = {"definition": {"lattice": _lattice}, "parameters": dict, "k?": _momentum, "at?": _given}
    return _MODEL | own | (_BANDS | _SUMMED if "profiles" in document else _HOPPINGS)


def _bound_states_shape(document: dict[str, Any], _: Any) -> Any:
    state = _SERIES | {"multiplicity": _POSITIVE, "quantum_numbers": {"*": _given}}
    return _MODEL | {"states": [state]} | (_PAIR_VALUES if "at" in document else {})


def _thermodynamics_shape(document: dict[str, Any], context: _Context) -> Any:
    if "table" not in document:
        return _MODEL | _VALUED
    check(document, {"table": [dict], "lowest_temperature": {"*": or_null(_real)}}, context)
    names = list(document["lowest_temperature"])
    require(names in (list(CURVES), list(CURVES[:3])), "the names of the curves", names)
    keys = ["temperature", *(name + end for name in names for end in ("", "_spread"))]
    for row in document["table"] or [{}]:
        fits = row.keys() >= set(keys) and all(
            (row[x] is None) == (row[f"{x}_spread"] is None) for x in names
        )
        require(fits, "each curve with its spread", row)
    row = {x: or_null(_not_negative if x.endswith("_spread") else _real) for x in keys}
    return _MODEL | _VALUED | {"table": [row | {"temperature": _not_negative}]}


def _list(key: str, shape: Any, kind: Any = None, head: dict[str, Any] | None = None) -> Format:
    """Labelled series under the key, after the keys of the model and of `head`."""
    restore = partial(restoring.restore_list, kind or partial(SeriesList, key), key)
    return Format(_MODEL | (head or {}) | {key: shape}, restore)


def _rows(key: str, row: Any, kind: Any = None, head: dict[str, Any] | None = None) -> Format:
    restore = partial(restoring.restore_rows, kind or partial(Records, key), key)
    return Format((head or {}) | {key: [row]}, restore)


SERIES = Format(_MODEL | _VALUED, restoring.restore_series)
SERIES_AT_K = Format(_MODEL | _VALUED | {"k": [str]}, restoring.restore_series)
THERMODYNAMICS = Format(
    _thermodynamics_shape,
    partial(
        restoring.restore_series,
        names=("value", "table", "lowest_temperature"),
        kind=Thermodynamics,
    ),
)
FIT = Format(_FIT, lambda x: Fit({key: x.document[key] for key in FIT_KEYS}, x.info(*FIT_KEYS)))
BANDS = Format(_bands_shape, restoring.restore_bands)
DISPERSION = Format(_dispersion_shape, restoring.restore_dispersion)
BOUND_STATES = Format(_bound_states_shape, restoring.restore_bound_states)
TABLE = Format(_table_shape, restoring.restore_table)
WEIGHTS = _list("bands", [_VALUED | {"band": [_number], "closed": bool}])
EFFECTIVE_OPERATOR = _list(
    "amplitudes", [_SERIES | {"created": _PARTICLES, "annihilated": _PARTICLES}], EffectiveOperator
)
EFFECTIVE_MODEL = _list(
    "terms",
    _terms,
    EffectiveModel,
    {"definition": {"lattice": _lattice}, "supersites": _supersites, "constraints?": [_constraint]},
)
CONTRIBUTIONS = _list(
    "contributions", [_GRAPH], head={"h0_types?": [int], "strengths?": [(_COUNT, str, _number)]}
)
LEVELS = _rows("levels", _LEVEL, LevelList, head={"supersites": {"*": str}})
EXTRAPOLATION = Format(
    _extrapolation_shape,
    lambda saved: Extrapolation(saved.document["approximants"], saved.info("approximants")),
)
VERIFICATION = _rows(
    "checks",
    {"check": str, "verdict": str, "detail": str},
    lambda rows, info, _: Verification(rows, info),
    head={"diagonalised_order?": _COUNT, "patch_order?": _COUNT, "further_orders?": {"*": _COUNT}},
)
COUNTS = _rows("counts", {"bonds": int, "graphs": int, "embeddings_per_cell": int})
BUILT_INS = _rows("built_ins", {"name": str, "kind": str, "parameters": str, "description": str})
ESTIMATE = _rows("estimate", {"fits": bool})
