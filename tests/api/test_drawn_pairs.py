"""The rough numbers of a picture, against a closed form."""

import numpy as np
import pytest

import lce
from lce.quantities.bound_states import pair_curves


@pytest.mark.parametrize("k", [(0.0, 0.0), (1.0, 0.3), (np.pi, 2.0)])
def test_the_edges_of_two_magnons_on_the_square_lattice(k):
    model = lce.Model(
        expand_in="x",
        lattice="square",
        sites="spin-1/2",
        hamiltonian={"onsite": "Sz", "nn": "-x * dot(S[0], S[1])"},
    )
    _, edges = pair_curves(model, 0.1, 1, workers=1)(np.array(k))
    half_width = 0.2 * np.cos(np.array(k) / 2).sum()
    assert edges == pytest.approx([2.4 - half_width, 2.4 + half_width], abs=1e-5)


def test_a_refusal_names_the_flag_that_asked_for_pairs():
    with pytest.raises(lce.LceError, match="leave out --pairs"):
        pair_curves("dissipative-tfim", 0.1, 1, workers=1)
