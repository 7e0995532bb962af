"""Input as people write it: the clean result, or a message with file, key and cause."""

import codecs
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import ROOT, fractions, ising, series_of

import lce

CLEAN = (ROOT / "models/stfim.toml").read_text()
GAPS = [fractions("6, 0, -2"), fractions("8, 0, 2")]
BOND = "-J * Sigmax[0] * Sigmax[1]"


def saved(tmp_path, content):
    path = tmp_path / "mine.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        ("# Ångström – naïve\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("-", "−"),
        CLEAN.replace('"7/2"', "“7/2”").replace(" = ", "\xa0= "),
        CLEAN.replace('"7/2"', "3.5").replace("delta = 1", "delta = 1e0"),
        *(CLEAN.replace("delta", name) for name in ("lambda", "Gamma", "beta", "E", "δ")),
    ],
)
def test_variants_give_the_clean_result(tmp_path, content):
    assert series_of(lce.gap(saved(tmp_path, content), 2)) == GAPS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[hamiltonian]", "[hamiltonain]", "did you mean 'hamiltonian'"),
        ("vectors", "vector", "lattice: unknown key 'vector': did you mean 'vectors'"),
        (
            "Sigmax[0]",
            "SigmaX[0]",
            r"hamiltonian\.nn: unknown operator 'SigmaX': did you mean 'Sigmax'",
        ),
        ("h + delta", "h + detla", r"hamiltonian\.A: unknown name 'detla': did you mean 'delta'"),
        ("delta", "Sz", r"parameters\.Sz: 'Sz' is also an operator"),
        ("delta", "pi", "fixed meaning"),
        ("spin-1/2", "spin1/2", "did you mean 'spin-1/2'"),
        ("\nnn =", "\nn =", r"hamiltonian\.n: unknown bond or site"),
        ("Sigmax[0]", "Sigmax", r"which site 'Sigmax' acts on"),
        ("Sigmax[1]", "Sigmax[2]", "2 site"),
        ('"B(0) A(1)"', '"B(0) A(0)"', r"bonds\.nn: .*both directions"),
        ('"B(0) A(1)"', '"B(0) B(0)"', "joins a site to itself"),
        ('"B(0) A(1)"', '"B(0,0) A(1,0)"', "needs 1 integer"),
        ('"7/2"', "7/2", 'line 6.*put expressions in quotes: "7/2"'),
        ('"7/2"', "nan", r"parameters\.h: .*not a finite"),
        ('"7/2"', "true", "expected a number"),
        ('"7/2"', '"1/(delta - 1)"', "division by zero"),
        ('"7/2"', '"h + 1"', "in terms of itself"),
        ("delta = 1", "J = 1\ndelta = 1", "small parameter.*--at"),
        ("-J *", "sqrt(J) *", "polynomial"),
        ("-J *", "1/J *", "polynomial"),
        ("-J *", "2J *", r"write \* between"),
        ("-J *", "(1 - J) *", r"infinitely many sites.*A\(0\)"),
        ("delta = 1", "delta = 7", r"degenerate: on B, the 2 levels \|"),
        ('expand_in = "J"', "", "'expand_in' is missing"),
        ('expand_in = "J"', 'expand_in = "J"\nformat = 2', "model format 1"),
        ("-J *", "__import__('os').system('true') *", "unexpected"),
        ("-J *", "exec(J) *", "unknown function 'exec'"),
        ("-J *", "9^9^9^9 *", "limit of 100"),
        ("-J *", "((9^99)^99)^99 *", "300 digits"),
        ("-J *", "1e999999999 *", "300 digits"),
        ("-J *", "(" * 5000 + "J" + ")" * 5000 + " *", "40 levels"),
        ("-J *", "-" * 5000 + "J *", "40 levels"),
        ("[[2]]", "[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    assert old in CLEAN
    with pytest.raises(lce.LceError, match=rf"mine\.toml: .*{message}"):
        lce.gap(saved(tmp_path, CLEAN.replace(old, new)), 2)


def test_legacy_code_page_outside_a_comment_is_ambiguous(tmp_path):
    with pytest.raises(lce.LceError, match="line 7 is not UTF-8"):
        lce.load(saved(tmp_path, CLEAN.replace("delta", "δ").encode("cp1253")))


def test_misspelt_names_in_python():
    for call, near in (
        (lambda: lce.load("stfm"), "stfim"),
        (lambda: lce.load("stfim", detla=1), "delta"),
        (lambda: lce.load("tfim", lattice="sqare"), "square"),
        (lambda: lce.gap("tfim", 2, metod="pcst"), "method"),
        (lambda: lce.gap("stfim", 2, symbolic="Delta"), "delta"),
    ):
        with pytest.raises(lce.LceError, match=f"did you mean '{near}'"):
            call()


@pytest.mark.parametrize(
    "tenth",
    [
        0.1,
        "0.1",
        "1e-1",
        "−1/−10",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float64(0.1),
        np.float32(0.1),
        np.array(0.1),
    ]
    + [sympy.Rational(1, 10), sympy.Float("0.1"), 0.1 + 0j, "sqrt(1/100)"],
)
def test_numbers_are_exact(tenth):
    assert list(lce.gap("tfim", 2, k="pi/2", set={"h": tenth})[0]) == [Fraction(1, 5), 0, 10]


def test_tiny_numbers_are_exact():
    assert lce.ground_state_energy("tfim", 2, set={"h": 1e-13})[2] == Fraction(-(10**13), 4)


@pytest.mark.parametrize("root", ["sqrt(2)", 2**0.5, sympy.sqrt(2), np.sqrt(2)])
def test_irrational_numbers_are_not_called_exact(root):
    energy = lce.ground_state_energy("tfim", 2, set={"h": root})
    assert not energy.exact
    assert energy.to_dict()["exact"] is False
    assert energy.to_numpy() == pytest.approx([-(2**0.5), 0, -(2**-2.5)])


class QuantumObject:
    def __init__(self, rows):
        self.rows = rows

    def full(self):
        return np.array(self.rows, complex)


@pytest.mark.parametrize("wrap", [list, np.array, sympy.Matrix, QuantumObject])
def test_own_matrices(wrap):
    kinds = {"qubit": {"Z": wrap([[0.5, 0], [0, -0.5]]), "X": wrap([[0, 1], [1, 0]])}}
    model = ising(kinds=kinds, sites="qubit", hamiltonian={"onsite": "Z", "nn": "-J*X[0]*X[1]"})
    assert list(lce.gap(model, 4)[0]) == [1, -2, 0, 0, 0]


@pytest.mark.parametrize("s", ["1/sqrt(2)", 0.5**0.5])
def test_own_spin_one_matrices(s):
    keys = lce.load("atfim").to_dict()
    keys |= {
        "sites": "own",
        "kinds": {"own": {"Sz": np.diag([1, 0, -1]), "Sx": [[0, s, 0], [s, 0, s], [0, s, 0]]}},
    }
    own, built_in = lce.gap(lce.Model(**keys), 4), lce.gap("atfim", 4)
    assert own.exact == isinstance(s, str)
    assert np.allclose([b.to_numpy() for b in own], [b.to_numpy() for b in built_in], rtol=1e-12)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ({"Z": [[1, 0, 0], [0, 1, 0]]}, "not square"),
        ({"Z": [1, 0]}, "list of rows"),
        ({"Z": np.eye(2), "X": np.eye(3)}, "X is 3 x 3"),
    ],
)
def test_matrix_of_the_wrong_shape(matrices, message):
    with pytest.raises(lce.LceError, match=rf"kinds\.own: .*{message}"):
        ising(kinds={"own": matrices}, sites="own")


