"""Measures lce. Each figure comes from a new process with warm kernels and no stored results.

python scripts/benchmark.py limits records scaling kernel
python scripts/benchmark.py peers --generator PATH --pymagcalc PATH [--peer-python PYTHON]
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from typing import Any

HELPERS = Path(__file__).parent / "benchmarks"
MOST_SECONDS, MOST_GB = 600, 8

LIMITS = [
    ("gap stfim --order 16", 10, 1),
    ("gap heisenberg-ladder --order 10 --k pi", 10, 1),
    ("gap stfim --order 10 --symbolic h,delta", 60, 2),
    ("gap atfim --order 6 --symbolic D,h", 60, 2),
    ("gap dissipative-tfim --order 10", 60, 2),
]
# The command, its first order, and the step between orders.
RECORDS = {
    "table": ("coefficients --energies=-2,0,2", 13, 1),
    "ladder": ("gap heisenberg-ladder --k pi", 11, 1),
    "dispersion": ("dispersion tfim --lattice square", 13, 1),
    "energy": ("energy tfim --lattice square", 16, 2),
    "bosons": ("gap bose-hubbard --lattice square", 10, 1),
}
SCALING = "dispersion tfim --lattice square --order 16"


def helper(
    name: str, *arguments: str, python: str = sys.executable, timeout: float | None = None
) -> Any:
    command = [python, str(HELPERS / f"{name}.py"), *arguments]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=timeout).stdout
    )


def measure(command: str, with_result: bool = False) -> dict[str, Any]:
    return helper("run_lce", str(int(with_result)), *command.split(), timeout=MOST_SECONDS + 60)


def report(label: str, run: dict[str, Any], remark: str = "") -> None:
    print(f"{label:56} {run['seconds']:8.3f} s {run['gb']:5.2f} GB  {remark}", flush=True)


def whole_command(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    return time.perf_counter() - start


def limits(_: argparse.Namespace) -> None:
    for command, seconds, gigabytes in LIMITS:
        run = measure(command)
        total = whole_command("-m", "lce", *command.split(), "--no-cache")
        verdict = "within" if total < seconds and run["gb"] < gigabytes else "BEYOND"
        report(command, run, f"{total:.1f} s with start-up; {verdict} {seconds} s, {gigabytes} GB")
    for command in ("--help", "gap stfim --order 6 --no-cache"):
        print(
            f"lce {command}: "
            f"{min(whole_command('-m', 'lce', *command.split()) for _ in range(3)):.2f} s"
        )
    print(f"reproduce_paper.py: {whole_command(str(HELPERS.parent / 'reproduce_paper.py')):.1f} s")


def records(options: argparse.Namespace) -> None:
    """Raises the order until the next run is expected to break a limit."""
    for name in options.only or RECORDS:
        command, order, step = RECORDS[name]
        before = None
        while True:
            try:
                run = measure(f"{command} --order {order}")
            except subprocess.SubprocessError as error:
                print(f"{command} --order {order}: {type(error).__name__}")
                break
            report(f"{command} --order {order}", run)
            if before and (
                run["seconds"] ** 2 / before["seconds"] > 1.2 * MOST_SECONDS
                or run["gb"] ** 2 / before["gb"] > 1.5 * MOST_GB
            ):
                break
            before, order = run, order + step


def scaling(_: argparse.Namespace) -> None:
    one, two = (measure(f"{SCALING} --workers {workers}") for workers in (1, 2))
    report(f"{SCALING}, one worker", one)
    report(f"{SCALING}, two", two, f"{one['seconds'] / two['seconds']:.2f} times as fast")


def kernel(_: argparse.Namespace) -> None:
    rates = helper("kernel_rate")
    limit = rates.pop("limit")
    print(f"lazily summed residues in a tight loop: {limit:.2g} multiply-adds a second")
    for name, rate in rates.items():
        print(f"Bloch recursion, {name}: {rate:.2g}, {rate / limit:.0%} of that")


def peers(options: argparse.Namespace) -> None:
    def table(document: dict) -> dict[str, float]:
        return {",".join(c["word"]): float(Fraction(c["value"])) for c in document["coefficients"]}

    def gap(document: dict) -> dict[str, float]:
        return {str(n): float(Fraction(c)) for n, c in enumerate(document["bands"][0]["series"])}

    for peer, path, command, values in (
        ("generator", options.generator, "coefficients --energies=-2,0,2 --order 10", table),
        ("pymagcalc", options.pymagcalc, "gap heisenberg-ladder --order 10 --k pi", gap),
        ("gzl", "installed", "dispersion tfim --lattice square --order 11 --k 0", gap),
    ):
        if path is None:
            continue
        theirs = helper("run_peer", peer, path, python=options.peer_python)
        ours = min(
            (measure(command, with_result=True) for _ in range(3)), key=lambda run: run["seconds"]
        )
        mine = values(ours["result"])
        worst = max(
            abs(mine.get(key, 0) - x) / max(1, abs(x)) for key, x in theirs["values"].items()
        )
        ratio = theirs["seconds"] / ours["seconds"]
        report(
            command,
            ours,
            f"{peer} {theirs['seconds']:.1f} s: {ratio:.0f} times; results differ by {worst:.0e}",
        )


def main() -> None:
    suites = {suite.__name__: suite for suite in (limits, records, scaling, kernel, peers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", nargs="+", choices=suites)
    parser.add_argument("--only", nargs="+", choices=RECORDS, help="these records only")
    parser.add_argument("--generator", help="a checkout of FAU-kpslab/pcstpp_CoefficientGenerator")
    parser.add_argument("--pymagcalc", help="a checkout of kit-matan/pyMagCalc")
    parser.add_argument(
        "--peer-python", default=sys.executable, help="has gzl and the peers' needs"
    )
    options = parser.parse_args()
    for name in options.suites:
        suites[name](options)


if __name__ == "__main__":
    main()
