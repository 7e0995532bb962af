"""Gives isomorphic clusters one name, by refining and singling out sites (after McKay).

Libraries do this from Python, at ten times the cost of all else that is done to a small graph;
here it runs inside the kernels that grow clusters and take them apart. *Twins*, sites that can be
swapped with each other alone, are ranked beforehand, so the search meets only the other
automorphisms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lce.clusters.cluster import NO_SITE, Shapes
from lce.clusters.forms import (
    COLOUR_SHIFT,
    LONGEST_FORM,
    SITE_CAPACITY,
    TYPE_SHIFT,
    Forms,
    read_colours,
    relabelled,
    site_count,
    site_on,
    slot_of_form,
    with_sorted_legs,
)
from lce.jit.bits import mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import address_of_subroutine, call_at, flat_kernel, subroutine


@dataclass(frozen=True, eq=False)
class Labelling(Bundle):
    """What `canonicalise` finds, in the given form's labels; and its scratch space."""

    form: np.ndarray
    sites: np.ndarray  # by canonical label
    twins: np.ndarray  # by site: the least of its twins
    mirror: np.ndarray  # an automorphism that is its own inverse and moves many sites
    colours: np.ndarray
    hashes: np.ndarray  # [depth, site]
    cursors: np.ndarray  # [depth]
    labels: np.ndarray
    trial: np.ndarray
    search_address: int  # so many kernels label clusters that they share one copy of the code

    @staticmethod
    def empty(shapes: Shapes) -> Labelling:
        form, trial = np.zeros((2, LONGEST_FORM), np.int64)
        names = ("sites", "twins", "mirror", "colours", "cursors", "labels")
        by_site: dict[str, Any] = {name: np.zeros(SITE_CAPACITY, np.int64) for name in names}
        hashes = np.zeros((SITE_CAPACITY + 1, SITE_CAPACITY), np.int64)
        made = partial(Labelling, form=form, trial=trial, hashes=hashes, **by_site)
        address = address_of_subroutine(_search, lambda: (form, shapes, made(search_address=0)))
        return made(search_address=address)


@subroutine
def _refine(form: np.ndarray, shapes: Shapes, hashes: np.ndarray, sums: np.ndarray) -> bool:
    """Tells sites apart by their surroundings. Returns whether all differ."""
    sites, cells = site_count(form), 0
    while True:
        for site in range(sites):
            sums[site] = hashes[site]
        for index in range(1, len(form)):
            code = form[index]
            total = kind = code >> TYPE_SHIFT
            for leg in range(shapes.sizes[kind]):
                total += hashes[site_on(code, leg)] * (2 * shapes.classes[kind, leg] + 3)
            for leg in range(shapes.sizes[kind]):
                sums[site_on(code, leg)] += mix(total + (shapes.classes[kind, leg] << TYPE_SHIFT))
        distinct = 0
        for site in range(sites):
            hashes[site], repeats = mix(sums[site]), 0
            for other in range(site):
                repeats += hashes[other] == hashes[site]
            distinct += repeats == 0
        if distinct <= cells or distinct == sites:
            return distinct == sites
        cells = distinct


@subroutine
def _can_swap(form: np.ndarray, a: int, b: int, shapes: Shapes, labels: np.ndarray) -> bool:
    for site in range(site_count(form)):
        labels[site] = b if site == a else a if site == b else site
    for index in range(1, len(form)):
        image = relabelled(form[index], labels, shapes.sizes, shapes.classes)
        found = image == form[index]
        for other in range(1, 0 if found else len(form)):
            found |= form[other] == image
        if not found:
            return False
    return True


@subroutine
def _rank_twins(form: np.ndarray, shapes: Shapes, out: Labelling) -> float:
    """Tells twins apart. Returns the number of their permutations."""
    hashes, ranks, ways = out.hashes[0], out.cursors, 1.0
    for site in range(site_count(form)):
        ranks[site] = 0
        for other in range(site - 1, -1, -1):
            if hashes[other] == hashes[site] and _can_swap(form, other, site, shapes, out.labels):
                out.twins[site], ranks[site] = out.twins[other], ranks[other] + 1
                ways *= ranks[site] + 1
                break
    for site in range(site_count(form)):
        hashes[site] = mix(hashes[site] + ranks[site])
    return ways


@subroutine
def _next_in_cell(hashes: np.ndarray, sites: int, start: int) -> int:
    """From `start` on, the next of the sites with the least hash that several share."""
    chosen = NO_SITE
    for site in range(sites):
        if chosen == NO_SITE or hashes[site] < hashes[chosen]:
            for other in range(site + 1, sites):
                if hashes[other] == hashes[site]:
                    chosen = site
    for site in range(start, sites):
        if hashes[site] == hashes[chosen]:
            return site
    return NO_SITE


