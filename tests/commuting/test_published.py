"""Commuting models against published series, values from a patch, and dualities."""

import pytest
import sympy
from helpers import cli, fractions, ising

import lce

GLUEBALL = "plaquette=Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"
XXZ = ising(expand_in="x", hamiltonian={"nn": "Sz[0]*Sz[1] + x * (Sx[0]*Sx[1] + Sy[0]*Sy[1])"})


def field(hx, hy, hz):
    return {"hx": hx, "hy": hy, "hz": hz}


def test_the_toric_codes_energy():
    """Dusuel, Kamfor, Orús, Schmidt and Vidal, arXiv:1012.1740."""
    hx, hz = sympy.symbols("hx hz")
    both, r = hx**2 * hz**2, sympy.Rational

    def s(n):
        return hx**n + hz**n

    expected = [
        -r(1, 2),
        -s(2) / 2,
        -15 * s(4) / 8 + both / 4,
        -147 * s(6) / 8 + 113 * both * s(2) / 32,
        -18003 * s(8) / 64 + 6685 * both * s(4) / 128 + 20869 * both**2 / 384,
    ]
    found = lce.ground_state_energy("toric-code", 8, symbolic="hx,hz").to_sympy()
    x = sympy.Symbol("x")
    assert (found - sum(c * x ** (2 * n) for n, c in enumerate(expected))).expand() == 0


@pytest.mark.parametrize("method", ["projective", "pcst"])
@pytest.mark.parametrize(
    ("model", "values", "expected"),
    [
        ("toric-code", field(0, 1, 0), "-1/2, -1/4, -13/192"),
        ("toric-code", field(1, 1, 1), "-1/2, -5/4, -769/192"),
        ("x-cube", {}, "-2/3, -1/4, -113/192"),
        ("x-cube", {"hx": 1, "hz": 0}, "-2/3, -1/4, -11/192"),
        ("x-cube", {"hx": 1}, "-2/3, -1/2, -59/96"),
    ],
)
def test_energies_from_a_patch(model, values, expected, method):
    found = list(lce.ground_state_energy(model, 4, set=values, method=method))
    assert found[::2] == fractions(expected) and not any(found[1::2])


@pytest.mark.parametrize("method", ["projective", "pcst"])
@pytest.mark.parametrize(
    ("term", "k", "values", "expected"),
    [
        ("star", 0, field(1, 0, 1), "1, -4, -4, -10, -28"),
        ("star", "pi,0", field(1, 0, 1), "1, 0, 4, 0, 12"),
        ("star", 0, field(0, 1, 0), "1, 0, -1, 0, -15/16"),
        ("star", 0, field(1, 1, 1), "1, -4, -5, -29/4, -335/16"),
        ("plaquette", 0, field(2, 0, 1), "1, -8, -16, -92, -559"),
    ],
)
def test_anyons_from_a_patch(term, k, values, expected, method):
    (band,) = lce.gap("toric-code", 4, excite=term, k=k, set=values, method=method)
    assert list(band) == fractions(expected)


def test_a_loop_around_an_anyon_changes_its_sign():
    """Without braiding, hx alone would leave a star's energy as it is."""
    (band,) = lce.gap("toric-code", 4, excite="star", set=field(1, 0, 0))
    assert list(band) == fractions("1, 0, 0, 0, 5")


@pytest.mark.parametrize(
    ("k", "expected"),
    [(0, "1/2, 1, 1/4, -1/4, 1/16, 0, 0"), ("pi/4", "1/2, 0, 5/4, 0, -31/16, 0, 79/16")],
)
def test_the_spinon(k, expected):
    assert list(lce.gap(XXZ, 6, excite="nn", k=k)[0]) == fractions(expected)


def test_a_domain_wall_ignores_the_reference_state():
    """The Ising chain is its own dual."""
    chain = ising(
        hamiltonian={"nn": "-Sigmaz[0]*Sigmaz[1]/2", "onsite": "-J*Sigmax"},
        reference={"onsite": "-Sz"},
    )
    for k in (0, "pi/2"):
        assert list(lce.gap(chain, 6, excite="nn", k=k)[0]) == list(lce.gap(ising(), 6, k=k)[0])


def test_a_star_in_one_field_is_an_ising_magnon():
    dual = ising(
        expand_in="x",
        lattice="square",
        hamiltonian={"onsite": "Sz", "nn": "-x * Sigmax[0] * Sigmax[1]"},
    )
    star = lce.dispersion("toric-code", 7, excite="star", set=field(0, 0, 1))
    hops = [
        {tuple(x.cell): list(x) for x in each.hoppings} for each in (star, lce.dispersion(dual, 7))
    ]
    assert hops[0] == hops[1]
    bond = {"nn": "Sigmax[0] * Sigmax[1]"}
    for quantity, order in (
        (lce.expectation, 5),
        (lce.susceptibility, 4),
        (lce.structure_factor, 4),
    ):
        own = quantity("toric-code", order, "Sigmaz", set=field(0, 0, 1))
        assert [2 * x for x in own] == list(quantity(dual, order, bond))


@pytest.mark.slow
def test_the_glueball_is_the_ising_ferromagnets_gap():
    (band,) = lce.gap("z2-gauge", 8, excite=GLUEBALL)
    assert list(band)[:5:2] == fractions("8, -3/4, 43/768")
    assert list(band) == list(lce.gap("ising-ferromagnet", 8)[0])
    assert list(lce.gap("z2-gauge", 6, excite=GLUEBALL, k="pi,pi/2", method="pcst")[0]) == list(
        lce.gap("ising-ferromagnet", 6, k="pi,pi/2")[0]
    )


def test_the_stars_first_order_on_the_command_line(capsys):
    code, out, _ = cli(capsys, "dispersion toric-code --order 1 --excite star --symbolic hz")
    assert code == 0 and "omega(k) = 1 + (-2*hz*cos(k1) - 2*hz*cos(k2)) x" in out


def test_the_toric_codes_critical_field():
    """It is that of the square lattice's Ising model, hz = 0.16424."""
    found = lce.extrapolate("toric-code", 8, excite="star", set=field(0, 0, 1))
    assert float(found.critical_point) == pytest.approx(0.16424, abs=5e-4)
