"""Stores that releases have written. The dumps stand for users' own: never regenerate them."""

import json
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from helpers import ROOT, ising

import lce
from lce.expansion.engine import Job

SAMPLES = Path(__file__).parent / "format-1"
TILTED = {"onsite": "Sz - J * Sigmax / 2", "nn": "-J * Sigmax[0] * Sigmax[1]"}
GLUEBALL = "Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"
RANDOM_POLYNOMIAL = lce.Model(
    expand_in="x",
    lattice="chain",
    sites="spin-1/2",
    hamiltonian={"onsite": "h * Sz", "nn": "(x + x^2) * Sx[0] * Sx[1]"},
    disorder={"h": {"values": [1, 2]}},
)
JOBS = {
    # A record for each graph.
    "store-observables": [
        lambda **where: lce.expectation("tfim", 3, "Sz", lattice="square", **where),
        lambda **where: lce.spectral_weight("tfim", 2, "Sx", **where),
        lambda **where: lce.gap(ising(hamiltonian=TILTED), 3, **where),
        lambda **where: lce.gap("dimerized-chain", 3, method="pcst", **where),
    ],
    # A record for each batch.
    "store-batches": [
        lambda **where: lce.gap("tfim", 3, lattice="square", **where),
        lambda **where: lce.ground_state_energy("ising-ferromagnet", 4, **where),
        lambda **where: lce.ground_state_energy("kondo", 2, **where),
        lambda **where: lce.effective_operator("tfim", 2, **where),
    ],
    # Of runs with V as it is written, and without the search for covers.
    "store-basic": [
        partial(lce.ground_state_energy, ROOT / "models/triangular-120.toml", 3),
        partial(lce.ground_state_energy, ROOT / "scripts/benchmarks/models/hubbard-neel.toml", 5),
        partial(lce.gap, "xxz", 7),
        partial(lce.gap, ising(hamiltonian=TILTED), 8),
    ],
    # Of marked records: with fewer pairs, and by symmetry classes. It has one more job, below.
    "store-marked": [
        partial(lce.gap, "xxz", 3),
        partial(lce.effective_model, "hubbard", 4),
    ],
    "store-fidelity": [
        partial(lce.fidelity, "tfim", 2, lattice="square", decomposition="bonds"),
        partial(lce.fidelity, "xxz", 2, decomposition="sites"),
        partial(lce.fidelity, "heisenberg-ladder", 2, method="pcst"),
    ],
    # Of Pauli strings, composite particles and constraints.
    "store-topological": [
        partial(lce.ground_state_energy, "toric-code", 4),
        partial(lce.gap, "toric-code", 3, excite="star"),
        partial(lce.gap, "toric-code", 2, excite={"H": "Sigmaz"}, set={"hx": 0, "hz": 0, "hy": 1}),
        partial(lce.structure_factor, "toric-code", 2, "Sigmaz"),
        partial(lce.gap, "z2-gauge", 4, excite={"plaquette": GLUEBALL}),
        partial(lce.effective_model, "rydberg-chain", 4),
    ],
    "store-disorder": [
        partial(lce.ground_state_energy, "random-tfim", 4),
        partial(lce.ground_state_energy, RANDOM_POLYNOMIAL, 4),
        partial(lce.fidelity, RANDOM_POLYNOMIAL, 2),
    ],
    "store-thermal": [
        partial(job, "heisenberg", 3, decomposition=decomposition, set={"h": 1})
        for decomposition in ("bonds", "sites", "white")
        for job in (
            lce.thermodynamics,
            partial(lce.expectation, operator="Sz", thermal=True),
            partial(lce.susceptibility, operator="Sx", thermal=True),
            partial(lce.structure_factor, operator="Sz", thermal=True),
        )
    ],
}
WITH_WHITE_GRAPHS = {
    "energy": partial(lce.ground_state_energy, "tfim", 4, lattice="square"),
    "hopping": partial(lce.dispersion, "tfim", 3, lattice="square"),
    "hopping-pcst": partial(lce.dispersion, "stfim", 2, method="pcst"),
    "expectation": partial(lce.expectation, "tfim", 3, {"onsite": "Sz", "nn": "Sx[0]*Sx[1]"}),
    "symbols": partial(lce.gap, "dimerized-chain", 2, symbolic="alpha"),
    "floats": partial(lce.gap, "tfim", 3, set={"h": "sqrt(2)"}),
    "contributions": partial(lce.contributions, "tfim", 3, "hopping"),
}
WITHOUT_WHITE_GRAPHS = {
    "weights": partial(lce.spectral_weight, "heisenberg-ladder", 2, "Sz", q="pi,pi"),
    "structure-factor": partial(lce.structure_factor, "tfim", 3, "Sx", k="pi"),
    "susceptibility": partial(lce.susceptibility, "tfim", 3, "Sx"),
    "pairs": partial(lce.bound_states, "heisenberg-ladder", 2, k="pi"),
    "spectrum": partial(lce.spectrum, "heisenberg-ladder", 2, {"A": "Sz"}, 0.2, "0;pi", points=2),
    "normal-order": partial(lce.effective_operator, "tfim", 3),
    "effective-model": partial(lce.effective_model, "hubbard", 4, lattice="chain"),
    "ordered": partial(lce.dispersion, "xxz", 2),
    "fermions": partial(lce.dispersion, "kondo", 2),
    "lindbladian": partial(lce.gap, "dissipative-tfim", 2),
    "broad": partial(lce.gap, "stfim", 2, broad="delta"),
    "bosons": partial(lce.gap, "bose-hubbard", 2),
}
# Every quantity in every decomposition that takes it, with the results that they gave then.
QUANTITIES = {
    f"{name}-{decomposition}": partial(job, decomposition=decomposition)
    for jobs, decompositions in (
        (WITH_WHITE_GRAPHS, ("bonds", "sites", "white")),
        (WITHOUT_WHITE_GRAPHS, ("bonds", "sites")),
    )
    for name, job in jobs.items()
    for decomposition in decompositions
}
LONG_RANGE = {
    "long-range-gap": partial(lce.gap, "long-range-tfim", 3),
    "long-range-energy": partial(lce.ground_state_energy, "long-range-tfim", 3),
    "long-range-expectation": partial(lce.expectation, "long-range-tfim", 2, "Sz"),
}


