"""Which sums of products are not zero, where their values do not matter."""

from __future__ import annotations

from math import lcm

import numpy as np
from flint import fmpq

from lce.arithmetic.scalar_arrays import ExactArray, ScalarArray
from lce.arithmetic.scalars import Exact


def uncancelled(keys: np.ndarray, left: ScalarArray, right: ScalarArray) -> np.ndarray:
    """The keys, increasing, whose products left * right have a sum that can be told from zero."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first, second = _as_integers(left), _as_integers(right)
    if first is None or second is None:
        present = (left * right)[order].sums(starts).present()
    else:  # many times faster
        present = np.add.reduceat((first * second)[order], starts) != 0
    return keys[order[starts[present]]]


def _as_integers(values: ScalarArray) -> np.ndarray | None:
    """Python's integers, over a common denominator; None unless all values are rational."""
    if not isinstance(values, ExactArray):
        return None
    rationals = [
        x.re
        for x in values.distinct
        if isinstance(x, Exact) and isinstance(x.re, fmpq) and not x.im and x.root == 1
    ]
    if len(rationals) < len(values.distinct):
        return None
    common = lcm(*(int(x.q) for x in rationals))
    return np.array([int(x.p) * (common // int(x.q)) for x in rationals], object)[values.numbers]
