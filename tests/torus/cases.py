"""A random model, ready for lce and for the oracle."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from torus.graded_models import GradedModel, LongBondModel, OrderedModel
from torus.oracle.basis import Basis
from torus.oracle.geometry import smallest_torus
from torus.oracle.theory import Theory, particles
from torus.random_models import RandomModel
from torus.spelling import for_lce, for_oracle, observable_for_oracle
from torus.symmetric_models import SymmetricModel

import lce

FAMILIES = {
    "plain": RandomModel,
    "graded": GradedModel,
    "ordered": OrderedModel,
    "long": LongBondModel,
    "symmetric": SymmetricModel,
}
DENOMINATOR = 20 * 7 * 11 * 37 * 101  # of the levels with a field on each sublattice
MOST_WORK = 4 * 10**6


def assert_same(found, expected):
    """Each order within rounding of the largest coefficient up to it."""
    scale = np.maximum.accumulate(np.maximum(abs(expected), 1), axis=-1)
    np.testing.assert_allclose(found / scale, expected / scale, rtol=0, atol=1e-8)


class Case:
    def __init__(self, family, seed, lowered_order=None):
        self._lowered_order = lowered_order
        self.source = FAMILIES[family](seed)
        self.random = rng = self.source.random
        self.model, self.description = lce.Model(**for_lce(self.source)), for_oracle(self.source)
        self.options = {"method": rng.choice(["projective", "pcst"]), "float": rng.random() < 0.3}
        self.options |= {"workers": 1, "no_cache": True}
        self.options["decomposition"] = [None, "bonds", "sites"][seed % 3]
        is_plane = len(self.source.origin) > 1
        is_costly = self.options["method"] == "pcst" or (is_plane and self.source.jumps0)
        self.highest = 4 if is_costly else 5
        if any(len(places) > 2 for places, *_ in self.source.v):
            self.highest = 3 if is_plane else 4
        if family == "symmetric":
            self.highest = 3 if self.source.shape == "triangular" else 4
        elif family != "plain":
            self.highest = min(self.highest, self._affordable())

    def _affordable(self):
        """The order, by how many sites the terms join to one."""
        bonds = {frozenset(places) for places, *_ in self.source.v + self.source.h0}
        joined = sum(len(bond) * (len(bond) - 1) for bond in bonds) / len(self.source.kinds)
        steps = [4, 8, 16]
        if self.source.cell:
            steps = [2, 3, 9] if self.options["decomposition"] == "bonds" else [2, 4, 9]
        order = 5 - int(np.searchsorted(steps, joined))
        # Fields and links give pcst, and the search for resonances, very many energies.
        levels = sum(len(each) - 1 for each in self.description.parities)
        most = 2 if self.options["method"] == "pcst" else 3
        return min(order, most) if self.source.cell and levels > 3 else order

    def order(self, highest):
        """That of the comparison with the oracle."""
        return self._lowered_order or max(highest, 2)

    def theory(self, highest, level=None, observable=(), turns=None):
        observable, order = (
            observable_for_oracle(self.source, observable, turns),
            self.order(highest),
        )
        torus = smallest_torus(self.description, order, observable)
        theory = Theory(self.description, torus, order, level, observable, MOST_WORK)
        return theory, order, list(torus.momenta())

    def on_lattice(self, turns):
        """The phases of the lattice's own vectors, from those of the reference state's."""
        if not self.source.cell:
            return turns
        found = sympy.Matrix(self.source.cell).solve(sympy.Matrix(turns))
        return [Fraction(turn.p, turn.q) for turn in found]

    def phases(self, turns):
        return [f"{2 * turn}*pi" for turn in self.on_lattice(turns)]

    def level(self):
        """A level, and its text if it is rational. Without links, no several particles share it."""
        basis = Basis(self.description, smallest_torus(self.description, 1))
        levels = sums = np.array(list(particles(basis).values()))
        alone = np.ones(len(levels), bool)
        for _ in range(0 if self.source.cell else 5):
            sums = np.unique(np.add.outer(sums, levels).round(12))
            alone &= abs(np.subtract.outer(levels, sums)).min(axis=1) > 1e-2
        level = self.random.choice(sorted(levels[alone].round(12), key=lambda e: (e.real, e.imag)))
        if self.source.fields:
            return level, f"{round(level.real * DENOMINATOR)}/{DENOMINATOR}"
        most = 10**5 if self.source.cell else 1000
        re, im = (Fraction(part).limit_denominator(most) for part in (level.real, level.imag))
        return level, f"{re} + {im}*I" if abs(complex(re, im) - level) < 1e-10 else None

    def is_odd(self, level):
        """Whether the first particle of that energy is a fermion."""
        basis = Basis(self.description, smallest_torus(self.description, 1))
        number, state = next(kind for kind, e in particles(basis).items() if abs(e - level) < 1e-9)
        levels = basis.supersites[number]
        return levels.odd[state] != levels.odd[levels.reference]

    def may_be_defective(self, matrix):
        """Then a band may have no power series, and lce leaves it out."""
        slopes = np.linalg.eigvals(matrix[1])
        touching = (abs(np.subtract.outer(slopes, slopes)) < 1e-3).sum() > len(slopes)
        return touching and self.source.nature not in ("real", "complex")


def seeds(**families):
    """For each family, the quick seeds and the number below which all others are slow ones."""
    return [
        pytest.param(family, n, marks=[] if n in quick else [pytest.mark.slow], id=f"{family}-{n}")
        for family, (quick, count) in families.items()
        for n in sorted({*quick, *range(count)})
    ]
