"""Measures lce. Each figure comes from a new process with warm kernels and no stored results.

python scripts/benchmark.py models records quantities literature topological long_range smaller
python scripts/benchmark.py thermal
python scripts/benchmark.py kernel scaling dask
python scripts/benchmark.py earlier yardstick first_run --earlier PATH
python scripts/benchmark.py peers configs --generator PATH --pymagcalc PATH [--peer-python PYTHON]
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
HELPERS = ROOT / "scripts/benchmarks"
SQUARE = "tfim --lattice square"

MODELS = [
    "gap shastry-sutherland --order 17",
    "gap heisenberg-bilayer --k M --order 12",
    "gap columnar-dimers.toml --order 9",
    "gap plaquettes.toml --order 5",
    "gap mixed-field.toml --order 14",
    "gap three-couplings.toml --order 9",
    "energy four-spin.toml --order 18",
    f"expectation {SQUARE} --operator Sz --order 18",
    f"spectral-weight {SQUARE} --operator Sx --order 12",
    f"gap {SQUARE} --order 16",
    f"gap {SQUARE} --method pcst --order 12",
    "gap dissipative-tfim --method pcst --order 9",
    "energy ising-ferromagnet --order 24",
    "gap ising-ferromagnet --order 20",
    "energy xxz --order 14",
    "expectation xxz --operator A(0,0)=Sz --operator A(1,0)=-Sz --order 14",
    "dispersion xxz --order 12",
    "energy kondo-square.toml --order 12",
]
RECORDS = [
    "coefficients --energies=-2,0,2 --order 16",
    "gap heisenberg-ladder --k pi --order 15",
    f"dispersion {SQUARE} --order 17",
    f"energy {SQUARE} --order 20",
    "gap bose-hubbard --lattice square --order 13",
]
QUANTITIES = [
    "structure-factor bose-hubbard --lattice square --operator B+Bdag --order 13",
    "effective-model hubbard --order 8",
    "gap three-couplings.toml --symbolic a,b --order 9",
    "bound-states heisenberg-ladder --k pi --order 12",
    "bound-states shastry-sutherland --order 12",
    "effective-operator heisenberg-ladder --order 8",
]
LITERATURE = [
    "energy triangular-120 --order 12",
    "expectation triangular-120 --operator Sz --order 11",
    "dispersion triangular-120 --order 10",
    "energy hubbard-neel.toml --order 12",
    "dispersion hubbard-neel.toml --order 10",
    "dispersion t-j.toml --order 13",
    "energy j1-j2.toml --order 12",
    "gap kitaev-111.toml --order 10",
    "energy u1-gauge.toml --order 18",
    "gap spin-one-dimers.toml --order 11",
    "gap plaquettes.toml --order 6",
    "effective-model hubbard --lattice triangular --order 10",
    "dispersion xxz --order 14",
    "bound-states shastry-sutherland --order 14",
    f"gap {SQUARE} --order 18",
]
GLUEBALL = "plaquette=Sigmax[0]*Sigmax[1]*Sigmax[2]*Sigmax[3]"
TOPOLOGICAL = [
    "energy toric-code --order 14",
    "gap toric-code --excite star --order 11",
    "energy toric-code --set hy=1 --order 10",
    "gap toric-code --set hy=1 --excite star --order 9",
    "energy x-cube --set hx=1 --order 8",
    f"gap z2-gauge --excite {GLUEBALL} --order 18",
    "effective-model spin-ice --order 6",
    "effective-model rydberg-chain --order 12",
]
CHI = "susceptibility --thermal --operator Sz"
THERMAL = [
    "thermodynamics heisenberg --order 17",
    f"{CHI} heisenberg --order 15",
    "thermodynamics heisenberg --lattice triangular --order 15",
    f"{CHI} heisenberg --lattice triangular --order 13",
    f"{CHI} heisenberg --lattice kagome --order 15",
    f"{CHI} heisenberg --lattice pyrochlore --order 13",
    f"{CHI} spin-three-halves.toml --order 10",
    f"{CHI} second-neighbours.toml --symbolic J2 --order 10",
    "thermodynamics hubbard --symbolic U --order 10",
]
DISORDER = [
    "energy random-tfim --symbolic p --order 16",
    "energy random-field.toml --order 14",
    "energy second-power.toml --order 12",
    "energy second-power.toml --set power=1 --order 12",
]
RANDOM_LEGS = "S(q, omega) of random-legs.toml, 1000 rungs, 100 samples, order 7"
LONG_RANGE = ["gap long-range-tfim --order 11", "gap long-range-large-d.toml --order 8"]
SMALLER = [
    "gap stfim --order 16",
    "gap stfim --order 10 --symbolic h,delta",
    "gap atfim --order 6 --symbolic D,h",
    "gap dissipative-tfim --order 10",
    "gap plaquettes.toml --order 2",
    "gap stfim --order 6",
]
SCALING = f"gap {SQUARE} --order 14"


def python(*arguments: str, checkout: Path = ROOT, program: str = "", **variables: str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(checkout), **variables}
    command = [program or sys.executable, *arguments]
    return subprocess.run(
        command, stdout=subprocess.PIPE, check=True, env=environment, cwd=HELPERS / "models"
    ).stdout


def measure(command: str, with_result: bool = False, checkout: Path = ROOT) -> dict[str, Any]:
    """Each checkout has its own runner, as that uses lce's internals."""
    runner = Path(checkout, HELPERS.relative_to(ROOT), "run_lce.py")
    arguments = str(runner), str(int(with_result)), *command.split()
    return json.loads(python(*arguments, checkout=checkout))


