"""Measures the memory of a benchmark's run."""

import resource
import sys

from lce.requests.options import worker_count


def peak_gigabytes(workers: int | None = None) -> float:
    """An upper bound: as if every worker process reached its peak at once."""
    own, child = (
        resource.getrusage(x).ru_maxrss for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return (own + child * worker_count(workers)) / (2**30 if sys.platform == "darwin" else 2**20)
