"""Runs Bloch's recursion along walks, which gives the coefficient of one monomial in the edges.

The powers w_k are those of `column_kernel`. Where a particle's walk passes the vacuum with the
amplitude c_k, the perturbed vacuum times c_k is taken from it, which makes the operator additive.
That is a walk of the vacuum, u_k, with powers of its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, slot_of
from lce.jit.packs import (
    PACK,
    is_zero,
    load,
    multiply_add,
    negated,
    reduce_pack,
    spread,
    store,
    zero_like,
)
from lce.solvers.states.resolvent import KnownEnergies, energy_key
from lce.solvers.white.walks import (
    FEW_NODES,
    FEW_VALUES,
    GOAL,
    NO_END,
    TARGETS,
    Stage,
    WalkWorkspace,
    end_of,
    list_nodes,
)

_PARTICLE, _VACUUM = range(2)


@dataclass(frozen=True, eq=False)
class WalkNumbers(Bundle):
    amplitudes: np.ndarray  # outgoing, as [pack, move, lane]
    moduli: np.ndarray
    vacuum: KnownEnergies
    particle: KnownEnergies
    powers: int  # more than any node has


@subroutine
def _resolve(
    first: int,
    step: int,
    count: int,
    resolvent: np.ndarray,
    work: WalkWorkspace,
    moduli: np.ndarray,
) -> None:
    """x_k = R (x_k - x_(k+1)), for `count` packs that lie `step` apart."""
    value, factor = zero_like(resolvent), load(resolvent, 0)
    primes, reciprocals = load(moduli, 0), load(moduli, PACK)
    for place in range(first + (count - 1) * step, first - step, -step):
        total = reduce_pack(load(work.values, place), primes, reciprocals)
        total = multiply_add(
            multiply_add(zero_like(resolvent), total, factor), value, negated(factor)
        )
        value = reduce_pack(total, primes, reciprocals)
        store(work.values, place, value)


@subroutine
def _raise(first: int, step: int, count: int, work: WalkWorkspace, moduli: np.ndarray) -> None:
    """x_(k+1) = x_k, and x_0 = 0."""
    for place in range(first + count * step, first, -step):
        value = reduce_pack(load(work.values, place - step), load(moduli, 0), load(moduli, PACK))
        store(work.values, place, value)
    store(work.values, first, zero_like(work.values))


@subroutine
def _is_vacuum(key: int, stage: Stage) -> bool:
    return not key & (1 << stage.shifts[-1]) - 1 & ~stage.registers


@subroutine
def _settle(
    node: int,
    size: int,
    is_hop: bool,
    pack: int,
    stage: Stage,
    numbers: WalkNumbers,
    work: WalkWorkspace,
) -> None:
    """From the sums of the moves into a node, to its values."""
    first, row, moduli, values = (
        node * size,
        numbers.powers * PACK,
        numbers.moduli[pack],
        work.values,
    )
    powers, lower = work.counts[_PARTICLE, node], work.counts[_VACUUM, node]
    if is_hop and _is_vacuum(work.nodes.keys[node], stage):
        for place in range(first, first + powers * PACK, PACK):
            _raise(place, row, lower + 1, work, moduli)
        work.counts[_VACUUM, node] += 1
        return
    for place in range(first, first + powers * PACK if lower else 0, PACK):
        below = numbers.vacuum.resolvents[pack, work.classes[_VACUUM, node]]
        _resolve(place + row, row, lower, below, work, moduli)
        minus = spread(below[0] * 0 - 1)
        store(values, place, multiply_add(load(values, place), minus, load(values, place + row)))
    known = numbers.particle if is_hop else numbers.vacuum
    resolvent = known.resolvents[pack, work.classes[_PARTICLE if is_hop else _VACUUM, node]]
    if is_zero(load(resolvent, 0)):
        _raise(first, PACK, powers, work, moduli)
        for place in range(first + row, first + (lower + 1) * row, row):
            store(values, place + powers * PACK, zero_like(values))
        work.counts[_PARTICLE, node] += 1
    else:
        _resolve(first, PACK, powers, resolvent, work, moduli)


@subroutine
def _send(node: int, size: int, amplitudes: np.ndarray, row: int, work: WalkWorkspace) -> None:
    """Adds a node's values to the sums of its children."""
    nodes, values, counts = work.nodes, work.values, work.counts
    powers, lower = counts[_PARTICLE, node], counts[_VACUUM, node]
    for entry in range(nodes.starts[node], nodes.starts[node + 1]):
        child = np.uint32(nodes.children[np.uint64(entry)])
        factor = load(amplitudes, nodes.moves[np.uint64(entry)] * PACK)
        held, deep = counts[_PARTICLE, child], counts[_VACUUM, child]
        for line in range(max(lower, deep) + 1):
            for k in range(max(powers, held) if lower > deep or powers > held else powers):
                place = line * row + k * PACK
                total = zero_like(values)
                if k < held and line <= deep:
                    total = load(values, child * size + place)
                if k < powers and line <= lower:
                    total = multiply_add(total, factor, load(values, node * size + place))
                store(values, child * size + place, total)
        counts[_PARTICLE, child], counts[_VACUUM, child] = max(powers, held), max(lower, deep)


