"""Seeded random commuting models, against a torus without clusters and against product states."""

import random

import numpy as np
import pytest
from commuting.pauli_patch import StabilizerPatch
from commuting.random_stabilizers import FAMILIES, RandomModel

import lce

SEEDS = [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
# So that no string winds around the torus.
SIZES = {"toric": 6, "Wen": 6, "cluster": 18, "wide": 23, "two clusters": 14}


def torus(case, size):
    return StabilizerPatch(case.on_torus(case.h0, size), case.on_torus(case.v, size))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_energy(family, seed):
    case = RandomModel(family, seed, bonds=family != "toric" or seed % 2 == 1)
    size = SIZES[family] + 4 * (case.dimension == 2 and len(case.v) > 3)
    order = 4 if size**case.dimension * len(case.v) < 150 else 3
    series = lce.ground_state_energy(case.model(), order).to_numpy()
    patch, sites = torus(case, size), case.sites * size**case.dimension
    if order == 4:
        expected = patch.energy_to_fourth_order()
    else:
        (_, first), energies = patch.ground_state(1)
        moved = patch.applied(patch._v, first)
        third = sum(np.conj(x) * (moved.get(s, 0) - energies[1] * x) for s, x in first.items())
        expected = [energies[1], moved[0, 0], third]
    assert np.allclose(series[1:], np.divide(expected, sites))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["toric", "cluster", "two clusters"])
def test_expectation_and_structure_factor(family, seed):
    case, size = RandomModel(family, seed, bonds=False), {"toric": 5}.get(family, 14)
    patch, origin, model = torus(case, size), (0,) * case.dimension, case.model()
    states, operator = patch.ground_state(2)[0], {"A": "Sigmax + 2 * Sigmay - Sigmaz"}
    terms = [(value, [(0, origin, a)]) for value, a in zip((1, 2, -1), "xyz", strict=True)]
    here, everywhere = case.on_torus(terms, size, [origin]), case.on_torus(terms, size)
    mean = patch.mean(states, here)
    assert np.allclose(lce.expectation(model, 2, operator).to_numpy() * case.sites, mean)
    both = patch.mean(states[:2], everywhere, here)
    connected = both - np.convolve(mean, mean)[:2] * size**case.dimension
    assert np.allclose(lce.structure_factor(model, 1, operator).to_numpy() * case.sites, connected)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["toric", "Wen", "wide", "two clusters"])
def test_bands_on_a_patch(family, seed):
    model = RandomModel(family, seed, signed=False, bonds=False).model()
    verdict = lce.verify(model, 3)
    assert any(row["check"].startswith("band of") for row in verdict.rows)
    assert verdict.agree and verdict.info["patch_order"] >= 2


def conjugated(lattice, neighbours, strings):
    """A paramagnet, and the graph state that controlled Zs between neighbours make of it."""
    models = []
    for entangled in (False, True):
        bonds, terms = {}, {}
        for n, (value, letters) in enumerate(strings):
            factors = []
            for cell, letter in letters:
                factors.append((cell, letter))
                near = neighbours if entangled and letter != "z" else ()
                factors += [(tuple(np.add(cell, step).tolist()), "z") for step in near]
            cells = list(dict.fromkeys(cell for cell, _ in factors))
            bonds[f"t{n}"] = " ".join(f"A({','.join(map(str, cell))})" for cell in cells)
            terms[f"t{n}"] = f"({value})*" + "*".join(
                f"Sigma{a}[{cells.index(c)}]" for c, a in factors
            )
        own = {"vectors": lattice, "sites": {"A": [0] * len(lattice)}, "bonds": bonds}
        observed = {"t1": terms["t1"].replace("x*", "", 1), "t3": terms["t3"].replace("x*", "", 1)}
        models.append(
            (lce.Model(expand_in="x", sites="spin-1/2", lattice=own, hamiltonian=terms), observed)
        )
    return models


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.slow
def test_a_graph_state_is_a_paramagnet(dimension, seed):
    """So every series is that of a product state, which other code finds."""
    rng, origin, step = random.Random(seed), (0,) * dimension, (1, 0)[:dimension]
    vectors = np.eye(dimension, dtype=int).tolist()
    neighbours = [tuple(sign * n for n in row) for row in vectors for sign in (1, -1)]
    pair = [(origin, "z"), (step, rng.choice("zy" if dimension == 1 else "z"))]
    fields = [[(origin, "z")], [(origin, "y" if dimension == 1 else "x")], pair]
    strings = [("-1/2", [(origin, "x")]), *((f"x*{rng.randint(1, 4)}/3", each) for each in fields)]
    (plain, probe), (entangled, same) = conjugated(vectors, neighbours, strings)
    order = 5 if dimension == 1 else 3
    assert list(lce.ground_state_energy(entangled, order + 1)) == list(
        lce.ground_state_energy(plain, order + 1)
    )
    assert list(lce.expectation(entangled, order, same)) == list(
        lce.expectation(plain, order, probe)
    )
    assert list(lce.susceptibility(entangled, order - 1, same)) == list(
        lce.susceptibility(plain, order - 1, probe)
    )
    k = ["pi/2", 0][:dimension]
    assert list(lce.structure_factor(entangled, order - 1, same, k=k)) == list(
        lce.structure_factor(plain, order - 1, probe, k=k)
    )
    for method in ("projective", "pcst"):
        assert list(lce.gap(entangled, order, k=k, method=method)[0]) == list(
            lce.gap(plain, order, k=k)[0]
        )
