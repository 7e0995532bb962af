"""This module finds what the process may use: memory, cores and a folder of its own.

Nothing else asks the system. Each answer is the least that the hardware, the control groups
(containers, systemd, batch systems), SLURM's variables and ulimit allow.
"""

from __future__ import annotations

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from math import ceil, inf
from pathlib import Path, PurePosixPath

import psutil
from threadpoolctl import ThreadpoolController

from lce.errors import LceError

_PROCESS = Path("/proc/self")
# The limit and the use, in control groups of version 2 and of version 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)
# A thread reserves addresses for its stack and its heap, which ulimit counts though they are
# unused. Threads get a quarter of the addresses at most.
_ADDRESSES_PER_THREAD = 4 * 72 * 2**20
# SciPy has a BLAS of its own, which is loaded on first use and then reads this.
_BLAS_VARIABLE = "OPENBLAS_NUM_THREADS"
_limiting = threading.Lock()


class OutOfMemory(LceError):
    """Work that needs more memory than it may have."""


def free_memory(processes: int = 1, ceiling: float = inf) -> float:
    """The bytes that are left, for so many processes like this one together.

    `ceiling` is a further limit on the size of this process.
    """
    granted = min(ceiling, _slurm_grant())
    limits = (
        psutil.virtual_memory().available,
        granted - _own_size() if granted < inf else inf,
        processes * _ulimit_free(),
    )
    return float(max(0, min(*limits, *map(_cgroup_free, _cgroups(_PROCESS, "memory")))))


def require_memory(needed: float, what: str) -> None:
    if needed > (available := free_memory()):
        raise OutOfMemory(
            f"{what} needs more than the {gigabytes(available)} of memory that is free"
        )


def gigabytes(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 1e9 else f"{size / 2**20:.3g} MB"


def core_count() -> int:
    # loky knows the affinity, but the quota only of the topmost control group.
    from loky import cpu_count

    granted = _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE") or inf
    quotas = map(_cgroup_cores, _cgroups(_PROCESS, "cpu"))
    return max(1, int(min(cpu_count(), granted, _ulimit_free() / _ADDRESSES_PER_THREAD, *quotas)))


@contextmanager
def blas_threads(most: int) -> Iterator[None]:
    """Never raises their number. That is one for the process: of overlapping runs, the first
    sets it.
    """
    with ExitStack() as undo:
        if _limiting.acquire(blocking=False):
            undo.callback(_limiting.release)
            loaded = ThreadpoolController().select(user_api="blas")
            usual = max((each["num_threads"] for each in loaded.info()), default=0)
            if usual > most:
                undo.callback(_restore_blas, os.environ.get(_BLAS_VARIABLE), usual)
                os.environ[_BLAS_VARIABLE] = str(most)
                loaded.limit(limits=most)
        yield


def _restore_blas(variable: str | None, threads: int) -> None:
    os.environ.pop(_BLAS_VARIABLE, None)
    if variable is not None:
        os.environ[_BLAS_VARIABLE] = variable
    ThreadpoolController().limit(limits=threads, user_api="blas")


def user_cache_folder() -> Path | None:
    """None for a user with no home."""
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    try:
        return Path(base or Path.home() / ".cache") / "lce"
    except RuntimeError:
        return None


def _variable(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _slurm_grant() -> float:
    """Some sites enforce the grant by watching the job, not by a control group."""
    cores = _variable("SLURM_CPUS_ON_NODE") or _variable("SLURM_CPUS_PER_TASK") or 1
    megabytes = _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * cores
    return megabytes * 2**20 or inf


def _own_size() -> float:
    """With the worker processes."""
    process = psutil.Process()
    used = process.memory_info().rss
    for child in process.children():
        with suppress(psutil.Error):
            used += child.memory_info().rss
    return used


def _ulimit_free() -> float:
    if sys.platform != "linux":  # elsewhere these limits are missing or not enforced
        return inf
    import resource

    free = inf
    for kind, measure in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free = min(free, limit - getattr(psutil.Process().memory_info(), measure))
    return free


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _numbers(*paths: Path) -> list[int]:
    """Leaves out "max" and -1, which stand for no limit."""
    return [int(word) for path in paths for word in _read(path).split() if word.isdecimal()]


@cache
def _cgroups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's control groups and of all above them, whose limits add to it."""
    folders = []
    for names, group in re.findall(r"^\d+:([^:]*):(.*)$", _read(process / "cgroup"), re.MULTILINE):
        for root, mount, options in _mounts(process, "cgroup" if names else "cgroup2"):
            controls = not names or controller in set(names.split(",")) & set(options.split(","))
            if controls and PurePosixPath(group).is_relative_to(root):
                inner = PurePosixPath(group).relative_to(root)
                folders += [Path(mount, part) for part in (inner, *inner.parents)]
    return folders


def _mounts(process: Path, kind: str) -> Iterator[tuple[str, ...]]:
    """The group at the top of each mount, the mount's folder, and its options."""
    pattern = rf"^\S+ \S+ \S+ (\S+) (\S+) .* - {kind} \S+ (\S+)$"
    for fields in re.findall(pattern, _read(process / "mountinfo"), re.MULTILINE):
        yield tuple(re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), f) for f in fields)


def _cgroup_free(folder: Path) -> float:
    limits = [
        limit - sum(_numbers(folder / use_file))
        for limit_file, use_file in _MEMORY_FILES
        for limit in _numbers(folder / limit_file)
    ]
    if not limits:
        return inf
    # Cached files count as used, but the kernel drops them when memory is needed. In version 1,
    # only the totals include the groups below.
    counts = dict(re.findall(r"^(\w+) (\d+)$", _read(folder / "memory.stat"), re.MULTILINE))
    cached = (counts.get(f"total_{n}", counts.get(n, 0)) for n in ("active_file", "inactive_file"))
    return min(limits) + sum(map(int, cached))


def _cgroup_cores(folder: Path) -> float:
    files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    match _numbers(*(folder / name for name in files)):
        case [quota, period] if period:
            return ceil(quota / period)
    return inf
