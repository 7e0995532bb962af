"""A model is a Hamiltonian or Lindbladian on a lattice, read from its keys and checked."""

from __future__ import annotations

import copy
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, unknown, warn
from lce.model.distributions import (
    evaluated,
    generic_values,
    names_in,
    read_distribution,
    require_no_draw,
)
from lce.model.expressions.degrees import names_in_exponents
from lce.model.expressions.evaluation import CONSTANTS, FUNCTIONS
from lce.model.expressions.evaluator import Evaluator
from lce.model.expressions.numbers import (
    Source,
    as_source,
    as_square_matrix,
    is_flat,
    is_whole,
    located,
    source_text,
)
from lce.model.expressions.parser import NAME, parse, plain
from lce.model.files import as_table, find_file, other_format, read_toml
from lce.model.geometry.lattice import Lattice, add_bonds, load_lattice, read_bonds
from lce.model.geometry.supercell import supercell
from lce.model.kinds import ALIASES
from lce.model.power_laws import CUT_THE_RANGE, is_symmetric, pair_terms, read_long_range
from lce.model.random_terms import random_terms
from lce.model.reference_table import read_reference
from lce.model.terms import Terms, build_terms

MODEL_FORMAT = 1
_REQUIRED = ("lattice", "sites", "hamiltonian")
# These tables are also names of parameters.
_LATER_TABLES = ("reference", "long_range", "bonds", "disorder")
_KEYS = ("expand_in", *_REQUIRED, "parameters", "kinds", "jumps", *_LATER_TABLES, "name", "format")


