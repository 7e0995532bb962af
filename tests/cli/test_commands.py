import sys

import pytest
from helpers import cli, cli_json, process

import lce
from lce.commands import COMMANDS, PLOTS


def test_gap(capsys):
    document = cli_json(capsys, "gap stfim --order 6")
    assert [band["series"] for band in document["bands"]] == [
        ["6", "0", "-2", "0", "2", "0", "-4"],
        ["8", "0", "2", "0", "-2", "0", "4"],
    ]
    assert (document["format"], document["exact"], document["method"]) == (1, True, "projective")
    assert document["parameters"] == {"h": "7/2", "delta": "1"}
    (band,) = cli_json(capsys, "gap heisenberg-ladder --order 1 --k pi")["bands"]
    assert (band["series"], band["multiplicity"], band["closed"]) == (["1", "-1"], 3, True)


def test_other_documents(capsys):
    assert cli_json(capsys, "energy tfim --order 2 --lattice square --set h=1")["series"] == [
        "-1",
        "0",
        "-1/2",
    ]
    assert {"word": ["2", "-2"], "value": "1/2"} in cli_json(
        capsys, "coefficients --energies -2,0,2 --order 2"
    )["coefficients"]
    assert cli_json(capsys, "clusters square --bonds 1")["counts"] == [
        {"bonds": 1, "graphs": 1, "embeddings_per_cell": 2}
    ]
    assert cli_json(capsys, "dispersion tfim --order 1")["blocks"][0]["omega"] == ["1", "-2*cos(k)"]
    assert cli_json(capsys, "gap stfim --order 2 --broad 2 --at 2/3")["values"] == ["16/3", "26/3"]
    assert cli_json(capsys, "gap tfim --order 2 --float")["exact"] is False
    bond = "--operator nn=Sigmax[0]*Sigmax[1] --operator Sz"
    assert cli_json(capsys, f"expectation tfim --order 1 {bond}")["series"] == ["-1/2", "1"]
    assert "kagome" in cli(capsys, "models")[1]


def test_values_may_start_with_a_minus(capsys):
    assert cli(capsys, "gap tfim --order 2 --k -pi/2 --at -1/4") == cli(
        capsys, "gap tfim --order=2 --k=-pi/2 --at=-1/4"
    )
    assert cli_json(capsys, "gap dissipative-tfim --order 1 --level -2-3*I/2")["bands"][0][
        "series"
    ] == ["-2 - 3*I/2", "2"]


def test_warnings_go_to_standard_error(capsys):
    code, out, err = cli(capsys, "gap atfim --order 4 --set D=4")
    assert code == 0
    assert "warning: a band is not closed" in err and "warning" not in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gap stfm --order 2", "did you mean 'stfim'"),
        ("gaps tfim", "did you mean 'gap'"),
        ("gap tfim --ordre 2", "did you mean '--order'"),
        ("gap missing.toml --order 2", "no such model file"),
        ("gap . --order 2", "cannot read"),
        ("gap tfim --order -1", "at least 0"),
        ("gap tfim --order 2 --set h", "NAME=VALUE"),
        ("gap tfim --order 2 --set J=1", "--at"),
        ("gap tfim --order 2 --set h=0", "degenerate"),
        ("gap tfim --order 2 --workers 0", "at least 1"),
        ("gap tfim --order 2 --k 0,1", "2 component"),
        ("gap tfim --order 2 --json --csv", "one output format"),
        ("gap tfim --order 2 --output missing/gap.json", "cannot write"),
        ("gap tfim --order 2 --symbolic h --float", "leave out --float"),
        ("gap tfim --order 2 --symbolic h --k 1", "irrational"),
        ("gap stfim --order 2 --broad 2 --method projective", "needs the pcst"),
        ("gap stfim --order 2 --broad -1", "not negative"),
        ("gap heisenberg-ladder --order 2 --lattice square", "of this lattice 'rung'"),
        ("coefficients --energies a,-a --order 2 --symbolic a", "needs a value"),
        ("gap tfim --order 2 --csv --output gap.json", "contradicts"),
        ("plot lattice tfim --cells 0 --output q.png", "at least 1"),
        ("extrapolate tfim", "give the order"),
        ("plot gap tfim --order 4 --output gap.doc", "format"),
    ],
)
def test_bad_input_exits_2(capsys, line, message):
    code, out, err = cli(capsys, line)
    assert (code, out) == (2, "")
    assert message in err


def test_output_file_feeds_later_commands(capsys, tmp_path):
    saved, picture = tmp_path / "omega.json", tmp_path / "bands.png"
    assert cli(capsys, ["dispersion", "tfim", "--order", 6, "--output", saved])[:2] == (0, "")
    assert "critical point: 1/2" in cli(capsys, ["extrapolate", saved])[1]
    assert cli(capsys, ["plot", "bands", saved, "--at", 0.2, "--output", picture])[0] == 0
    assert picture.exists()


@pytest.mark.parametrize("command", ["", "plot", *COMMANDS, *(f"plot {name}" for name in PLOTS)])
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit) as stopped:
        cli(capsys, f"{command} --help")
    assert stopped.value.code == 0
    assert capsys.readouterr().out.startswith(f"usage: lce {command}")


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from lce.cli.main import main\ntry: main(['--help'])\nfinally: "
        "print(*sys.modules)"
    )
    loaded = set(process(sys.executable, "-c", script).stdout.split())
    assert "lce.cli.arguments" in loaded
    assert not loaded & {"numpy", "numba", "sympy", "flint"}


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(lce, name).__doc__ for name in lce.__all__)
