"""The effective Hamiltonian of pcst is a sum of words T_m1 ... T_mk with coefficients C(m).

T_m is the part of V that changes the unperturbed energy by m. The transformation has the
coefficients G(m). This module gives either for a list of words, by the fastest solver that takes
their energies.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import lcm
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar
from lce.flow.flow_kernels import POWER_BITS, Generator, representatives
from lce.flow.general_flow import BallFlow, Flow
from lce.flow.integer_flow import solve_limits
from lce.flow.moduli import FormulaFlow
from lce.flow.signum import Signum
from lce.flow.word_symmetries import Symmetries
from lce.flow.words import Alphabet
from lce.runtime.progress import stage, steps

_UNBOUNDED = 2**62
Flows = dict[tuple, Flow]


@dataclass(frozen=True)
class Coefficients:
    """For the words of one length: word i has the coefficient signs[i] * values[indices[i]].

    The values are Scalars; in a table for symbolic complex energies, also Formulas.
    """

    values: list[Any]
    indices: np.ndarray
    signs: np.ndarray

    def __getitem__(self, word: int) -> Any:
        value = self.values[self.indices[word]]
        return value if self.signs[word] > 0 else -value


@stage("pcst coefficients")
def solve_coefficients(
    alphabet: Alphabet,
    signum: Signum,
    words: Sequence[np.ndarray],
    transformation: bool = False,
    workers: int = 1,
    flows: Flows | None = None,
) -> list[Coefficients]:
    """words[n] holds the codes of words of length n + 1.

    A solver gives `flows`, to keep them between calls. To it, no value is exact if one is not.
    """
    distinct, lookups = [], []
    for length, codes in enumerate(words, 1):
        signs = np.ones(len(codes), np.int8)
        if not transformation:
            codes, signs = representatives(codes, length, len(alphabet))
        unique, indices = np.unique(codes, return_inverse=True)
        distinct.append(unique)
        lookups.append((indices, signs))
    in_units = _in_integer_units(alphabet, signum, len(words))
    if in_units:
        unit, generator = in_units
        targets = {2 * n + transformation: codes for n, codes in enumerate(distinct, 1)}
        limits = solve_limits(generator, targets, workers)
        values = [
            _scaled(limits[g], unit ** (1 - transformation - g // 2))
            for g in steps(targets, "scaling")
        ]
    else:
        if not signum.width and len(words) + transformation <= 3:
            signum = replace(signum, uniform_rate=True)
        flow, values = _general_flow(alphabet, signum, for_table=flows is None), []
        for n, codes in enumerate(distinct, 1):
            listed = steps(alphabet.digits(codes, n).tolist(), f"words of length {n}")
            with _without_collection():
                values.append([flow.limit(word, transformation) for word in listed])
            if flows is not None and not all(value.exact for value in values[-1]):
                flow = BallFlow(Symmetries(alphabet), signum)
                if alphabet.exact and not signum.width:
                    flow = flows.setdefault((*alphabet.energies, signum.uniform_rate), flow)
                flows = None
    return [Coefficients(v, *lookup) for v, lookup in zip(values, lookups, strict=True)]


def _general_flow(alphabet: Alphabet, signum: Signum, for_table: bool) -> Flow:
    symbols = next(filter(None, (energy.symbols for energy in alphabet.energies)), None)
    is_complex = any(energy.imag for energy in alphabet.energies)
    if for_table and symbols and is_complex and not signum.uniform_rate:
        return FormulaFlow(Symmetries(alphabet), signum, symbols)
    return Flow(Symmetries(alphabet), signum)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The flow keeps all it builds, so searches for garbage would only slow it."""
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def _scaled(fractions: list, factor: Scalar) -> list[Scalar]:
    if isinstance(factor, Exact) and factor.rational:
        return [Exact(fraction * factor.re) if fraction else ZERO for fraction in fractions]
    return [Exact(fraction) * factor if fraction else ZERO for fraction in fractions]


def _in_integer_units(
    alphabet: Alphabet, signum: Signum, order: int
) -> tuple[Scalar, Generator] | None:
    """The energies as integers times a unit, if they lie so on one line through zero.

    The unit may be symbolic or complex: scaling all energies only rescales the flow.
    """
    largest = alphabet.energies[-1] or ONE
    ratios = [energy / largest for energy in alphabet.energies]
    fractions = [ratio.re for ratio in ratios if isinstance(ratio, Exact) and ratio.rational]
    if len(fractions) < len(ratios):
        return None
    scale = lcm(*(int(fraction.q) for fraction in fractions))
    integers = [int(fraction * scale) for fraction in fractions]
    band = max(map(abs, integers))
    if band * (order + 1) << POWER_BITS >= _UNBOUNDED:
        return None
    unit, width = largest / scale, 0
    if signum.width:
        for bit in reversed(range((band * order).bit_length())):
            width += signum.vanishes(unit * (width + (1 << bit))) << bit
    return unit, Generator(np.array(integers, np.int64), width, _UNBOUNDED if width else band)
