"""Holds the selection rules that tell the bounds what each term of V can do to a site."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fq_default_ctx

from lce.clusters.cluster import MAX_SITES, Pattern, leg_table
from lce.jit.bundles import Bundle

# What a leg of V does to its site. One that needs an excitation has no element that leaves the
# site in its reference level. An excited one acts only on excited levels and leaves them so, and
# one that toggles can excite the site or bring it back. One that flips always changes its parity,
# and others never do. A charged one cannot act just once on a part of the cluster that nothing
# else joins or probes.
ACTS, FLIPS, NEEDS_EXCITATION, EXCITED, TOGGLES, CHARGED = (1 << bit for bit in range(6))
EVEN, ODD = 1, 2

# What stands at one end of a process: the reference state, one particle, one or two particles, a
# term of an observable, or a number of particles on any sites.
VACUUM, PARTICLE, PAIR, PROBE, ANYWHERE = range(5)


@dataclass(frozen=True)
class End:
    """The start or the finish of a process, as far as the bounds on clusters need to know it.

    A site takes two actions of V to be excited and brought back. A particle or a probe that stands
    on it *spares* V one of those, and may change its parity.
    """

    kind: int = VACUUM
    # By colour: the parities (EVEN, ODD or both) that a particle or a one-site probe can bring
    # there, or 0 if there is none; and the actions that it spares.
    parities: Sequence[int] = ()
    spared: Sequence[int] = ()
    # By type of edge, for probes on several sites: what each leg spares, or nothing if the type
    # holds no probe; and the leg whose site labels the probe.
    spared_on_legs: Sequence[Sequence[int]] = ()
    anchors: Sequence[int] = ()
    parities_on_legs: Sequence[Sequence[int]] = ()  # likewise; by default a probe may bring either
    particles: int = 0  # the most that it has

    @staticmethod
    def of_particles(parities: Sequence[int], most: int = 1) -> End:
        """One particle, or up to two, whose sites label the result."""
        spared = [int(each > 0) for each in parities]
        return End(PARTICLE if most == 1 else PAIR, parities, spared, particles=most)

    @staticmethod
    def anywhere(particles: int) -> End:
        """Up to so many particles. Only the whole cluster gets a bound then, a weaker one."""
        return End(ANYWHERE, particles=particles)

    @property
    def probe_sites(self) -> int:
        return max([1, *map(len, self.spared_on_legs)])

    @property
    def most_spared(self) -> int:
        if self.kind == ANYWHERE:
            return self.particles
        on_sites = max(self.spared, default=0) * max(1, self.particles)
        return max([on_sites, *map(sum, self.spared_on_legs)])

    @property
    def most_flipped(self) -> int:
        """The most sites whose parity it changes."""
        if self.kind == ANYWHERE:
            return self.particles
        on_sites = any(each & ODD for each in self.parities) * max(1, self.particles)
        return max([on_sites, *map(len, self.spared_on_legs)])


class Ends(NamedTuple):
    """Where a quantity's processes start and finish; by default in the reference state.

    A result belongs to the whole cluster if the finish is the vacuum, and else to the sites (t, s)
    of the finish and the start. With pairs, (t, s) are the two sites of either end. The start is
    the end that has a probe, if just one has.
    """

    start: End = End()
    finish: End = End()


@dataclass(frozen=True, eq=False)
class Rules(Bundle):
    legs: np.ndarray  # [type, leg] -> flags; 0 if the type holds no term of V
    fields: np.ndarray  # by colour: the flags of the one-site term that such sites hold
    quiet: np.ndarray  # by colour: whether V can join such a site in its reference level
    kinds: np.ndarray  # of the start and the finish
    parities: np.ndarray  # [end, colour], as in End
    spared: np.ndarray  # likewise
    probes: np.ndarray  # [type, leg] -> what a probe spares there; -1 without a probe
    probe_parities: np.ndarray  # likewise: EVEN, ODD or both
    anchors: np.ndarray
    most_spared: int  # by both ends together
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
    scarce: np.ndarray  # by type: whether a cluster may have only `most_scarce` such edges
    # By type, or empty: whether it holds only probes, of which two at most may have to join sites.
    only_marks: np.ndarray
    delays: np.ndarray  # by type: the orders that such an edge costs beyond that of its one action
    most_scarce: int = 0
    most_sites: int = MAX_SITES  # if fewer, larger clusters are left to another expansion
    is_summed: bool = False  # over the places of both ends, so that no sites label the result

    @staticmethod
    def of(
        pattern: Pattern,
        ends: Ends,
        legs: Sequence[Sequence[int]],
        *,
        fields: Sequence[int] = (),
        most_toggles: int | None = None,
        linked: bool = False,
        joint_toggles: bool = False,
    ) -> Rules:
        """`linked` says whether H0 joins sites, which costs no order."""
        shapes, colours = pattern.shapes, max(pattern.colours) + 1
        table = leg_table(legs, 0)
        on_sites = np.array(fields or [0] * colours, np.int64)
        probes = leg_table(ends.start.spared_on_legs or [()] * len(legs), -1)
        acts, flips = table[:, 0] > 0, (table & FLIPS > 0).sum(axis=1)
        probed = probes[:, 0] >= 0
        quiet = np.zeros(colours, bool)
        quiet[shapes.colours[(table > 0) & (table & NEEDS_EXCITATION == 0)]] = True
        kinds = {end.kind for end in ends}
        odd_ends = sum(end.most_flipped for end in ends)
        unpaid = sum(end.probe_sites for end in ends) - 1
        most_legs = int(shapes.sizes[acts].max(initial=1))
        only_chosen = not (flips[shapes.induced].any() or (on_sites & FLIPS).any())
        plain = only_chosen and not shapes.induced.any() and not probed.any()
        only_edges = not (shapes.induced.any() or (on_sites & TOGGLES).any())
        is_trail = plain and not kinds & {PAIR, ANYWHERE} and most_legs == 2
        return Rules(
            legs=table,
            fields=on_sites,
            quiet=quiet,
            kinds=np.array([end.kind for end in ends]),
            parities=np.array([end.parities or [0] * colours for end in ends], np.int64),
            spared=np.array([end.spared or [0] * colours for end in ends], np.int64),
            probes=probes,
            probe_parities=leg_table(ends.start.parities_on_legs or [()] * len(legs), EVEN | ODD),
            anchors=np.array(ends.start.anchors or [0] * len(legs), np.int64),
            most_spared=sum(end.most_spared for end in ends),
            odd_ends=odd_ends,
            unpaid_sites=MAX_SITES if linked else unpaid,
            most_legs=most_legs,
            most_toggles=max(1, most_legs if most_toggles is None else most_toggles),
            most_flips=max(int(flips.max(initial=0)), 1),
            only_chosen_flip=only_chosen,
            all_induced=bool(shapes.induced[acts].all()),
            doubled=plain and not odd_ends and _independent(pattern, table),
            joint_toggles=joint_toggles and only_edges and kinds <= {VACUUM, PARTICLE},
            trails=is_trail and bool((flips == 2).all()),
            only_marks=np.zeros(0, bool),
            scarce=np.zeros(len(legs), bool),
            delays=np.zeros(len(legs), np.int64),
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
