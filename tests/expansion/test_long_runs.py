"""Checkpoints, clusters of machines, estimates and refusals."""

import json
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from helpers import LCE, ising, process

import lce
from lce.expansion import engine
from lce.expansion.checkpoints import keys
from lce.expansion.eigenvalues import Hopping

LONG = ["gap", "tfim", "--lattice", "square", "--order", "13", "--json"]
# It stores each batch at once, so that a fast machine cannot finish before the first is seen.
EAGER_LCE = (
    "import sys; from lce.cli.main import main; from lce.runtime import store;"
    "store._COMMIT_SECONDS = 0; sys.exit(main())"
)


@pytest.fixture(scope="module")
def long_series():
    return [str(c) for c in lce.gap("tfim", 13, lattice="square", no_cache=True)[0]]


@pytest.fixture
def solved(monkeypatch):
    """The clusters that get solved at order 5."""
    clusters, original = [], Hopping.on_cluster

    def counting(self, solver, cluster, *rest):
        clusters.extend([cluster] * (solver.order == 5))
        return original(self, solver, cluster, *rest)

    monkeypatch.setattr(Hopping, "on_cluster", counting)
    return clusters


def stored(folder):
    try:
        with closing(
            sqlite3.connect(f"file:{folder}/checkpoints-1.sqlite?mode=rw", uri=True)
        ) as database:
            return database.execute("SELECT COUNT(*) FROM records").fetchone()[0]
    except sqlite3.Error:
        return 0


def start(*arguments):
    """As from a terminal. A child inherits an ignored SIGINT, but not a handler."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            [sys.executable, "-c", EAGER_LCE, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
    finally:
        signal.signal(signal.SIGINT, inherited)


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def series_from(output):
    return json.loads(output)["bands"][0]["series"]


def small_job(folder, **options):
    return lce.gap("tfim", 5, lattice="square", cache=folder, **options)


def test_finished_work_is_reused_only_for_the_same_content(tmp_path, solved):
    first, count = small_job(tmp_path), len(solved)
    assert small_job(tmp_path) == first
    assert len(solved) == count > 0
    assert small_job(tmp_path, set={"h": 1})[0][2] == first[0][2] / 2
    assert small_job(tmp_path, no_cache=True) == first
    assert len(solved) == 3 * count


def test_released_store_is_still_used(tmp_path, solved):
    """The dump stands for what users have stored. Never regenerate it."""
    with closing(sqlite3.connect(tmp_path / "checkpoints-1.sqlite")) as database:
        database.executescript((Path(__file__).parent / "format-1/store.sql").read_text())
    assert list(small_job(tmp_path)[0]) == [1, -4, -4, -12, -36, -176]
    assert solved == []


def test_a_new_revision_does_not_trust_old_records(tmp_path, solved, monkeypatch):
    small_job(tmp_path)
    count = len(solved)
    monkeypatch.setattr(keys, "REVISION", keys.REVISION + 1)
    small_job(tmp_path)
    assert len(solved) == 2 * count


@pytest.fixture
def background_job():
    """A shell starts one with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("background_job")
@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGKILL])
def test_resumes_after_an_interruption(tmp_path, long_series, interruption):
    run = start(*LONG, "--cache", tmp_path, "--workers", 1)
    wait_until(lambda: stored(tmp_path))
    run.send_signal(interruption)
    _, errors = run.communicate()
    assert run.returncode in (130, -signal.SIGKILL)
    assert "Traceback" not in errors
    partial = stored(tmp_path)
    assert series_from(process(*LCE, *LONG, "--cache", tmp_path).stdout) == long_series
    assert 0 < partial < stored(tmp_path)