def restore(sample, folder):
    with closing(sqlite3.connect(folder / "checkpoints-1.sqlite")) as database:
        database.executescript((SAMPLES / f"{sample}.sql").read_text())


def numbers_of(result):
    if hasattr(result, "intensity"):
        return result.weights.round(9).tolist()
    return result.to_csv()


@pytest.mark.parametrize("name", JOBS)
def test_no_cluster_is_solved_again(tmp_path, monkeypatch, name):
    restore(name, tmp_path)
    expected = [job(no_cache=True).to_dict() for job in JOBS[name]]
    monkeypatch.delattr(Job, "_raws")
    assert [job(cache=tmp_path).to_dict() for job in JOBS[name]] == expected


def test_a_run_in_two_parts_repeats_only_its_trial(tmp_path, monkeypatch):
    restore("store-marked", tmp_path)
    expected = lce.ground_state_energy("triangular-120", 7, no_cache=True)
    raws, orders = Job._raws, set()
    monkeypatch.setattr(Job, "_raws", lambda *x: orders.add(x[0].ledger.order) or raws(*x))
    assert lce.ground_state_energy("triangular-120", 7, cache=tmp_path) == expected
    assert orders == {3}


@pytest.mark.parametrize("name", QUANTITIES | LONG_RANGE)
def test_every_quantity_resumes(tmp_path, monkeypatch, name):
    if name in LONG_RANGE:
        pytest.importorskip("gzl")
    job = (QUANTITIES | LONG_RANGE)[name]
    restore("store-quantities", tmp_path)
    expected = numbers_of(job(no_cache=True))
    monkeypatch.delattr(Job, "_raws")
    assert numbers_of(job(cache=tmp_path)) == expected
    if name.partition("-")[0] not in ("floats", "long"):
        assert expected == json.loads((SAMPLES / "store-quantities.json").read_text())[name]
