"""The connected graphs of a bare lattice are listed here, and their embeddings counted."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from lce.clusters.bounds.rules import Rules
from lce.clusters.catalogue import BYTES_PER_VISITED_CLUSTER, enumerate_clusters
from lce.clusters.cluster import MAX_EDGES, Cluster, Pattern
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.finder import Finder
from lce.errors import LceError
from lce.model.geometry.lattice import load_lattice
from lce.model.model import Model
from lce.requests.documentation import explained
from lce.requests.options import whole_number, worker_count
from lce.results.result import Records, new_info
from lce.runtime.executors import Machines, Workers
from lce.runtime.machine import free_memory
from lce.runtime.progress import showing, stage, steps

if TYPE_CHECKING:
    from networkx import Graph

_TELLING_GRAPHS, _BATCH = 300, 64
_ARGUMENTS = {
    "lattice": "A built-in name, a file, a table like [lattice], or a Model.",
    "bonds": "The most bonds in a graph.",
}


@explained(**_ARGUMENTS)
def cluster_counts(
    lattice: Any, bonds: int, *, workers: int | None = None, progress: bool = False
) -> Records:
    """The number of connected graphs on a lattice, and of their embeddings per cell.

    Returns
    -------
    Records
        A row for each size, with `bonds`, `graphs` and `embeddings_per_cell`.
    """
    graphs, embeddings = Counter[int](), Counter[int]()
    with showing(progress):
        embedded = _embedded(lattice, bonds, workers)
    for cluster, count in embedded:
        graphs[len(cluster.edges)] += 1
        embeddings[len(cluster.edges)] += count
    rows = [
        {"bonds": b, "graphs": graphs[b], "embeddings_per_cell": embeddings[b]}
        for b in range(1, bonds + 1)
    ]
    name = lattice if isinstance(lattice, str) else "lattice"
    return Records(
        "counts", rows, new_info("clusters", model=name, parameters={}, method="enumeration")
    )


@explained(**_ARGUMENTS)
def cluster_graphs(
    lattice: Any, bonds: int, *, workers: int | None = None, progress: bool = False
) -> list[Graph]:
    """The connected graphs that fit a lattice.

    Returns
    -------
    list of networkx.Graph
        Each has its `embeddings_per_cell` in `graph.graph`.
    """
    graphs = []
    with showing(progress):
        for cluster, count in steps(_embedded(lattice, bonds, workers), "making graphs"):
            graphs.append(cluster.to_networkx())
            graphs[-1].graph["embeddings_per_cell"] = count
    return graphs


def _embedded(lattice: Any, bonds: int, workers: int | None) -> list[tuple[Cluster, int]]:
    bonds = whole_number("bonds", bonds, 1, MAX_EDGES)
    pattern = Pattern.of_lattice(
        lattice.lattice if isinstance(lattice, Model) else load_lattice(lattice)
    )
    embedder, rules = Embedder(pattern), Rules.unrestricted(pattern)
    previous = 1
    for trial in range(2, bonds - 3):
        count = enumerate_clusters(Finder(embedder, rules, trial)).forms.size
        if count >= _TELLING_GRAPHS:
            expected = count * (count / previous) ** min(bonds - trial, 100)
            if expected * BYTES_PER_VISITED_CLUSTER > free_memory():
                raise LceError(
                    f"{bonds} bonds cannot fit in memory: there are about {expected:.2g} graphs"
                )
            break
        previous = count
    finder, machines = Finder(embedder, rules, bonds), Machines(workers=worker_count(workers))
    with Workers(finder, machines) as pool:
        catalogue = enumerate_clusters(finder, pool.run)
    numbers = catalogue.contributing
    batches = np.split(numbers, range(_BATCH, len(numbers), _BATCH))
    counts: list[int] = []
    with Workers(embedder, machines) as pool, stage("embedding", len(numbers)) as advance:
        for found in pool.run("counts", [(catalogue.forms.chosen(each),) for each in batches]):
            counts += found
            advance(len(found))
    return list(zip(map(catalogue.cluster, numbers), counts, strict=True))