def whole_command(command: str, checkout: Path = ROOT, **variables: str) -> float:
    start = time.perf_counter()
    python("-m", "lce", *command.split(), checkout=checkout, **variables)
    return time.perf_counter() - start


def report(label: str, run: dict[str, Any], remark: str = "") -> None:
    print(f"{label:64} {run['seconds']:8.3f} s {run['gb']:5.2f} GB  {remark}", flush=True)


def models(options: argparse.Namespace, commands: list[str] = MODELS) -> None:
    for command in commands:
        if options.only in command:
            report(command, measure(command))


def records(options: argparse.Namespace) -> None:
    models(options, RECORDS)


def quantities(options: argparse.Namespace) -> None:
    models(options, QUANTITIES)


def literature(options: argparse.Namespace) -> None:
    models(options, [lowered(command, options.lower) for command in LITERATURE])


def topological(options: argparse.Namespace) -> None:
    models(options, [lowered(command, options.lower) for command in TOPOLOGICAL])


def thermal(options: argparse.Namespace) -> None:
    models(options, [lowered(command, options.lower) for command in THERMAL])
    if options.only in (label := "thermodynamics heisenberg --order 14"):
        ours, dense = (
            measure(label, True),
            json.loads(python(str(HELPERS / "dense_thermal.py"), "14")),
        )
        pairs = zip(map(Fraction, ours["result"]["series"]), dense["values"], strict=True)
        worst = max(abs(y / x - 1) for x, y in pairs if x)
        ratio = dense["seconds"] / ours["seconds"]
        report(label, ours, f"diagonalisation takes {ratio:.1f} times as long; off by {worst:.0e}")


def disorder(options: argparse.Namespace) -> None:
    models(options, [lowered(command, options.lower) for command in DISORDER])
    if options.only in (label := lowered(RANDOM_LEGS, options.lower)):
        report(label, json.loads(python(str(HELPERS / "random_legs.py"), label.split()[-1])))


def long_range(options: argparse.Namespace) -> None:
    if options.only in (label := "long-range Ising one-particle weights, order 11"):
        run = json.loads(python(str(HELPERS / "ising_weights.py"), "11"))
        report(label, run, f"{run['graphs']} multigraphs")
    models(options, LONG_RANGE)


def smaller(_: argparse.Namespace) -> None:
    for command in SMALLER:
        run = measure(command)
        report(command, run, f"{whole_command(f'{command} --no-cache'):.1f} s with start-up")
    print(f"lce --help: {whole_command('--help'):.2f} s")


def earlier(options: argparse.Namespace) -> None:
    """Every job beside an earlier lce: the best of some runs in turn. Exact series must agree."""
    jobs = [*MODELS, *RECORDS, *QUANTITIES, *LONG_RANGE]
    for command in [*(lowered(job, options.lower) for job in jobs), *SMALLER]:
        if options.only not in command:
            continue
        checkouts = [options.earlier, ROOT] * options.repeats
        runs = [measure(command, not command.startswith("coeff"), each) for each in checkouts]
        old, new = (min(runs[n::2], key=lambda run: run["seconds"]) for n in (0, 1))
        assert exact_series(old["result"]) == exact_series(new["result"]), command
        ratio = new["seconds"] / old["seconds"]
        report(command, new, f"earlier {old['seconds']:.2f} s: {ratio:.2f} times as long")


def yardstick(options: argparse.Namespace) -> None:
    """Two jobs in units of the time that the earlier lce takes for a smaller one."""
    jobs = [f"gap {SQUARE} --order 16", "gap heisenberg-bilayer --k M --order 12"]
    runs = [
        [measure(SCALING, checkout=options.earlier), *map(measure, jobs)]
        for _ in range(options.repeats)
    ]
    unit, *best = (min(each, key=lambda run: run["seconds"]) for each in zip(*runs, strict=True))
    report(f"earlier: {SCALING}", unit)
    for command, run in zip(jobs, best, strict=True):
        report(command, run, f"{run['seconds'] / unit['seconds']:.2f} times as long")


def lowered(command: str, orders: int) -> str:
    start, _, order = command.rpartition(" ")
    return f"{start} {int(order) - orders}"


def exact_series(part: Any) -> list:
    """All those within a part of a result's JSON."""
    if isinstance(part, dict) and "series" in part:
        return [] if "errors" in part else [part["series"]]
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return [series for each in inner for series in exact_series(each)]


def first_run(options: argparse.Namespace) -> None:
    for checkout in (options.earlier, ROOT):
        with TemporaryDirectory() as empty:
            seconds = whole_command(f"{SMALLER[-1]} --no-cache", checkout, NUMBA_CACHE_DIR=empty)
        print(f"first run of {checkout}: {seconds:.1f} s", flush=True)


