"""Lists the subclusters of a cluster, by growing them as the catalogue grew."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Shapes
from lce.clusters.forms import (
    LONGEST_FORM,
    SITE_CAPACITY,
    TYPE_SHIFT,
    Forms,
    read_colours,
    relabelled,
    site_count,
    site_mask,
    site_on,
    slot_of_form,
)
from lce.jit.bits import count_bits, mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine

ABSENT = OVERFLOW = -1
# A subcluster: its number in the catalogue, its masks, and its slot among the visited.
NUMBER, SITES, _CHOSEN, _SLOT = range(4)
_MOST_LINKS = 1 << 21


@dataclass(frozen=True, eq=False)
class Walk(Bundle):
    """Links remember which cluster an extension of a cluster gives, and how it renames sites."""

    shapes: Shapes
    forms: Forms
    slots: np.ndarray
    found: np.ndarray  # [subcluster, (NUMBER, ...)]
    maps: np.ndarray  # [subcluster, its site] -> the cluster's site
    visited: np.ndarray
    links: np.ndarray  # [slot, (1 + parent, hash of the added edges, child)]
    renamings: np.ndarray  # [slot, site of the child] -> site of the extended parent
    scratch: np.ndarray
    labelling: Labelling

    @staticmethod
    def empty(catalogue: Catalogue, capacity: int = 1024) -> Walk:
        forms = catalogue.forms
        sites, links = int(forms.site_counts.max()), min(32 << forms.size.bit_length(), _MOST_LINKS)
        return Walk(
            shapes=catalogue.pattern.shapes,
            forms=forms,
            slots=catalogue.slots,
            found=np.zeros((capacity, 4), np.int64),
            maps=np.zeros((capacity, sites), np.int8),
            visited=np.zeros(2 * capacity, np.int32),
            links=np.zeros((links, 3), np.int64),
            renamings=np.zeros((links, sites), np.int8),
            scratch=np.zeros((4, LONGEST_FORM + SITE_CAPACITY), np.int64),
            labelling=Labelling.empty(catalogue.pattern.shapes),
        )

    def enlarged(self) -> Walk:
        found, maps, visited = (
            np.zeros((4 * len(array), *array.shape[1:]), array.dtype)
            for array in (self.found, self.maps, self.visited)
        )
        return replace(self, found=found, maps=maps, visited=visited)


@subroutine
def _link(parent: int, key: int, added: int, sites: int, walk: Walk) -> int:
    """The slot for the parent with the first `added` codes of scratch row 3. May evict another."""
    links = walk.links
    slot = mix(key + parent) & len(links) - 2
    for candidate in (slot, slot + 1):
        if links[candidate, 0] == 1 + parent and links[candidate, 1] == key:
            return candidate
    slot += links[slot, 0] != 0 and (links[slot + 1, 0] == 0 or mix(key) < 0)
    forms, child = walk.forms, walk.scratch[3]
    form = forms.words[forms.starts[parent] : forms.starts[parent + 1]]
    length = len(form) + added
    for index in range(length - 1, -1, -1):
        child[index] = child[index - len(form)] if index >= len(form) else form[index]
    child[0] += sites - site_count(form)
    canonicalise(child[:length], walk.shapes, walk.labelling)
    number = walk.slots[slot_of_form(walk.labelling.form[:length], walk.forms, walk.slots)]
    links[slot, 0], links[slot, 1], links[slot, 2] = 1 + parent, key, number
    for site in range(sites if number != ABSENT else 0):
        walk.renamings[slot, site] = walk.labelling.sites[site]
    return slot


@flat_kernel
def walk_subclusters(form: np.ndarray, walk: Walk) -> int:
    """Lists the connected parts, the whole included, and returns their number or OVERFLOW.

    Those that the catalogue lacks are ABSENT, and are not grown further.
    """
    shapes, found, maps, visited = walk.shapes, walk.found, walk.maps, walk.visited
    masks, labels = walk.scratch[0], walk.scratch[1]
    extended, added = walk.scratch[2], walk.scratch[3]
    sites, codes, sizes, induced = site_count(form), form[1:], shapes.sizes, shapes.induced
    any_induced = False
    for edge in range(len(codes)):
        masks[edge] = site_mask(codes[edge], sizes)
        any_induced |= induced[codes[edge] >> TYPE_SHIFT]
    read_colours(form, shapes, labels)
    for site in range(sites):
        found[site, NUMBER], found[site, SITES], found[site, _CHOSEN] = labels[site], 1 << site, 0
        maps[site, 0] = site
    current, count = -1, sites
    while current + 1 < count < len(found) - len(codes):
        current += 1
        parent, present = found[current, NUMBER], found[current, SITES]
        taken = found[current, _CHOSEN]
        if parent == ABSENT:
            continue
        size, bit = count_bits(present), 1
        for label in range(size):
            labels[maps[current, label]], extended[label] = label, maps[current, label]
        for edge in range(len(codes)):
            grown, chosen = present | masks[edge], taken
            if not induced[codes[edge] >> TYPE_SHIFT]:
                chosen, bit = taken | bit, bit << 1
            if not masks[edge] & present or (grown == present and chosen == taken):
                continue
            slot = mix(grown * 0x2545F491 + chosen) & len(visited) - 1
            while visited[slot] and not (
                found[visited[slot], SITES] == grown and found[visited[slot], _CHOSEN] == chosen
            ):
                slot = slot + 1 & len(visited) - 1
            if visited[slot]:
                continue
            label = size
            for leg in range(sizes[codes[edge] >> TYPE_SHIFT]):
                site = site_on(codes[edge], leg)
                if not present >> site & 1:
                    labels[site], extended[label] = label, site
                    label += 1
            key = edges = 0
            for other in range(0 if any_induced else edge, len(codes) if any_induced else edge + 1):
                completed = masks[other] & ~present and not masks[other] & ~grown
                if other == edge or (completed and induced[codes[other] >> TYPE_SHIFT]):
                    added[edges] = relabelled(codes[other], labels, sizes, shapes.classes)
                    key, edges = key + mix(added[edges]), edges + 1
            link = _link(parent, key, edges, label, walk)
            found[count, NUMBER], found[count, SITES] = walk.links[link, 2], grown
            found[count, _CHOSEN], found[count, _SLOT], visited[slot] = chosen, slot, count
            for site in range(label if found[count, NUMBER] != ABSENT else 0):
                maps[count, site] = extended[walk.renamings[link, site]]
            count += 1
    for index in range(sites, count):
        visited[found[index, _SLOT]] = 0
    return count if current + 1 == count else OVERFLOW


def subclusters(form: np.ndarray, walk: Walk) -> tuple[np.ndarray, np.ndarray]:
    """Those in the catalogue: their numbers, and [subcluster, its site] -> the cluster's site."""
    while (count := walk_subclusters(form, walk)) == OVERFLOW:
        walk = walk.enlarged()
    known = walk.found[:count, NUMBER] != ABSENT
    return walk.found[:count, NUMBER][known], walk.maps[:count][known]
