"""Results asked for numbers that they do not have, and the labels of hops."""

import json
import math

import pytest
from helpers import cli

import lce


@pytest.mark.parametrize("model", ["tfim", "stfim", "stfim-nonhermitian"])
@pytest.mark.parametrize(
    ("k", "at", "cause"),
    [
        (math.nan, 0.1, "momenta must be finite"),
        ([0, math.inf], 0.1, "momenta must be finite"),
        (0, math.nan, "^at: "),
        (0, math.inf, "^at: "),
        (0, "1e200", "too large for double"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::lce.errors.LceWarning")
def test_a_dispersion_refuses_what_is_not_finite(model, k, at, cause):
    with pytest.raises(lce.LceError, match=cause):
        lce.dispersion(model, 2)(k, at)


def test_stored_bands_on_their_pole_name_the_values(tmp_path):
    """The bands of the staggered chain go as J^2 / delta."""
    document = lce.gap("stfim", 2, symbolic="delta").to_dict()
    document["symbolic"]["delta"] = "0"
    (tmp_path / "pole.json").write_text(json.dumps(document))
    band = lce.load_result(tmp_path / "pole.json")[0]
    with pytest.raises(lce.LceError, match="pole at delta = 0"):
        band.to_numpy()


def test_hops_in_a_reference_cell_keep_the_shift_apart_from_the_name():
    # Two spin flips of 1/2 each, over the energy 2 that they cost beside the magnon.
    lines = str(lce.dispersion("xxz", 2)).splitlines()
    assert any("A(1,0) shifted by (-2,0) <- A(1,0)" in x and ": -1/8 x^2" in x for x in lines)
    assert "    A(-1) <- A, A(1) <- A: -J" in str(lce.dispersion("tfim", 1))


def test_an_effective_operator_with_orders_that_are_empty(capsys):
    """V only makes pairs, so H0 is left: a magnon costs 2, and two side by side get 1 back."""
    assert cli(capsys, "effective-operator xxz --order 1")[0] == 0
    by_particles = {}
    for amplitude in lce.effective_operator("xxz", 1):
        assert amplitude.created == amplitude.annihilated
        by_particles.setdefault(len(amplitude.created), []).append(list(amplitude))
    assert by_particles == {0: [[-1, 0]], 1: [[2, 0]] * 2, 2: [[-1, 0]] * 4}
