import gc
import random

import pytest

import lce
from lce.arithmetic.scalars import ZERO
from lce.model.numbers import as_number
from lce.pcst.flow import Flow
from lce.pcst.functions import Functions
from lce.pcst.rates import CONSTANT, Rates
from lce.pcst.signum import Signum
from lce.pcst.words import Alphabet


class NoSymmetries:
    def first_image(self, word, transformation):
        return word, 0


@pytest.mark.parametrize("in_balls", [False, True])
@pytest.mark.parametrize("transformation", [False, True])
@pytest.mark.parametrize(
    ("energies", "width"),
    [
        ("4,3*I,4+3*I,4-3*I", None),
        ("1+I,2", None),
        ("1,sqrt(2)", None),
        ("1,sqrt(2)", "1/2"),
        ("1+I,1-I,2*I", "3/2"),
    ],
)
def test_limits_equal_those_of_the_whole_functions(energies, width, transformation, in_balls):
    alphabet = Alphabet(map(as_number, energies.split(",")))
    signum = Signum(width and as_number(width))
    flow = Flow(alphabet, signum, in_balls)
    functions = Functions(Rates(alphabet, signum, False), NoSymmetries())
    generator, nonzero = random.Random(1), 0
    for length in [1, 2, 3, 4, 5, 6 - transformation] * 8:
        while True:
            word = generator.choices(range(len(alphabet)), k=length)
            if transformation or signum.vanishes(sum(alphabet.energies[x] for x in word)):
                break
        expected = functions.of("".join(map(chr, word)), transformation).get(CONSTANT, ZERO)
        found = flow.limit(word, transformation)
        assert found == expected and found.ball().rad() < 1e-65
        assert in_balls or found.exact >= expected.exact
        nonzero += bool(found)
    assert nonzero >= 10


def test_high_order_on_a_two_level_system_with_a_complex_gap():
    """The lower level is the root of E (E - gap) = x^2 that starts at zero."""
    gap = as_number("1+2*I")
    alphabet = Alphabet([gap, gap.conjugate()])
    flow, pair = Flow(alphabet, Signum(), True), [alphabet.letter(-gap), alphabet.letter(gap)]
    for n, catalan in enumerate([1, 1, 2, 5, 14, 42], 1):
        assert flow.limit(pair * n, False) == (-1) ** n * catalan / gap ** (2 * n - 1)


def test_garbage_is_collected_again_afterwards():
    assert lce.coefficients("1+I,-1-I,1,-1", 2) and gc.isenabled()
