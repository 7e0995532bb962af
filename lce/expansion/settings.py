"""Holds the options that say how an expansion is run."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lce.arithmetic.scalars import Scalar
from lce.runtime.executors import Machines

if TYPE_CHECKING:
    from lce.expansion.decomposition import Decomposition


@dataclass(frozen=True, kw_only=True)
class Settings(Machines):
    method: str | None = None
    width: Scalar | None = None  # of the broad signum
    floats: bool = False
    cache: Path | None = None
    progress: bool = False
    decomposition: Decomposition | None = None  # by default, the one with the least work
    extra_orders: int = 0  # that are expanded beyond the order that the user asked for
    may_spawn: bool = True  # worker processes, for jobs of many clusters
    # V as it is written, and only the savings that keep a basic run's checkpoints of use.
    is_basic: bool = False
    # Tests switch these off to compare each saving with the plain computation.
    prune_clusters: bool = True
    use_multiplets: bool = True  # and turns
