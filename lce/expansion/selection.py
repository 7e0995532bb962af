"""Reads the selection rules of a layout off the matrices of its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lce.arithmetic.scalars import ONE
from lce.clusters.bounds.covers import CREATES, IDLE, MOVES, Covers
from lce.clusters.bounds.rules import (
    ACTS,
    CHARGED,
    EVEN,
    EXCITED,
    FLIPS,
    NEEDS_EXCITATION,
    ODD,
    PARTICLE,
    PROBE,
    TOGGLES,
    VACUUM,
    End,
    Ends,
    Rules,
)
from lce.expansion.layout import Layout
from lce.system.couplings import Coupling, Species
from lce.system.elements import Elements
from lce.system.symmetries.multiplets import charged_legs
from lce.system.symmetries.site_parity import site_parity
from lce.system.system import System, once_a_system


def rules_of(system: System, layout: Layout, ends: Ends, prune: bool) -> Rules:
    flags, most_toggles, joint = _flags(system)
    if prune:
        pairs = zip(flags, charged_legs(_blurred(system)), strict=False)
        flags = [[x | CHARGED * y for x, y in zip(*pair, strict=True)] for pair in pairs]
    linked = not system.reference.is_additive
    return rules_from(flags, layout, ends, prune, most_toggles, linked, joint)


def rules_from(
    flags: list[list[int]],
    layout: Layout,
    ends: Ends,
    prune: bool,
    most_toggles: int | None = None,
    linked: bool = False,
    joint: bool = False,
) -> Rules:
    """From the flags by coupling and leg. The last three are as for `Rules.of`."""
    if not prune:
        flags, most_toggles, joint = [[ACTS | TOGGLES] * len(legs) for legs in flags], None, False
        start, finish = (replace(x, parities=[EVEN * bool(p) for p in x.parities]) for x in ends)
        ends = Ends(start, finish)
    legs = []
    for members, classes in zip(layout.members, layout.pattern.leg_classes, strict=True):
        legs.append([0] * len(classes))
        for kind, order in members:
            for leg, found in zip(order, flags[kind] if kind < len(flags) else (), strict=False):
                legs[-1][leg] = _either(legs[-1][leg], found)
    fields = [reduce(_either, (flags[k][0] for k in x if k < len(flags)), 0) for x in layout.held]
    return Rules.of(
        layout.pattern,
        ends,
        legs,
        fields=fields,
        most_toggles=most_toggles,
        linked=linked,
        joint_toggles=joint,
    )


def covers_of(system: System, layout: Layout, rules: Rules) -> Covers | None:
    """None unless the processes must cover all sites of a cluster with walks."""
    is_plain = rules.all_induced and rules.most_legs == rules.most_toggles == 2
    ends = set(rules.kinds.tolist())
    if not is_plain or rules.quiet.any() or ends not in ({VACUUM}, {PARTICLE}):
        return None
    kinds, is_joint = {}, True
    for kind, coupling in enumerate(system.couplings):
        counts = toggle_counts(system, coupling)
        lowest = [len(system.lowest_parities(colour)) for colour in coupling.colours]
        creates = (coupling.elements.before[counts == 2] < lowest).all(axis=1)
        kinds[kind] = CREATES if creates.any() else MOVES if len(creates) else IDLE
        is_joint &= not (counts == 1).any()
    by_type = [max(kinds.get(kind, IDLE) for kind, _ in members) for members in layout.members]
    return Covers(np.array(by_type, np.int64), PARTICLE in ends, is_joint)


def _either(first: int, second: int) -> int:
    """The flags of a leg on which one of two terms acts."""
    of_both = NEEDS_EXCITATION | EXCITED | CHARGED
    return (first | second) & ~of_both | first & second if first else second


@once_a_system
def _flags(system: System) -> tuple[list[list[int]], int | None, bool]:
    """By coupling and leg; the most sites that an action toggles; if it is all or none."""
    flags, most_toggles, joint = [], 0, True
    for coupling, flips in zip(system.couplings, site_parity(_blurred(system))[1], strict=False):
        elements = coupling.elements
        lowest = np.array([len(system.lowest_parities(colour)) for colour in coupling.colours])
        legs = zip(elements.leg_moves, lowest, flips, strict=True)
        flags.append([_leg(moves >= count) | FLIPS * flip for moves, count, flip in legs])
        toggled = _toggled(system, coupling)
        most_toggles = max(most_toggles, int(toggled.sum(axis=1).max()))
        joint &= bool((toggled == toggled[:, :1]).all())
    return flags, most_toggles, joint


def _toggled(system: System, coupling: Coupling) -> np.ndarray:
    """[element, leg]: whether it excites the site or brings it back."""
    lowest = np.array([len(system.lowest_parities(colour)) for colour in coupling.colours])
    return (coupling.elements.after < lowest) != (coupling.elements.before < lowest)


def toggle_counts(system: System, coupling: Coupling) -> np.ndarray:
    return _toggled(system, coupling).sum(axis=1)


@once_a_system
def _with_mixed_partners(system: System) -> System:
    mixers = []
    for colour, level in system.partners:
        # Without the diagonal element, a parity could count this as a flip.
        entries = dict.fromkeys([(0, 0), (0, level), (level, 0)], ONE)
        elements = Elements.on_one_leg(len(system.energies[colour]), entries)
        mixers.append(Coupling((colour,), elements, (0,)))
    return replace(system, couplings=[*system.couplings, *mixers])


def _blurred(system: System) -> System:
    """With further couplings, so that no symmetry tells the states of the lowest level apart."""
    return _with_mixed_partners(system) if system.partners else system


def _leg(moves: np.ndarray) -> int:
    excited = np.count_nonzero(moves, axis=1)
    needs_excitation, toggles = bool(excited.all()), bool((excited == 1).any())
    return (
        ACTS
        | NEEDS_EXCITATION * needs_excitation
        | TOGGLES * toggles
        | EXCITED * (needs_excitation and not toggles)
    )


def particle_end(system: System, layout: Layout, species: Sequence[Species], most: int = 1) -> End:
    """The end of a process at which there is one particle of these species, or up to two."""
    odd = site_parity(system)[0]
    parities = [
        sum({ODD if each in odd else EVEN for each in species if each[0] == colour})
        for colour in layout.colours
    ]
    return End.of_particles(parities, most)


def probe_end(system: System, layout: Layout, probes: Sequence[Coupling]) -> End:
    """The end of a process at which one of the probes acts."""
    odd, first = site_parity(system)[0], len(system.couplings)
    by_kind = dict(enumerate(probes, first))
    parities, spared = [], []
    for colour, held in zip(layout.colours, layout.held, strict=True):
        moves = [by_kind[each].elements.leg_moves[0] for each in held if each in by_kind]
        changes = {((colour, a) in odd) != ((colour, b) in odd) for x in moves for a, b in x}
        parities.append(sum(ODD if change else EVEN for change in changes))
        spared.append(int(any(_leg(each) & TOGGLES for each in moves)))
    on_edges = []
    for members, classes in zip(layout.members, layout.pattern.leg_classes, strict=True):
        found = [(by_kind[each], order) for each, order in members if each in by_kind]
        on_edges.append([0] * len(classes) if found else [])
        for coupling, order in found:
            for leg, flags in zip(order, map(_leg, coupling.elements.leg_moves), strict=True):
                actions = int(bool(flags & TOGGLES)) if flags & NEEDS_EXCITATION else 2
                on_edges[-1][leg] = max(on_edges[-1][leg], actions)
    anchors = [next((order[0] for k, order in x if k in by_kind), 0) for x in layout.members]
    return End(PROBE, parities, spared, on_edges, anchors)
