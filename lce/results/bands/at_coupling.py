"""At a given coupling the truncated Bloch matrix is a matrix of numbers, and is diagonalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic.digits import error_of
from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.modular import jitter
from lce.arithmetic.scalars import ZERO, Rounded, Scalar

_SAMPLES = 4


@dataclass(frozen=True)
class Eigenvalue:
    value: Scalar
    weights: dict[str, Scalar]

    @property
    def exact(self) -> bool:
        return all(x.exact for x in (self.value, *self.weights.values()))


def diagonalise(states: list[str], terms: list[Matrix], coupling: Scalar) -> list[Eigenvalue]:
    matrix = matrices.zeros(len(states), len(states))
    for power, term in enumerate(terms):
        matrix = matrices.add(matrix, [[x.numeric() for x in row] for row in term], coupling**power)
    try:
        spaces = eigen.eigenspaces(matrix)
    except eigen.Defective:
        return _at_exceptional_point(states, matrix)
    result = []
    for space in spaces:
        bras = [[x.conjugate() for x in vector] for vector in space.vectors]
        kets = matrices.transpose(space.vectors)
        duals = matrices.multiply(matrices.invert(matrices.multiply(bras, kets)), bras)
        diagonal = map(matrices.dot, kets, matrices.transpose(duals))
        weights = {s: x.real / len(bras) or ZERO for s, x in zip(states, diagonal, strict=True)}
        result += [Eigenvalue(space.value, weights)] * len(bras)
    return result


def _at_exceptional_point(states: list[str], matrix: Matrix) -> list[Eigenvalue]:
    """Errors grow as a root of those of the entries there, so they are sampled."""
    doubles = np.array([list(map(complex, row)) for row in matrix])
    noise = max(error_of(x) for row in matrix for x in row) + jitter.JITTER * np.abs(doubles).max()
    values, vectors = np.linalg.eig(doubles)
    weights, errors = np.abs(vectors.T) ** 2, np.zeros((2, len(values)))
    for nudge in np.random.default_rng(0).normal(0, noise, (_SAMPLES, *doubles.shape)):
        others, turned = np.linalg.eig(doubles + nudge)
        distances = np.abs(values[:, None] - others)
        moved = np.abs(weights - np.abs(turned.T[distances.argmin(axis=1)]) ** 2).max(axis=1)
        errors = np.maximum(errors, [distances.min(axis=1), moved])
    errors *= jitter.SAFETY
    return [
        Eigenvalue(
            Rounded.around(value, error),
            {s: Rounded.around(x, doubt) for s, x in zip(states, shares, strict=True)},
        )
        for value, shares, error, doubt in zip(values, weights, *errors, strict=True)
    ]
