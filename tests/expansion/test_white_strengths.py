"""Strengths on directed, antisymmetric and cancelling bonds, and symbols that cannot be one."""

import pytest

import lce
from lce.expansion.ledgers import white_ledger

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

LATTICE = {
    "vectors": [[1, 0], [0, 1]],
    "sites": {"A": [0, 0]},
    "bonds": {"p": "A(0,0) A(1,0)", "q": "A(0,1) A(0,0)", "back": "A(1,0) A(0,0)"},
}
XX, YY, ZZ = (f"S{axis}[0] * S{axis}[1]" for axis in "xyz")
DM = "(Sx[0] * Sy[1] - Sy[0] * Sx[1])"


def gap(bonds, **options):
    model = lce.Model(
        expand_in="x",
        lattice=LATTICE,
        sites="spin-1/2",
        parameters={"a": "2/3", "b": "1/5"},
        hamiltonian={"onsite": "Sz"} | {name: f"x * ({bond})" for name, bond in bonds.items()},
    )
    return lce.gap(model, 3, k="pi/2,pi", symbolic="a,b", workers=1, **options)


@pytest.mark.parametrize(
    "bonds",
    [
        {"p": DM, "q": f"a * {DM}", "back": f"b * {DM}"},
        {"p": "Sx[0] * Sz[1]", "q": "a * Sz[0] * Sx[1]", "back": "b * Sx[0] * Sz[1]"},
        {"p": f"a * {XX}", "q": f"b * {XX}", "back": f"-a * {XX}"},
        {"p": f"{XX} + a * {YY}", "q": f"a * ({XX} + a * {YY})"},
    ],
)
def test_white_graphs_agree_with_bond_graphs(bonds):
    assert gap(bonds, decomposition="white") == gap(bonds, decomposition="bonds")


def test_white_graphs_are_the_default_only_if_they_spare_a_symbol(monkeypatch):
    built, build = [], white_ledger.WhiteLedger.__init__
    monkeypatch.setattr(
        white_ledger.WhiteLedger, "__init__", lambda *given: built.append(build(*given))
    )
    gap({"p": f"{XX} + a * {YY}", "q": f"{XX} + b * {ZZ}"})
    gap({"p": f"{XX} + a * {YY}", "q": f"b * {ZZ}"})
    assert not built
    gap({"p": f"a * {XX}", "q": f"b * {ZZ}"})
    assert built
