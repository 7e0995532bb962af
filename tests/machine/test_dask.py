"""A Dask cluster on this machine: waiting for it, its sources, its memory and its loss."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers import Claiming

import lce
from lce.expansion import batches, planning
from lce.expansion.settings import Settings
from lce.runtime import dask_cluster, dask_worker, executors
from lce.runtime.executors import Workers
from lce.runtime.machine import OutOfMemory
from lce.runtime.store import Store

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SQUARE_GAP = [1, -4, -4, -12, -36, -176]
MB = 2**20


@pytest.fixture
def cluster(monkeypatch):
    """Its workers, none at first, are threads of this process."""
    monkeypatch.setattr(dask_cluster, "_POLL_SECONDS", 0.05)
    with LocalCluster(
        n_workers=0, threads_per_worker=2, processes=False, protocol="tcp", **LOOPBACK
    ) as started:
        yield started


@pytest.fixture
def background():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def grow(cluster, workers):
    cluster.scale(workers)
    wait_until(lambda: len(cluster.scheduler.workers) == len(cluster.workers) == workers)


def square_gap(cluster, **options):
    address = cluster.scheduler_address
    return list(lce.gap("tfim", 5, lattice="square", scheduler=address, **options)[0])


def test_waiting_for_workers_is_said(cluster, background, caplog):
    run = background(square_gap, cluster)
    wait_until(lambda: "waiting for workers" in caplog.text)
    cluster.scale(1)
    assert run.result(200) == SQUARE_GAP
    assert caplog.text.count("waiting for workers") == 1
    wait_until(lambda: not dask_worker._jobs)


def test_a_worker_with_other_sources_is_refused(cluster, monkeypatch):
    grow(cluster, 1)
    monkeypatch.setattr(dask_worker, "SOURCES", "other")
    with pytest.raises(lce.LceError, match="worker on .* has other lce sources"):
        square_gap(cluster)


@pytest.mark.parametrize("change", ["edited", pytest.param("older", marks=pytest.mark.slow)])
def test_so_is_one_that_joins_later(cluster, background, caplog, tmp_path, change):
    copy = tmp_path / "lce"
    shutil.copytree(Path(lce.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    assert dask_worker._digest(copy) == dask_worker.SOURCES
    if change == "edited":
        with (copy / "errors.py").open("a") as source:
            source.write("# edited\n")
    else:
        (copy / "runtime/dask_worker.py").unlink()
    run = background(square_gap, cluster)
    wait_until(lambda: "waiting for workers" in caplog.text)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
    ) as late:
        try:
            with pytest.raises(lce.LceError, match="other lce sources"):
                run.result(200)
        finally:
            late.kill()


def test_the_workers_memory_counts(cluster, monkeypatch):
    grow(cluster, 1)
    options = {"scheduler": cluster.scheduler_address, "no_cache": True}
    monkeypatch.setattr(planning, "_DRY_RUN_SECONDS", 0.05)
    monkeypatch.setattr(dask_worker, "free_memory", lambda ceiling: MB / 10)
    with pytest.raises(lce.LceError, match="cannot fit.*largest Dask worker"):
        lce.gap("heisenberg-ladder", 16, **options)
    with pytest.raises(lce.LceError, match="on the Dask workers, a cluster needs more"):
        lce.gap("heisenberg-ladder", 6, **options)
    assert not lce.gap("heisenberg-ladder", 18, dry_run=True, **options)[0]["fits"]
    # What this machine lacks does not matter if the workers have it.
    monkeypatch.setattr(dask_worker, "free_memory", lambda ceiling: 2.0**60)
    monkeypatch.setattr(planning, "free_memory", lambda: 100 * MB)
    (estimate,) = lce.gap("heisenberg-ladder", 18, dry_run=True, **options)
    assert estimate["fits"] and estimate["worker_memory_gb"] > 1 > estimate["memory_gb"]
    assert not lce.gap("heisenberg-ladder", 18, dry_run=True)[0]["fits"]


def test_a_large_cluster_goes_to_the_worker_that_has_room(cluster, monkeypatch):
    grow(cluster, 2)
    for worker, limit in zip(cluster.workers.values(), (2**40, 2**44), strict=True):
        worker.memory_manager.memory_limit = limit
    monkeypatch.setattr(dask_worker, "free_memory", lambda ceiling: ceiling)
    settings = Settings(scheduler=cluster.scheduler_address)

    sizes = [2**43 + number for number in range(12)]
    with Workers(Claiming(), settings) as workers:
        assert [size for size, _ in workers.run("claim", [(n,) for n in sizes])] == sizes
        with pytest.raises(OutOfMemory):
            list(workers.run("claim", [(2**44,)]))


def test_a_lost_scheduler_is_an_error_that_keeps_the_checkpoints(
    cluster, monkeypatch, tmp_path, caplog
):
    grow(cluster, 1)
    address, add, added = cluster.scheduler_address, Store.add, []

    def add_and_lose(self, name, data):
        add(self, name, data)
        added.extend([name] * bool(self._path))  # trial runs store nothing
        if len(added) == 2 and self._path:
            cluster.close()

    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 2)
    monkeypatch.setattr(batches, "_MOST_CLUSTERS", 1)
    monkeypatch.setattr(Store, "add", add_and_lose)
    with pytest.raises(lce.LceError, match=f"lost the Dask scheduler at {address}.*resumes"):
        lce.gap("tfim", 7, lattice="square", scheduler=address, cache=tmp_path)
    assert not any(r.exc_info for r in caplog.records if r.name == "distributed.client")
    with closing(sqlite3.connect(tmp_path / "checkpoints-1.sqlite")) as database:
        assert [
            name for (name,) in database.execute("SELECT name FROM records ORDER BY rowid")
        ] == added
    assert list(lce.gap("tfim", 7, lattice="square", cache=tmp_path)[0])[:6] == SQUARE_GAP


def test_shared_trials_and_parcels_give_the_series_and_records_of_a_local_run(
    cluster, monkeypatch, tmp_path
):
    monkeypatch.setattr(planning, "_WORTH_SHARING", 0)
    monkeypatch.setattr(executors, "_MANY_LIGHT_TASKS", 2)
    monkeypatch.setattr(batches, "_MOST_CLUSTERS", 4)
    grow(cluster, 1)
    series, names = [], []
    for name, options in (("local", {}), ("dask", {"scheduler": cluster.scheduler_address})):
        found = lce.gap("tfim", 10, lattice="square", cache=tmp_path / name, workers=1, **options)
        series.append(list(found[0]))
        with closing(sqlite3.connect(tmp_path / name / "checkpoints-1.sqlite")) as store:
            names.append(sorted(store.execute("SELECT job, name FROM records")))
    assert series[0] == series[1]
    assert series[1][: len(SQUARE_GAP)] == SQUARE_GAP
    assert names[0] == names[1] != []
