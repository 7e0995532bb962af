"""Sorts the clusters by what they need when V holds higher powers of the small parameter.

`arithmetic.modular.grading` has the method. A cluster with few actions to spare has polynomials of
low degree, so the largest clusters are solved only once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.clusters.catalogue import Catalogue
from lce.expansion.layout import Layout
from lce.system.system import System


class Grade(NamedTuple):
    delay: int = 0  # the lowest power of y in a cluster's reduced contribution
    nodes: int = 1  # the values of y at which it is solved; its subclusters have at least as many


def delays_of(system: System, layout: Layout) -> np.ndarray:
    """By type of edge: the power of a chosen term, less 1. Others need not act."""
    delays = _extra_powers(system, layout)
    delays[list(layout.pattern.induced)] = 0
    return delays


def _extra_powers(system: System, layout: Layout) -> np.ndarray:
    extra = dict(enumerate(each.power - 1 for each in system.couplings))
    return np.array([max(extra.get(k, 0) for k, _ in own) for own in layout.members], np.int64)


def grades_of(system: System, layout: Layout, catalogue: Catalogue, order: int) -> np.ndarray:
    """A row like a Grade for each cluster."""
    pattern, delays = layout.pattern, delays_of(system, layout)
    chosen = ~pattern.shapes.induced & (np.arange(len(delays)) != pattern.shapes.root_type)
    delay = catalogue.sum_over_edges(delays)
    spare = order - delay - catalogue.sum_over_edges(chosen.astype(np.int64))
    held = (system.couplings[k] for own in layout.held for k in own if k < len(system.couplings))
    if (delays == _extra_powers(system, layout)).all() and all(x.power == 1 for x in held):
        # One without such an edge does not depend on y. Only larger ones need it at further nodes.
        spare -= 2 * (delay == 0)
    return np.column_stack([delay, np.maximum(spare, 0) * (system.degree - 1) + 1])
