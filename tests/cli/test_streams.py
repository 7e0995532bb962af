"""A full disk or a missing stream gives no traceback, and a lost result is an error."""

import os
import subprocess
import sys

import pytest

import lce
from lce.cli.main import main

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
WITH_NOTE = ["energy", "tfim", "--order", "2", "--float", "--no-cache"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("models >/dev/full", 2, "standard output: No space left"),
        ("--help >/dev/full", 2, "standard output: No space left"),
        ("--version >&-", 2, "standard output is closed"),
        ("--version >/dev/full 2>/dev/full", 2, ""),
        ("nonsense 2>&-", 2, ""),
        ("gap 2>/dev/full", 2, ""),
    ],
)
def test_processes(line, status, message):
    command = ["sh", "-c", f'"$0" -m lce {line}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr and done.stderr.count("\n") == bool(message)


@pytest.mark.parametrize("state", ["missing", "closed", "full"])
def test_the_result_needs_no_standard_error(capsys, monkeypatch, state):
    monkeypatch.setattr("lce.runtime.progress._DELAY", 0)
    with open("/dev/full", "w") as stream:
        if state == "closed":
            stream.close()
        monkeypatch.setattr(sys, "stderr", None if state == "missing" else stream)
        assert main(WITH_NOTE) == 0
    (line,) = capsys.readouterr().out.splitlines()
    assert line.endswith("O(J^3)")


def test_a_result_that_its_file_cannot_take_is_printed(capsys):
    assert main(["models", "--csv", "--output", "/dev/full"]) == 2
    out, err = capsys.readouterr()
    assert out == lce.built_ins().to_csv()
    assert err == "lce: error: cannot write /dev/full: No space left on device\n"


def test_output_needs_no_standard_output(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    path = tmp_path / ("x" * 245 + ".json")
    assert main(["models", "--output", str(path)]) == 0
    assert lce.load_result(path) == lce.built_ins()


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_pictures_on_a_full_disk(tmp_path, suffix):
    (tmp_path / f"full.{suffix}").symlink_to("/dev/full")
    with pytest.raises(lce.LceError, match="No space left"):
        lce.plot_lattice("tfim", output=tmp_path / f"full.{suffix}")
