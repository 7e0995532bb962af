import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest

from lce.arithmetic.scalar_arrays import ScalarArray, uncancelled
from lce.arithmetic.scalars import IMAGINARY, ONE, scalar, surd


@pytest.mark.parametrize("unit", [ONE, IMAGINARY, surd(2)], ids=str)
@pytest.mark.parametrize("count", [0, 400])
def test_the_keys_are_those_of_sums_of_fractions(unit, count):
    draw = random.Random(1)
    sizes = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**30)]
    rows = [
        (draw.randrange(150), draw.choice(sizes), draw.choice([-2, 0, 2, 3])) for _ in range(count)
    ]
    sums = defaultdict(Fraction)
    for key, a, b in rows:
        sums[key] += a * b
    found = uncancelled(
        np.array([key for key, _, _ in rows], np.int64),
        ScalarArray.of(scalar(a) * unit for _, a, _ in rows),
        ScalarArray.of(scalar(b) for _, _, b in rows),
    )
    assert found.tolist() == sorted(key for key, total in sums.items() if total)