def dask(options: argparse.Namespace) -> None:
    """The caller's processor time, as a share of its own and the workers', and Amdahl's bound."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    os.environ["PYTHONPATH"] = str(ROOT)  # for the workers
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):

        def used() -> tuple[float, float]:
            """By the workers, and by the scheduler, which runs in this process."""
            return sum(client.run(time.process_time).values()), time.process_time()

        command = f"{options.dask_job} --scheduler {cluster.scheduler_address}"
        measure(f"{command} --order 4")  # the workers' imports are no part of the job
        before, run = used(), measure(command)
        workers, scheduler = (now - then for now, then in zip(used(), before, strict=True))
    caller = run["own_seconds"]
    share = caller / (caller + workers)
    remark = f"caller {share:.2%}; at most {1 / (share + (1 - share) / 64):.0f} times on 64 cores"
    report(options.dask_job, run, remark)
    print(f"processor seconds: {caller=:.2f}, {scheduler=:.2f}, {workers=:.1f}", flush=True)


def scaling(_: argparse.Namespace) -> None:
    one, two = (measure(f"{SCALING} --workers {count}") for count in (1, 2))
    report(f"{SCALING} --workers 1", one)
    report(f"{SCALING} --workers 2", two, f"{one['seconds'] / two['seconds']:.2f} times as fast")


def kernel(_: argparse.Namespace) -> None:
    rates = json.loads(python(str(HELPERS / "kernel_rate.py")))
    limit = rates.pop("limit")
    print(f"lazily summed residues in a tight loop: {limit:.2g} multiply-adds a second")
    for name, rate in rates.items():
        print(f"a column, {name}: {rate:.2g}, {rate / limit:.0%} of that")


def peers(options: argparse.Namespace) -> None:
    def table(document: dict) -> dict[str, float]:
        return {",".join(c["word"]): float(Fraction(c["value"])) for c in document["coefficients"]}

    def gap(document: dict) -> dict[str, float]:
        return {str(n): float(Fraction(c)) for n, c in enumerate(document["bands"][0]["series"])}

    for peer, path, command, values in (
        ("generator", options.generator, "coefficients --energies=-2,0,2 --order 9", table),
        ("pymagcalc", options.pymagcalc, "gap heisenberg-ladder --k pi --order 9", gap),
        ("gzl", "installed", f"dispersion {SQUARE} --k 0 --order 11", gap),
    ):
        if path is None:
            continue
        arguments = str(HELPERS / "run_peer.py"), peer, str(path), command.split()[-1]
        theirs = json.loads(python(*arguments, program=options.peer_python))
        ours = min((measure(command, True) for _ in range(3)), key=lambda run: run["seconds"])
        mine, ratio = values(ours["result"]), theirs["seconds"] / ours["seconds"]
        worst = max(abs(mine.get(k, 0) - x) / max(1, abs(x)) for k, x in theirs["values"].items())
        remark = f"{peer} {theirs['seconds']:.1f} s: {ratio:.0f} times; they differ by {worst:.0e}"
        report(command, ours, remark)


def configs(options: argparse.Namespace) -> None:
    """The generator's examples: lce's whole command, and the agreement at a lower order."""
    for path in sorted(Path(options.generator).glob("config-examples/*")):
        with TemporaryDirectory() as folder:
            command = f"coefficients --config {path} --set a=37/113 --output {folder}/result.txt"
            seconds = whole_command(command)
        arguments = options.generator, str(path), str(options.config_order)
        check = json.loads(python(str(HELPERS / "compare_configs.py"), *arguments))
        remark = f"{check['lines']} coefficients differ by {check['difference']:.0e}"
        print(f"{path.name:64} {seconds:8.3f} s  {remark}", flush=True)


def main() -> None:
    jobs = (
        models,
        records,
        quantities,
        literature,
        topological,
        thermal,
        disorder,
        long_range,
        smaller,
    )
    own = (*jobs, scaling, dask, kernel)
    beside = (earlier, yardstick, first_run, peers, configs)
    suites = {suite.__name__: suite for suite in (*own, *beside)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", nargs="+", choices=suites)
    parser.add_argument("--only", default="", help="the models or records that hold this text")
    parser.add_argument("--lower", type=int, default=0, help="so many orders fewer")
    parser.add_argument(
        "--repeats", type=int, default=1, help="for earlier and yardstick: runs of each job"
    )
    parser.add_argument("--dask-job", default=RECORDS[2])
    parser.add_argument("--config-order", type=int, default=5, help="G goes to two orders less")
    for name, content in (
        ("earlier", "an earlier lce, which needs its own libraries"),
        ("generator", "FAU-kpslab/pcstpp_CoefficientGenerator"),
        ("pymagcalc", "kit-matan/pyMagCalc"),
    ):
        parser.add_argument(f"--{name}", type=os.path.abspath, help=f"a checkout of {content}")
    parser.add_argument("--peer-python", default="", help="has gzl and the peers' needs")
    options = parser.parse_args()
    for name in options.suites:
        suites[name](options)


if __name__ == "__main__":
    main()
