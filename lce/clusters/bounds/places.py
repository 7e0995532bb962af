"""Lists the places on a cluster at which a process can start or finish, for the bounds."""

import numpy as np

from lce.clusters.bounds.rules import ANYWHERE, EVEN, ODD, PAIR, PROBE, VACUUM, Rules
from lce.clusters.cluster import Shapes
from lce.clusters.forms import LONGEST_FORM, SITE_CAPACITY, TYPE_SHIFT, site_count, site_on
from lce.jit.decorators import subroutine

START, FINISH = range(2)
# A place is a row. It has the two sites that label it, which differ only for two particles. The
# rest are masks of sites: those that label it, those that it spares one action and two, and those
# whose parity it changes and may change.
LAST, FIRST, LABELS, ONCE, TWICE, FLIPPED, FREE = range(7)


def empty_places() -> np.ndarray:
    """[end, place, column], for any cluster."""
    return np.empty(
        (2, max(SITE_CAPACITY**2 // 2, SITE_CAPACITY + LONGEST_FORM), FREE + 1), np.int64
    )


@subroutine
def list_places(
    form: np.ndarray, shapes: Shapes, rules: Rules, end: int, colours: np.ndarray, out: np.ndarray
) -> int:
    """Fills the first rows of `out`, and returns their number."""
    kind, count = rules.kinds[end], 0
    if kind == VACUUM or kind == ANYWHERE:  # noqa: SIM109 (a tuple would take longer to compile)
        _start_row(out[0], 0, 0, 0)
        return 1
    for t in range(site_count(form)):
        for s in range(0 if kind == PAIR else t, t + 1):
            if rules.parities[end, colours[t]] and rules.parities[end, colours[s]]:
                _start_row(out[count], t, s, 1 << t | 1 << s)
                for site in (t, s):
                    colour = colours[site]
                    _cover(out[count], site, rules.spared[end, colour], rules.parities[end, colour])
                count += 1
    for index in range(1, len(form) if kind == PROBE else 0):
        code, edge_type = form[index], form[index] >> TYPE_SHIFT
        if rules.probes[edge_type, 0] >= 0:
            anchor = site_on(code, rules.anchors[edge_type])
            _start_row(out[count], anchor, anchor, 1 << anchor)
            for leg in range(shapes.sizes[edge_type]):
                spared, parities = (
                    rules.probes[edge_type, leg],
                    rules.probe_parities[edge_type, leg],
                )
                _cover(out[count], site_on(code, leg), spared, parities)
            count += 1
    return count


@subroutine
def _start_row(row: np.ndarray, last: int, first: int, labels: int) -> None:
    row[LAST], row[FIRST], row[LABELS] = last, first, labels
    row[ONCE] = row[TWICE] = row[FLIPPED] = row[FREE] = 0


@subroutine
def _cover(row: np.ndarray, site: int, spared: int, parities: int) -> None:
    bit = 1 << site
    row[ONCE] |= bit * (spared > 0)
    row[TWICE] |= bit * (spared > 1)
    row[FLIPPED] |= bit * (parities == ODD)
    row[FREE] |= bit * (parities == EVEN | ODD)
