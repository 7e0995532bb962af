"""Seeded rewritings of one Hamiltonian give the same series for nearly the same counted work."""

import gc
import random
import re
import weakref
from dataclasses import dataclass, replace
from fractions import Fraction

import pytest
from helpers import fractions, system_of

import lce
from lce.expansion import planning
from lce.system.normal_form import normal_ordered

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

CHAIN, SQUARE = ([[1]], [(1,)]), ([[1, 0], [0, 1]], [(1, 0), (0, 1)])
TRIANGULAR = [[1, 0], ["1/2", "sqrt(3)/2"]], [(1, 0), (-1, 1), (0, -1)]
# Of a rotation's matrix: its columns' signs and order are drawn, and one plane is tilted.
COSINE, SINE = Fraction(3, 5), Fraction(4, 5)


@dataclass(frozen=True)
class Spelling:
    """Each bond is a step between cells and its term. The cell is so many sites long."""

    vectors: list
    bonds: list
    onsite: str
    sites: str = "spin-1/2"
    reference: str | None = None
    length: int = 1

    def model(self):
        def place(cell):
            whole, site = divmod(cell[0], self.length)
            return f"{'AB'[site]}({','.join(map(str, (whole, *cell[1:])))})"

        first, *others = self.vectors
        homes = [(site, *[0] * len(others)) for site in range(self.length)]
        lattice = {
            "vectors": [[x * self.length for x in first], *others],
            "sites": {"AB"[site]: [x * site for x in first] for site in range(self.length)},
            "bonds": {
                f"b{number}": [
                    f"{place(home)} {place([a + b for a, b in zip(home, step, strict=True)])}"
                    for home in homes
                ]
                for number, (step, _) in enumerate(self.bonds)
            },
        }
        terms = {f"b{number}": term for number, (_, term) in enumerate(self.bonds)}
        return lce.Model(
            expand_in="x",
            lattice=lattice,
            sites=self.sites,
            hamiltonian=terms | {"onsite": self.onsite},
            **({"reference": {"onsite": self.reference}} if self.reference else {}),
        )


def uniform(lattice, term, onsite, **others):
    return Spelling(lattice[0], [(step, term) for step in lattice[1]], onsite, **others)


# The turn from site to site is rational, since sums of roots would be rounded.
SPIRAL = "Sy[0]*Sy[1] - 3/5 * Sx[0]*Sx[1] + 4/5 * (Sz[0]*Sx[1] - Sx[0]*Sz[1])"
MODELS = {
    "Ising": (uniform(SQUARE, "-x * Sx[0]*Sx[1]", "Sz"), 8),
    "spiral": (
        uniform(TRIANGULAR, f"-3/5 * Sz[0]*Sz[1] + x * ({SPIRAL})", "0", reference="-Sz"),
        6,
    ),
    "XYZ in a field": (
        uniform(SQUARE, "x * (Sx[0]*Sx[1] + Sy[0]*Sy[1]/3 + Sz[0]*Sz[1]/2)", "Sz"),
        6,
    ),
    "Néel": (
        uniform(SQUARE, "-Sz[0]*Sz[1] + x * (Sx[0]*Sx[1] - Sy[0]*Sy[1])", "0", reference="-Sz"),
        8,
    ),
    "spin one": (uniform(CHAIN, "x * dot(S[0], S[1])", "Sz^2 + Sz/7", sites="spin-1"), 6),
}


def moved_terms(spelling, rng):
    """Constants and one-site terms go into each bond, and their sum comes out of the site's."""
    bonds, onsite = [], spelling.onsite
    for step, term in spelling.bonds:
        for leg in (0, 1):
            factor = f"{rng.choice(['x', 'x', '1'])} * {rng.randint(1, 9)}/7"
            name = rng.choice(["Sx", "Sz"])
            term, onsite = (
                f"{term} + {factor} * ({name}[{leg}] + 1)",
                f"{onsite} - {factor} * ({name} + 1)",
            )
        bonds.append((step, term))
    return replace(spelling, bonds=bonds, onsite=onsite)


