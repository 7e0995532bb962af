"""Encodes the amplitudes of the moves in one set of lanes, in the forms that kernels take."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import scalar
from lce.jit.packs import LARGEST_SUM, in_packs
from lce.solvers.states.transitions import Transitions

# The searches and trials of one job often have the same lanes.
_latest: WeakKeyDictionary[Transitions, tuple[Lanes | None, dict]] = WeakKeyDictionary()


def _by_lane(values: np.ndarray) -> np.ndarray:
    return values.T.copy()


class MoveAmplitudes:
    """For a move from x to y, outgoing is <y|V|x> and incoming <x|V|y>.

    With large supersites each form is costly, so it is made when it is needed, and never sent.
    """

    def __init__(self, transitions: Transitions, lanes: Lanes, order: int) -> None:
        self._transitions, self._lanes, self._order = transitions, lanes, order
        known, self._forms = _latest.get(transitions, (None, {}))
        if known != lanes:
            # Encoded at once: an unlucky prime must show before any work is handed out.
            encoded = transitions.amplitudes.encode(lanes)
            counts = [len(each.sources) for each in transitions.v_types]
            encoded[: sum(counts)] *= lanes.couplings
            if lanes.grading != 1:
                factors = lanes.encode(
                    [scalar(lanes.grading ** (n - 1)) for n in transitions.powers]
                )
                graded = encoded[: sum(counts)] * np.repeat(factors, counts, axis=0)
                encoded[: sum(counts)] = lanes.reduce(graded)
            self._forms = {"encoded": encoded}
            _latest[transitions] = lanes, self._forms

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_forms": {"encoded": self._forms["encoded"]}}

    def _form(self, incoming: bool, arrange: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if (name := (incoming, arrange)) not in self._forms:
            moves, values = self._transitions, self._forms["encoded"]
            self._forms[name] = arrange(
                moves.with_signs(values[moves.reverse] if incoming else values)
            )
        return self._forms[name]

    @property
    def outgoing(self) -> np.ndarray:
        """[pack, move, lane]."""
        return self._form(False, in_packs)

    @property
    def incoming(self) -> np.ndarray:
        return self._form(True, in_packs)

    @property
    def by_lane(self) -> tuple[np.ndarray, np.ndarray]:
        """Outgoing and incoming, as [lane, move]."""
        return self._form(False, _by_lane), self._form(True, _by_lane)

    def for_columns(self, edges: int) -> tuple[np.ndarray, np.ndarray]:
        """Incoming, by pack, for so many edges; and the factor [order, lane] that results lack."""
        is_plain = self._lanes.exact and self._lanes.grading == 1
        whole = self._transitions.whole_amplitudes if is_plain else None
        if whole and whole.largest_sum * edges <= LARGEST_SUM:
            return self._whole
        return self.incoming, np.ones((1, 1))

    @cached_property
    def _whole(self) -> tuple[np.ndarray, np.ndarray]:
        whole, packs = self._transitions.whole_amplitudes, len(self._lanes.packed_moduli)
        assert whole
        units = self._lanes.encode([whole.unit**n for n in range(self._order + 1)])
        multiples = whole.multiples.astype(bool) if whole.are_all_one else whole.multiples
        return np.tile(multiples, (packs, 1)), units
