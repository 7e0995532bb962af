from collections import Counter
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import lce
from lce.clusters.bounds.rules import Rules
from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.catalogue import enumerate_clusters
from lce.clusters.cluster import Cluster, Pattern
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.embedding.space_group import space_group
from lce.clusters.finder import Finder
from lce.clusters.forms import form_of
from lce.clusters.subclusters import Walk, subclusters
from lce.model.geometry.lattice import load_lattice, translated, up_to_translation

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
    edges = []
    for kind, bond in animal:
        classes, sites = pattern.leg_classes[kind], list(map(places.index, bond))
        by_class = sorted(zip(classes, sites, strict=True))
        edges.append((kind, *(site for _, site in by_class)))
    return Cluster(tuple(pattern.colours[site] for site, _ in places), tuple(edges))


def canonical(pattern, form):
    """The canonical form, and the number of automorphisms."""
    out = Labelling.empty(pattern.shapes)
    automorphisms = canonicalise(form, pattern.shapes, out)
    return tuple(out.form[: len(form)]), automorphisms


def catalogue_of(pattern, order):
    return enumerate_clusters(Finder(Embedder(pattern), Rules.unrestricted(pattern), order))


def embedding_counts(catalogue):
    forms = catalogue.forms.chosen(catalogue.contributing)
    counts = Embedder(catalogue.pattern).counts(forms)
    return {tuple(forms.form(number)): count for number, count in enumerate(counts)}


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
    forms = (form_of(as_cluster(pattern, animal)) for animal in animals(pattern, bonds))
    listed = Counter(canonical(pattern, form)[0] for form in forms)
    assert embedding_counts(catalogue_of(pattern, bonds)) == listed


@pytest.mark.parametrize(
    ("lattice", "per_cell"),
    [
        ("square", [2, 6, 19, 63, 216, 760, 2725, 9910]),  # OEIS A001168
        ("triangular", [3, 11, 44, 186, 814, 3652]),  # A001207
        ("honeycomb", [3, 6, 14, 36, 94, 250, 675]),  # A001420
        ("cubic", [3, 15, 86, 534, 3481]),  # A001931
    ],
)
def test_site_clusters_are_the_site_animals(lattice, per_cell):
    pattern = replace(Pattern.of_lattice(load_lattice(lattice)), induced=frozenset([0]))
    by_size = Counter()
    for form, count in embedding_counts(catalogue_of(pattern, len(per_cell))).items():
        by_size[form[0]] += count
    assert [by_size[sites] for sites in range(2, 2 + len(per_cell))] == per_cell


@pytest.mark.parametrize("lattice", ["kagome", "honeycomb", "cubic"])
def test_displacements_with_symmetry_equal_those_without(lattice):
    pattern = Pattern.of_lattice(load_lattice(lattice))
    catalogue, group = catalogue_of(pattern, 4), space_group(pattern)
    assert len(group) == (48 if lattice == "cubic" else 12)
    forms = catalogue.forms.chosen(catalogue.contributing)
    # All pairs of sites, so that no automorphism changes their set.
    pairs = [[t, s, 0] for size in forms.site_counts for t in range(size) for s in range(size)]
    starts, sums = np.cumsum([0, *forms.site_counts**2]), []
    for embedder in (Embedder(pattern), Embedder(pattern, symmetric=False)):
        geometry, total = embedder.geometry(forms), Counter()
        found = embedder.displacements(forms, np.array(pairs, np.int16), starts, geometry)
        sources, positions = np.divmod(found.keys, geometry.box.distances.shape[1])
        owners = np.searchsorted(starts, found.rows, "right")
        for owner, s, (t, *cell), share in zip(
            owners, sources, geometry.places(positions), found.counts / found.divisors, strict=True
        ):
            for move in group if embedder.symmetric else [lambda place: place] * len(group):
                (source, start), (target, to) = move((s, (0,) * len(cell))), move((t, tuple(cell)))
                total[owner, source, target, tuple(np.subtract(to, start))] += share
        sums.append(total)
    assert sums[0] == pytest.approx(sums[1])


def test_graphs_and_subclusters_against_networkx():
    graphs = lce.cluster_graphs("triangular", 5)
    assert not any(nx.is_isomorphic(a, b) for a, b in combinations(graphs, 2))
    pattern = Pattern.of_lattice(load_lattice("triangular"))
    catalogue = catalogue_of(pattern, 6)
    walk = Walk.empty(catalogue, capacity=16)
    for number in catalogue.contributing:
        form, graph = catalogue.forms.form(number), catalogue.cluster(number).to_networkx()
        assert canonical(pattern, form)[1] == len(list(nx.vf2pp_all_isomorphisms(graph, graph)))
        subsets = (s for n in range(1, 7) for s in combinations(graph.edges, n))
        connected = Counter(
            frozenset(map(frozenset, s)) for s in subsets if nx.is_connected(nx.Graph(s))
        )
        found = Counter(
            frozenset(frozenset(sites[list(edge[1:])]) for edge in catalogue.cluster(part).edges)
            for part, sites in zip(*subclusters(form, walk), strict=True)
        )
        assert found == connected + Counter({frozenset(): len(graph)})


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
