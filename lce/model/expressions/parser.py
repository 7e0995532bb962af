"""An expression is parsed into a tree. Nothing here, or later, is evaluated as Python."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from lce.errors import LceError

MAX_LENGTH = 100_000
MAX_DEPTH = 40

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|({NAME})|(\*\*|[-+*/^()\[\],])|(\S))"
)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "²": "^2", "³": "^3"}
)


@dataclass(frozen=True)
class Number:
    text: str


@dataclass(frozen=True)
class Name:
    name: str
    index: int | None = None


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Chain:
    """A sum or a product: each operand with the sign before it."""

    operands: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: Node


Node = Number | Name | Call | Chain | Power


def plain(text: str) -> str:
    """The text with typographic signs replaced by their ASCII forms."""
    return unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def unprimed(name: str) -> str:
    return re.sub("['′]", "p", name)


def parse(text: str, max_length: int = MAX_LENGTH) -> Node:
    if len(text) > max_length:
        raise LceError(f"the expression is longer than {max_length} characters")
    if re.search(r"\b[hH]\.c\.|\bhc\b(?!\s*\()", text):
        raise LceError("write the conjugate of X as hc(X)")
    parser = _Parser(plain(text).strip())
    node = parser.sum()
    if parser.token in ("i", "j"):
        raise parser.unexpected("; the imaginary unit is I, as in 2*I")
    if parser.kind != "end":
        joinable = parser.kind != "sign" or parser.token == "("
        raise parser.unexpected("; write * between factors" if joinable else "")
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text)
        self.depth = 0
        self.kind = self.token = ""
        self.position = 0
        self.advance()

    def advance(self) -> str:
        passed = self.token
        match = next(self.matches, None)
        if match is None:
            self.kind, self.token, self.position = "end", "", len(self.text)
            return passed
        group = match.lastindex or 0
        self.kind = ("", "number", "name", "sign", "other")[group]
        self.token, self.position = match[group], match.start(group)
        if self.kind == "other":
            primed = f"; no name may have a prime: call it {unprimed(passed + self.token)}"
            raise self.unexpected(primed if self.token in "'′" and passed.isidentifier() else "")
        return passed

    def unexpected(self, hint: str = "") -> LceError:
        near = self.text[max(0, self.position - 25) : self.position + 25]
        what = "end" if self.kind == "end" else f"{self.token!r} at character {self.position + 1}"
        return LceError(f"unexpected {what} of the expression {near!r}{hint}")

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self.unexpected(f"; expected '{token}'")
        self.advance()

    def chain(self, operand: Callable[[], Node], signs: tuple[str, str]) -> Node:
        operands = [(signs[0], operand())]
        while self.token in signs:
            operands.append((self.advance(), operand()))
        return Chain(tuple(operands)) if len(operands) > 1 else operands[0][1]

    def sum(self) -> Node:
        return self.chain(lambda: self.chain(self.factor, ("*", "/")), ("+", "-"))

    def factor(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LceError(f"the expression is nested more than {MAX_DEPTH} levels deep")
        if self.token in ("+", "-"):
            node: Node = Chain(((self.advance(), self.factor()),))
        else:
            node = self.atom()
            if self.token in ("^", "**"):
                self.advance()
                node = Power(node, self.factor())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.kind == "number":
            return Number(self.advance())
        if self.token == "(":
            self.advance()
            inner = self.sum()
            self.expect(")")
            return inner
        if self.kind != "name":
            raise self.unexpected()
        name = self.advance()
        if self.token == "[":
            self.advance()
            if not re.fullmatch("[0-9]{1,3}", self.token):
                raise self.unexpected("; expected the site's place in the bond, from 0")
            index = int(self.advance())
            self.expect("]")
            return Name(name, index)
        if self.token != "(":
            return Name(name)
        arguments: list[Node] = []
        while not arguments or self.token == ",":
            self.advance()
            arguments.append(self.sum())
        self.expect(")")
        return Call(name, tuple(arguments))
