"""Float lanes after the first are jittered, so that their spread shows the error of the first.

Checkpoints hold all lanes, and are keyed on their number only. Other COUPLINGS need another key.
"""

from __future__ import annotations

import numpy as np

ROUNDING = 2.0**-52
# Several roundings, since doubles are discrete and a smaller step would often be none.
JITTER = 6 * ROUNDING
# The error that is stated, over the lanes' largest distance from the first. It must cover the
# rare case that all three samples are small by chance.
SAFETY = 12
# Each lane multiplies V by one of these, which is undone at the end. Jitter alone is too small to
# change how a small term is rounded into a large sum, so all lanes would share that error.
COUPLINGS = np.array([1, 1.0137035999, 0.9931415927, 1.0061803399])
# Coefficients this small are so few orders from underflow that a zero may be one.
_TINY, _UNDERFLOW = 1e-90, 1e-300

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def _draws(parts: np.ndarray) -> np.ndarray:
    """[value, lane] in -1 to 1. Numbers that round alike (x, -x, 2x) draw alike."""
    bits = np.abs(np.frexp(parts)[0]).view(np.uint64)[:, None] + _MIXERS
    for mixer in _MIXERS:
        bits = (bits ^ bits >> np.uint64(31)) * mixer
    return np.column_stack([np.zeros(len(parts)), _never_small(bits / 2.0**63 - 1)])


def _never_small(draws: np.ndarray) -> np.ndarray:
    return (2 * draws + np.sign(draws)) / 3


def shifts(centres: np.ndarray, radii: np.ndarray | float = 0.0) -> np.ndarray:
    """[value, lane]: what each lane adds to a number that has the given error. Zeros stay."""

    def shift(parts: np.ndarray) -> np.ndarray:
        # Radii are worst cases already, and SAFETY multiplies them again.
        return (parts * JITTER + np.sign(parts) * radii / 2)[:, None] * _draws(parts)

    return (
        shift(centres.real) + 1j * shift(centres.imag)
        if centres.dtype.kind == "c"
        else shift(centres)
    )


def sum_noise(terms: np.ndarray, seed: int) -> np.ndarray:
    """Stands for the rounding of sums of these terms [..., lane], which all lanes may share."""
    draws = _never_small(np.random.default_rng(seed).uniform(-1, 1, terms.shape))
    noise = np.abs(terms) * draws * 2 * ROUNDING
    noise[..., 0] = 0
    return noise


def errors(values: np.ndarray) -> np.ndarray:
    """Of the first lane of like series [series, order, lane]."""
    sizes = np.abs(values[..., 0])
    spreads = np.maximum(np.abs(values - values[..., :1]).max(axis=-1), sizes * ROUNDING)
    # What is left of a cancellation takes few values, so lanes can agree on a wrong one. The
    # other series of the order show how large the terms were.
    found = np.maximum(SAFETY * spreads, spreads.max(axis=0) * (spreads > 0))
    return found + _UNDERFLOW if ((sizes > 0) & (sizes < _TINY)).any() else found


def digits_lost(sizes: np.ndarray, radii: np.ndarray) -> float:
    """The most that numbers have likely lost, of those that can be told from zero."""
    known = sizes > radii
    return round(
        float(np.log10(np.max(radii[known] / sizes[known] / (SAFETY * JITTER), initial=1))), 1
    )