class Model:
    """A Hamiltonian or Lindbladian on a lattice.

    A model is checked when it is made and does not change; `replace` gives a changed copy.

    Parameters
    ----------
    **keys
        Those of the model file, which follow. `lattice`, `sites` and `hamiltonian` are needed, but
        a Lindbladian may lack a Hamiltonian.
    expand_in
        The name of the small parameter. A model that is only used at high temperature needs none.
    lattice
        A built-in name, a file, a table with `vectors`, `sites` and `bonds`, or a TeNPy lattice.
    sites
        The kind of all sites, such as "spin-1/2", or a table of kinds by site.
    hamiltonian
        Expressions by "onsite", by site or by bond, as in {"nn": "-J * Sx[0] * Sx[1]"}.
    parameters
        Values by name: numbers or expressions.
    kinds
        Own kinds of site, each a table of matrices.
    jumps
        Jump operators with their rates, which make the model a Lindbladian.
    reference
        The product state to expand about, if H0 has bonds.
    long_range
        A list of terms that fall as a power of the distance.
    bonds
        Further bonds or shells for the lattice, as in {"third": {"shell": 3}}.
    disorder
        Names that are drawn anew for each bond or site, as in {"J": {"values": [0, 1]}}.
    name, format
        A name for results and messages; the format's number, 1.
    """

    _cutoff: int | None = None  # for the kind `boson`, once a computation has chosen it
    _is_summed = False  # whether a computation knows its long-range terms for prototypes

    def __init__(self, **keys: Any) -> None:
        table = as_table(keys, _KEYS, required=_REQUIRED[:2] if "jumps" in keys else _REQUIRED)
        if table.get("format", MODEL_FORMAT) != MODEL_FORMAT:
            raise other_format("model", MODEL_FORMAT, table["format"])
        self.name = str(table.get("name", "model"))
        with located("expand_in"):
            self.expand_in = _checked_name(table["expand_in"]) if "expand_in" in table else ""
        with located("lattice"):
            self._bare_lattice = load_lattice(table["lattice"])
        self._hamiltonian = _read_table(table, "hamiltonian", as_source)
        self._jumps = _read_table(table, "jumps", _read_jumps)
        self._bonds = {} if table.get("bonds") is None else read_bonds(table["bonds"])
        implied = self._bare_lattice.implied([*self._hamiltonian, *self._jumps])
        self.lattice: Lattice = add_bonds(self._bare_lattice, implied | self._bonds)
        stated = table.get("reference")
        self._reference = None if stated is None else read_reference(stated, self.lattice)
        self._cell = self._reference.lattice if self._reference else supercell(self.lattice, None)
        self._parameters = _read_table(table, "parameters", as_source)
        self._kinds = _read_table(table, "kinds", _read_kind)
        self._disorder = _read_table(table, "disorder", read_distribution)
        tables = table.get("long_range")
        self._long_range = [] if tables is None else read_long_range(tables, self.lattice)
        self._sites = table["sites"] if isinstance(table["sites"], str) else None
        with located("sites"):
            names = self.lattice.sites
            given = dict.fromkeys(names, self._sites) if self._sites else table["sites"]
            self._site_kinds = as_table(given, names, required=names)
        self._check_random_names()
        self._numeric = self._evaluator()
        self._check_names()
        try:
            self._terms = self._build_terms(self._numeric)
        except LceError as error:
            if self.expand_in or "unknown name" not in str(error):
                raise
            hint = "If that is the small parameter, the key 'expand_in' is missing"
            raise LceError(f"{error}. {hint}") from None
        self._warn_of_directions()
        for name in self._disorder:
            if not any(name in each.distributions for each in self._terms.random):
                warn(f"disorder.{name}: no term of the Hamiltonian holds '{name}'")

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's expression."""
        return {name: str(source) for name, source in self._parameters.items()}

    def replace(self, lattice: Any = None, **parameters: Any) -> Model:
        """A copy on another lattice or with other values of its parameters."""
        keys = model_keys(self, lattice, parameters)
        with located(self.name):
            return Model(**keys)

    def to_dict(self) -> dict[str, Any]:
        """The keys of the model file, with plain values that JSON takes."""
        return _as_plain(self._keys() | {"lattice": self._bare_lattice.to_dict()})

    def __repr__(self) -> str:
        settings = "".join(f", {name} = {value}" for name, value in self.parameters.items())
        powers = f", in powers of {self.expand_in}" if self.expand_in else ""
        return f"<lce.Model {self.name}{powers}{settings}>"

    def _keys(self) -> dict[str, Any]:
        optional = {
            "parameters": self._parameters,
            "kinds": self._kinds,
            "jumps": self._jumps,
            "long_range": self._long_range,
            "bonds": self._bonds,
            "disorder": self._disorder,
        }
        return {
            "name": self.name,
            **({"expand_in": self.expand_in} if self.expand_in else {}),
            "lattice": self._bare_lattice,
            "sites": self._sites or self._site_kinds,
            "hamiltonian": self._hamiltonian,
            **{key: value for key, value in optional.items() if value},
            **({"reference": self._reference.to_dict()} if self._reference else {}),
        }

    def _check_names(self) -> None:
        if self.expand_in in self._parameters:
            raise _small_parameter_has_value(self.expand_in)
        for name in [*filter(None, [self.expand_in]), *self._parameters, *self._disorder]:
            table = "disorder" if name in self._disorder else "parameters"
            with located("expand_in" if name == self.expand_in else f"{table}.{name}"):
                _checked_name(name)
                kind = next((k for k in self._numeric.kinds if name in k.operators), None)
                if kind and (name not in ALIASES or kind.name in self._kinds):
                    raise LceError(f"'{name}' is also an operator of {kind.name}; rename it")

    def _check_random_names(self) -> None:
        for name in self._disorder:
            if name == self.expand_in or name in self._parameters:
                role = "the small parameter" if name == self.expand_in else "a parameter"
                raise LceError(f"disorder.{name}: '{name}' is also {role}; rename one of them")
        terms = [*self._hamiltonian.values(), *(table["term"] for table in self._long_range)]
        for name in self._disorder:
            with located(f"disorder.{name}"):
                holders = [parse(str(term)) for term in terms if names_in(term, [name])]
                if any(name in names_in_exponents(each) for each in holders):
                    raise LceError("it cannot stand in an exponent; draw the power itself instead")
        elsewhere = {
            "parameters": list(self._parameters.values()),
            "disorder": [x for table in self._disorder.values() for x in table.values()],
            "jumps": [list(jump.values()) for jumps in self._jumps.values() for jump in jumps],
            "reference": list(self._reference.sources.values()) if self._reference else [],
            "long_range": [[x["exponent"], x.get("range", 0)] for x in self._long_range],
        }
        for key, sources in elsewhere.items():
            with located(key):
                require_no_draw(_as_plain(sources), self._disorder)

    def _warn_of_directions(self) -> None:
        evaluator = self._terms.evaluator
        for key in sorted(self.lattice.undirected & self._hamiltonian.keys()):
            kinds, bonds = self._numeric.kinds, self.lattice.bonds[key]
            alike = (x for x in bonds if kinds[x[0][0]] is kinds[x[1][0]])
            term, direction = self._hamiltonian[key], self.lattice.direction
            if not all(is_symmetric(term, x, evaluator, direction) for x in alike):
                shown = [*map(self.lattice.describe, bonds[:3]), *["..."] * (len(bonds) > 3)]
                warn(
                    f"the term on '{key}' is not symmetric in [0] and [1], but a shell gives its "
                    f"bonds no direction. They are taken as {', '.join(shown)}; list them to "
                    "choose the directions"
                )

    def _evaluator(self, symbols: Symbols | None = None) -> Evaluator:
        names = [str(self._site_kinds[site]) for site in self.lattice.sites]
        return Evaluator(
            self.expand_in,
            self._parameters,
            own_kinds=self._kinds,
            site_kinds=names * len(self._cell.homes),
            cutoff=self._cutoff or 2,
            symbols=symbols,
        )

    def _build_terms(self, evaluator: Evaluator) -> Terms:
        distributions = {}
        for name, table in self._disorder.items():
            with located(f"disorder.{name}"):
                distributions[name] = evaluated(table, evaluator)
        evaluator = evaluator.with_draws(generic_values(distributions))
        bonds, sources, exponents = pair_terms(self._long_range, self.lattice, evaluator)
        cell, hamiltonian = self._cell.with_bonds(bonds), self._hamiltonian | sources

        def terms_of(entries: Mapping[str, Source]) -> Terms:
            return build_terms(cell, evaluator, entries, self._jumps, self._reference)

        terms = replace(terms_of(hamiltonian), exponents=exponents)
        drawn = {key: x for key, x in hamiltonian.items() if names_in(x, distributions)}
        if not drawn:
            return terms
        if exponents:
            raise LceError(f"a term of unbounded range allows no [disorder]; {CUT_THE_RANGE}")
        fixed = terms_of({key: x for key, x in hamiltonian.items() if key not in drawn})
        random = random_terms(cell, evaluator, drawn, distributions, terms.is_lindbladian)
        return replace(terms, random=random, fixed=fixed.unperturbed + fixed.perturbation)


