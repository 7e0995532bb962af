"""Every command, with the oldest version of each library that pyproject.toml allows."""

import json
import os
import re
import sys
import tomllib

import pytest
from helpers import ROOT, cli, process

from lce.commands import COMMANDS, PLOTS

EXACT = [
    "levels kondo",
    "energy xxz --order 4",
    "gap tfim --order 4 --method pcst",
    "gap stfim --order 4 --symbolic h,delta",
    "gap tfim --lattice square --order 12 --workers 2",
    "gap dimerized-chain --order 3 --decomposition white",
    "gap dissipative-tfim --order 2",
    "dispersion kondo --order 3",
    "expectation bose-hubbard --order 3 --operator N",
    "spectral-weight heisenberg-ladder --order 3 --operator Sz --q pi,pi",
    "structure-factor tfim --order 3 --operator Sx",
    "susceptibility tfim --order 3 --operator Sx",
    "fidelity tfim --order 4",
    "bound-states heisenberg-ladder --k pi --order 4",
    "effective-operator tfim --order 3",
    "effective-model hubbard --order 4",
    "effective-model rydberg-chain --order 3",
    "gap toric-code --order 3",
    "structure-factor toric-code --order 2 --operator Sigmaz",
    "gap ising-ferromagnet --order 4 --excite nn=Sx[0]*Sx[1]",
    "contributions tfim --order 4",
    "thermodynamics hubbard --order 4",
    "energy random-tfim --order 4 --symbolic p",
    "coefficients --energies=-2,0,2 --order 4",
    "clusters square --bonds 5",
    "models",
]
ROUNDED = [
    "gap tfim --order 4 --float",
    "gap long-range-tfim --order 3",
    "gap tfim --order 8 --dry-run",
    "bound-states heisenberg-ladder --k 2 --order 3 --at 0.2",
    "extrapolate tfim --lattice square --order 8",
    "verify tfim --order 3",
    "verify hubbard --lattice chain --order 2",
    "plot bands heisenberg-ladder --order 3 --at 0.2 --pairs --output bands.png",
    "plot gap tfim --order 6 --output gap.png",
    "plot spectrum heisenberg-ladder --order 2 --operator A=Sz --at 0.2 --output spectrum.png",
    "plot spectrum random-tfim --order 2 --operator Sx --at 0.1 --cells 6 --output random.png",
    "plot thermodynamics heisenberg --order 8 --output curves.png",
    "fit heisenberg --order 8 --vary J --susceptibility chi.csv",
    "plot lattice xxz --output lattice.png",
    "plot graphs tfim --order 4 --output graphs.png",
]
# One process, so that the libraries load once.
SCRIPT = """
import contextlib, io, json, sys
import lce
from distributed import LocalCluster
from lce.cli.main import main

def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        return main(line.split()), out.getvalue()

with open("chi.csv", "w") as file:  # simulated: the Curie-Weiss law for J = 1
    file.writelines(f"{T},{0.375 / (T + 1)}\\n" for T in range(10, 30))
found = list(map(run, sys.argv[1:]))
local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=1, processes=False, **local) as cluster:
    for job in (lce.thermodynamics, lce.ground_state_energy):
        assert list(job("random-tfim", 4, scheduler=cluster.scheduler_address, cache=False))[2]
    assert list(lce.gap("tfim", 3, scheduler=cluster.scheduler_address)[0]) == [1, -2, 0, 0]
spins = lce.FiniteCluster(lce.effective_model("hubbard", 2, lattice="chain"), cells=4)
assert spins.to_tenpy(0.1).H_MPO.L == 4 and spins.to_quspin(0.1).Ns == 16
assert len(lce.cluster_graphs("chain", 2)) == 2
print(json.dumps(found))
"""


def oldest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needs = [
        x
        for name in extras
        if name not in ("test", "lint", "docs", "notebook")
        for x in extras[name]
    ]
    return [re.sub(r">=([^,]*).*", r"==\1", need) for need in project["dependencies"] + needs]


def test_the_lines_hold_every_command():
    words = [line.split() for line in EXACT + ROUNDED]
    assert {x[0] for x in words} == {*COMMANDS, "plot"}
    assert {x[1] for x in words if x[0] == "plot"} == set(PLOTS)


@pytest.mark.slow
def test_every_command_runs(tmp_path, capsys):
    python = tmp_path / "env/bin/python"
    process(sys.executable, "-m", "venv", tmp_path / "env", check=True)
    installed = process(python, "-m", "pip", "install", ROOT, *oldest_versions())
    assert installed.returncode == 0, installed.stderr
    variables = {name: x for name, x in os.environ.items() if name != "PYTHONPATH"}
    run = process(python, "-c", SCRIPT, *EXACT, *ROUNDED, cwd=tmp_path, env=variables)
    assert run.returncode == 0, run.stderr
    found = dict(zip(EXACT + ROUNDED, json.loads(run.stdout.splitlines()[-1]), strict=True))
    assert [line for line, (status, _) in found.items() if status] == [], run.stderr
    assert {line: found[line][1] for line in EXACT} == {x: cli(capsys, x)[1] for x in EXACT}
