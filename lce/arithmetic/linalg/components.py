"""A matrix is block diagonal in the connected components of the graph of its entries."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def components(size: int, links: Iterable[Sequence[int]]) -> list[list[int]]:
    """Of the indices below `size`, joined by pairs. Each is sorted, and so is their list."""
    blocks = [[index] for index in range(size)]  # by index, the one that holds it
    for a, b in links:
        if blocks[a] is not blocks[b]:
            smaller, larger = sorted((blocks[a], blocks[b]), key=len)
            larger += smaller
            for index in smaller:
                blocks[index] = larger
    return sorted(sorted(block) for index, block in enumerate(blocks) if block[0] == index)
