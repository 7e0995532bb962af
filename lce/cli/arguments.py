"""The command line's grammar. Imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from lce.errors import unknown
from lce.version import __version__


def _flag(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


def _value(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text.replace("%", "%%"), **more}


OPTIONS: dict[str, dict[str, Any]] = {
    "order": _value("N", "highest power of the small parameter", type=int),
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
    "at": _value("VALUE", "also give numbers at this value of the small parameter"),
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
    "cells": _value("N", "cells along each vector (default 3)", type=int),
    "json": _flag("print JSON"),
    "csv": _flag("print CSV"),
    "latex": _flag("print LaTeX"),
    "output": _value("FILE", "write to this file instead; its ending gives the format"),
}

_RUN = "set lattice decomposition float workers scheduler cache no-cache"
_SERIES = f"order! method symbolic broad {_RUN}"
_FORMS = "json csv latex output"
_MODEL = ("MODEL", "a built-in name or a model file")
_SOURCE = ("SOURCE", "a built-in name, a model file, or a saved .json result")

# Each command's help, its positional argument, and its options; "!" marks the required ones.
COMMANDS: dict[str, tuple[str, tuple[str, str] | None, str]] = {
    "levels": (
        "the supersites' levels: labels, energies, states, quantum numbers",
        _MODEL,
        f"set lattice symbolic workers cache no-cache {_FORMS}",
    ),
    "energy": ("ground-state energy per site", _MODEL, f"{_SERIES} at dry-run {_FORMS}"),
    "gap": (
        "each band's series at one momentum",
        _MODEL,
        f"{_SERIES} k q level at dry-run {_FORMS}",
    ),
    "dispersion": (
        "hopping amplitudes, Bloch matrix, omega(k)",
        _MODEL,
        f"{_SERIES} k q level at dry-run {_FORMS}",
    ),
    "expectation": (
        "ground-state or steady-state value of an operator",
        _MODEL,
        f"operator! {_SERIES} at dry-run {_FORMS}",
    ),
    "spectral-weight": (
        "one-particle spectral weights S(k)",
        _MODEL,
        f"operator! {_SERIES} k q level at dry-run {_FORMS}",
    ),
    "structure-factor": (
        "static structure factor of an operator",
        _MODEL,
        f"operator! {_SERIES} k q at dry-run {_FORMS}",
    ),
    "susceptibility": (
        "response to a uniform field that couples to an operator",
        _MODEL,
        f"operator! {_SERIES} at dry-run {_FORMS}",
    ),
    "bound-states": (
        "two-particle bound and antibound states at a total momentum",
        _MODEL,
        f"order! method symbolic {_RUN} k q level at dry-run {_FORMS}",
    ),
    "effective-operator": (
        "the normal-ordered effective operator",
        _MODEL,
        f"{_SERIES} particles {_FORMS}",
    ),
    "effective-model": (
        "the Hamiltonian within a degenerate lowest level",
        _MODEL,
        f"order! method symbolic {_RUN} dry-run {_FORMS}",
    ),
    "contributions": (
        "reduced contributions, graph by graph",
        _MODEL,
        f"{_SERIES} quantity level {_FORMS}",
    ),
    "extrapolate": (
        "critical point and exponent by Pade and Dlog-Pade",
        _SOURCE,
        f"order quantity k q level band critical-point exponent at method {_RUN} {_FORMS}",
    ),
    "verify": (
        "check a model against diagonalisation and both solvers",
        _MODEL,
        f"order level operator k {_RUN} {_FORMS}",
    ),
    "coefficients": (
        "pcst coefficient table",
        None,
        "energies config order broad transformation symbolic set float workers no-cache "
        f"result-txt names {_FORMS}",
    ),
    "clusters": (
        "graph and embedding counts",
        ("LATTICE", "a built-in name or a file"),
        f"bonds! workers no-cache {_FORMS}",
    ),
    "models": ("the built-in models and lattices", None, _FORMS),
}
PLOTS: dict[str, tuple[str, tuple[str, str] | None, str]] = {
    "bands": (
        "bands along a path",
        _SOURCE,
        f"at! output! order path level pairs method broad {_RUN}",
    ),
    "gap": (
        "a series against the coupling",
        _SOURCE,
        f"output! order quantity k q level band up-to method {_RUN}",
    ),
    "spectrum": (
        "S(q, omega) along a path, from one and two particles",
        _MODEL,
        f"order! operator! at! output! path q broadening method {_RUN}",
    ),
    "lattice": ("the lattice with its supersites", _MODEL, "output! cells set lattice"),
    "graphs": (
        "the graphs with their weights",
        _MODEL,
        f"output! order! quantity level method {_RUN}",
    ),
}


def _add_commands(parser: argparse.ArgumentParser, destination: str, commands: dict) -> Any:
    group = parser.add_subparsers(dest=destination, metavar=destination.upper(), required=True)
    for name, (text, positional, options) in commands.items():
        command = group.add_parser(name, help=text, description=text, allow_abbrev=False)
        if positional:
            command.add_argument("source", metavar=positional[0], help=positional[1])
        for option in options.split():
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
        group.add_parser("plot", help="draw bands, a gap, a spectrum, the lattice or graphs"),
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
                COMMANDS[joined[0]][2].replace("!", "").split()
                if joined and joined[0] in COMMANDS
                else OPTIONS
            )
            raise unknown("option", f"--{name}", [f"--{option}" for option in known])
        joined.append(argument)
    return vars(parser.parse_args(joined))
