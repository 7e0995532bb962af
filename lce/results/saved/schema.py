"""What the JSON document of each kind of result holds. `shapes` explains the notation."""

from __future__ import annotations

import re
import sys
from functools import cache
from typing import Any

from lce.errors import LceError
from lce.flow.words import MAX_ORDER
from lce.model.expressions.numbers import as_number
from lce.model.expressions.parser import NAME, plain
from lce.model.geometry.lattice import load_lattice
from lce.model.geometry.momenta import parse_momentum
from lce.model.power_laws import FAR
from lce.results.saved.reading import Reader
from lce.results.saved.shapes import check, or_null, require, require_shallow
from lce.results.tables.formula_reading import read_formula
from lce.results.tables.named_table import LAYOUTS
from lce.system.reference.degenerate_level import MOST_STATES
from lce.system.site_operators import site_operators


class _Context:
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
    return (range(-FAR, FAR),) * len(context.vectors)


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


def table_shape(document: Any, context: _Context) -> Any:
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


def _terms(value: Any, context: _Context) -> None:
    check(value, [_SERIES | {"operators": [(str, str, _cell)]}], context)
    known = {x["name"]: site_operators(x["parities"]) for x in context.document["supersites"]}
    for operators in (term["operators"] for term in value):
        fits = all(name in known.get(site, ()) for name, site, _ in operators)
        sites = {(site, *cell) for _, site, cell in operators}
        require(fits and len(sites) == len(operators), "operators of different sites", operators)
    if len({repr(term["operators"]) for term in value}) < len(value):
        raise LceError("a product is listed twice")


def extrapolation_shape(value: Any, _: Any) -> Any:
    """An estimate is a decimal, unless its spread is exactly 0."""
    shape = {}
    for key in value:
        if key in _ESTIMATES or key.endswith("_spread"):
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
_ESTIMATES = ("critical_point", "exponent", "value", "dlog_value")

# Checked before any number is read, since that rests on some of these.
_HEAD: dict[str, Any] = {"exact": bool, "version": str, "lower_level?": str}
_HEAD |= {"digits_lost?": _real, "symbolic?": {"*": _given}}
_ANY = {"model?": str, "parameters?": dict, "notes?": [str], "k?": [str], "at?": _constant}
_ANY |= {"coupling_scale?": _positive, "q?": [str], "state_quantum_numbers?": {"*": {"*": _given}}}
_MODEL = {"model": str, "order": range(MAX_ORDER + 1), "expand_in": _name, "definition": dict}
_MODEL |= {"operator?": {"*": str}, "boson_cutoff?": _POSITIVE}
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
SERIES = _MODEL | _VALUED
SERIES_AT_K = SERIES | {"k": [str]}
WEIGHTS = _MODEL | {"bands": [_VALUED | {"band": [_number], "closed": bool}]}
EFFECTIVE_OPERATOR = _MODEL | {
    "amplitudes": [_SERIES | {"created": _PARTICLES, "annihilated": _PARTICLES}]
}
EFFECTIVE_MODEL = _MODEL | {
    "definition": {"lattice": _lattice},
    "supersites": _supersites,
    "terms": _terms,
}
CONTRIBUTIONS = _MODEL | {
    "h0_types?": [int],
    "strengths?": [(_COUNT, str, _number)],
    "contributions": [
        _PART
        | {"graph": _POSITIVE, "bonds": [_bond], "embeddings_per_cell": int}
        | {"powers?": [_POSITIVE], "target?": (_SITE, str), "source?": (_SITE, str)}
    ],
}
LEVELS = {
    "supersites": {"*": str},
    "levels": [
        {"label": str, "supersite": str, "energy": _number}
        | {"state": {"*": _number}, "quantum_numbers": {"*": str}}
    ],
}
VERIFICATION = {
    "diagonalised_order?": _COUNT,
    "further_orders?": {"*": _COUNT},
    "checks": [{"check": str, "verdict": str, "detail": str}],
}


def bands_shape(document: dict[str, Any], _: Any) -> Any:
    """All of them, or one that was saved alone."""
    return _MODEL | (_BAND if "series" in document else _BANDS)


def dispersion_shape(document: dict[str, Any], _: Any) -> Any:
    own = {"definition": {"lattice": _lattice}, "parameters": dict, "k?": _momentum, "at?": _given}
    return _MODEL | own | (_BANDS | _SUMMED if "profiles" in document else _HOPPINGS)


def bound_states_shape(document: dict[str, Any], _: Any) -> Any:
    state = _SERIES | {"multiplicity": _POSITIVE, "quantum_numbers": {"*": _given}}
    return _MODEL | {"states": [state]} | (_PAIR_VALUES if "at" in document else {})


def check_document(document: dict[str, Any], shape: Any) -> Any:
    """Gives the function that reads the document's numbers, and knows them all by now."""
    require_shallow(document)
    check(document, _HEAD, None)
    context = _Context(document)
    check(document, _ANY, context)
    check(document, shape, context)
    return context.read
