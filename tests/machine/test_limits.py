"""Limits on memory and cores: control groups, SLURM's variables and ulimit."""

import os
import sys
from types import SimpleNamespace

import loky
import psutil
import pytest
from helpers import LCE, process

import lce
from lce.runtime import machine

MB, GB = 2**20, 2**30
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="ulimit counts only on Linux")


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A machine of 64 cores and 100 GB. Gives a function that sets up its control groups."""
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(loky, "cpu_count", lambda: 64)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def set_up(groups, mounts, files):
        (tmp_path / "cgroup").write_text("\n".join(groups) + "\n")
        lines = [
            f"33 32 0:30 {root} {tmp_path}/{folder} rw shared:4 - {kind} cgroup rw,{options}\n"
            for root, folder, kind, options in mounts
        ]
        (tmp_path / "mountinfo").write_text("".join(lines))
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return set_up


def limits():
    return machine.free_memory(), machine.core_count()


def test_a_machine_without_control_groups(node):
    assert limits() == (100 * GB, 64)


def test_version_2_takes_the_tightest_of_nested_groups(node):
    files = {
        "fs/job/memory.max": 8 * GB,
        "fs/job/memory.current": 7 * GB,
        "fs/job/memory.stat": f"file {5 * GB}\nactive_file {GB}\ninactive_file {3 * GB}",
        "fs/job/cpu.max": "250000 100000",
        "fs/job/step/memory.max": 16 * GB,
        "fs/job/step/memory.high": "max",
        "fs/job/step/memory.current": GB,
        "fs/job/step/cpu.max": "max 100000",
        "fs/other/memory.max": GB,
    }
    node(["0::/job/step"], [("/", "fs", "cgroup2", "nsdelegate")], files)
    assert limits() == (5 * GB, 3)
    node(["0::/job/step"], [], {"fs/job/step/memory.high": 3 * GB})
    assert limits() == (2 * GB, 3)


def test_version_1_has_a_tree_for_each_controller(node):
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/job/memory.limit_in_bytes": 4 * GB,
        "memory/job/memory.usage_in_bytes": 3 * GB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}",
        "memory/batch/memory.limit_in_bytes": GB,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/batch/cpu.cfs_quota_us": 400000,
        "cpu/batch/cpu.cfs_period_us": 100000,
    }
    mounts = [("/", "memory", "cgroup", "memory"), ("/", "cpu", "cgroup", "cpu,cpuacct")]
    node(["4:memory:/job/task", "2:cpu,cpuacct:/batch", "1:name=systemd:/", "0::/"], mounts, files)
    assert limits() == (3 * GB, 4)


def test_a_container_sees_its_own_group_at_the_top(node):
    mounts = [("/docker/ab", r"my\040fs", "cgroup", "memory"), ("/other", "x", "cgroup", "memory")]
    files = {"my fs/memory.limit_in_bytes": 2 * GB, "x/memory.limit_in_bytes": GB}
    node(["4:memory:/docker/ab"], mounts, files)
    assert limits() == (2 * GB, 64)


def test_unreadable_limits_are_passed_over(node):
    files = {"fs/memory.max": "", "fs/memory.high/x": 1, "fs/cpu.max": "5 0"}
    node(["nonsense", "0::/"], [("/", "fs", "cgroup2", "")], files)
    assert limits() == (100 * GB, 64)


@pytest.mark.parametrize(
    ("variables", "gigabytes", "cores"),
    [
        ({"MEM_PER_NODE": 20480, "CPUS_ON_NODE": 8}, 20, 8),
        ({"MEM_PER_CPU": 4096, "CPUS_ON_NODE": 8, "CPUS_PER_TASK": 2}, 32, 2),
        ({"MEM_PER_NODE": 0, "CPUS_PER_TASK": 128}, None, 64),
        ({"MEM_PER_NODE": "much", "CPUS_PER_TASK": ""}, None, 64),
    ],
)
def test_slurm(node, monkeypatch, variables, gigabytes, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    own = psutil.Process()
    used = sum(each.memory_info().rss for each in (own, *own.children()))
    free = gigabytes * GB - used if gigabytes else 100 * GB
    assert limits() == (pytest.approx(free, abs=20 * MB), cores)


@pytest.mark.parametrize(
    "job",
    [
        lambda: lce.gap("heisenberg-ladder", 16),
        lambda: lce.cluster_counts("cubic", 22),
        lambda: lce.coefficients([-2, -1, 0, 1, 2], 12),
    ],
)
def test_jobs_are_refused_by_the_limit_not_by_the_hardware(node, job):
    node(["0::/"], [("/", "fs", "cgroup2", "")], {"fs/memory.max": 200 * MB})
    with pytest.raises(lce.LceError, match="fit"):
        job()


@on_linux
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_leaves_what_is_said_to_be_free(limit):
    script = f"""
import mmap, resource
from lce.runtime.machine import core_count, free_memory
resource.setrlimit(resource.{limit}, (2**29, resource.getrlimit(resource.{limit})[1]))
print(core_count())
for share in (0.98, 1.02):
    try:
        mmap.mmap(-1, int(share * free_memory()), mmap.MAP_PRIVATE).close()
        print("fits")
    except OSError:
        print("fails")
"""
    assert process(sys.executable, "-c", script).stdout.split() == ["1", "fits", "fails"]


@on_linux
def test_affinity():
    script = (
        "import os; from lce.runtime.machine import core_count;"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); print(core_count())"
    )
    assert process(sys.executable, "-c", script).stdout == "1\n"


@on_linux
def test_a_job_beyond_ulimit_is_refused_beforehand():
    limited = ["sh", "-c", 'ulimit -v 1500000; exec "$@"', "sh", *LCE]
    run = process(*limited, "gap", "heisenberg-ladder", "--order", 16)
    assert run.returncode == 2 and "order 16 cannot fit" in run.stderr
