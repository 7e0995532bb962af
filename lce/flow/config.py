"""This module reads the YAML files of the coefficient generator of arXiv:2302.01000."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from lce.errors import LceError
from lce.flow.named_products import Product
from lce.model.expressions.evaluation import CONSTANTS
from lce.model.expressions.numbers import Source, as_source, located
from lce.model.expressions.parser import NAME, parse, plain
from lce.model.files import as_table, read_typed_text

_REQUIRED = ("max_order", "operators", "indices", "starting_conditions")
_KEYS = (*_REQUIRED, "max_energy", "delta", "parameters")
_TAGS = {f"tag:yaml.org,2002:{x}" for x in ("str", "int", "float", "bool", "null", "seq", "map")}
_IMAGINARY = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)[jJ]\b")
_PARAMETER = re.compile(rf"(?<![\w.]){NAME}\b(?!\s*\()")
_LONGEST_KEY = 1000


@dataclass(frozen=True)
class Config:
    order: int
    groups: list[list[int]]
    indices: dict[int, Source]
    starts: dict[Product, Source]
    max_energy: Source | None
    delta: Source | None
    parameters: dict[str, Source]
    # As which type the generator would write the coefficients, if not as fractions or formulas.
    inexact_type: str | None

    @property
    def symbols(self) -> list[str]:
        return names_in(*self.indices.values(), *self.starts.values())


def names_in(*sources: Source | None) -> list[str]:
    found = (name for x in sources if isinstance(x, str) for name in _PARAMETER.findall(plain(x)))
    return [name for name in dict.fromkeys(found) if name not in CONSTANTS]


def read_config(path: Path) -> Config:
    nodes = as_table(dict(_pairs(_document(path))), _KEYS, _REQUIRED)

    def read(key: str, reader: Any, *known: Any) -> Any:
        with located(key):
            return reader(nodes[key], *known) if key in nodes else None

    groups = read("operators", _groups)
    indices = read("indices", _indices, groups)
    starts = read("starting_conditions", _starts, groups)
    values = [node for key in _REQUIRED[2:] for _, node in _pairs(nodes[key])]
    inexact_type = "float" if any(node.tag.endswith("float") for node in values) else None
    is_complex = any(_IMAGINARY.search(node.value) for node in values)
    return Config(
        order=read("max_order", _integer),
        groups=groups,
        indices=indices,
        starts=starts,
        max_energy=read("max_energy", _number),
        delta=read("delta", _number),
        parameters=read("parameters", _parameters) or {},
        inexact_type="complex" if is_complex else inexact_type,
    )


def _document(path: Path) -> yaml.Node | None:
    """Only the tree of texts is built, so no tag can make an object."""
    text = read_typed_text(path, straight_quotes=True).expandtabs(2)
    try:
        return yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        raise LceError("brackets are nested too deeply") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"{getattr(error, 'problem', '')} in line {mark.line + 1}" if mark else error
        raise LceError(f"not valid YAML: {cause}") from None


def _content(node: yaml.Node | None, kind: type[yaml.Node], expected: str) -> Any:
    if node is None:
        raise LceError("the file is empty")
    place = f"line {node.start_mark.line + 1}"
    if node.tag not in _TAGS:
        raise LceError(
            f"{place}: the tag {node.tag} is not allowed; values are numbers or formulas"
        )
    if not isinstance(node, kind) or node.value == "":
        raise LceError(f"{place}: expected {expected}")
    return node.value


def _pairs(node: yaml.Node | None) -> Iterator[tuple[str, Any]]:
    seen = set()
    for key, value in _content(node, yaml.MappingNode, "lines such as `name: value`"):
        name = _content(key, yaml.ScalarNode, "a name before the colon").strip()
        if name in seen:
            raise LceError(f"line {key.start_mark.line + 1}: '{name}' is given twice")
        seen.add(name)
        yield name, value


def _whole(text: str) -> int:
    if not re.fullmatch(r"[+-]?(0|[1-9][0-9]{0,8})", text.strip()):
        raise LceError(f"expected a whole number, not {text[:40]!r}")
    return int(text)


def _integer(node: yaml.Node) -> int:
    return _whole(_content(node, yaml.ScalarNode, "a whole number"))


def _number(node: yaml.Node) -> Source:
    text = _content(node, yaml.ScalarNode, "a number or a formula")
    if node.tag.endswith("float"):
        try:
            return as_source(float(text))
        except ValueError:
            raise LceError(f"{text[:40]!r} is not a finite decimal number") from None
    if node.tag.endswith("int"):
        return str(_whole(text)) if len(text) < 10 else text
    parse(formula := _IMAGINARY.sub(r"\1*I", text))  # before its names are taken for symbols
    return formula


def _parameters(node: yaml.Node) -> dict[str, Source]:
    return {plain(name): _number(value) for name, value in _pairs(node)}


def _groups(node: yaml.Node) -> list[list[int]]:
    expected, groups, seen = "a list of lists of names, such as [[-2, 0, 2]]", [], set()
    for group in _content(node, yaml.SequenceNode, expected):
        groups.append(list(map(_integer, _content(group, yaml.SequenceNode, expected))))
        for name in groups[-1]:
            if name in seen:
                raise LceError(f"the name {name} is given twice")
            seen.add(name)
    if not seen:
        raise LceError(f"expected {expected}")
    return groups


def _indices(node: yaml.Node, groups: list[list[int]]) -> dict[int, Source]:
    given: dict[int, Source] = {}
    for key, value in _pairs(node):
        with located(key):
            if _whole(key) in given:
                raise LceError("it is given twice")
            given[_whole(key)] = _number(value)
    names = [name for group in groups for name in group]
    if missing := [name for name in names if name not in given]:
        raise LceError(f"the operator {missing[0]} has no index")
    return {name: given[name] for name in names}


def _starts(node: yaml.Node, groups: list[list[int]]) -> dict[Product, Source]:
    starts: dict[Product, Source] = {}
    for key, value in _pairs(node):
        with located(key[:40]):
            if (product := _product(key, groups)) in starts:
                raise LceError("it is given twice")
            starts[product] = _number(value)
    if not starts:
        raise LceError("give at least one")
    return starts


def _product(text: str, groups: list[list[int]]) -> Product:
    try:
        product = ast.literal_eval(text[:_LONGEST_KEY])
    except (ValueError, TypeError, SyntaxError, RecursionError):
        product = None
    shaped = isinstance(product, tuple) and all(isinstance(part, tuple) for part in product)
    if not shaped or len(product) != len(groups) or not any(product):
        example = (tuple(groups[0][:1]), *[()] * (len(groups) - 1))
        raise LceError(f"expected a tuple of operators for each group, such as {example}")
    for part, group in zip(product, groups, strict=True):
        for name in part:
            if type(name) is not int or name not in group:
                raise LceError(f"{name!r} is not among the operators {group} of its group")
    return product