def test_worker_processes_give_the_same_series(monkeypatch):
    expected = lce.gap("tfim", 11, lattice="square", workers=1, no_cache=True)
    monkeypatch.setattr(engine, "_MANY_CLUSTERS", 100)
    monkeypatch.setattr(engine, "_FEW_THREADS", 1)
    assert lce.gap("tfim", 11, lattice="square", workers=2, no_cache=True) == expected


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_worker_processes_end_with_their_parent(tmp_path, interruption):
    run = start(
        "gap", "tfim", "--lattice", "square", "--order", 15, "--cache", tmp_path, "--workers", 9
    )
    wait_until(lambda: len(psutil.Process(run.pid).children()) >= 9)
    children = psutil.Process(run.pid).children()
    run.send_signal(interruption)
    assert len(children) >= 2
    # The workers hold the same pipes, so this returns only once they are gone.
    assert "Traceback" not in run.communicate(timeout=60)[1]


@pytest.mark.slow
def test_two_runs_share_a_store(tmp_path, long_series):
    for run in [start(*LONG, "--cache", tmp_path) for _ in range(2)]:
        output, errors = run.communicate()
        assert "warning" not in errors
        assert series_from(output) == long_series


@pytest.mark.parametrize("damage", ["record", "header", "truncated", "not a folder"])
def test_damaged_store_is_reported_and_recomputed(tmp_path, damage):
    good, path = small_job(tmp_path), tmp_path / "checkpoints-1.sqlite"
    if damage == "record":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE records SET data = zeroblob(length(data)) WHERE rowid = 2")
    elif damage != "not a folder":
        path.write_bytes(b"nonsense" * 99 if damage == "header" else path.read_bytes()[:5000])
    with pytest.warns(lce.LceWarning, match="damaged|cannot use"):
        assert small_job(path if damage == "not a folder" else tmp_path) == good
    assert small_job(tmp_path) == good


@pytest.mark.slow
def test_dask_survives_a_killed_worker(tmp_path, long_series):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        command = [
            LCE[0],
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
        ]
        command += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(address) as client:
                client.wait_for_workers(2, timeout=100)
            run = start(*LONG, "--cache", tmp_path, "--scheduler", address)
            wait_until(
                lambda: (
                    stored(tmp_path)
                    and all(w.processing for w in list(cluster.scheduler.workers.values()))
                )
            )
            workers[0].kill()
            assert run.poll() is None
            assert series_from(run.communicate(timeout=300)[0]) == long_series
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dry_run_estimates_the_graphs():
    (estimate,) = lce.ground_state_energy("tfim", 8, lattice="square", dry_run=True)
    assert 1 <= estimate["graphs"] / len(lce.contributions("tfim", 8, lattice="square")) < 1.2
    assert estimate["fits"] and estimate["seconds"] > 0
    assert not lce.gap("tfim", 40, lattice="cubic", dry_run=True)[0]["fits"]


@pytest.mark.parametrize(
    "job",
    [
        lambda: lce.gap("tfim", 40, lattice="cubic"),
        lambda: lce.ground_state_energy("tfim", 40, lattice="cubic"),
        lambda: lce.gap("heisenberg-ladder", 30),
        lambda: lce.gap("tfim", 10**9),
        lambda: lce.gap("stfim", 40, symbolic="h,delta"),
        lambda: lce.effective_operator("tfim", 40, lattice="cubic"),
        lambda: lce.cluster_counts("cubic", 40),
        lambda: lce.coefficients([-2, 0, 2], 30),
        lambda: lce.coefficients([-2, 0, 2], 10**9),
    ],
)
def test_impossible_jobs_are_refused(job):
    with pytest.raises(lce.LceError, match="cannot fit|too many words|beyond"):
        job()


@pytest.mark.slow
def test_states_may_overflow_a_word():
    """One boson hops freely, on 10 sites of 7 bits each."""
    terms = {"onsite": "N", "nn": "J * (B[0] * Bdag[1] + Bdag[0] * B[1])"}
    model = ising(sites="boson-64", hamiltonian=terms)
    assert list(lce.gap(model, 9, level=1)[0]) == [1, 2, *[0] * 8]