@subroutine
def _try_leaf(
    form: np.ndarray, shapes: Shapes, hashes: np.ndarray, out: Labelling, equal: int
) -> int:
    """Keeps the least form. Returns how many leaves have given it, `equal` before this one."""
    sites, labels, trial = site_count(form), out.labels, out.trial
    for site in range(sites):
        labels[site] = 0
        for other in range(sites):
            labels[site] += hashes[other] < hashes[site]
        if not labels[site]:
            trial[0] = sites | out.colours[site] << COLOUR_SHIFT
    for index in range(1, len(form)):
        code, place = relabelled(form[index], labels, shapes.sizes, shapes.classes), index
        while place > 1 and trial[place - 1] > code:
            trial[place] = trial[place - 1]
            place -= 1
        trial[place] = code
    differs = 0
    while equal and differs < len(form) and trial[differs] == out.form[differs]:
        differs += 1
    if differs == len(form):
        _try_mirror(sites, out)
        return equal + 1
    if equal and trial[differs] > out.form[differs]:
        return equal
    for index in range(len(form)):
        out.form[index] = trial[index]
    for site in range(sites):
        out.sites[labels[site]] = site
    return 1


@subroutine
def _try_mirror(sites: int, out: Labelling) -> None:
    gain = 0
    for site in range(sites):
        image = out.sites[out.labels[site]]
        if out.sites[out.labels[image]] != site:
            return
        gain += int(image != site) - int(out.mirror[site] != site)
    for site in range(sites if gain > 0 else 0):
        out.mirror[site] = out.sites[out.labels[site]]


@flat_kernel
def canonicalise(form: np.ndarray, shapes: Shapes, out: Labelling) -> float:
    """The legs of the form's edges must be sorted. Returns the number of automorphisms."""
    return call_at(out.search_address, (form, shapes, out))


def _search(form: np.ndarray, shapes: Shapes, out: Labelling) -> float:
    sites, hashes, cursors = site_count(form), out.hashes, out.cursors
    read_colours(form, shapes, out.colours)
    for site in range(sites):
        hashes[0, site] = mix(out.colours[site])
        out.twins[site] = out.mirror[site] = site
    discrete = _refine(form, shapes, hashes[0], out.labels)
    ways = 1.0 if discrete else _rank_twins(form, shapes, out)
    if ways > 1:
        discrete = _refine(form, shapes, hashes[0], out.labels)
    depth = equal = cursors[0] = 0
    while depth >= 0:
        if discrete:
            equal = _try_leaf(form, shapes, hashes[depth], out, equal)
        single = NO_SITE if discrete else _next_in_cell(hashes[depth], sites, cursors[depth])
        if single == NO_SITE:
            depth, discrete = depth - 1, False
            continue
        cursors[depth], cursors[depth + 1] = single + 1, 0
        depth += 1
        for site in range(sites):
            hashes[depth, site] = mix(hashes[depth - 1, site] + (site == single))
        discrete = _refine(form, shapes, hashes[depth], out.labels)
    return equal * ways


@flat_kernel
def look_up(
    form: np.ndarray, shapes: Shapes, out: Labelling, known: Forms, slots: np.ndarray
) -> int:
    """The number of the canonical form among the known ones, or -1. Sorts the legs in place."""
    for index in range(1, len(form)):
        form[index] = with_sorted_legs(form[index], shapes.sizes, shapes.classes)
    canonicalise(form, shapes, out)
    return slots[slot_of_form(out.form[: len(form)], known, slots)]


@flat_kernel
def _find_mirrors(forms: Forms, shapes: Shapes, out: Labelling, mirrors: np.ndarray) -> None:
    for number in range(len(mirrors)):
        form, images = forms.words[forms.starts[number] : forms.starts[number + 1]], mirrors[number]
        canonicalise(form, shapes, out)
        for site in range(site_count(form)):
            images[site] = out.mirror[site]
        # Twins that it leaves in place can be swapped as well.
        for site in range(site_count(form)):
            twin = out.twins[site]
            if images[twin] == twin and images[site] == site:
                images[site], images[twin] = twin, site


def mirrors_of(forms: Forms, shapes: Shapes) -> np.ndarray:
    """[cluster, site]: an automorphism that is its own inverse and moves many sites."""
    mirrors = np.zeros((forms.size, forms.site_counts.max()), np.int16)
    _find_mirrors(forms, shapes, Labelling.empty(shapes), mirrors)
    return mirrors


def mirror_of(form: np.ndarray, shapes: Shapes) -> tuple[int, ...]:
    return tuple(mirrors_of(Forms.of([form]), shapes)[0].tolist())
