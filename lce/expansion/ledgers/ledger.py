"""Ledgers keep reduced contributions: each cluster's result less those of its subclusters."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular import jitter
from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.subclusters import Walk

Arrays = tuple[np.ndarray, ...]


class Item(NamedTuple):
    """Names one series of one cluster."""

    target: int
    source: int
    inner: int
    powers: tuple[int, ...] | None = None  # of a monomial, by edge


@dataclass(frozen=True)
class Sums:
    """Series by rows of integers. They lack their lowest orders if those vanish."""

    keys: np.ndarray
    values: np.ndarray  # [key, order, ..., lane]
    work: float = 0  # that embedding took, where that matters beside solving

    @staticmethod
    def merged(parts: Sequence[Sums], lanes: Lanes) -> Sums:
        """Keys may repeat, and are summed. The order of the additions is fixed."""
        keys, numbers = unique_rows(np.concatenate([part.keys for part in parts]))
        shape = max(part.values.shape[1:] for part in parts)
        values, start = np.zeros((len(keys), *shape), lanes.dtype), 0
        for part in parts:
            rows, orders = numbers[start : start + len(part.keys)], part.values.shape[1]
            if len(np.unique(rows)) == len(rows):
                values[rows, shape[0] - orders :] += part.values
            else:
                np.add.at(values[:, shape[0] - orders :], rows, part.values)
            start += len(rows)
        return Sums(keys, lanes.reduce(values))


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As numpy.unique along axis 0 with the inverse, which is far slower."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], numbers


class Ledger(ABC):
    """Works on batches of clusters of one wave, and must have learnt the waves before."""

    def __init__(self, catalogue: Catalogue, order: int, lanes: Lanes, symmetric: bool) -> None:
        self.catalogue, self.order, self.lanes = catalogue, order, lanes
        self.embedder = Embedder(catalogue.pattern, symmetric)
        self.geometry = self.embedder.geometry(catalogue.forms)
        self._walks: dict[int, Walk] = {}  # by thread
        self._embeddings: dict[bytes, Any] = {}  # by batch, if there are few

    def continue_from(self, earlier: Ledger) -> None:
        """Takes over what no lanes change, since symbols need many passes."""
        self._walks, self._embeddings = earlier._walks, earlier._embeddings

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_walks": {}}

    @abstractmethod
    def reduce(self, numbers: np.ndarray, raws: Sequence[Any]) -> Arrays:
        """The clusters' reduced contributions, from the quantity's values on them."""

    @abstractmethod
    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        """Keeps them for the clusters that hold these."""

    @abstractmethod
    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        """Their sum over all embeddings in a cell."""

    @abstractmethod
    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """The sum over all clusters, as arrays [order, lane] by label."""

    def itemised(self, numbers: np.ndarray, reduced: Arrays) -> Iterator[dict[Item, np.ndarray]]:
        """For each cluster its series [order, lane]. Only `contributions` needs them."""
        raise NotImplementedError

    def _walk(self, larger: bool = False) -> Walk:
        thread = threading.get_ident()
        walk = self._walks.get(thread) or Walk.empty(self.catalogue)
        self._walks[thread] = walk.enlarged() if larger else walk
        return self._walks[thread]

    def _checked(
        self, remainders: np.ndarray, raw: np.ndarray, allowed: np.ndarray, owners: np.ndarray
    ) -> np.ndarray:
        """remainders[row, order, ...], which must vanish unless allowed[row, order]."""
        if not self.lanes.exact:
            noisy = remainders + jitter.sum_noise(raw, int(owners[0]) if len(owners) else 0)
            return noisy * allowed.reshape(*allowed.shape, *[1] * (raw.ndim - 2))
        # Additivity and the selection rules are checked on every cluster of every exact run.
        reduced = self.lanes.reduce(remainders)
        if (wrong := reduced.any(axis=tuple(range(2, raw.ndim))) & ~allowed).any():
            cluster = self.catalogue.cluster(owners[wrong.any(axis=1).argmax()])
            raise ArithmeticError(
                f"internal error: {cluster} contributes below its lowest possible order; "
                "please report this with the model file"
            )
        return reduced

    def _fractions(self, counts: np.ndarray, divisors: np.ndarray) -> np.ndarray:
        """[fraction, lane]."""
        lanes = self.lanes
        if not lanes.exact:
            return np.outer(counts / divisors, np.ones(len(lanes), lanes.dtype))
        distinct, numbers = np.unique(divisors, return_inverse=True)
        shares = lanes.invert(lanes.reduce(distinct[:, None].astype(float)))[numbers]
        return lanes.reduce(lanes.reduce(counts[:, None].astype(float)) * shares)

    def _compact(self, values: np.ndarray) -> np.ndarray:
        """Residues fit single precision exactly, which halves what is sent and stored."""
        return values.astype(np.float32) if self.lanes.exact else values
