"""What names a checkpoint, and what becomes of it when the store is locked."""

import hashlib
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import system_of

import lce
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import ONE, Rounded, pi
from lce.expansion import engine
from lce.expansion.checkpoints.graph_records import graph_job_key
from lce.expansion.checkpoints.keys import quantity_key
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.settings import Settings
from lce.model.model import model_terms
from lce.runtime import store
from lce.runtime.store import Store
from lce.system.compiler import compile_system
from lce.system.excitations.sectors import choose_sectors


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(store, "_LOCK_SECONDS", 0)
    monkeypatch.setattr(store, "_COMMIT_SECONDS", -1)


@contextmanager
def locked(folder):
    with closing(sqlite3.connect(folder / "checkpoints-1.sqlite")) as database:
        database.execute("BEGIN EXCLUSIVE")
        yield


def names_in(folder):
    with closing(sqlite3.connect(folder / "checkpoints-1.sqlite")) as database:
        return sorted(name for (name,) in database.execute("SELECT name FROM records"))


def test_checkpointing_resumes_after_a_lock(tmp_path):
    kept = Store(tmp_path, "job")
    with locked(tmp_path), pytest.warns(lce.LceWarning, match="locked") as warnings:
        assert kept.load() == {}
        for name in "ab":
            kept.add(name, lambda: b"1")
            kept.commit_if_due()
    kept.add("c", lambda: b"2")
    kept.commit_if_due()
    assert names_in(tmp_path) == ["a", "b", "c"] and len(warnings) == 1
    assert len(list(tmp_path.iterdir())) == 1


def test_a_run_that_ends_under_a_lock_loses_nothing(tmp_path, monkeypatch):
    with locked(tmp_path), pytest.warns(lce.LceWarning, match="locked"):
        lce.gap("tfim", 4, lattice="square", cache=tmp_path)
    assert Store(tmp_path, "another job").load() == {}
    monkeypatch.setattr(Hopping, "on_cluster", None)
    assert list(lce.gap("tfim", 4, lattice="square", cache=tmp_path)[0]) == [1, -4, -4, -12, -36]
    assert names_in(tmp_path) and len(list(tmp_path.iterdir())) == 1


def test_a_user_with_no_home_runs_without_checkpoints(monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    for name in ("LCE_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(Path, "home", no_home)
    with pytest.warns(lce.LceWarning, match="no home"):
        assert list(lce.gap("tfim", 2)[0]) == [1, -2, 0]


@pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")
def test_parameters_that_agree_in_double_precision_get_their_own_results(tmp_path):
    def fourth_order(detuning, **options):
        values = {"h": "sqrt(2)", "D": f"2*sqrt(2)+{detuning}"}
        return [band[4] for band in lce.gap("atfim", 4, set=values, **options)]

    first, second = (fourth_order(detuning, cache=tmp_path) for detuning in ("1e-20", "2e-20"))
    assert first != second == fourth_order("2e-20", no_cache=True)
    # The term is dominated by a pole in the detuning.
    assert max(map(abs, first)) / max(map(abs, second)) == pytest.approx(2)


def test_each_rounded_number_enters_the_key_in_full():
    system = system_of(lce.load("tfim"))
    (sector,) = choose_sectors(system, None, None)

    def keys(tiny):
        number = pi() + ONE * tiny / 10**30
        blurred = Rounded.around(2.0, tiny * 1e-12)  # matrices hold doubles, with their errors
        systems = [
            replace(system, energies=[[system.energies[0][0], number]]),
            replace(system, symbols=Symbols(("h",), (number,))),
            replace(system, couplings=[system.couplings[0].rescaled([[ONE, blurred]])]),
        ]
        moved = replace(sector, energy=number)
        return [
            *(quantity_key(Energy(system=each, method="pcst"), Settings()) for each in systems),
            quantity_key(Hopping(system=system, method="pcst", sector=moved), Settings()),
            quantity_key(Energy(system=system, method="pcst"), Settings(width=number)),
        ]

    assert keys(1) == keys(1) and len({*keys(1), *keys(2)}) == 10


@pytest.mark.parametrize(
    ("name", "values", "symbols", "width", "released"),
    [
        ("heisenberg-ladder", {}, [], None, "2737f2b5b0a7f191"),
        ("stfim", {}, ["delta"], None, "80e8e037c430f9fe"),
        ("tfim", {"h": "sqrt(2)"}, [], ONE / 10, "865380b08acff0fc"),
        ("dissipative-tfim", {}, [], None, "0f895152ee85f131"),
    ],
)
def test_keys_of_exact_jobs_are_as_released(name, values, symbols, width, released):
    """The digests stand for what users have stored. Never regenerate them."""
    system = compile_system(model_terms(lce.load(name, **values), symbols))
    quantity = Hopping(system=system, method="pcst", sector=choose_sectors(system, None, width)[0])
    key = graph_job_key(quantity, Settings(width=width))
    assert hashlib.sha256(key.encode()).hexdigest()[:16] == released


def test_the_text_of_a_key_is_as_released(tmp_path, monkeypatch):
    """Users' stores hold hashes of such texts. Never regenerate it."""
    keys = set()
    monkeypatch.setattr(engine, "Store", lambda folder, key: keys.add(key) or Store(folder, key))
    lce.gap("tfim", 2, cache=tmp_path)
    assert keys - {""} == {
        "2 ('Hopping', [('method', 'projective'), ('orthonormal', False)], ([0], [(0, ((0, (0,)),"
        " (0, (1,))))], (), [], [[0, 0]]), [[0, 1]], ['(0, 0) "
        "d26d1adb71639e26a2a304c2f7050ef5738f59a2c45738c149e80e7396504889'], Sector(species=((0, "
        "1),), energy=1, mixes_with_vacuum=False), None, None) "
        "Layout(pattern=Pattern(dimension=1, colours=(0,), edges=((0, ((0, (0,)), (0, (1,)))),), "
        "leg_classes=((0, 0),), root_type=None, induced=frozenset()), colours=[0], held=[()], "
        "members=[((0, (0, 1)),)]) [] 2 Lanes(primes=(8388593, 8388581, 8388473, 8388461), "
        "units=(325432, 3689234, 188459, 437684), points=(), complex_floats=False)"
    }
