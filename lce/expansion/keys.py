"""The text that names a job's checkpoints: all that its results depend on, at full precision."""

from __future__ import annotations

import hashlib
from dataclasses import fields, replace
from typing import Any
from weakref import WeakKeyDictionary

from lce.arithmetic.lanes import Lanes
from lce.arithmetic.scalar_arrays import ExactArray
from lce.arithmetic.scalars import Scalar
from lce.expansion.layout import Layout
from lce.expansion.quantities import Quantity
from lce.expansion.settings import Settings
from lce.system.couplings import Coupling

# Raise this when a change alters what a stored record means, or corrects its value.
REVISION = 2
_digests: WeakKeyDictionary[Coupling, str] = WeakKeyDictionary()


def job_key(
    quantity: Quantity, layout: Layout, order: int, settings: Settings, lanes: Lanes
) -> str:
    if not settings.cache:
        return ""
    induced = sorted(layout.pattern.induced)
    laid_out = replace(layout, pattern=replace(layout.pattern, induced=frozenset()))
    return f"{REVISION} {fingerprint(quantity, settings)} {laid_out} {induced} {order} {lanes}"


def fingerprint(quantity: Quantity, settings: Settings) -> str:
    system, sector, symbols = quantity.system, quantity.sector, quantity.system.symbols
    couplings = [*system.couplings, *quantity.probes.couplings, *system.interactions]
    others = {field.name for field in fields(quantity)} - {"system", "sector", "probes"}
    return repr(
        (
            type(quantity).__name__,
            [(name, _whole(getattr(quantity, name))) for name in sorted(others)],
            (system.colours, system.edges, quantity.probes.edges, system.links, system.parities),
            [list(map(_in_full, levels)) for levels in system.energies],
            list(map(_digest, couplings)),
            sector and replace(sector, energy=_in_full(sector.energy)),
            symbols and replace(symbols, values=tuple(map(_in_full, symbols.values))),
            None if settings.width is None else _in_full(settings.width),
        )
    )


def _digest(coupling: Coupling) -> str:
    if coupling not in _digests:
        values = coupling.elements.values
        digest = hashlib.sha256(coupling.elements.keys.astype("<i8").tobytes())
        if isinstance(values, ExactArray):
            digest.update(repr(values.distinct).encode() + values.numbers.astype("<i8").tobytes())
        else:
            balls = values.as_rounded()
            digest.update(
                balls.centres.astype("<c16").tobytes() + balls.radii.astype("<f8").tobytes()
            )
        _digests[coupling] = f"{coupling.colours} {digest.hexdigest()}"
    return _digests[coupling]


def _whole(value: Any) -> Any:
    is_numbers = isinstance(value, tuple) and value and isinstance(value[0], Scalar)
    return tuple(map(_in_full, value)) if is_numbers else value


def _in_full(number: Scalar) -> Any:
    """A rounded number would print as a double, so every bit of its ball stands in for it."""
    if number.exact:
        return number
    ball = number.ball()
    bounds = (ball.real.mid(), ball.real.rad(), ball.imag.mid(), ball.imag.rad())
    return [tuple(map(int, bound.man_exp())) for bound in bounds]
