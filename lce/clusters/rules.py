"""What a model's matrices say about the order at which a cluster can contribute."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fq_default_ctx

from lce.arithmetic.bundles import Bundle
from lce.clusters.cluster import MAX_SITES, Pattern, leg_table

# What a leg of V does to its site. A restless leg never leaves it in the reference level, an
# excited one acts only on excited levels and leaves them so, and one that toggles can excite it
# or bring it back. One that flips always changes its parity, and others never do. A charged
# one cannot act just once on a part of the cluster that nothing else joins or probes.
ACTS, FLIPS, RESTLESS, EXCITED, TOGGLES, CHARGED = (1 << bit for bit in range(6))
EVEN, ODD = 1, 2

# Contributions belong to the whole cluster; to it, with a probe somewhere; to a source and a
# target; to a probe and a target; to sets of sites; to one or two sites at either end; or to two
# probes.
WHOLE, PROBED, HOPS, PROBED_HOPS, SETS, PAIRS, PROBED_TWICE = range(7)


@dataclass(frozen=True)
class Ends:
    """Where a process may differ from one that leads from the reference state back to it.

    A site must be toggled twice to be excited at all; an end *relieves* it of some of that.
    """

    kind: int = WHOLE
    # By colour: the parities that a particle or a one-site probe can bring; 0 if there is none.
    sources: Sequence[int] = ()
    source_relief: Sequence[int] = ()
    targets: Sequence[int] = ()
    probe_relief: Sequence[Sequence[int]] = ()  # by type and leg; empty if it holds no probe
    anchors: Sequence[int] = ()  # by type: the leg whose site labels its probe
    particles: int = 0  # for sets: the most that come in, and that go out


@dataclass(frozen=True, eq=False)
class Rules(Bundle):
    legs: np.ndarray  # [type, leg] -> flags; 0 if the type holds no term of V
    fields: np.ndarray  # by colour: the flags of the one-site term that such sites hold
    quiet: np.ndarray  # by colour: whether V can join such a site in its reference level
    ends: int
    sources: np.ndarray  # [colour, (parities, relief)]
    targets: np.ndarray
    probes: np.ndarray  # [type, leg] -> relief; -1 without a probe
    anchors: np.ndarray
    relief: int  # the most that all ends give
    odd_ends: int  # the most sites whose parity they change
    unpaid_sites: int  # the most that need no edge of V to be joined
    most_legs: int  # of one action of V
    most_toggles: int
    most_flips: int
    only_chosen_flip: bool
    all_induced: bool  # of the types of V
    doubled: bool  # every chosen edge acts an even number of times
    joint_toggles: bool  # an action excites or brings back all its sites, or none
    trails: bool  # the actions form one Euler trail

    @staticmethod
    def of(
        pattern: Pattern,
        ends: Ends,
        legs: Sequence[Sequence[int]],
        fields: Sequence[int] = (),
        most_toggles: int | None = None,
        linked: bool = False,
        joint_toggles: bool = False,
    ) -> Rules:
        """`linked` says whether H0 joins sites, which costs no order."""
        shapes, colours = pattern.shapes, max(pattern.colours) + 1
        table = leg_table(legs, 0)
        on_sites = np.array(fields or [0] * colours, np.int64)
        probes = leg_table(ends.probe_relief or [()] * len(legs), -1)
        acts, flips = table[:, 0] > 0, (table & FLIPS > 0).sum(axis=1)
        probed = probes[:, 0] >= 0
        quiet = np.zeros(colours, bool)
        quiet[shapes.colours[(table > 0) & (table & RESTLESS == 0)]] = True
        sources = np.zeros((colours, 2), np.int64)
        sources[: len(ends.sources)] = np.array([ends.sources, ends.source_relief]).T
        targets = np.array(ends.targets or [0] * colours, np.int64)
        relief = max(sources[:, 1].max(), probes.clip(0).sum(axis=1).max(initial=0)) + targets.any()
        odd_ends = max((sources[:, 0] & ODD).any(), shapes.sizes[probed].max(initial=0))
        odd_ends += 2 * ends.particles + int((targets & ODD).any())
        unpaid = int(shapes.sizes[probed].max(initial=1))
        if ends.kind in (PAIRS, PROBED_TWICE):
            relief, odd_ends, unpaid = 2 * relief, 2 * odd_ends, 2 * unpaid - 1
        most_legs = int(shapes.sizes[acts].max(initial=1))
        only_chosen = not (flips[shapes.induced].any() or (on_sites & FLIPS).any())
        plain = only_chosen and not shapes.induced.any() and not probed.any()
        only_edges = not (shapes.induced.any() or (on_sites & TOGGLES).any())
        return Rules(
            table,
            on_sites,
            quiet,
            ends.kind,
            sources,
            targets,
            probes,
            np.array(ends.anchors or [0] * len(legs), np.int64),
            int(relief) + 2 * ends.particles,
            int(odd_ends),
            MAX_SITES if linked else unpaid,
            most_legs,
            max(1, most_legs if most_toggles is None else most_toggles),
            max(int(flips.max(initial=0)), 1),
            only_chosen,
            bool(shapes.induced[acts].all()),
            plain and not odd_ends and _independent(pattern, table),
            joint_toggles and only_edges and ends.kind in (WHOLE, HOPS),
            plain
            and ends.kind not in (SETS, PAIRS)
            and most_legs == 2
            and bool((flips == 2).all()),
        )

    @staticmethod
    def unrestricted(pattern: Pattern) -> Rules:
        return Rules.of(pattern, Ends(), [[ACTS] * len(c) for c in pattern.leg_classes])


def _independent(pattern: Pattern, legs: np.ndarray) -> bool:
    """Whether every finite set of edges flips some site, as on a chain, which has no loops.

    Their flips are Laurent polynomials over GF(2); independence at one point proves it.
    """
    if len(pattern.edges) > len(pattern.colours):
        return False
    field, generator = fq_default_ctx(2, 31), random.Random(0)
    point = [field.gen() ** generator.randrange(2**30) for _ in range(pattern.dimension)]
    reduced: dict[int, list] = {}
    for kind, bond in pattern.edges:
        row = [field(0)] * len(pattern.colours)
        for (site, cell), flags in zip(bond, legs[kind], strict=False):
            term = field(int(flags & FLIPS > 0))
            for coordinate, power in zip(point, cell, strict=True):
                term *= coordinate**power
            row[site] += term
        for pivot, other in reduced.items():
            if not (factor := row[pivot]).is_zero():
                row = [a - factor * b for a, b in zip(row, other, strict=True)]
        first = next((site for site, value in enumerate(row) if not value.is_zero()), None)
        if first is None:
            return False
        reduced[first] = [value / row[first] for value in row]
    return True
