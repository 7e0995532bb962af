"""`verify` accepts right expectation values, effective models and bound states, and no others."""

import pytest
from helpers import PAIR_CELL, ising, random_model

import lce
from lce.api import verify
from lce.arithmetic.scalars import ONE
from lce.results.series import Series

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

FLIP = "(Sp[0]*Sm[1] + Sm[0]*Sp[1])"
HOP = "(1 + I)*Cdag[0]*C[1] + C[0]*C[1]/2"
PAIRED = f"({HOP} + hc({HOP}))"
NEEL = {"cell": [[2]], "A(0)": "-Sz", "A(1)": "Sz"}


def chain(onsite, bond, **keys):
    return ising(hamiltonian={"onsite": onsite, "nn": bond}, **keys)


def cases(names, *quick):
    return [pytest.param(x, marks=[] if x in quick else [pytest.mark.slow]) for x in names]


def verdicts(report, start):
    return [row["verdict"] for row in report if row["check"].startswith(start)]


def falsify(monkeypatch, name, order, member=0):
    """Adds 1/10 to one coefficient of what the default solver gives."""

    def wrong(series):
        values = [x + ONE / 10 * (n == order) for n, x in enumerate(series._scalars)]
        return Series(values, series.info, series.labels)

    def spoilt(*arguments, method=None, **options):
        result = getattr(lce, name)(*arguments, method=method, **options)
        if method or isinstance(result, Series):
            return result if method else wrong(result)
        members = list(result)
        members[member] = wrong(members[member])
        return type(result)(members, result.info, *[None] * (name == "bound_states"))

    monkeypatch.setattr(verify, name, spoilt)


EXPECTATIONS = {
    "default": (ising, None),
    "a long bond and a large constant": (
        lambda: ising(lattice={"vectors": [[1]], "sites": {"A": [0]}, "bonds": BONDS}),
        {"far": "Sx[0]*Sx[1]/10 + 1e20"},
    ),
    "not Hermitian": (lambda: random_model(1, (0, 2), is_complex=True, field=True), "M1"),
    "steady state": (lambda: lce.load("dissipative-tfim"), "Sz"),
    "one of two Neel states": (
        lambda: chain("0", f"Sz[0]*Sz[1] + J*{FLIP}", reference=NEEL),
        {"A(0)": "Sz"},
    ),
    "order along x": (lambda: chain("J*Sz", "-Sx[0]*Sx[1]", reference={"A": "-Sx"}), "Sx"),
    "dimers of fermions": (
        lambda: ising(
            lattice=PAIR_CELL,
            sites="fermion",
            hamiltonian={"outer": "Cdag[0]*C[1] + Cdag[1]*C[0]", "inner": f"J*{PAIRED}"},
        ),
        {"inner": "Cdag[0]*C[1]"},
    ),
    "more bosons than the energy needs": (
        lambda: chain("N^2", "J*(Bdag[0]*Bdag[1] + B[0]*B[1])", sites="boson"),
        "B^2 * Bdag^2",
    ),
}
BONDS = {"nn": "A(0) A(1)", "far": "A(0) A(2)"}


@pytest.mark.parametrize(
    "name", cases(EXPECTATIONS, "default", "steady state", "one of two Neel states")
)
def test_expectation_values(name, monkeypatch):
    build, operator = EXPECTATIONS[name]
    report = lce.verify(build(), 2, operator=operator)
    assert verdicts(report, "expectation") == ["agree"] * 2, str(report)
    falsify(monkeypatch, "expectation", 2)
    report = lce.verify(build(), 2, operator=operator)
    assert verdicts(report, "expectation") == ["DISAGREE"] * 2 and not report.agree


DEGENERATE = {
    "hubbard": lambda: lce.load("hubbard", "chain"),
    "with holes": lambda: ising(
        **lce.load("hubbard", "chain").to_dict()
        | {"hamiltonian": {"onsite": "Nup*Ndn + 1e9 + 7*t", "nn": f"t*({UP} + hc({UP}))"}}
    ),
    "dephasing": lambda: chain("0", f"J*{FLIP}", jumps={"onsite": [{"operator": "Sz", "rate": 1}]}),
}
UP = "Cdagup[0]*Cup[1] + Cdagdn[0]*Cdn[1]"


@pytest.mark.parametrize("name", cases(DEGENERATE, "hubbard"))
def test_effective_models(name, monkeypatch):
    report = lce.verify(DEGENERATE[name](), 3)
    assert verdicts(report, "effective model") == ["agree"] * 2, str(report)
    assert report.info["diagonalised_order"] == 3
    falsify(monkeypatch, "effective_model", 3, member=-1)
    assert verdicts(lce.verify(DEGENERATE[name](), 3), "effective model") == ["DISAGREE"] * 2


def test_an_effective_model_has_no_operator_to_check():
    with pytest.raises(lce.LceError, match="checks the effective model; leave out 'operator'"):
        lce.verify("hubbard", 2, operator="Sz")


ATTRACTING = f"J * ({FLIP} - 3*(Sz[0] + 1/2)*(Sz[1] + 1/2) + Sx[0]*Sx[1])"
# With the order that diagonalisation reaches, of 3.
PAIRS = {
    "bound by V": (lambda: chain("Sz", ATTRACTING), 3),
    "bound by H0": (lambda: lce.load("ising-ferromagnet"), 3),
    "triplons": (lambda: lce.load("heisenberg-ladder"), 2),
}


@pytest.mark.parametrize("name", cases(PAIRS, "bound by V"))
def test_bound_states(name, monkeypatch):
    build, reached = PAIRS[name]
    report = lce.verify(build(), 3)
    assert verdicts(report, "bound states") == ["agree"] * 2, str(report)
    assert report.info["further_orders"]["bound states"] == reached
    falsify(monkeypatch, "bound_states", reached)
    assert verdicts(lce.verify(build(), 3), "bound states") == ["DISAGREE"] * 2


def test_bound_states_that_cannot_be_checked_say_why(tmp_path):
    plain, asked = lce.verify("tfim", 2), lce.verify("tfim", 2, k="pi")
    assert not verdicts(plain, "bound") and "none splits off" in plain.info["notes"][0]
    assert verdicts(asked, "bound") == ["not checked"] and "none splits" in asked[-1]["detail"]
    report = lce.verify(chain("Sz", ATTRACTING), 2, k="pi/2")
    assert verdicts(report, "bound") == ["not checked", "agree"] and "tail" in report[-2]["detail"]
    assert str(report).endswith("reached order 2; for bound states, none.")
    report.save(tmp_path / "checks.json")
    assert str(lce.load_result(tmp_path / "checks.json")) == str(report)


@pytest.mark.parametrize("bad", [{"operator": "Sq"}, {"operator": 3}, {"k": "0,0"}], ids=str)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(lce.LceError, match=r"operator|momentum|k\b"):
        lce.verify("tfim", 2, **bad)
