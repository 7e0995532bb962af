"""Seeded random commuting models, as lce takes them and as strings on a torus."""

import random
from fractions import Fraction
from itertools import product

import lce

# The sites of a cell, and by term of H0 its letters: (site, cell, letter).
FAMILIES = {
    "toric": (
        2,
        [(0, (0, 0), "x"), (1, (0, 0), "x"), (0, (-1, 0), "x"), (1, (0, -1), "x")],
        [(0, (0, 0), "z"), (1, (1, 0), "z"), (0, (0, 1), "z"), (1, (0, 0), "z")],
    ),
    "Wen": (1, [(0, (0, 0), "x"), (0, (1, 0), "z"), (0, (1, 1), "x"), (0, (0, 1), "z")]),
    "cluster": (1, [(0, (0,), "z"), (0, (1,), "x"), (0, (2,), "z")]),
    "wide": (1, [(0, (n,), letter) for n, letter in enumerate("zxxxz")]),
    "two clusters": (
        2,
        [(1, (-1,), "z"), (0, (0,), "x"), (1, (0,), "z")],
        [(0, (0,), "z"), (1, (0,), "y"), (0, (1,), "z")],
    ),
}


class RandomModel:
    """Each site's axes are permuted. H0's couplings have any size and, if `signed`, any sign."""

    def __init__(self, family, seed, signed=True, bonds=True):
        rng, (self.sites, *terms) = random.Random(seed), FAMILIES[family]
        axes = [dict(zip("xyz", rng.sample("xyz", 3), strict=True)) for _ in range(self.sites)]
        self.dimension = len(terms[0][0][1])
        origin, step = (0,) * self.dimension, (1, 0)[: self.dimension]

        def number(signs):
            return Fraction(rng.choice(signs) * rng.randint(2, 5), 4)

        self.h0 = [
            (number([-1, 1] if signed else [-1]), [(u, cell, axes[u][a]) for u, cell, a in term])
            for term in terms
        ]
        fields = list(product(range(self.sites), "xyz"))
        self.v = [(number([-1, 1]), [(u, origin, a)]) for u, a in rng.sample(fields, 3)]
        # With a y, the pair might flip more terms than an edge can have.
        pair = [(0, cell, axes[0][rng.choice(own)]) for cell, own in ((origin, "xz"), (step, "xz"))]
        self.v += [(number([-1, 1]), pair), (number([1]), self.h0[0][1])] * bonds

    def model(self):
        names, bonds, terms = "AB"[: self.sites], {}, {}
        for n, (value, letters) in enumerate(self.h0 + self.v):
            bonds[f"t{n}"] = " ".join(f"{names[u]}({','.join(map(str, c))})" for u, c, _ in letters)
            factors = "*".join(f"Sigma{a}[{leg}]" for leg, (*_, a) in enumerate(letters))
            terms[f"t{n}"] = f"({value}) * {factors}" + " * x" * (n >= len(self.h0))
        vectors = [[1, 0], [0, 1]] if self.dimension == 2 else [[1]]
        sites = {name: [n / 2] * self.dimension for n, name in enumerate(names)}
        lattice = {"vectors": vectors, "sites": sites, "bonds": bonds}
        return lce.Model(expand_in="x", sites="spin-1/2", lattice=lattice, hamiltonian=terms)

    def on_torus(self, terms, size, cells=None):
        def wrapped(cell, step):
            return tuple((a + b) % size for a, b in zip(cell, step, strict=True))

        return [
            (float(value), {(u, wrapped(cell, step)): a for u, cell, a in letters})
            for step in cells or product(range(size), repeat=self.dimension)
            for value, letters in terms
        ]
