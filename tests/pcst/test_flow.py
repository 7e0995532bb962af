import gc
import random
from functools import cache

import pytest

import lce
from lce.arithmetic.scalars import ONE, ZERO, Register
from lce.flow.general_flow import BallFlow, Flow
from lce.flow.signum import Signum
from lce.flow.word_symmetries import Symmetries
from lce.flow.words import Alphabet
from lce.model.expressions.numbers import as_number


def whole_functions(alphabet, signum):
    """The paper's Eqs. (13) and (16), as sums of c l^power exp(-rate l) by (rate, power)."""
    rates = Register(False)
    rates.add(ZERO)

    @cache
    def rate_and_sign(word):
        energy = sum((alphabet.energies[x] for x in word), ZERO)
        rate = signum.rate(energy)
        return rates.add(rate), rate / energy if rate else ZERO

    def add(function, shape, value):
        function[shape] = function.get(shape, ZERO) + value

    @cache
    def solve(word, transformation):
        decay = 0 if transformation else rate_and_sign(word)[0]
        if len(word) + transformation == 1:
            return {(decay, 0): ONE}
        source, total = {}, {}
        for split in range(not transformation, len(word)):
            left, right = word[:split], word[split:]
            factor = (ZERO if transformation else rate_and_sign(left)[1]) - rate_and_sign(right)[1]
            for (a, p), x in solve(left, transformation).items() if factor else ():
                for (b, q), y in solve(right, False).items():
                    add(
                        source,
                        (rates.add(rates.values[a] + rates.values[b]), p + q),
                        factor * x * y,
                    )
        for (rate, power), value in source.items():
            if rate == decay:
                add(total, (rate, power + 1), value / (power + 1))
                continue
            for lower in range(power, -1, -1):
                value = value / (rates.values[rate] - rates.values[decay])
                add(total, (rate, lower), -value)
                value = value * max(lower, 1)
            add(total, (decay, 0), value)
        return {shape: value for shape, value in total.items() if value}

    return solve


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
    flow = (BallFlow if in_balls else Flow)(Symmetries(alphabet), signum)
    function_of = whole_functions(alphabet, signum)
    generator, nonzero = random.Random(1), 0
    for length in [1, 2, 3, 4, 5, 6 - transformation] * 8:
        while True:
            word = generator.choices(range(len(alphabet)), k=length)
            if transformation or signum.vanishes(sum(alphabet.energies[x] for x in word)):
                break
        expected = function_of(tuple(word), transformation).get((0, 0), ZERO)
        found = flow.limit(word, transformation)
        assert found == expected and found.ball().rad() < 1e-65
        assert in_balls or found.exact >= expected.exact
        nonzero += bool(found)
    assert nonzero >= 10


def test_high_order_on_a_two_level_system_with_a_complex_gap():
    """The lower level is the root of E (E - gap) = x^2 that starts at zero."""
    gap = as_number("1+2*I")
    alphabet = Alphabet([gap, gap.conjugate()])
    flow = BallFlow(Symmetries(alphabet), Signum())
    pair = [alphabet.letter(-gap), alphabet.letter(gap)]
    for n, catalan in enumerate([1, 1, 2, 5, 14, 42], 1):
        assert flow.limit(pair * n, False) == (-1) ** n * catalan / gap ** (2 * n - 1)


def test_garbage_is_collected_again_afterwards():
    assert lce.coefficients("1+I,-1-I,1,-1", 2) and gc.isenabled()
