import warnings

import pytest
from helpers import MODELS_WITH_BANDS, cli, ising
from matplotlib.figure import Figure

import lce

# One magnon costs 4/5, but V creates only the level 2.
MAGNET = ising(
    sites="spin-1",
    hamiltonian={"onsite": "-Sz + Sz^2/5 + J*(Sx^2 - Sy^2)/5", "nn": "J * dot(S[0], S[1])"},
)
LEFT_OUT = "level 4/5 lies below.*--level 4/5"


def axes():
    return Figure().add_subplot()


@pytest.mark.parametrize(
    "compute",
    [
        lambda **options: lce.gap(MAGNET, 2, **options),
        lambda **options: lce.dispersion(MAGNET, 2, **options),
        lambda **options: lce.spectral_weight(MAGNET, 0, "Sx^2", **options),
        lambda **options: lce.plot_bands(MAGNET, 0.1, output=axes(), order=2, **options),
    ],
    ids=["gap", "dispersion", "weight", "plot"],
)
def test_a_lower_level_is_named_unless_a_level_was_chosen(compute):
    with pytest.warns(lce.LceWarning, match=LEFT_OUT):
        compute()
    compute(level=2)


def test_the_default_bands_are_those_that_v_creates():
    with pytest.warns(lce.LceWarning, match=LEFT_OUT):
        assert [band[0] for band in lce.gap(MAGNET, 1)] == [2]


def test_extrapolation_follows_the_lowest_band():
    """The magnon at k = pi costs 4/5 - 4 J, and the rhombic term changes little."""
    found = lce.extrapolate(MAGNET, 6, k="pi")
    assert found.critical_point == pytest.approx(0.2007, abs=1e-4)
    assert "4/5" in found.info["notes"][0]
    drawn = lce.plot_gap(MAGNET, output=axes(), order=4, k="pi")
    assert drawn.lines[0].get_ydata()[0] == pytest.approx(0.8)
    for options in ({"band": 2}, {"level": 2}):
        assert lce.extrapolate(MAGNET, 3, at=0, **options).value == 2


def test_a_saved_result_still_warns(tmp_path):
    with pytest.warns(lce.LceWarning, match=LEFT_OUT):
        lce.gap(MAGNET, 4).save(tmp_path / "gap.json")
    with pytest.warns(lce.LceWarning, match=LEFT_OUT):
        lce.extrapolate(tmp_path / "gap.json")


def test_a_lindbladian_names_its_slowest_level():
    model = ising(
        hamiltonian={"onsite": "Sz"},
        jumps={"onsite": [{"operator": "Sm", "rate": 2}, {"operator": "Sp", "rate": "J"}]},
    )
    with pytest.warns(lce.LceWarning, match='--level "-1 - I"'):
        lce.gap(model, 1)
    assert list(lce.gap(model, 1, level="-1 - I")[0].to_numpy()) == [-1 - 1j, -0.5j]


def test_an_irrational_level_can_be_asked_for_as_it_is_named():
    model = ising(
        sites="spin-1", hamiltonian={"onsite": "-pi*Sz + Sz^2 + J*(Sx^2 - Sy^2)"}, name="own"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lce.gap(model, 1)
    level = str(caught[0].message).rpartition("--level ")[2].strip('"')
    assert lce.gap(model, 1, level=level)[0][0] == pytest.approx(2.141592653589793)


@pytest.mark.parametrize("name", MODELS_WITH_BANDS)
def test_built_in_models_get_no_warning(name, capsys):
    code, _, err = cli(capsys, f"gap {name} --order 2")
    assert code == 0 and "warning" not in err
