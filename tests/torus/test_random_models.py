"""Whole random models against perturbation theory on a torus."""

import numpy as np
import pytest
import sympy
from torus.cases import assert_same, seeds
from torus.oracle.theory import power_traces
from torus.spelling import as_table

import lce

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

SEEDS = seeds(
    plain=([8, 20, 25, 30, 76, 141], 18),
    graded=([12, 29], 18),
    ordered=([12, 18], 15),
    long=([0], 3),
    symmetric=([0], 6),
)


def starting_at(level, bands):
    return [band for band in bands if abs(band.to_numpy()[0] - level) < 1e-9]


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_energy(case):
    theory, order, _ = case.theory(case.highest)
    found = lce.ground_state_energy(case.model, order, **case.options)
    assert_same(found.to_numpy(), theory.energy())


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_expectation(case, seed):
    terms = case.source.observable + case.source.bond_observable * (seed % 2)
    theory, order, _ = case.theory(case.highest - 1, observable=terms)
    found = lce.expectation(case.model, order, as_table(case.source, terms), **case.options)
    assert_same(found.to_numpy(), theory.expectation())


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_bands(case):
    level, text = case.level()
    theory, order, momenta = case.theory(case.highest, level)
    omega = lce.dispersion(case.model, order, level=text, **case.options)
    for turns in [momenta[0], *case.random.sample(momenta, min(3, len(momenta)))]:
        effective = theory.bloch_matrix(turns)
        expected = power_traces(effective)
        rows = omega.bloch_matrix(case.phases(turns))
        matrix = np.array([[entry.to_numpy() for entry in row] for row in rows]).transpose(2, 0, 1)
        (states,) = np.nonzero(abs(matrix[0].diagonal() - level) < 1e-9)
        assert len(states), "lce does not choose the level"
        assert_same(power_traces(matrix[:, states][:, :, states]), expected)
        bands = starting_at(level, omega.at(case.phases(turns)))
        values = [band.to_numpy() for band in bands for _ in range(band.multiplicity)]
        if len(values) == len(states) or not case.may_be_defective(effective):
            assert len(values) == len(states), f"bands are left out at {case.phases(turns)}"
            assert_same(power_traces(np.array(list(map(np.diag, np.transpose(values))))), expected)


@pytest.mark.parametrize(("family", "seed"), SEEDS)
def test_spectral_weights(case):
    level, text = case.level()
    terms = case.source.odd_observable if case.is_odd(level) else case.source.observable
    theory, order, momenta = case.theory(max(case.highest - 2, 2), level, terms)
    turns = case.random.choice(momenta)
    if case.source.cell:
        # The weights, unlike the bands, differ between the zones of the larger cell.
        turns = [turn + case.random.randrange(3) for turn in turns]
        theory = case.theory(order, level, terms, case.on_lattice(turns))[0]
    options = case.options | {"k": case.phases(turns), "level": text}
    weights = lce.spectral_weight(case.model, order, as_table(case.source, terms), **options)
    labels = [[complex(sympy.sympify(text)) for text in weight.band] for weight in weights]
    found = [
        (w.to_numpy(), b[1])
        for w, b in zip(weights, labels, strict=True)
        if abs(b[0] - level) < 1e-9
    ]
    assert found, "lce does not choose the level"
    total, moment = theory.weight_moments(turns)
    assert_same(sum(weight for weight, _ in found), total)
    bands = [band.to_numpy() for band in starting_at(level, lce.gap(case.model, order, **options))]
    own = [[band for band in bands if abs(band[1] - slope) < 1e-9] for _, slope in found]
    if all(len(each) == 1 for each in own):
        products = (np.convolve(w, band) for (w, _), (band,) in zip(found, own, strict=True))
        assert_same(sum(products)[: order + 1], moment)
