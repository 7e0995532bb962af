"""What the solvers compute on one cluster, stated plainly. The kernels are tested against it.

The cluster's Hamiltonian is H0 + x V. H0 is given by its diagonal `h0`, V as a dense matrix `v`,
and state 0 is the vacuum. A series in x is an array [order, row, column] of exact numbers (`fmpq`
or `Scalar`). Bras come from the transpose of V, so nothing needs to be Hermitian.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, reduce
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq
from numpy import ndarray

from lce.arithmetic.perturbation.bloch import bloch_recursion


def times(first: ndarray, *others: ndarray) -> ndarray:
    """The product of series: (A B)_n = sum_j A_j B_(n-j)."""
    rest = times(*others) if others[1:] else others[0]
    return np.array([sum(first[j] @ rest[n - j] for j in range(n + 1)) for n in range(len(first))])


def power(series: ndarray, exponent: int | fmpq) -> ndarray:
    """(1 + D)^p = sum_k binomial(p, k) D^k, for a series that starts with the identity."""
    terms, small = [0 * series], series.copy()
    terms[0][0], small[0] = series[0], 0
    for k in range(1, len(series)):
        terms.append(times(terms[-1], small) * (fmpq(exponent - k + 1) / k))
    return np.sum(terms, axis=0)


def perturbed(h0: ndarray, v: ndarray, level: list[int], order: int) -> tuple[ndarray, ndarray]:
    """The kets psi and Bloch's operator H, less H0, of all the states P of one energy E.

    H_n = P V psi_(n-1) and psi_n = (1 - P) / (E - H0) (V psi_(n-1) - sum_j psi_(n-j) H_j).
    """
    resolvent = np.array([[0 if n in level else 1 / (h0[level[0]] - e)] for n, e in enumerate(h0)])
    kets, operator = bloch_recursion(
        np.eye(len(h0), dtype=v.dtype)[:, level],
        order,
        perturb=lambda earlier: v @ earlier[0],
        project=lambda vectors: vectors[level],
        resolve=lambda vectors: resolvent * vectors,
    )
    return np.array(kets), np.array([0 * kets[0][level], *operator])


def additive(h0: ndarray, v: ndarray, level: list[int], order: int) -> tuple[ndarray, ndarray]:
    """One particle's kets psi / X, and its cluster-additive operator X H / X - E_0.

    X = 1 - g a, where g = P psi_vacuum, and a is the vacuum's component of psi.
    """
    (kets, operator), (vacuum, energy) = (perturbed(h0, v, each, order) for each in (level, [0]))
    mixing = kets[:, level] - times(vacuum[:, level], kets[:, :1])
    inverse = power(mixing, -1)
    return times(kets, inverse), times(mixing, operator, inverse) - energy * mixing[0]


def orthonormal(h0: ndarray, v: ndarray, level: list[int], order: int) -> ndarray:
    """S^(1/2) H S^(-1/2) for the additive H and its overlaps S = <psi|psi>. Hermitian if V is."""
    (kets, operator), (bras, _) = (additive(h0, each, level, order) for each in (v, v.T))
    overlaps = times(bras.mT, kets)
    return times(power(overlaps, fmpq(1, 2)), operator, power(overlaps, fmpq(-1, 2)))


def pcst(h0: ndarray, v: ndarray, level: list[int], order: int, c: Mapping[tuple, Any]) -> ndarray:
    """H_k = sum of C(m) P T(m_1) ... T(m_k) P, where T(m) is the part of V that adds m to H0."""
    part = cache(lambda m: np.where(np.subtract.outer(h0, h0) == m, v, 0))
    result = np.zeros((order + 1, len(level), len(level)), object)
    for word, coefficient in c.items():
        first, *others = map(part, word)
        result[len(word)] += reduce(np.matmul, others, first[level])[:, level] * coefficient
    return result


def ground_state(h0: ndarray, v: ndarray, order: int) -> tuple[ndarray, ndarray]:
    """The perturbed vacuum's bra <psi| / <psi|psi>, and its ket |psi>."""
    bra, ket = perturbed(h0, v.T, [0], order)[0].mT, perturbed(h0, v, [0], order)[0]
    return times(power(times(bra, ket), -1), bra), ket


def expectation(h0: ndarray, v: ndarray, a: ndarray, order: int) -> ndarray:
    """<A> = <psi|A|psi> / <psi|psi>."""
    bra, ket = ground_state(h0, v, order)
    return times(bra, a @ ket)


def equal_time(h0: ndarray, v: ndarray, a: ndarray, b: ndarray, order: int) -> ndarray:
    """<A B> - <A><B>."""
    bra, ket = ground_state(h0, v, order)
    return times(bra @ a, b @ ket) - times(bra, a @ ket, bra, b @ ket)


def response(h0: ndarray, v: ndarray, a: ndarray, b: ndarray, order: int) -> ndarray:
    """<psi|(A - <A>)|u> / <psi|psi>, where (E_0 - H0 - x V) u = (B - <B>) psi."""
    (bra, ket), energy = ground_state(h0, v, order), perturbed(h0, v, [0], order)[1]
    source, u = b @ ket - times(ket, bra, b @ ket), 0 * ket
    for n in range(order + 1):
        earlier = v @ u[n - 1] - times(u, energy)[n] if n else 0
        u[n, 1:] = (source[n] + earlier)[1:] / (h0[0] - h0[1:, None])
    return times(bra, a @ u) - times(bra, a @ ket, bra, u)


def reduced(
    cluster: tuple, value: Callable[[tuple], ndarray], is_connected: Callable[[tuple], bool]
) -> ndarray:
    """W(c) = value(c) - sum of W(s) over c's connected subclusters; c lists its bonds, or sites."""

    @cache
    def contribution(whole: tuple) -> ndarray:
        parts = (part for size in range(1, len(whole)) for part in combinations(whole, size))
        return value(whole) - sum(map(contribution, filter(is_connected, parts)))

    return contribution(cluster)
