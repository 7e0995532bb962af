"""Spells the text that names a job's checkpoints: all that its results depend on.

Users' stores hold hashes of this text, so it must never change. Every word in it is therefore
written out here or in a quantity's `stored_as` and `choices`, and none is taken from the code's own
names. tests/expansion/test_checkpoints.py pins it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalar_arrays import ExactArray
from lce.arithmetic.scalars import Scalar
from lce.clusters.cluster import ALL_SIZES, Pattern
from lce.expansion.layout import Layout
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.system.couplings import Coupling
from lce.system.disorder.draws import Disorder
from lce.system.excitations.sectors import Sector

# Raise this when a change alters what a stored record means, or corrects its value.
REVISION = 2
_digests: WeakKeyDictionary[Coupling, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class Verbatim:
    """Text that enters a key as it is."""

    text: str


def spelled(value: Any) -> str:
    """Plain data as Python's literals, and exact numbers as in a saved result."""
    if isinstance(value, Verbatim):
        return value.text
    if type(value) is tuple and set(map(type, value)) == {int}:  # a search spells many primes
        return repr(value)
    if isinstance(value, list):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(spelled, value))}{',' * (len(value) == 1)})"
    if isinstance(value, Scalar) and value.exact:
        return to_text(value)
    if isinstance(value, Scalar):  # a double would not tell all balls apart
        ball = value.ball()
        bounds = (ball.real.mid(), ball.real.rad(), ball.imag.mid(), ball.imag.rad())
        return spelled([tuple(map(int, bound.man_exp())) for bound in bounds])
    literal = value.item() if isinstance(value, np.generic) else value
    if not isinstance(literal, int | str | None):
        raise TypeError(f"a key cannot hold a {type(value).__name__}")
    return repr(literal)


def tagged(tag: str, **entries: Any) -> Verbatim:
    return Verbatim(f"{tag}({', '.join(f'{key}={spelled(x)}' for key, x in entries.items())})")


def job_key(
    quantity: Quantity, layout: Layout, order: int, settings: Settings, lanes: Lanes
) -> str:
    if not settings.cache:
        return ""
    return job_key_start(quantity, layout, order, settings) + spelled(lanes_entry(lanes))


def job_key_start(quantity: Quantity, layout: Layout, order: int, settings: Settings) -> str:
    """All but the lanes."""
    laid_out = tagged(
        "Layout",
        pattern=pattern_entry(layout.pattern, induced=Verbatim("frozenset()")),
        colours=layout.colours,
        held=layout.held,
        members=layout.members,
    )
    rest = laid_out, sorted(layout.pattern.induced), order
    return " ".join([str(REVISION), quantity_key(quantity, settings), *map(spelled, rest), ""])


def quantity_key(quantity: Quantity, settings: Settings) -> str:
    system, probes = quantity.system, quantity.probes
    choices: Mapping[str, Any] = {"method": quantity.method} | quantity.choices()
    # Two jobs that differ in a field that the key lacks would silently share their records.
    if len(choices) - 1 != len(fields(quantity)) - len(fields(Quantity)):
        raise TypeError(f"{quantity.stored_as}.choices must have an entry for each further field")
    return spelled(
        (
            quantity.stored_as,
            sorted(choices.items()),
            (system.colours, system.edges, probes.edges, system.links, system.parities),
            system.energies,
            list(map(_digest, [*system.couplings, *probes.couplings, *system.interactions])),
            sector_entry(quantity.sector),
            symbols_entry(system.symbols),
            settings.width,
            *([disorder_entry(system.disorder)] if system.disorder else []),
        )
    )


def disorder_entry(disorder: Disorder) -> Verbatim:
    variants = [
        [(sorted(x.weights.items()), sorted(x.couplings.items()), x.link, x.shifts) for x in own]
        for own in (draw.variants for draw in disorder.draws)
    ]
    return tagged(
        "Disorder",
        draws=[(draw.mixtures, draw.marker, draw.degree) for draw in disorder.draws],
        variants=variants,
        touching=disorder.touching,
        colours=sorted(disorder.colours.items()),
        energies=disorder.drawn.energies,
    )


def pattern_entry(pattern: Pattern, **more: Any) -> Verbatim:
    return tagged(
        "Pattern",
        dimension=pattern.dimension,
        colours=pattern.colours,
        edges=pattern.edges,
        leg_classes=pattern.leg_classes,
        root_type=pattern.root_type,
        **more,
    )


def sizes_entry(sizes: range) -> str:
    """Of the clusters that are summed. Records name places in a box that follows the largest."""
    return "" if sizes == ALL_SIZES else f" sizes {sizes[0]} to {sizes[-1]}"


def lanes_entry(lanes: Lanes) -> Verbatim:
    return tagged(
        "Lanes",
        primes=lanes.primes,
        units=lanes.units,
        points=lanes.points,
        complex_floats=lanes.complex_floats,
        **({} if lanes.grading == 1 else {"grading": str(lanes.grading)}),
    )


def sector_entry(sector: Sector | None) -> Verbatim | None:
    if sector is None:
        return None
    return tagged(
        "Sector",
        species=sector.species,
        energy=sector.energy,
        mixes_with_vacuum=sector.mixes_with_vacuum,
    )


def symbols_entry(symbols: Symbols | None) -> Verbatim | None:
    return tagged("Symbols", names=symbols.names, values=symbols.values) if symbols else None


def _digest(coupling: Coupling) -> str:
    if coupling not in _digests:
        values = coupling.elements.values
        digest = hashlib.sha256(coupling.elements.keys.astype("<i8").tobytes())
        if isinstance(values, ExactArray):
            digest.update(
                spelled(values.distinct).encode() + values.numbers.astype("<i8").tobytes()
            )
        else:
            balls = values.as_rounded()
            digest.update(
                balls.centres.astype("<c16").tobytes() + balls.radii.astype("<f8").tobytes()
            )
        power = f" power {coupling.power}" * (coupling.power != 1)
        _digests[coupling] = f"{spelled(coupling.colours)} {digest.hexdigest()}{power}"
    return _digests[coupling]
