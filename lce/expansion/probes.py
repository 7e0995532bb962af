"""Gathers the terms of an observable into as few expansions as possible."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from lce.expansion.quantity import Probes
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.system.couplings import Coupling, classify
from lce.system.elements import Elements
from lce.system.system import Probe, System


def alone(probe: Probe) -> Probes:
    return Probes((probe.coupling,), ((0, probe.places),))


def summed_groups(system: System, together: bool = False) -> list[Probes]:
    """For a lattice sum: all one-site terms, and each type of the others; or all `together`."""
    types: list[Coupling] = []
    moved = (
        probe._replace(places=up_to_translation(probe.places), home=()) for probe in system.probes
    )
    groups: dict[object, list[tuple[int, Bond]]] = {}
    for probe in _merged(moved):
        kind, places = classify(types, probe.places, probe.coupling)
        groups.setdefault(together or _likeness(system, kind, places), []).append((kind, places))
    return [_probes(types, edges) for edges in groups.values()]


def anchored_groups(
    system: System, by_position: bool = False
) -> list[tuple[Probes, dict[int, Probe]]]:
    """For a Fourier sum. In a group each supersite of the cell is the first leg of at most one.

    Terms on the same supersites are merged; if `by_position`, only those at the same position.
    """
    types: list[Coupling] = []
    groups: dict[tuple, dict[int, tuple[int, Probe]]] = {}
    for probe in _merged(system.probes, by_position):
        same = (
            k
            for k, x in enumerate(types)
            if x.colours == probe.coupling.colours and x.elements == probe.coupling.elements
        )
        if (kind := next(same, len(types))) == len(types):
            types.append(probe.coupling)
        likeness, anchor, copy = _likeness(system, kind, probe.places), probe.places[0][0], 0
        while anchor in groups.setdefault((likeness, copy), {}):
            copy += 1
        groups[likeness, copy][anchor] = kind, probe
    return [
        (
            _probes(types, [(kind, probe.places) for kind, probe in group.values()]),
            {anchor: probe for anchor, (_, probe) in group.items()},
        )
        for group in groups.values()
    ]


def _merged(probes: Iterable[Probe], by_position: bool = False) -> list[Probe]:
    alike: dict[tuple, list[Probe]] = {}
    for probe in probes:
        alike.setdefault((probe.places, probe.home, by_position and probe.position), []).append(
            probe
        )
    return [
        group[0]._replace(coupling=replace(group[0].coupling, elements=elements))
        for group in alike.values()
        if (elements := Elements.sum([probe.coupling.elements for probe in group]))
    ]


def _likeness(system: System, kind: int, places: Bond) -> tuple | None:
    """Bond graphs are rooted on one type of edge, whose sites must hold the same fields."""
    if len(places) == 1:
        return None
    return kind, *fields_on(system, places)


def fields_on(system: System, places: Bond) -> tuple[tuple[int, ...], ...]:
    """The one-site couplings of V that each has."""
    fields = sorted((kind, bond[0][0]) for kind, bond in system.edges if len(bond) == 1)
    return tuple(tuple(kind for kind, own in fields if own == site) for site, _ in places)


def _probes(types: list[Coupling], edges: list[tuple[int, Bond]]) -> Probes:
    used = sorted({kind for kind, _ in edges})
    return Probes(tuple(types[k] for k in used), tuple((used.index(k), bond) for k, bond in edges))
