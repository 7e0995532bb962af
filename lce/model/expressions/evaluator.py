"""The evaluator gives a model's expressions their values, from its parameters and kinds of site."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import ONE, Exact, Scalar
from lce.errors import LceError
from lce.model.expressions.degrees import degree_in
from lce.model.expressions.directions import Direction, no_direction
from lce.model.expressions.evaluation import Scope
from lce.model.expressions.numbers import Source, is_flat, located
from lce.model.expressions.operators import Operator
from lce.model.expressions.parser import MAX_DEPTH, parse
from lce.model.geometry.lattice import Bond
from lce.model.geometry.supercell import Supercell
from lce.model.kinds import LADDER_OPERATORS, Kind, find_kind, odd_states, own_kind

DirectionOf = Callable[[Bond], Sequence[Scalar]]


class Scaled(str):
    """An expression, to be multiplied by a number that no expression need state."""

    factor: Scalar


class Evaluator:
    """`site_kinds` names the kind of each site of the reference state's cell."""

    def __init__(
        self,
        small: str,
        parameters: Mapping[str, Source],
        *,
        own_kinds: Mapping[str, dict[str, list]],
        site_kinds: Sequence[str],
        cutoff: int,
        symbols: Symbols | None,
    ) -> None:
        self.symbols, self.parameters = symbols, parameters
        self._values = {small: Operator.number(ONE, power=1)}
        if symbols:
            for name in symbols.names:
                self._values[name] = Operator.number(Exact(symbols.generator(name)))
        self._names = [*filter(None, [small]), *self.parameters]
        self._pending: list[str] = []
        self.draws: dict[str, Scalar] = {}
        for name in self.parameters:
            self.parameter(name)
        own = {}
        for name, matrices in own_kinds.items():
            numbers = {}
            parities = matrices.get("parity") if is_flat(matrices.get("parity")) else None
            for operator, matrix in matrices.items():
                if matrix is parities:
                    continue
                with located(f"kinds.{name}.{operator}"):
                    numbers[operator] = [list(map(self.number, row)) for row in matrix]
            with located(f"kinds.{name}"):
                own[name] = own_kind(name, numbers, parities)
        with located("sites"):
            self.kinds = [find_kind(name, own, cutoff) for name in site_kinds]

    def with_draws(self, draws: Mapping[str, Scalar]) -> Evaluator:
        """A copy in which these random names have these values."""
        twin = copy.copy(self)
        twin.draws, twin._names = {**self.draws, **draws}, sorted({*self._names, *draws})
        twin._values = self._values | {name: Operator.number(x) for name, x in draws.items()}
        return twin

    def parameter(self, name: str) -> Operator:
        if name not in self._values:
            if name in self._pending or len(self._pending) > MAX_DEPTH:
                raise LceError(f"'{name}' is defined in terms of itself, or too indirectly")
            self._pending.append(name)
            with located(f"parameters.{name}"):
                self._values[name] = self.operator(self.parameters[name], ())
            self._pending.pop()
        return self._values[name]

    def operator(
        self,
        source: Source,
        legs: Sequence[Kind],
        direction: Direction = no_direction,
        uncut: bool = False,
    ) -> Operator:
        """If `uncut`, all bosons are true ones, and stay polynomials in Bdag and B."""
        if isinstance(source, Scalar):
            return Operator.number(source)
        ladders = [i for i, k in enumerate(legs) if k.unbounded or (uncut and k.truncated)]
        operators = [LADDER_OPERATORS if i in ladders else k.operators for i, k in enumerate(legs)]
        scope = Scope(
            self._names,
            self.parameter,
            legs=operators,
            ladders=ladders,
            odd=odd_states(legs),
            direction=direction,
        )
        try:
            result = scope.evaluate(parse(str(source)))
            result = result.scaled(source.factor) if isinstance(source, Scaled) else result
            return result if uncut else result.on_states([kind.dimension for kind in legs])
        except RecursionError:
            raise LceError("parameters and brackets are nested too deeply") from None

    def degree(self, name: str, source: Source) -> float:
        """As `degree_in` gives it."""
        scope = Scope(self._names, self.parameter)
        return degree_in(name, parse(str(source)), lambda node: scope.evaluate(node).as_number())

    def legs(self, places: Bond) -> list[Kind]:
        return [self.kinds[site] for site, _ in places]

    def on_bond(self, source: Source, places: Bond, direction_of: DirectionOf) -> Operator:
        return self.operator(source, self.legs(places), partial(direction_of, places))

    def number(self, source: Source) -> Scalar:
        value = self.operator(source, ()).as_number()
        if value is None:
            raise LceError(f"{source!r} holds the small parameter, which cannot stand here")
        return value


def bonds_of(
    lattice: Supercell, evaluator: Evaluator, key: str
) -> Iterator[tuple[Bond, list[Kind], Direction]]:
    """The bonds or single sites that a key names, each with the kinds of its sites."""
    for _, places in lattice.named_by(key):
        yield places, evaluator.legs(places), partial(lattice.direction, places)