def test_lattice_file_beside_the_model(tmp_path):
    (tmp_path / "ring.toml").write_text((ROOT / "graphs/chain.toml").read_text())
    path = saved(
        tmp_path, (ROOT / "models/tfim.toml").read_text().replace('"chain"', '"ring.toml"')
    )
    assert list(lce.gap(path, 2)[0]) == [1, -2, 0]


def test_one_site_terms_written_on_a_bond_join_nothing():
    assert list(lce.gap(ising(hamiltonian={"nn": f"(Sz[0] + Sz[1])/2 {BOND}"}), 3)[0]) == [
        1,
        -2,
        0,
        0,
    ]


def test_supersite_across_the_cell_boundary():
    keys = lce.load("dimerized-chain").to_dict()
    keys["lattice"]["bonds"] |= {"dimer": ["B(0) A(1)"], "between": ["A(0) B(0)"]}
    assert lce.gap(lce.Model(**keys), 4, k="pi/2") == lce.gap("dimerized-chain", 4, k="pi/2")


def test_mixed_kinds_and_trivial_models():
    keys = lce.load("stfim").to_dict() | {"sites": {"A": "spin-1/2", "B": "spin-3/2"}}
    keys["hamiltonian"] = {"A": "4*Sz", "B": "3*Sz + Sz^2/9", "nn": "J*Sx[0]*Sx[1]"}
    assert lce.verify(lce.Model(**keys), 4).agree
    for method in ("pcst", "projective"):
        with pytest.warns(lce.LceWarning, match="nothing to expand"):
            assert list(lce.gap(ising(hamiltonian={"onsite": "Sz"}), 2, method=method)[0]) == [
                1,
                0,
                0,
            ]
        assert list(
            lce.ground_state_energy(ising(hamiltonian={"onsite": "Sz + J"}), 2, method=method)
        ) == [-0.5, 1, 0]
        assert list(lce.gap("tfim", 0, method=method)[0]) == [1]


