"""Decompositions: the ways to cut a system into clusters. All give the same series."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from lce.expansion.layout import CHOSEN, HELD, INDUCED, ROOT, Layout, Part, lay_out
from lce.model.lattice import Bond
from lce.system.couplings import Coupling
from lce.system.system import System


class Decomposition(ABC):
    """Says which role each term plays in a cluster. H0's interactions are always induced."""

    name: ClassVar[str]
    is_white: ClassVar[bool] = False

    @abstractmethod
    def role(self, legs: int, is_probe: bool) -> int:
        """Of a term of V, or of a probe, on so many supersites."""

    def lay_out(
        self,
        system: System,
        probes: Sequence[Coupling],
        probed: Sequence[tuple[int, Bond]],
        rooted: bool = True,
    ) -> Layout:
        """`probed` lists where each of the probes acts. Unless `rooted`, a cluster has them all."""
        roles = self if rooted else SiteClusters()
        couplings = [*system.couplings, *probes, *system.interactions]
        first_probe, first_link = len(system.couplings), len(system.couplings) + len(probes)
        parts = [Part(kind, bond, self.role(len(bond), False)) for kind, bond in system.edges]
        parts += [Part(first_probe + k, bond, roles.role(len(bond), True)) for k, bond in probed]
        parts += [Part(first_link + kind, bond, INDUCED) for kind, bond in system.links]
        return lay_out(system, couplings, parts)


@dataclass(frozen=True)
class BondGraphs(Decomposition):
    """A cluster is a connected set of V's terms. Best with few types of bond, or parity rules."""

    name = "bonds"
    absorbing: bool = True  # sites hold their one-site terms, which are otherwise edges

    def role(self, legs: int, is_probe: bool) -> int:
        return HELD if legs == 1 and self.absorbing else ROOT if is_probe else CHOSEN


@dataclass(frozen=True)
class SiteClusters(Decomposition):
    """A cluster is a connected set of supersites. Best on dense lattices, or if H0 has bonds."""

    name = "sites"

    def role(self, legs: int, is_probe: bool) -> int:
        return HELD if legs == 1 else INDUCED


@dataclass(frozen=True)
class WhiteGraphs(BondGraphs):
    """Bond graphs with a variable on each edge. Best with many strengths of one operator."""

    name = "white"
    is_white = True


DECOMPOSITIONS: dict[str, Decomposition] = {
    x.name: x for x in (BondGraphs(), SiteClusters(), WhiteGraphs())
}
