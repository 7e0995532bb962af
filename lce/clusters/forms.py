"""Encodes clusters as arrays of integers, which kernels can compare and hash.

An edge's *code* holds its type, then six bits for the site on each leg; the sites of
interchangeable legs increase. A cluster's *form* is a header, with its number of sites and the
colour of site 0, followed by its edges' codes in increasing order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lce.clusters.cluster import Cluster, Shapes
from lce.jit.bits import mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.model.geometry.lattice import MAX_LEGS

SITE_BITS = 6
SITE_MASK = (1 << SITE_BITS) - 1
TYPE_SHIFT = SITE_BITS * MAX_LEGS
FIRST_LEG_SHIFT = TYPE_SHIFT - SITE_BITS
COLOUR_SHIFT = 8
SITE_CAPACITY = 1 << SITE_BITS  # for a number on each site
LONGEST_FORM = 1024


@dataclass(frozen=True, eq=False)
class Forms(Bundle):
    """Form i is words[starts[i] : starts[i + 1]]."""

    words: np.ndarray
    starts: np.ndarray

    @staticmethod
    def of(forms: Sequence[np.ndarray]) -> Forms:
        words = np.concatenate([np.zeros(0, np.int64), *forms])
        return Forms(words, np.cumsum([0, *map(len, forms)]))

    @staticmethod
    def joined(parts: Sequence[Forms]) -> Forms:
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        words = np.concatenate([np.zeros(0, np.int64), *(part.words for part in parts)])
        return Forms(words, np.cumsum(lengths, dtype=np.int64))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def site_counts(self) -> np.ndarray:
        return self.words[self.starts[:-1]] % (1 << COLOUR_SHIFT)

    def form(self, number: int) -> np.ndarray:
        return self.words[self.starts[number] : self.starts[number + 1]]

    def chosen(self, numbers: np.ndarray) -> Forms:
        return Forms(*take_runs(self.words, self.starts, numbers))


def take_runs(
    rows: np.ndarray, starts: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some of the runs rows[starts[i] : starts[i + 1]], with their new starts."""
    lengths = starts[numbers + 1] - starts[numbers]
    taken = np.concatenate([[0], np.cumsum(lengths)])
    return rows[np.arange(taken[-1]) + np.repeat(starts[numbers] - taken[:-1], lengths)], taken


def form_of(cluster: Cluster) -> np.ndarray:
    """The edges and their legs stay in the given order."""
    codes = [
        kind << TYPE_SHIFT | sum(s << FIRST_LEG_SHIFT - SITE_BITS * i for i, s in enumerate(sites))
        for kind, *sites in cluster.edges
    ]
    return np.array([len(cluster.colours) | cluster.colours[0] << COLOUR_SHIFT, *codes], np.int64)


def cluster_of(form: np.ndarray, shapes: Shapes) -> Cluster:
    header, *codes = form.tolist()
    colours, edges = [header >> COLOUR_SHIFT] * (header % (1 << COLOUR_SHIFT)), []
    for code in codes:
        kind = code >> TYPE_SHIFT
        legs = range(shapes.sizes[kind])
        edges.append((kind, *(code >> FIRST_LEG_SHIFT - SITE_BITS * i & SITE_MASK for i in legs)))
        for site, colour in zip(edges[-1][1:], shapes.colours[kind].tolist(), strict=False):
            colours[site] = colour
    return Cluster(tuple(colours), tuple(edges))


@subroutine
def site_count(form: np.ndarray) -> int:
    return form[0] & (1 << COLOUR_SHIFT) - 1


@subroutine
def site_on(code: int, leg: int) -> int:
    return code >> FIRST_LEG_SHIFT - SITE_BITS * leg & SITE_MASK


@subroutine
def site_mask(code: int, sizes: np.ndarray) -> int:
    mask = 0
    for leg in range(sizes[code >> TYPE_SHIFT]):
        mask |= 1 << site_on(code, leg)
    return mask


@subroutine
def read_colours(form: np.ndarray, shapes: Shapes, colours: np.ndarray) -> None:
    colours[0] = form[0] >> COLOUR_SHIFT
    for index in range(1, len(form)):
        kind = form[index] >> TYPE_SHIFT
        for leg in range(shapes.sizes[kind]):
            colours[site_on(form[index], leg)] = shapes.colours[kind, leg]


@subroutine
def with_sorted_legs(code: int, sizes: np.ndarray, classes: np.ndarray) -> int:
    kind = code >> TYPE_SHIFT
    for leg in range(sizes[kind] - 1):
        for other in range(leg + 1, sizes[kind]):
            a, b = site_on(code, leg), site_on(code, other)
            if b < a and classes[kind, leg] == classes[kind, other]:
                code ^= (a ^ b) << FIRST_LEG_SHIFT - SITE_BITS * leg
                code ^= (a ^ b) << FIRST_LEG_SHIFT - SITE_BITS * other
    return code


@subroutine
def relabelled(code: int, labels: np.ndarray, sizes: np.ndarray, classes: np.ndarray) -> int:
    result = code >> TYPE_SHIFT << TYPE_SHIFT
    for leg in range(sizes[code >> TYPE_SHIFT]):
        result |= labels[site_on(code, leg)] << FIRST_LEG_SHIFT - SITE_BITS * leg
    return with_sorted_legs(result, sizes, classes)


@subroutine
def slot_of_form(form: np.ndarray, known: Forms, slots: np.ndarray) -> int:
    """The slot that holds the form's number, or the empty one, with -1, where it belongs."""
    key = 0
    for word in form:
        key = mix(key ^ word)
    slot = key & len(slots) - 1
    while slots[slot] >= 0:
        start = known.starts[slots[slot]]
        same = known.starts[slots[slot] + 1] - start == len(form)
        for index in range(len(form) if same else 0):
            same &= known.words[start + index] == form[index]
        if same:
            break
        slot = slot + 1 & len(slots) - 1
    return slot


@flat_kernel
def _index(forms: Forms, slots: np.ndarray, firsts: np.ndarray) -> None:
    for number in range(len(firsts)):
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        slot = slot_of_form(form, forms, slots)
        if slots[slot] < 0:
            slots[slot] = number
        firsts[number] = slots[slot]


def index_forms(forms: Forms) -> tuple[np.ndarray, np.ndarray]:
    """The slots for slot_of_form, and for each form the number of its first copy."""
    slots = np.full(2 << forms.size.bit_length(), -1, np.int32)
    firsts = np.empty(forms.size, np.int64)
    _index(forms, slots, firsts)
    return slots, firsts


@flat_kernel
def count_colours(forms: Forms, shapes: Shapes, colours: np.ndarray, counts: np.ndarray) -> None:
    for number in range(len(counts)):
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        read_colours(form, shapes, colours)
        for site in range(site_count(form)):
            counts[number, colours[site]] += 1
