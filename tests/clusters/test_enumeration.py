from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import lce
from lce.clusters.bounds import Rules
from lce.clusters.canonical import Canonicaliser
from lce.clusters.catalogue import enumerate_clusters
from lce.clusters.cluster import Cluster, Pattern
from lce.clusters.embedding import Embedder
from lce.clusters.space_group import space_group
from lce.clusters.subclusters import subclusters
from lce.model.lattice import load_lattice, translated, up_to_translation

SQUARE_GRAPHS = [1, 1, 2, 4, 6, 14, 28, 68, 156, 399, 1012, 2732, 7385, 20665]  # OEIS A181528
SQUARE_EMBEDDINGS = [2, 6, 22, 88, 372, 1628, 7312, 33466, 155446, 730534, 3466170]  # A096267
HONEYCOMB_EMBEDDINGS = [3, 6, 14, 36, 99, 281, 816, 2415]  # A197461


@pytest.mark.parametrize("bonds", [11, pytest.param(14, marks=pytest.mark.slow)])
def test_square_lattice_counts(bonds):
    counts = lce.cluster_counts("square", bonds)
    assert [row["graphs"] for row in counts] == SQUARE_GRAPHS[:bonds]
    assert [row["embeddings_per_cell"] for row in counts][:11] == SQUARE_EMBEDDINGS


def test_honeycomb_counts():
    assert [
        row["embeddings_per_cell"] for row in lce.cluster_counts("honeycomb", 8)
    ] == HONEYCOMB_EMBEDDINGS


def animals(pattern, most):
    """All connected sets of edges up to translation, listed outright."""

    def normal(edges):
        origin = min(place for _, bond in edges for place in bond)[1]
        return frozenset((kind, translated(bond, origin, -1)) for kind, bond in edges)

    levels = [{normal([edge]) for edge in pattern.edges}]
    while len(levels) < most:
        levels.append(
            {
                normal([*animal, edge])
                for animal in levels[-1]
                for site, cell in {place for _, bond in animal for place in bond}
                for kind, bond in pattern.edges
                for leg, offset in bond
                if leg == site
                if (edge := (kind, translated(translated(bond, offset, -1), cell))) not in animal
            }
        )
    return set().union(*levels)


def as_cluster(pattern, animal):
    places = sorted({place for _, bond in animal for place in bond})
    edges = tuple((kind, *map(places.index, bond)) for kind, bond in animal)
    return Cluster(tuple(pattern.colours[site] for site, _ in places), edges)


def random_pattern(seed):
    """Two kinds of site, and edges of one to four legs with and without leg symmetry."""
    rng = np.random.default_rng(seed)
    shapes = [
        ((0,), (0,)),
        ((0, 0), (0, 0)),
        ((0, 1), (0, 1)),
        ((1, 1, 0), (0, 0, 2)),
        ((0, 0, 1, 1), (0, 1, 2, 2)),
    ]
    edges = []
    for kind, (sites, _) in enumerate(shapes):
        cells = [divmod(int(n), 2) for n in rng.choice(4, len(sites), replace=False)]
        edges.append((kind, up_to_translation(list(zip(sites, cells, strict=True)))))
    return Pattern(2, (0, 1), tuple(edges), tuple(classes for _, classes in shapes))


PATTERNS = [(random_pattern(seed), 4) for seed in range(3)]
PATTERNS += [
    (Pattern.of_lattice(load_lattice(n)), b)
    for n, b in (("kagome", 6), ("triangular", 5), ("cubic", 5), ("ladder", 7))
]


@pytest.mark.parametrize(("pattern", "bonds"), PATTERNS)
def test_catalogue_against_listed_animals(pattern, bonds):
    canonical, embedder = Canonicaliser(pattern).canonical, Embedder(pattern)
    listed = Counter(canonical(as_cluster(pattern, a))[0] for a in animals(pattern, bonds))
    entries = enumerate_clusters(embedder, Rules.unrestricted(pattern), bonds).entries
    assert {e.cluster: embedder.count(e.cluster) / e.automorphisms for e in entries} == listed


@pytest.mark.parametrize("lattice", ["kagome", "honeycomb", "cubic"])
def test_displacements_with_symmetry_equal_those_without(lattice):
    pattern = Pattern.of_lattice(load_lattice(lattice))
    embedder, group = Embedder(pattern), space_group(pattern)
    assert len(group) == (48 if lattice == "cubic" else 12)
    for entry in enumerate_clusters(embedder, Rules.unrestricted(pattern), 4).entries:
        plain, averaged = Counter(), Counter()
        for (t, *to), (s, *start) in embedder.placements(entry.cluster)[:, [-1, 0]].tolist():
            plain[s, t, tuple(np.subtract(to, start))] += len(group)
        pair = np.array([[len(entry.cluster.colours) - 1, 0]])
        for _, count, s, t, *cell in embedder.displacements(entry.cluster, pair).tolist():
            for symmetry in group:
                (source, start), (target, to) = (
                    symmetry((s, (0,) * len(cell))),
                    symmetry((t, tuple(cell))),
                )
                averaged[source, target, tuple(np.subtract(to, start))] += count
        assert averaged == plain


def test_graphs_and_subclusters_against_networkx():
    graphs = lce.cluster_graphs("triangular", 5)
    assert not any(nx.is_isomorphic(a, b) for a, b in combinations(graphs, 2))
    pattern = Pattern.of_lattice(load_lattice("triangular"))
    catalogue = enumerate_clusters(Embedder(pattern), Rules.unrestricted(pattern), 6)
    by_number = {entry.number: entry.cluster for entry in catalogue.entries}
    for entry in catalogue.entries:
        graph = entry.cluster.to_networkx()
        assert entry.automorphisms == len(list(nx.vf2pp_all_isomorphisms(graph, graph)))
        subsets = (s for n in range(1, 7) for s in combinations(graph.edges, n))
        connected = Counter(
            frozenset(map(frozenset, s)) for s in subsets if nx.is_connected(nx.Graph(s))
        )
        found = Counter(
            frozenset(frozenset(sites[leg] for leg in edge[1:]) for edge in by_number[number].edges)
            for number, sites in zip(*subclusters(entry.cluster, catalogue.links), strict=True)
        )
        assert found == connected


def test_lattice_patch_as_networkx():
    assert nx.is_isomorphic(
        lce.load("tfim", lattice="square").lattice.to_networkx((3, 4)), nx.grid_2d_graph(3, 4)
    )
    assert nx.is_isomorphic(
        lce.load("heisenberg-ladder").lattice.to_networkx(5), nx.ladder_graph(5)
    )


def test_odd_cycles_in_isolated_tetrahedra():
    bonds = [f"{a}(0) {b}(0)" for a, b in combinations("ABCD", 2)]
    lattice = {"vectors": [[1]], "sites": dict.fromkeys("ABCD", [0]), "bonds": {"nn": bonds}}
    # Connected subgraphs of K4: all sets of edges but the three perfect matchings.
    assert [row["embeddings_per_cell"] for row in lce.cluster_counts(lattice, 6)] == [
        6,
        12,
        20,
        15,
        6,
        1,
    ]
    assert lce.verify("tfim", 6, lattice=lattice).agree
