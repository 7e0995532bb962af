"""A broadening that is too fine is refused before the work, with one that passes."""

import re

import numpy as np
import pytest

import lce
from lce.errors import LceWarning
from lce.quantities import spectrum


def ladder(order, broadening):
    options = {"q": "0,pi", "points": 3, "broadening": broadening}
    return lce.spectrum("heisenberg-ladder", order, "Sz", 0.3, "0;pi", **options)


def test_the_refusal_needs_no_high_order_and_its_advice_works(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_ENERGIES", 400)
    with pytest.raises(lce.LceError, match="too fine") as refusal:
        ladder(30, 2e-4)  # an order that could never be computed
    advised = float(re.search(r"(\S+) or more", str(refusal.value))[1])
    found = ladder(3, advised)
    assert found.broadening == advised and 300 < len(found.energies) < 500


def test_finished_work_is_broadened_rather_than_lost(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_ENERGIES", 60)
    with pytest.warns(LceWarning, match="the broadening is .*, not 0.02"):
        found = lce.spectrum("tfim", 2, "Sigmax", 0.3, "0;pi", points=2, broadening=0.02)
    assert len(found.energies) <= 60
    assert np.allclose(np.trapezoid(found.intensity, found.energies), found.weights.sum(axis=1))
