"""Takes the steps that the quantities of a commuting H0 share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple, TypeVar

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import IMAGINARY, ZERO, Scalar
from lce.checks.closure import vacuum_method
from lce.errors import LceError
from lce.expansion.ledgers.string_ledger import StringLabel
from lce.expansion.pauli_strings import STRING_GRAPHS, OfStrings
from lce.expansion.white_graphs import WhiteGraphs
from lce.model.expressions.numbers import located
from lce.model.expressions.operators import collect
from lce.requests.request import Request
from lce.system.commuting.flips import Flip, FlipSystem
from lce.system.commuting.pauli import Pauli, PauliTerm, at_home, pauli_terms, summed
from lce.system.reference.stabilizers import Stabilizers
from lce.system.system import System

_Kind = TypeVar("_Kind", bound=OfStrings)


class Monomial(NamedTuple):
    """A term of a series, without the strengths of the strings that act in it."""

    label: StringLabel
    value: Scalar


class StringModel:
    """A request's model in Pauli strings: V's, and then those that only the observables have."""

    def __init__(self, request: Request, *observables: Mapping[str, object]) -> None:
        self.request, terms = request, request.terms
        if not isinstance(request.settings.decomposition, WhiteGraphs | None):
            raise LceError("a commuting H0 needs the decomposition white")
        if request.settings.width:
            raise LceError("a commuting H0 takes no --broad: move the splitting into V")
        with located(request.model.name):
            self.reference = Stabilizers.of(terms)
            by_power = [summed(pauli_terms(each)) for each in terms.by_power[1:]]
            own = [each for listed in by_power for each in listed]
            self.observables = [list(pauli_terms(terms.observable(x))) for x in observables]
            self._strings: dict[Pauli, PauliTerm] = {}
            for each in (*own, *(x for listed in self.observables for x in listed)):
                if each.string.letters:
                    self._strings.setdefault(at_home(each.string)[0], each)
            sums, self.constants = zip(*map(self.lattice_sum, by_power), strict=True)
            # By string, and then by power of the small parameter from 1 on.
            self.strengths: list[tuple[Scalar, ...]] = list(zip(*sums, strict=True))
            observed = {at_home(x.string)[0] for listed in self.observables for x in listed}
            self.flips = [
                replace(
                    Flip.of(each, self.reference, terms),
                    in_v=any(strength),
                    is_end=home in observed,
                    power=1 if home in observed else [*map(bool, strength)].index(True) + 1,
                )
                for (home, each), strength in zip(
                    self._strings.items(), self.strengths, strict=True
                )
            ]
        self.site_count = len(terms.lattice.sites)

    def lattice_sum(self, terms: Sequence[PauliTerm]) -> tuple[list[Scalar], Scalar]:
        """The coefficient of each string, and that of the identity in a cell."""
        sums = {at_home(each.string)[0]: each.value for each in summed(terms)}
        return [sums.get(home, ZERO) for home in self._strings], sums.get(Pauli(), ZERO)

    def placed(self, each: PauliTerm) -> tuple[int, tuple[int, ...]]:
        """The number of a term's string, and the step from where its flip has it."""
        home, step = at_home(each.string)
        own = at_home(self._strings[home].string)[1]
        return list(self._strings).index(home), tuple(a - b for a, b in zip(step, own, strict=True))

    def reachable(self, band: Sequence[int] = ()) -> System:
        """V without its signs and strengths. It can reach all the states that V can."""
        own = [each for each in self.flips if each.in_v]
        with located(self.request.model.name):
            return FlipSystem.of(self.reference, self.request.terms, own, band, False).system

    @cached_property
    def method(self) -> str:
        """Of the ground state. The model is checked on the way."""
        system = self.reachable()
        self.request.check(system)
        return vacuum_method(system, self.request.settings)

    def quantity(
        self,
        kind: type[_Kind],
        strengths: Sequence[Any],
        flips: Sequence[Flip] | None = None,
        band: Sequence[int] = (),
        **fields: Any,
    ) -> _Kind:
        """Flips share a class if they have the same `strengths` and phase."""
        terms, flips = self.request.terms, self.flips if flips is None else flips
        with located(self.request.model.name):
            strings = FlipSystem.of(self.reference, terms, flips, band)
        looks = [(x, strings.factor(flip)) for x, flip in zip(strengths, flips, strict=True)]
        fields = {"method": self.method} | fields
        return kind(
            system=strings.system,
            strings=strings,
            classes=tuple(map(looks.index, looks)),
            lattice=terms.lattice,
            **fields,
        )

    def _for(self, quantity: OfStrings) -> Request:
        """With the orders that the quantity needs beyond those of the result."""
        request, more = self.request, quantity.further_actions
        extra = request.settings.extra_orders + more
        settings = replace(request.settings, decomposition=STRING_GRAPHS, extra_orders=extra)
        return replace(request, order=request.order + more, settings=settings)

    def estimate(self, quantities: Sequence[OfStrings]) -> None:
        """Ends a dry run."""
        self.request.estimate_each([(each, self._for(each)) for each in quantities if each.classes])

    def monomials(self, quantity: OfStrings) -> Iterator[Monomial]:
        """With the phases of the strings that act. A class is the number of its first flip."""
        phases = list(map(quantity.strings.factor, quantity.strings.flips))
        with located(self.request.model.name):
            found = self._for(quantity).expand(quantity) if quantity.classes else {}
        for label, series in found.items():
            phase = prod((phases[n] for n in label.classes), start=IMAGINARY**label.is_imaginary)
            yield Monomial(label, series[len(label.classes)] * phase)

    def with_strengths(self, classes: Sequence[int], value: Scalar) -> list[tuple[int, Scalar]]:
        """The terms of a value times these strings' strengths, each with its order."""
        terms = {0: value}
        for number in classes:
            terms = collect(
                (order + power, x * strength)
                for order, x in terms.items()
                for power, strength in enumerate(self.strengths[number], 1)
                if strength
            )
        return list(terms.items())

    def by_order(self, terms: Sequence[tuple[int, Scalar]]) -> list[Scalar]:
        """The series with these terms, each with its order."""
        return [total(x for n, x in terms if n == order) for order in range(self.request.order + 1)]
