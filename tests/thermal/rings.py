"""Series in beta of a ring, from its full spectrum. Imports nothing from lce."""

from functools import reduce
from math import factorial

import numpy as np


def on_ring(length, factors, parity=None):
    """The product of one-site matrices, given as (site, matrix); odd ones carry a string."""
    size = len(factors[0][1])
    result = np.eye(size**length)
    for site, matrix in factors:
        signs = np.diag(parity) if parity is not None else np.eye(size)
        is_odd = np.allclose(signs @ matrix @ signs, -matrix)
        before = [signs if is_odd else np.eye(size)] * (site % length)
        after = [np.eye(size)] * (length - 1 - site % length)
        result = result @ reduce(np.kron, [*before, matrix, *after])
    return result


def taylor(function, order, radius):
    """By Cauchy's integral."""
    points = radius * np.exp(2j * np.pi * np.arange(64) / 64)
    return (
        np.fft.fft([function(z) for z in points])[: order + 1] / 64 / radius ** np.arange(order + 1)
    )


def ring_series(hamiltonian, operator, wave, length, order):
    """ln Z, <O>, T chi of O, and the connected <W+ W>; all per site."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    probe, wave = (vectors.conj().T @ x @ vectors for x in (operator, wave))
    radius, gaps = 0.5 / abs(energies).max(), energies[:, None] - energies

    def mean(values, beta):
        return values @ np.exp(-beta * energies) / np.exp(-beta * energies).sum()

    def kubo(beta):
        integral = sum((beta * gaps) ** n / factorial(n + 1) for n in range(order + 1))
        return (
            mean((probe * probe.T * integral).sum(axis=1), beta) - mean(probe.diagonal(), beta) ** 2
        )

    def equal_time(beta):
        apart = mean(wave.diagonal(), beta) * mean(wave.diagonal().conj(), beta)
        return mean((abs(wave) ** 2).sum(axis=0), beta) - apart

    functions = [
        lambda beta: np.log(np.exp(-beta * energies).mean()),
        lambda beta: mean(probe.diagonal(), beta),
        kubo,
        equal_time,
    ]
    return [taylor(each, order, radius) / length for each in functions], radius