def test_hopping_without_its_conjugate_warns():
    with pytest.warns(lce.LceWarning, match=r"non-Hermitian: hamiltonian\.nn"):
        bands = lce.gap(ising(hamiltonian={"onsite": "Sz", "nn": "J * Sp[1] * Sm[0]"}), 2, k="pi/2")
    assert list(bands[0]) == [1, -sympy.I, 0]


def test_boson_cutoff_warns_where_it_matters():
    model = lce.Model(**lce.load("bose-hubbard", lattice="square").to_dict() | {"sites": "boson-3"})
    assert lce.gap(model, 3) == lce.gap("bose-hubbard", 3, lattice="square")
    with pytest.warns(lce.LceWarning, match="from order 4 on.*boson-4"):
        assert lce.gap(model, 4) != lce.gap("bose-hubbard", 4, lattice="square")


def test_nearly_degenerate_levels_are_exact_and_warned_of():
    with pytest.warns(lce.LceWarning, match="1e-09 apart"):
        bands = lce.gap("stfim", 2, set={"delta": 5e-10})
    assert bands[1][2] == 4 * 10**9


def test_momenta():
    omega = lce.dispersion("tfim", 1, lattice="square")
    for k in (
        "M",
        "pi,pi",
        "(pi, −pi)",
        [np.pi, np.pi],
        np.array([np.pi, -np.pi]),
        (sympy.pi, "3*pi"),
    ):
        assert list(omega.at(k)[0]) == [1, 4]
    for k, message in (
        ("pi", "got 1 component"),
        ("0,0,0", "got 3"),
        ("K", "known: G, X, M"),
        ("I,0", "not real"),
    ):
        with pytest.raises(lce.LceError, match=message):
            omega.at(k)
    skewed = {
        "vectors": [[1, 0], [1, 1]],
        "sites": {"A": [0, 0]},
        "bonds": {"nn": ["A(0,0) A(1,0)", "A(0,0) A(-1,1)"]},
    }
    assert [lce.gap("tfim", 1, lattice=skewed, k=k)[0][1] for k in "GXM"] == [-4, 0, 4]
    assert [lce.gap("tfim", 1, lattice="cubic", k=k)[0][1] for k in "GXMR"] == [-6, -2, 2, 6]


def test_level_picks_bands():
    assert series_of(lce.gap("stfim", 2, level="2*h + delta")) == GAPS[1:]
    with pytest.raises(lce.LceError, match="lie at 6, 8"):
        lce.gap("stfim", 2, level=7)


def test_a_resonance_between_symbols_that_depend_on_each_other():
    with pytest.warns(lce.LceWarning) as caught:
        bands = lce.gap("atfim", 4, symbolic="D,h", set={"h": "D/2"})
    assert any("resonance D = 2*h" in str(warning.message) for warning in caught)
    assert bands[0].to_numpy()[:2].tolist() == [3.5, -1]
