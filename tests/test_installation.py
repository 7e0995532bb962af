"""The package as users get it."""

import json
import os
import re
import shlex
import sys
import zipfile

import pytest
from helpers import ROOT, process


@pytest.fixture
def crowded_folder(tmp_path):
    folder = tmp_path / "work"
    folder.mkdir()
    for name in ("models", "graphs"):
        (folder / f"{name}.py").write_text("raise SystemExit('shadowed')")
    return folder


def test_wheel_carries_the_built_ins(tmp_path, crowded_folder):
    built = process(
        sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT
    )
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"lce"}
        assert "lce/py.typed" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    script = "import lce; print(lce.__file__, lce.load('tfim', lattice='kagome').lattice.dimension)"
    run = process(
        sys.executable,
        "-c",
        script,
        cwd=crowded_folder,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )
    assert run.stdout.split() == [str(tmp_path / "site/lce/__init__.py"), "2"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_new_environment_without_extras(tmp_path, crowded_folder, source, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    process(sys.executable, "-m", "venv", tmp_path / "env", check=True)
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/lce"
    process(python, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT, check=True)
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    process(python, "-m", "pip", "install", target, check=True)
    run = process(python, "-m", "lce", "gap", "stfim", "--order", 2, "--json", cwd=crowded_folder)
    assert json.loads(run.stdout)["bands"][1]["series"] == ["8", "0", "2"]
    assert "compiling kernels" in run.stderr
    assert (
        "SciPy"
        in process(command, "verify", "tfim", "--order", 2, cwd=crowded_folder, check=True).stdout
    )
    for arguments, package in (
        (["plot", "lattice", "tfim", "--output", "a.png"], "matplotlib"),
        (["gap", "stfim", "--order", 3, "--scheduler", "tcp://127.0.0.1:8786"], "distributed"),
    ):
        run = process(command, *arguments, cwd=crowded_folder)
        assert run.returncode == 2
        assert f"pip install {package}" in run.stderr
    readme = (ROOT / "README.md").read_text()
    for name, text in re.findall(r"^```toml file=(\S+)\n(.*?)^```", readme, re.M | re.S):
        (crowded_folder / name).write_text(text)
    for line, first in re.findall(r"^\$ lce (?!plot)(.*)\n(.*)", readme, re.M):
        run = process(command, *shlex.split(line), cwd=crowded_folder, check=True)
        assert run.stdout.startswith(first)
    (crowded_folder / "sessions.txt").write_text(readme.replace("```", "\n"))
    process(python, "-m", "doctest", "sessions.txt", cwd=crowded_folder, check=True)
    in_checkout = process(python, "-c", "import lce; print(lce.load('stfim').expand_in)", cwd=ROOT)
    assert in_checkout.stdout == "J\n"