def reversed_bond(spelling, rng):
    bonds = list(spelling.bonds)
    step, term = bonds.pop(rng.randrange(len(bonds)))
    swapped = re.sub(r"\[([01])\]", lambda found: f"[{1 - int(found[1])}]", term)
    return replace(spelling, bonds=[*bonds, (tuple(-x for x in step), swapped)])


def split_bond(spelling, rng):
    bonds = list(spelling.bonds)
    step, term = bonds.pop(rng.randrange(len(bonds)))
    part = f"x * {rng.randint(1, 9)}/5 * Sx[0] * Sz[1] + ({term})/3"
    return replace(spelling, bonds=[(step, part), *bonds, (step, f"{term} - ({part})")])


def larger_cell(spelling, rng):
    return replace(spelling, length=2)


def turned_axes(spelling, rng):
    shift, tilted = rng.randrange(3), rng.randrange(3)
    axes = ["xyz"[(n + shift) % 3] for n in range(3)]
    rows = [{axis: 1} for axis in axes]
    a, b = axes[tilted], axes[tilted - 1]
    rows[tilted], rows[tilted - 1] = {a: COSINE, b: SINE}, {a: -SINE, b: COSINE}

    def image(found):
        terms = (f"({c}) * S{axis}{found[2]}" for axis, c in rows["xyz".index(found[1])].items())
        return f"({' + '.join(terms)})"

    def turned(text):
        return text and re.sub(r"S([xyz])((?:\[\d\])?)", image, text)

    return replace(
        spelling,
        bonds=[(step, turned(term)) for step, term in spelling.bonds],
        onsite=turned(spelling.onsite),
        reference=turned(spelling.reference),
    )


REWRITINGS = [moved_terms, reversed_bond, split_bond, larger_cell, turned_axes]


@pytest.fixture
def counted(monkeypatch):
    """Calls a function, and also gives the work of its expansions to the full order."""
    expansions, made = planning.expansions, []
    monkeypatch.setattr(planning, "expansions", lambda *x: made.append(expansions(*x)) or made[-1])

    def call(function, spelling, order):
        made.clear()
        result = function(spelling.model(), order, no_cache=True)
        return result, sum(planning.cost_of(x).total_work for x in made if x[0].order == order)

    return call


def check(counted, name, rewritings, seed):
    (written, order), rng = MODELS[name], random.Random(seed)
    rewritten = written
    for rewrite in rewritings:
        rewritten = rewrite(rewritten, rng)
    (energy, work), (again, other) = (
        counted(lce.ground_state_energy, each, order) for each in (written, rewritten)
    )
    assert list(again) == list(energy) and work / 2 < other < 2 * work
    (bands, work), (again, other) = (counted(lce.gap, x, order - 1) for x in (written, rewritten))
    assert all(list(band) in map(list, again) for band in bands) and work / 2 < other < 2 * work


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("rewrite", REWRITINGS)
def test_each_rewriting(counted, name, rewrite):
    check(counted, name, [rewrite], 0)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 9))]
)
def test_all_rewritings_at_once(counted, name, seed):
    check(counted, name, random.Random(seed).sample(REWRITINGS, len(REWRITINGS)), seed)


def test_the_triangular_antiferromagnet():
    """A torus confirms order 4."""
    expected = fractions("-3/8, 0, -27/160, 27/800, -19863/448000, 2562219/125440000")
    assert list(lce.ground_state_energy("triangular-120", 5)) == expected


def test_a_strength_stays_out_of_the_lanes():
    """Normal ordering would put its root into a one-site term."""
    term = "x * sqrt(2) * (Sx[0] * Sx[1] + Sz[0] * Sz[1])"
    energy = lce.ground_state_energy(uniform(CHAIN, term, "Sz").model(), 2, decomposition="white")
    assert energy.exact and energy[2] == Fraction(-1, 16)


def test_a_system_in_normal_form_is_freed():
    system = system_of(lce.load("tfim"))
    assert normal_ordered(system) is system is normal_ordered(system)
    alive = weakref.ref(system)
    del system
    gc.collect()
    assert alive() is None