def for_lattice_sums(model: Model) -> Model:
    """A copy whose terms of unbounded range `model_terms` gives as prototypes."""
    changed = copy.copy(model)
    changed._is_summed = True
    return changed


def model_terms(model: Model, symbolic: Sequence[str] = ()) -> Terms:
    """The model's terms, with the given parameters kept as symbols."""
    if model._terms.exponents and (symbolic or not model._is_summed):
        cause = (
            "lattice sums are numbers, so a long-range term of unbounded range allows no symbols"
            if model._is_summed
            else "a long-range term of unbounded range serves energies, bands and expectation "
            "values only"
        )
        raise LceError(f"{cause}; {CUT_THE_RANGE}")
    if not symbolic:
        return model._terms
    values = []
    for name in symbolic:
        if name == model.expand_in:
            raise LceError(f"symbolic: '{name}' is the small parameter, which is always a symbol")
        if name in model._disorder:
            raise _random_name_has_value(name)
        if name not in model.parameters:
            raise unknown("symbolic parameter", name, model.parameters)
        value = model._numeric.parameter(name).as_number()
        if value is None:
            raise LceError(f"symbolic: '{name}' depends on the small parameter")
        values.append(value)
    return model._build_terms(model._evaluator(Symbols(tuple(symbolic), tuple(values))))


def with_cutoff(model: Model, cutoff: int, kind: str | None = None) -> Model:
    """A copy with this cutoff for the kind `boson`; with `kind`, all its bosons are of that."""
    changed = copy.copy(model)
    changed._cutoff = cutoff
    if kind:
        sites = zip(model.lattice.sites, model._numeric.kinds, strict=False)
        changed._site_kinds = model._site_kinds | {site: kind for site, k in sites if k.truncated}
        changed._kinds = {name: own for name, own in model._kinds.items() if name != kind}
    changed._numeric = changed._evaluator()
    changed._terms = changed._build_terms(changed._numeric)
    return changed


