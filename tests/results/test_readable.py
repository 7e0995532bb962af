"""Levels, quantum numbers beside bands, and text without zeros or repeats."""

import json
import re
from fractions import Fraction
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import COMMUTING, DEGENERATE, MODELS_WITH_BANDS, NEEDING_GZL, ROOT, cli, ising

import lce


def numbers_of(bands):
    return [band.quantum_numbers for band in bands]


def test_levels_say_which_triplet_a_label_is():
    rows = {row["label"]: row for row in lce.levels("heisenberg-ladder")}
    assert [rows[x]["energy"] for x in rows] == ["0", "1", "1", "1"]
    assert list(rows)[1:] == lce.dispersion("heisenberg-ladder", 1).states
    for row in rows.values():
        projections = {sum(map(Fraction, ket[1:-1].split(","))) for ket in row["state"]}
        assert projections == {Fraction(row["quantum_numbers"]["Sz"])}
        assert row["quantum_numbers"]["S"] == row["energy"]


def test_levels_are_the_eigenstates_of_a_plaquette():
    model = lce.load(ROOT / "scripts/benchmarks/models/plaquettes.toml")
    matrix = lce.FiniteCluster(model, [1, 1], periodic=False).to_sparse(0).toarray()
    spins = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
    total = [
        sum(reduce(np.kron, [s if n == site else np.eye(2) for n in range(4)]) for site in range(4))
        for s in spins
    ]
    rows = lce.levels(model)
    assert len(rows) == 16 and sum("S" in row["quantum_numbers"] for row in rows) >= 9
    for row in rows:
        state = np.zeros(16)
        for ket, value in row["state"].items():
            digits = ("1" if m[0] == "-" else "0" for m in ket[1:-1].split(","))
            state[int("".join(digits), 2)] = sympy.sympify(value)
        assert np.allclose(matrix @ state, (float(Fraction(row["energy"])) - 2) * state)
        if spin := row["quantum_numbers"].get("S"):
            assert np.allclose(
                sum(s @ s for s in total) @ state, int(spin) * (int(spin) + 1) * state
            )


@pytest.mark.parametrize("name", [*MODELS_WITH_BANDS, *DEGENERATE, *COMMUTING, *NEEDING_GZL])
def test_every_built_in_model_has_levels(name, tmp_path):
    rows = lce.levels(name)
    assert rows[0]["energy"] == "0" and len({row["label"] for row in rows}) == len(rows) > 1
    rows.save(tmp_path / "levels.json")
    assert str(lce.load_result(tmp_path / "levels.json")) == str(rows)


def test_levels_with_symbols_true_bosons_and_irrational_energies(capsys):
    assert "2*h + 1" in cli(capsys, "levels stfim --symbolic h")[1]
    hopping = "J * (Bdag[0] * B[1] + B[0] * Bdag[1])"
    bosons = ising(sites="boson", hamiltonian={"onsite": "(N - 1)^2 + N/3", "nn": hopping})
    assert [row["quantum_numbers"]["N"] for row in lce.levels(bosons)][:3] == ["1", "0", "2"]
    tilted = lce.levels(ising(hamiltonian={"onsite": "Sz + Sx", "nn": "J * Sx[0] * Sx[1]"}))
    assert not tilted.exact and float(sympy.sympify(tilted[1]["energy"])) == pytest.approx(2**0.5)


@pytest.mark.parametrize("floats", [False, True])
def test_bands_carry_what_is_conserved(floats):
    (triplon,) = lce.gap("heisenberg-ladder", 2, float=floats)
    assert triplon.quantum_numbers == {"Sz": ["-1", "0", "1"], "S": ["1"]}
    assert numbers_of(lce.gap("xxz", 2, float=floats)) == [{"Sz": ["-1", "1"]}]
    # With hopping t, a particle at unit filling moves by 2 t and a hole by t.
    bands = lce.gap("bose-hubbard", 1, float=floats)
    assert {band[1]: band.quantum_numbers["N"] for band in bands} == {-4: ["1"], -2: ["-1"]}
    assert "quantum_numbers" not in lce.gap("tfim", 1, float=floats)[0].labels


def test_a_field_splits_a_triplet_by_its_projections():
    terms = {"rung": "dot(S[0], S[1])", "leg": "J * dot(S[0], S[1])", "onsite": "Sz / 4"}
    bands = lce.gap(ising(lattice="ladder", hamiltonian=terms), 1)
    assert [4 * (band[0] - 1) for band in bands] == [-1, 0, 1]
    assert numbers_of(bands) == [{"Sz": [m]} for m in ("-1", "0", "1")]


