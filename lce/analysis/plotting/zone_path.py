"""A path through the Brillouin zone serves as the horizontal axis of a picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lce.errors import LceError
from lce.model.geometry.momenta import parse_momentum
from lce.model.geometry.zones import named_momenta


class ZonePath:
    def __init__(self, path: str | Sequence[Any] | None, vectors: Any) -> None:
        vectors = np.array(vectors)
        if path is None:
            names = list(named_momenta(vectors))
            whole_zone = ["-pi", "0", "pi"] if len(vectors) == 1 else [*names, "G"]
            path = whole_zone if len(names) > 1 else ["G", ["pi"] + ["0"] * (len(vectors) - 1)]
        stops = path.split(";" if ";" in path else "-") if isinstance(path, str) else list(path)
        if len(stops) < 2:
            raise LceError(
                "a path needs at least two points, joined by - or by ; as in G-X or 0,0;pi,0"
            )
        self._corners = np.pi * np.array(
            [[complex(k).real for k in parse_momentum(stop, vectors)] for stop in stops]
        )
        self.to_cartesian = np.linalg.pinv(vectors).T  # from rows of phases
        legs = np.diff(self._corners, axis=0) @ self.to_cartesian
        self.ticks = np.cumsum([0, *np.linalg.norm(legs, axis=1)])
        names = [x if isinstance(x, str) else ",".join(map(str, np.ravel(x))) for x in stops]
        self.names = [
            {"G": "Γ"}.get(name, name).replace("pi", "π").replace("*π", "π") for name in names
        ]

    def sample(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """So many on each leg: their distances along the path, and their phases."""
        along = np.unique(np.linspace(self.ticks[:-1], self.ticks[1:], points))
        return along, np.column_stack([np.interp(along, self.ticks, x) for x in self._corners.T])

    def label(self, axes: Any) -> None:
        axes.set_xticks(self.ticks, self.names)
        axes.set_xlim(0, self.ticks[-1])