def chosen_cutoff(model: Model) -> int | None:
    """None unless the model has sites of the kind `boson`, and a computation has set theirs."""
    return model._cutoff if any(kind.unbounded for kind in model._numeric.kinds) else None


def model_number(model: Model, value: Any) -> Scalar:
    """A number or an expression in the model's parameters."""
    return model._numeric.number(as_source(value))


def load(model: str | os.PathLike[str], /, lattice: Any = None, **parameters: Any) -> Model:
    """Reads a built-in model or a model file.

    Parameters
    ----------
    model
        A built-in name, or a path.
    lattice
        Another lattice: a built-in name, a file, or a table like [lattice].
    **parameters
        Other values for the parameters, as in h="7/2".

    Returns
    -------
    Model
        The model, checked.
    """
    keys = model_keys(model, lattice, parameters)
    with located(os.fspath(model)):
        return Model(**keys)


def model_keys(
    model: Model | str | os.PathLike[str], lattice: Any, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of a model or its file, with the lattice and the values that replace its own."""
    if isinstance(model, Model):
        with located(model.name):
            return _overridden(model._keys(), lattice, parameters)
    path = find_file(model, "models", "model")
    with located(os.fspath(model)):
        keys = {"name": os.fspath(model)} | read_toml(path)
        if lattice is None and "lattice" in keys:
            with located("lattice"):
                lattice = load_lattice(keys["lattice"], base=Path(path).parent)
        return _overridden(keys, lattice, parameters)


def _overridden(
    keys: dict[str, Any], lattice: Any, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    as_table(keys, _KEYS)
    with located("parameters"):
        known = {plain(name): v for name, v in as_table(keys.get("parameters", {})).items()}
    for name, value in parameters.items():
        if name == keys.get("expand_in"):
            raise _small_parameter_has_value(name)
        if isinstance(keys.get("disorder"), Mapping) and name in keys["disorder"]:
            raise _random_name_has_value(name)
        if plain(name) not in known:
            raise unknown("parameter", name, known)
        known[plain(name)] = value
    return keys | {"parameters": known} | ({} if lattice is None else {"lattice": lattice})


def _small_parameter_has_value(name: str) -> LceError:
    return LceError(
        f"'{name}' is the small parameter and cannot be given a value here; "
        "evaluate the series with --at"
    )


def _random_name_has_value(name: str) -> LceError:
    return LceError(f"'{name}' is random, and no parameter; its values and weights may hold some")


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME, plain(name)):
        raise LceError(f"{name!r} is not a name: use letters, digits and _")
    if name in CONSTANTS or name in FUNCTIONS:
        raise LceError(f"'{name}' has a fixed meaning in expressions; choose another name")
    return plain(name)


def _read_table(table: Mapping[str, Any], key: str, read: Any) -> dict[str, Any]:
    with located(key):
        entries = as_table({} if table.get(key) is None else table[key])
    result = {}
    for name, value in entries.items():
        misplaced = Mapping if name in _LATER_TABLES else str | Mapping
        is_key = name in _KEYS if key == "parameters" else (key, name) == ("hamiltonian", "bonds")
        if is_key and isinstance(value, misplaced):
            raise LceError(f"'{name}' stands under [{key}]; move it to the top of the file")
        with located(f"{key}.{name}"):
            result[plain(name)] = read(value)
    return result


def _read_kind(value: Any) -> dict[str, list]:
    """A matrix that is called `parity` is an operator like any other."""
    entries: dict[str, list] = {}
    for name, entry in as_table(value).items():
        with located(name):
            if name != "parity" or not is_flat(entry):
                entries[_checked_name(name)] = as_square_matrix(entry)
            elif all(isinstance(x, numbers.Integral) and x in (0, 1) for x in entry):
                entries[name] = list(map(int, entry))
            else:
                raise LceError(f"expected a 0 or 1 for each state, not {list(entry)}")
    return entries


def _read_jumps(value: Any) -> list[dict[str, Source]]:
    keys = ("operator", "rate")
    jumps = value if isinstance(value, list | tuple) else [value]
    return [{k: as_source(v) for k, v in as_table(jump, keys, keys).items()} for jump in jumps]


def _as_plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_plain, value))
    if is_whole(value):
        return int(value)
    return source_text(value) if isinstance(value, Scalar) else value
