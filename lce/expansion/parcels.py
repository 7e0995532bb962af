"""Short tasks travel to a Dask worker together, since each message costs the caller some 5 ms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil

_PARCEL_SECONDS, _MOST_TASKS, _FEWEST_PARCELS = 1.0, 16, 4


class Parcels:
    """Their size does not depend on the number of workers, so neither does the caller's work."""

    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}  # by method

    def record(self, method: str, tasks: int, seconds: float) -> None:
        """What a parcel took on its worker."""
        self._sizes[method] = ceil(tasks * _PARCEL_SECONDS / max(seconds, 1e-6))

    def cut(self, method: str, tasks: Sequence[tuple]) -> Iterator[Sequence[tuple]]:
        """Each as late as possible, by the latest timing."""
        start, most = 0, min(_MOST_TASKS, ceil(len(tasks) / _FEWEST_PARCELS))
        while start < len(tasks):
            size = min(self._sizes.get(method, 1), most)
            yield tasks[start : start + size]
            start += size