@subroutine
def _classify(
    count: int, is_hop: bool, stage: Stage, numbers: WalkNumbers, work: WalkWorkspace
) -> int:
    """Returns the numbers that a node needs; or 0, with the cause in the report."""
    keys, mask, mixes = work.nodes.keys, (1 << stage.shifts[-1]) - 1, False
    for node in range(count if is_hop else 0):
        mixes |= _is_vacuum(keys[node], stage)
    for node in range(count):
        key = energy_key(keys[node] & mask, stage)
        for side in range(0 if is_hop else 1, 2 if mixes or not is_hop else 1):
            known = numbers.vacuum if side == _VACUUM else numbers.particle
            work.classes[side, node] = known.slots[slot_of(key, known.keys, known.slots)]
            if work.classes[side, node] == EMPTY:
                work.report[0] = keys[node] & mask
                return 0
    size, work.report[0] = numbers.powers * PACK * (1 + numbers.powers * mixes), FEW_VALUES
    return size if size * count <= len(work.values) else 0


@flat_kernel
def sum_walks(
    walks: np.ndarray,
    goals: np.ndarray,
    stage: Stage,
    numbers: WalkNumbers,
    work: WalkWorkspace,
    out: np.ndarray,
    start: int,
) -> int:
    """Fills out[pack, walk, site, slot, actions of one-site terms, lane].

    Returns the number of the first walk that it cannot follow.
    """
    nodes, last = work.nodes, goals.shape[1] - 1
    for number in range(start, len(walks)):
        walk, work.report[0] = walks[number], FEW_NODES
        count, is_hop = list_nodes(walk, goals, stage, nodes), walk[TARGETS] != 0
        size = _classify(count, is_hop, stage, numbers, work) if count else 0
        if not size:
            return number
        work.report[1] += nodes.starts[count]
        for pack in range(len(out)):
            for node in range(count):
                work.counts[_PARTICLE, node], work.counts[_VACUUM, node] = node == 0, 0
            store(work.values, 0, spread(numbers.amplitudes[0, 0, 0] * 0 + 1))
            for node in range(count):
                if node:
                    _settle(node, size, is_hop, pack, stage, numbers, work)
                _send(node, size, numbers.amplitudes[pack], numbers.powers * PACK, work)
                end = end_of(nodes.keys[node], walk, last + 1, stage, nodes) if node else NO_END
                if end != NO_END:
                    site, slot = divmod(end, stage.slots.shape[1])
                    used = goals[walk[GOAL], last] - (nodes.keys[node] >> nodes.places[last])
                    value = load(work.values, node * size + PACK)
                    store(out[pack, number, site, slot, used], 0, value)
    return len(walks)
