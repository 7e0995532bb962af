"""A lattice is the same, however large a cell describes it."""

from itertools import product

import pytest

import lce
from lce.clusters.cluster import Pattern
from lce.clusters.embedding.lattice_box import Geometry
from lce.clusters.embedding.space_group import space_group
from lce.model.geometry.lattice import load_lattice


def hypercubic(*shape):
    def place(point):
        cell, inside = zip(*map(divmod, point, shape), strict=True)
        return f"s{'_'.join(map(str, inside))}({','.join(map(str, cell))})"

    axes, points = range(len(shape)), list(product(*map(range, shape)))
    return {
        "vectors": [[shape[a] * (a == b) for b in axes] for a in axes],
        "sites": {place(point).partition("(")[0]: list(point) for point in points},
        "bonds": {
            "nn": [
                f"{place(point)} {place([x + (a == b) for b, x in enumerate(point)])}"
                for point in points
                for a in axes
            ]
        },
    }


@pytest.mark.parametrize(
    ("shape", "per_site"),
    # The numbers of bond animals on the chain, the square lattice and the cubic lattice.
    [((100,), [1, 1, 1, 1]), ((2, 9), [2, 6, 22, 88]), ((3, 1, 2), [3, 15, 95, 681])],
)
def test_embeddings_per_site(shape, per_site):
    lattice = hypercubic(*shape)
    counts = [row["embeddings_per_cell"] for row in lce.cluster_counts(lattice, 4)]
    assert counts == [count * len(lattice["sites"]) for count in per_site]


def test_the_box_spans_only_the_cells_within_reach():
    pattern = Pattern.of_lattice(load_lattice(hypercubic(10, 2)))
    assert Geometry(pattern, 5).box.distances.shape == (20, 32 * 3 * 7)


def test_the_space_group_of_a_supercell_has_its_inner_translations():
    assert len(space_group(Pattern.of_lattice(load_lattice(hypercubic(2, 2))))) == 8 * 4
