"""An eigenbasis of a matrix of balls is found in doubles, and then refined by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, arb

from lce.arithmetic.linalg.ball_matrices import (
    as_array,
    from_array,
    rough_inverse,
    square,
    unit_matrix,
)
from lce.arithmetic.linalg.components import components

# Eigenvalues within this many times their errors count as one.
MARGIN = 8
# Newton's step is taken for entries that are this many times smaller than their gap.
_WEAK = 2**20
_MOST_STEPS = 100

_sizes = np.frompyfunc(lambda ball: ball.mid().abs_upper(), 1, 1)
_radii = np.frompyfunc(lambda ball: ball.rad(), 1, 1)


@dataclass(frozen=True)
class Eigenbasis:
    """Midpoints; the true vectors lie in right (1 + doubt) and (1 + doubt) left."""

    values: list[Any]
    groups: list[list[int]]  # for each value, its columns of `right` and rows of `left`
    right: Any
    left: Any
    doubt: Any


def eigenbasis(balls: Any, hermitian: bool) -> Eigenbasis:
    """No radius may be zero. A defective matrix yields a group of nearly parallel vectors.

    Raises ZeroDivisionError if the vectors become dependent at the working precision.
    """
    size = balls.nrows()
    right = from_array(_rotation(as_array(balls), hermitian))
    for step in range(_MOST_STEPS):
        left = rough_inverse(right)
        entries = as_array(left * balls * right)
        diagonal = np.array([x.mid() for x in entries.diagonal()])
        gaps = diagonal - diagonal[:, None]
        sizes, noise, distances = _sizes(entries), _radii(entries), _sizes(gaps)
        np.fill_diagonal(sizes, arb(0))
        live = sizes > noise
        if not live.any() or step == _MOST_STEPS - 1:
            break
        weak = live & (sizes * _WEAK < distances)
        change = np.eye(size, dtype=int).astype(object)
        change[weak] = entries[weak] / gaps[weak]
        # What is no larger than the second order of the weak entries may vanish with them.
        second = 4 * size * max(sizes[weak], default=0) * max(_sizes(change[weak]), default=0)
        if (strong := live & ~weak & (sizes > second)).any():
            change = np.eye(size, dtype=int).astype(object)
            for group in components(size, np.argwhere(strong).tolist()):
                if len(group) > 1:
                    block = np.ix_(group, group)
                    change[block] = _rotation(entries[block], hermitian)
        right = (right * from_array(change).mid()).mid()
    errors = noise + sizes
    own = errors.diagonal()
    near = ~(distances > MARGIN * (own + own[:, None]))
    near |= ~(distances * distances > MARGIN**2 * errors * errors.T)
    groups = components(size, np.argwhere(near).tolist())
    values, apart = [], np.ones((size, size), bool)
    for group in groups:
        block = np.ix_(group, group)
        apart[block] = False
        mean = (diagonal[group].sum() / len(group)).mid()
        radius = 2 * max((errors[block].sum(axis=1) + _sizes(diagonal[group] - mean)).tolist())
        values.append(mean + square(radius))
    doubt = np.zeros((size, size), object)
    doubt[apart] = [square(x) for x in 2 * errors[apart] / distances[apart]]
    return Eigenbasis(values, groups, right, left, from_array(doubt))


def _rotation(block: np.ndarray, hermitian: bool) -> np.ndarray:
    """Eigenvectors in double precision, on the scale of the block's own spread."""
    block = block.copy()
    block[np.diag_indices(len(block))] -= (block.trace() / len(block)).mid()
    scale = max(_sizes(block).ravel())
    if not scale > 0:
        return as_array(unit_matrix(len(block)))
    doubles = (block * acb(1 / scale).mid()).astype(complex)
    if not doubles.imag.any():
        doubles = doubles.real
    if hermitian:
        return np.linalg.eigh(doubles + doubles.conj().T)[1]
    # A generic nudge keeps the vectors of equal eigenvalues independent.
    nudge = np.random.default_rng(0).uniform(-1, 1, doubles.shape) * 2.0**-48
    return np.linalg.eig(doubles + nudge)[1]
