"""The flow's generator has a plain, complex or broad signum (arXiv:2302.01000, Eqs. 5 and 17)."""

from __future__ import annotations

from dataclasses import dataclass

from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar, scalar
from lce.errors import LceError
from lce.system.excitations.sectors import within


@dataclass(frozen=True)
class Signum:
    width: Scalar | None = None
    # The lowest orders do not depend on how fast each term decays, and this keeps them rational.
    uniform_rate: bool = False

    def vanishes(self, energy: Scalar) -> bool:
        return within(energy, self.width)

    def rate(self, energy: Scalar) -> Scalar:
        """|M|, or 0 where the signum vanishes. The signum is rate / M."""
        if self.vanishes(energy):
            return ZERO
        if self.uniform_rate:
            return ONE
        if not energy.numeric().imag:
            return energy * regime_sign(energy)
        if energy.symbols:
            raise LceError(
                f"the complex signum needs |{energy}|, which is not rational in the symbols; "
                "a model's symbolic pcst series with complex energies stops at order 3 "
                "(observables at 2)"
            )
        return (energy * energy.conjugate()).real.sqrt()


def regime_sign(energy: Scalar) -> int:
    """The sign of a real energy. If the symbols' values make it zero, the sign just beside them."""
    symbols = energy.symbols
    if energy.sign() or symbols is None or not isinstance(energy, Exact):
        return energy.sign()
    step = scalar(10) ** -30
    return energy.substitute(
        tuple(v + step ** (i + 1) for i, v in enumerate(symbols.values))
    ).sign()
