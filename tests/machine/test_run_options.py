"""What `cache` and `workers` allow a run to use."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import lce
from lce.expansion.engine import Job


def test_cache_false_keeps_and_reuses_nothing(tmp_path, monkeypatch):
    assert list(lce.gap("tfim", 4, cache=False)[0]) == [1, -2, 0, 0, 0]
    assert not list(tmp_path.iterdir())
    lce.gap("tfim", 4, cache=True)
    assert list((tmp_path / "store").iterdir())
    monkeypatch.setattr(Job, "solve", lambda *_: 1 / 0)
    lce.gap("tfim", 4)
    with pytest.raises(ZeroDivisionError):
        lce.gap("tfim", 4, cache=False)


@pytest.mark.parametrize("cache", [0, 1, 2.5, b"folder", [], ["folder"]])
def test_a_cache_that_is_no_folder_is_refused(cache):
    with pytest.raises(lce.LceError, match="cache takes a folder, True or False"):
        lce.gap("tfim", 2, cache=cache)


# In a new process, where SciPy's own BLAS is not loaded before the run.
THREADS = """
import os
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from lce.runtime.machine import blas_threads

def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

threadpool_limits(3)
with blas_threads(1):
    import scipy.linalg
    print(threads())
print(threads(), os.environ["OPENBLAS_NUM_THREADS"])
with blas_threads(8):
    print(threads())
"""


def test_blas_keeps_to_the_workers_and_is_put_back():
    if not ThreadpoolController().select(internal_api="openblas").info():
        pytest.skip("NumPy has another BLAS")
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", THREADS]
    printed = subprocess.check_output(command, env=variables, cwd=ROOT, text=True)
    assert printed.splitlines() == ["{1}", "{3} 2", "{3}"]


def test_one_worker_has_one_thread_of_blas(monkeypatch):
    seen, solve = set(), Job.solve

    def noting(*arguments):
        seen.update(x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas")
        return solve(*arguments)

    monkeypatch.setattr(Job, "solve", noting)
    with threadpool_limits(2, "blas"):
        lce.gap("tfim", 2, workers=1)
    assert seen <= {1}
