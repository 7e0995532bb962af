"""This is the command line's grammar. It imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from lce.commands import COMMANDS, PLOTS, Command
from lce.errors import unknown
from lce.version import __version__


def _flag(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


def _value(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text.replace("%", "%%"), **more}


OPTIONS: dict[str, dict[str, Any]] = {
    "order": _value("N", "highest power of the small parameter, or of beta", type=int),
    "set": _value("NAME=VALUE", "override a parameter; repeatable", action="append"),
    "lattice": _value("NAME", "put the model on another lattice (a name or a file)"),
    "method": _value("pcst|projective", "default: the fastest that is valid"),
    "decomposition": _value("bonds|sites|white", "the clusters; default: the faster in trial runs"),
    "symbolic": _value("NAMES", "keep these parameters as symbols: h,delta", action="append"),
    "broad": _value("WIDTH", "broad-step signum: levels within WIDTH form one block"),
    "k": _value(
        "K", "phases k.a_i in radians (pi,-pi/2) or a name (G X M K R); default 0, verify pi"
    ),
    "q": _value("Q", "Cartesian momentum (pi,pi/2); operators get their positions' phases"),
    "level": _value("E", "take the bands of this unperturbed energy"),
    "excite": _value(
        "TERM|[KEY=]EXPR",
        "the particle: a violated term of a commuting H0, or what an operator makes; repeatable",
        action="append",
    ),
    "at": _value("VALUE", "also give numbers at this value of the small parameter"),
    "thermal": _flag("at high temperature: a series in beta = 1/T"),
    "temperatures": _value("LIST", "a table at these: 0.5,1,2 or LOW:HIGH:COUNT"),
    "ground-state-energy": _value("E", "per site; for the entropy method, down to T = 0"),
    "low-temperature-law": _value("gapped|POWER", "how the specific heat vanishes; likewise"),
    "vary": _value("NAMES", "the parameters to fit: J1,J2,g,chi0"),
    "susceptibility": _value("FILE", "measured: T in K, chi in emu per mole of sites"),
    "specific-heat": _value("FILE", "measured: T in K, the magnetic C in J/K per mole of sites"),
    "bands": _value("FILE", "measured: a Cartesian q, a peak's energy"),
    "unit": _value("K|meV", "of the model's energies (default K)"),
    "above": _value("T", "leave out points colder than T kelvin"),
    "plot": _value("FILE", "draw the data, the curves and the residuals"),
    "float": _flag("double precision instead of exact arithmetic"),
    "dry-run": _flag("only estimate the graphs, memory and time"),
    "workers": _value("N", "local cores to use (default: all)", type=int),
    "scheduler": _value("ADDRESS", "run on this Dask cluster"),
    "cache": _value("DIR", "where finished work is kept"),
    "no-cache": _flag("keep and reuse no finished work"),
    "operator": _value(
        "[KEY=]EXPR", "onsite expression, or one on a bond or site; repeatable", action="append"
    ),
    "particles": _value("N", "most particles in and out (default 2)", type=int),
    "quantity": _value("NAME", "gap (default) or energy; for graphs, energy (default) or hopping"),
    "band": _value("N", "which band, from 1 (default 1, the lowest)", type=int),
    "critical-point": _value("VALUE", "bias the exponent with this critical point"),
    "exponent": _value("VALUE", "bias the critical point with this exponent"),
    "energies": _value("LIST", "energy changes of the T operators: -2,0,2"),
    "config": _value("FILE", "in place of --energies, a YAML file of the paper's generator"),
    "transformation": _flag("the coefficients G of the transformation instead of C"),
    "result-txt": _flag("print the result.txt layout that pCUT solvers read"),
    "names": _value("LIST", "the operators' integer names in result.txt"),
    "bonds": _value("N", "most bonds", type=int),
    "path": _value("PATH", "momenta to pass: G-X-M-G, or '0,0;pi,-pi'"),
    "pairs": _flag("add the two-particle continuum and its bound states"),
    "broadening": _value("WIDTH", "the Gaussian's standard deviation; default 1% of the range"),
    "up-to": _value("VALUE", "where the coupling axis ends"),
    "cells": _value("N", "cells along each vector (default 3; of a sample, 1000 in all)", type=int),
    "samples": _value("N", "random samples to average (default 20)", type=int),
    "seed": _value("N", "of the random draws (default 0)", type=int),
    "json": _flag("print JSON"),
    "csv": _flag("print CSV"),
    "latex": _flag("print LaTeX"),
    "output": _value("FILE", "write to this file instead; its ending gives the format"),
}


def _add_commands(
    parser: argparse.ArgumentParser, destination: str, commands: dict[str, Command]
) -> Any:
    group = parser.add_subparsers(dest=destination, metavar=destination.upper(), required=True)
    for name, entry in commands.items():
        text = entry.summary
        command = group.add_parser(name, help=text, description=text, allow_abbrev=False)
        if entry.source:
            command.add_argument("source", metavar=entry.source[0], help=entry.source[1])
        for option in entry.options.split():
            settings = OPTIONS[option.rstrip("!")] | {"default": argparse.SUPPRESS}
            command.add_argument(
                f"--{option.rstrip('!')}", required=option.endswith("!"), **settings
            )
    return group


def parse_arguments(arguments: Sequence[str]) -> dict[str, Any]:
    """The options that were given, by the names of the API's keywords."""
    parser = argparse.ArgumentParser(
        prog="lce",
        description="Exact linked-cluster series expansions of quantum lattice models.",
        epilog="example: lce gap stfim --order 6 --symbolic h,delta",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lce {__version__}")
    group = _add_commands(parser, "command", COMMANDS)
    _add_commands(
        group.add_parser(
            "plot", help="draw bands, a gap, a spectrum, curves, the lattice or graphs"
        ),
        "picture",
        PLOTS,
    )
    if arguments and not arguments[0].startswith("-") and arguments[0] not in (*COMMANDS, "plot"):
        raise unknown("command", arguments[0], [*COMMANDS, "plot"])
    joined: list[str] = []
    for argument in arguments:
        # argparse would take a value such as -2,0,2 or -pi for an option.
        previous = joined[-1] if joined and joined[-1].startswith("--") else ""
        if "metavar" in OPTIONS.get(previous[2:], ()) and not argument.startswith("--"):
            joined[-1] += f"={argument}"
            continue
        name = argument[2:].partition("=")[0]
        if argument.startswith("--") and name and name not in (*OPTIONS, "help", "version"):
            known = (
                COMMANDS[joined[0]].options.replace("!", "").split()
                if joined and joined[0] in COMMANDS
                else OPTIONS
            )
            raise unknown("option", f"--{name}", [f"--{option}" for option in known])
        joined.append(argument)
    return vars(parser.parse_args(joined))
