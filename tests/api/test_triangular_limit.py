"""The 120° series at x = 1, against Zheng, Fjærestad, Singh, McKenzie and Coldea's estimates.

They give e = -0.5502(4) and M = 0.19(2) in arXiv:cond-mat/0608008. Magnons become gapless at x = 1,
so the series are singular there, and Padé approximants lie too high in M.
"""

from itertools import product

import numpy as np
import pytest

import lce


def at_a_singular_point(series):
    """f(1) from each equation Q f' + P f + R = 0 with Q(1) = 0 that fits the last two orders."""
    values = []
    for known, q, step in product((len(series) - 2, len(series) - 1), range(1, 7), range(-2, 2)):
        sizes = q + 1, q + step + 1, known - 2 * q - step
        if sizes[1] < 1 or not 1 <= sizes[2] <= 6:
            continue
        factors = np.polynomial.polynomial.polyder(series), series, np.eye(known)[0]
        columns = [
            np.pad(factor, (power, 0))[:known]
            for factor, size in zip(factors, sizes, strict=True)
            for power in range(size)
        ]
        matrix = np.vstack([np.transpose(columns), np.arange(len(columns)) <= q])
        solution = np.append(1, np.linalg.solve(matrix[:, 1:], -matrix[:, 0]))
        first, second, third = np.split(solution, np.cumsum(sizes[:2]))
        roots = np.roots(first[::-1])
        is_defective = any(abs(x.imag) < 0.1 and 0 < x.real < 0.98 for x in roots)
        if not is_defective and second.sum() / (first @ np.arange(q + 1)) < 0:
            values.append(-third.sum() / second.sum())
    assert len(values) > 5
    return np.median(values)


@pytest.mark.slow
def test_energy():
    series = lce.ground_state_energy("triangular-120", 12).to_numpy()
    assert at_a_singular_point(series) == pytest.approx(-0.5502, abs=3 * 0.0004)


@pytest.mark.slow
def test_magnetisation():
    series = lce.expectation("triangular-120", 11, "Sz").to_numpy()
    assert at_a_singular_point(series) == pytest.approx(0.19, abs=0.02)
