"""States up to the spin flip give the hoppings that all states give."""

import numpy as np
import pytest
from helpers import ising, system_of

from lce.expansion.decomposition import BondGraphs
from lce.expansion.eigenvalues import Hopping
from lce.expansion.engine import Expansion
from lce.expansion.settings import Settings
from lce.system.excitations.sectors import choose_sectors
from lce.system.symmetries.spin_flip import is_unflipped, spin_flip, unflipped_partner


def ladder(seed, extra=""):
    """With random legs, diagonals and second neighbours that keep the mirror between the legs."""
    leg, cross, far = np.random.default_rng(seed).integers(1, 6, 3)
    bonds = {
        "rung": ["A(0) B(0)"],
        "leg": ["A(0) A(1)", "B(0) B(1)"],
        "cross": ["A(0) B(1)", "B(0) A(1)"],
        "far": ["A(0) A(2)", "B(0) B(2)"],
    }
    lattice = {"vectors": [[1, 0]], "sites": {"A": [0, 0], "B": [0, 1]}, "bonds": bonds}
    terms = {
        "rung": "dot(S[0], S[1])",
        "leg": f"{leg}*J*dot(S[0], S[1]){extra}",
        "cross": f"-{cross}*J*dot(S[0], S[1])",
        "far": f"{far}*J*dot(S[0], S[1])",
    }
    return system_of(ising(lattice=lattice, hamiltonian=terms))


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize(("seed", "order"), [(0, 5), (1, 6)])
def test_hoppings_are_the_same_with_half_the_states(seed, order, swept, monkeypatch):
    monkeypatch.setattr("lce.expansion.engine._WORTH_A_SWEEP", 0 if swept else 10**9)
    system = ladder(seed)
    sector = next(x for x in choose_sectors(system, None, None) if not is_unflipped(system, x))
    assert is_unflipped(system, unflipped_partner(system, sector))
    quantity = Hopping(system=system, method="projective", sector=sector)
    runs = [
        Expansion(quantity, BondGraphs(), order, Settings(use_multiplets=x)) for x in (True, False)
    ]
    folded, plain = (each.recover(each.totals).series for each in runs)
    assert folded == plain
    assert runs[0].effort.work < 0.8 * runs[1].effort.work


def test_a_field_breaks_the_flip():
    assert spin_flip(ladder(0, " + J*Sz[0]*Sz[1]"))
    assert spin_flip(ladder(0, " + J*Sz[0]")) is None