def test_equal_blocks_and_elements_are_printed_once():
    text = str(lce.gap("shastry-sutherland", 3, at="1/5"))
    assert text.count("Bloch matrix") == 1 and text.count("1 - x^2 - 1/2 x^3") == 2
    assert text.count("239/250") == 1 and "6-fold, S = 1" in text


def test_a_large_cell_prints_only_the_elements_that_it_has():
    sites = {f"s{n}": [n] for n in range(20)}
    bonds = [f"s{n}(0) s{(n + 1) % 20}({n // 19})" for n in range(20)]
    model = ising(lattice={"vectors": [[20]], "sites": sites, "bonds": {"nn": bonds}})
    text = str(lce.gap(model, 1, float=True))
    assert text.count("<-") == 20 + 40 and sum("<-" in line for line in text.split("\n")) == 2
    assert ": O(" not in text and "= O(" not in str(lce.dispersion(model, 1))


def test_the_printed_effective_operator_has_the_signs_of_fermions():
    """As matrices on two sites, its first order is V."""
    hopping = "J * (Cdag[0] * C[1] + Cdag[1] * C[0]) + 3 * J * N[0] * N[1]"
    model = ising(sites="fermion", hamiltonian={"onsite": "N", "nn": hopping})
    lower = [np.kron([[0, 1], [0, 0]], np.eye(2)), np.kron(np.diag([1, -1]), [[0, 1], [0, 0]])]
    total = np.zeros((4, 4))
    for series, products in re.findall(
        r"\((.*)\) times\n((?: .*\n?)+)", str(lce.effective_operator(model, 1))
    ):
        value = sympy.sympify(series.partition(" + O")[0].replace(" J", "*J")).coeff("J")
        for product in products.split("\n  + "):
            factors = [
                (dagger, int(n)) for dagger, n in re.findall(r"b(†?)\[A at (.+?)\]", product)
            ]
            first = min((n for _, n in factors), default=0)
            matrices = [lower[n - first].T if dagger else lower[n - first] for dagger, n in factors]
            total += float(value) * reduce(np.matmul, matrices, np.eye(4))
    a, b = lower
    assert np.array_equal(total, a.T @ b + b.T @ a + 3 * a.T @ a @ b.T @ b)


@pytest.mark.parametrize("name", ["levels", "bands"])
def test_stored_results_open_whole(name):
    path = Path(__file__).parent / f"format-1-levels/{name}.json"
    assert lce.load_result(path).to_dict() == json.loads(path.read_text())


def test_an_own_kind_has_a_total_spin_only_if_its_matrices_are_a_spins():
    def numbers(z):
        kind = {"Sz": [[z, 0], [0, -z]], "Sp": [[0, 1], [0, 0]], "Sm": [[0, 0], [1, 0]]}
        swap = f"(Sz[0] * Sz[1] / {2 * z * z} + Sp[0] * Sm[1] + Sm[0] * Sp[1])"
        terms = {"rung": swap, "leg": f"J * {swap}"}
        model = ising(lattice="ladder", sites="own", kinds={"own": kind}, hamiltonian=terms)
        return numbers_of(lce.gap(model, 1))

    assert numbers(0.5) == [{"Sz": ["-1", "0", "1"], "S": ["1"]}]
    assert numbers(1) == [{"Sz": ["-2", "0", "2"]}]


def test_true_bosons_list_only_levels_that_no_cutoff_has_made():
    hopping = "J * (Bdag[0] * B[1] + B[0] * Bdag[1])"
    rows = lce.levels(ising(sites="boson", hamiltonian={"onsite": "(N-2)^2 - N/5", "nn": hopping}))
    by_energy = sorted(range(30), key=lambda n: (n - 2) ** 2 - n / 5)
    assert (
        len(rows) > 4 and [int(x["quantum_numbers"]["N"]) for x in rows] == by_energy[: len(rows)]
    )

    cell = {"vectors": [[1]], "sites": {"A": [0], "B": [0]}}
    cell["bonds"] = {"local": {"shell": 0, "between": ["A", "B"]}, "nn": ["A(0) A(1)"]}
    terms = {"A": "N", "B": "Sz", "local": "(Bdag[0] * Sm[1] + B[0] * Sp[1]) / 5", "nn": hopping}
    rows = lce.levels(ising(lattice=cell, sites={"A": "boson", "B": "spin-1/2"}, hamiltonian=terms))
    jaynes_cummings = [0, *(n + sign * n**0.5 / 5 for n in range(1, 6) for sign in (-1, 1))]
    energies = [float(sympy.sympify(row["energy"])) for row in rows]
    assert len(rows) > 4 and energies == pytest.approx(jaynes_cummings[: len(rows)])
    assert r"\frac{\sqrt{2}}{2}|\text{0,1/2}\rangle" in rows.to_latex()
