"""Machine code across upgrades, and caches in trouble, on a copy of the package."""

import os
import shutil
import sys

import pytest
from helpers import ROOT, process

# `position` looks its key up with a subroutine from another file.
LOOKUP = """
from lce.jit.hashing import slot_of
from lce.jit.decorators import flat_kernel
@flat_kernel
def position(key, keys, slots):
    return slots[slot_of(key, keys, slots)]
"""
SCRIPT = """
import numpy as np
from lce.jit.hashing import build_index
from lce.lookup import position
keys = np.array([1, 2])
print(*(position(key, keys, build_index(keys, 2)) for key in (2, 1)))
"""


@pytest.fixture
def site(tmp_path):
    shutil.copytree(ROOT / "lce", tmp_path / "lce", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "lce/lookup.py").write_text(LOOKUP)
    return tmp_path


def run(site, script=SCRIPT, before="", **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(site / "home"), **variables}
    done = process(sys.executable, "-B", "-c", before + script, cwd=site, env=environment)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.split(), "compiling" in done.stderr


def cached_files(site):
    return sorted(site.glob("lce/**/*.nb[ic]"))


def make_unwritable(site):
    for folder in ("lce", "lce/jit"):
        (site / folder / "__pycache__").write_text("not a folder")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_of_a_called_kernel_recompiles_its_callers(site):
    assert run(site) == (["1", "0"], True)
    assert run(site) == (["1", "0"], False)
    files = len(cached_files(site))
    edit(site / "lce/jit/hashing.py", "    return slot\n", "    return 0\n")
    assert run(site) == (["1", "1"], True)  # as the edited index must give
    assert len(cached_files(site)) == files


@pytest.mark.slow
def test_an_upgrade_of_an_imported_constant_recompiles(site):
    (site / "lce/limit.py").write_text("LIMIT = 3\n")
    (site / "lce/user.py").write_text(
        "from lce.jit.decorators import kernel\nfrom lce.limit import LIMIT\n"
        "@kernel\ndef limit():\n    return LIMIT\n"
    )
    script = "from lce.user import limit; print(limit())"
    assert run(site, script) == (["3"], True)
    edit(site / "lce/limit.py", "3", "4")
    assert run(site, script) == (["4"], True)


def test_a_kernel_may_call_one_that_is_stored(site):
    (site / "lce/user.py").write_text(
        "from lce.jit.decorators import flat_kernel, kernel, subroutine\n"
        "@subroutine\ndef long(x):\n" + "    x += 1\n" * 40 + "    return x\n"
        "@subroutine\ndef short(x):\n    return long(x)\n"
        "@flat_kernel\ndef inner(x):\n    return short(x)\n"
        "@kernel\ndef outer(x):\n    return 2 * inner(x)\n"
    )
    script = "from lce.user import *; print({}(1))"
    assert run(site, script.format("inner")) == (["41"], True)
    assert run(site, script.format("outer")) == (["82"], True)  # around the stored `inner`
    assert run(site, script.format("outer")) == (["82"], False)


def test_each_signature_has_files_of_its_own(site):
    """numba numbers the files of one function, so two processes could take the same number."""
    (site / "lce/user.py").write_text(
        "from lce.jit.decorators import kernel\n@kernel\ndef first(x):\n    return x[1]\n"
    )
    script = (
        "import numpy as np; from lce.user import first; x = np.arange(4)\n"
        "print(first(x), first(x / 2), first(x[::2]), first(x.astype('i4')), first((3, 7)))"
    )
    assert run(site, script) == (["1", "0.5", "2", "1", "7"], True)
    assert run(site, script) == (["1", "0.5", "2", "1", "7"], False)
    assert [path.suffixes[-2] for path in cached_files(site) if path.suffix == ".nbc"] == [".1"] * 5


def test_other_numba_code_is_left_alone(site):
    script = """
import numba, sympy
from numba.experimental import jitclass
x = sympy.Symbol("x")
@jitclass
class Box:
    size: int
    def __init__(self, size):
        self.size = size
print(numba.njit(sympy.lambdify(x, 1 - x**2))(0.5), Box(3).size)
"""
    run(site)
    assert run(site, SCRIPT + script) == (["1", "0", "0.75", "3"], False)


def test_a_damaged_cache_is_replaced(site):
    run(site)
    for index, path in enumerate(cached_files(site)):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content[: 0 if index % 2 else None])
    assert run(site) == (["1", "0"], True)
    assert run(site) == (["1", "0"], False)


def test_an_unwritable_package_uses_the_users_folder(site):
    make_unwritable(site)
    assert run(site) == (["1", "0"], True)
    assert run(site) == (["1", "0"], False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and users")
@pytest.mark.parametrize("trouble", ["full disk", "no folder"])
def test_without_any_cache_each_run_compiles(site, trouble):
    if trouble == "full disk":
        before = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))\n"
    else:
        make_unwritable(site)
        before = ""
    assert run(site, before=before, XDG_CACHE_HOME=os.devnull) == (["1", "0"], True)
    assert not cached_files(site)


@pytest.mark.slow
def test_whole_runs_after_an_upgrade_over_a_warm_installation(site):
    shutil.copytree(ROOT / "models", site / "models")
    shutil.copytree(ROOT / "graphs", site / "graphs")
    script = (
        "import lce\nfor f in (False, True):\n"
        "    band = lce.gap('tfim', 5, lattice='square', float=f, no_cache=True)[0]\n"
        "    print(*map(round, band))"
    )
    expected = (["1", "-4", "-4", "-12", "-36", "-176"] * 2, True)
    assert run(site, script) == expected
    edit(site / "lce/jit/hashing.py", "0x9E3779B97F4A7C15", "0x9E3779B97F4A7C17")
    assert run(site, script) == expected
