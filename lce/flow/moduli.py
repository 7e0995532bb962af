"""For symbolic complex energies M the flow decays at rates |M|, which stay square roots."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, reduce
from operator import add
from typing import Any

from flint import fmpq

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.root_formulas import Formula, as_formula, generic_ball, square_root
from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar
from lce.errors import LceError
from lce.flow.general_flow import BallFlow, Flow
from lce.flow.signum import Signum, regime_sign
from lce.flow.word_symmetries import Symmetries, Word
from lce.runtime.machine import require_memory

_CHECK_EVERY = 2**26  # characters of formulas
_COPIES = 12  # of each formula, in its images and on the way to a file


class _GenericFlow(BallFlow):
    def _number(self, value: Scalar) -> Any:
        return generic_ball(value)


class FormulaFlow(Flow):
    """Many coefficients do not depend on the rates. Uniform rates give these without roots."""

    def __init__(self, symmetries: Symmetries, signum: Signum, symbols: Symbols) -> None:
        super().__init__(symmetries, signum)
        uniform = replace(signum, uniform_rate=True)
        self._uniform = Flow(symmetries, uniform).coefficients
        self._uniform_balls = _GenericFlow(symmetries, uniform).coefficients
        self._symbols, self._modulus, self._written = symbols, cache(self._split_modulus), 0

    def _number(self, value: Scalar) -> Formula:
        return as_formula(value)

    def _result(self, value: Formula) -> Scalar | Formula:
        return value.plain or value

    def _rate(self, energy: Scalar) -> Formula:
        outside, root = self._modulus(energy)
        return as_formula(outside) * root

    def _sign(self, energy: Scalar) -> Formula:
        outside, root = self._modulus(energy)
        return as_formula(outside and energy.conjugate() / outside) * root.inverse()

    def _lifetime(self, letters: Word) -> Formula:
        factors: dict[str, tuple[Scalar, Formula]] = {}
        for letter in letters:
            outside, root = self._modulus(self._symmetries.energy(letter))
            factors[root.text] = outside + factors.get(root.text, (ZERO,))[0], root
        return reduce(add, (as_formula(x) * root for x, root in factors.values())).inverse()

    def _split_modulus(self, energy: Scalar) -> tuple[Scalar, Formula]:
        """|M| as a factor and the root of a sum of two squares without common factors."""
        real, imaginary = energy.real, energy.imag
        if self._signum.vanishes(energy):
            return ZERO, as_formula(ONE)
        if not (real and imaginary):
            part = real or imaginary
            return part * regime_sign(part), as_formula(ONE)
        ratio, symbols = imaginary / real, self._symbols
        assert isinstance(ratio, Exact)
        sides = symbols.split(ratio.re)
        content = reduce(fmpq.gcd, [c for side in sides for c in side.coeffs()])
        top, bottom = (Exact(symbols.quotient(x, symbols.ring.constant(content))) for x in sides)
        outside, square = real / bottom, top * top + bottom * bottom
        try:
            root = as_formula(square.sqrt())
        except LceError:
            root = square_root(square)
        return outside * regime_sign(outside), root

    def _solve(self, word: Word, transformation: bool) -> Formula | None:
        value = super()._solve(word, transformation)
        if value is None or value.plain:
            return value
        uniform = self._uniform_balls[transformation][word]
        if uniform is not None and uniform.overlaps(value.ball):
            return as_formula(self._uniform[transformation][word])
        before, self._written = self._written, self._written + len(value.text)
        if before // _CHECK_EVERY < self._written // _CHECK_EVERY:
            require_memory(_COPIES * self._written, "the formulas of this order")
        return value
