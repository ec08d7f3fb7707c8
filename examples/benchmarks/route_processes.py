"""The parts of routes.py that run the `lbmc` command: wall time and memory as a user sees them."""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from route_set import cases
from tables import header, row

from lbmc_svrpsd import SVRPSD


class Measured(NamedTuple):
    result: Any
    seconds: float
    megabytes: float


def large(arguments: argparse.Namespace) -> bool:
    """The default search for 60 s on every core. Memory is that of all processes together."""
    header("instance", "best known", "lbmc", "excess", "best known reached after", "peak memory")
    passed = True
    for case in cases(arguments.data, "large/*"):
        path = arguments.data / "svrpsd" / "large" / f"{case.name}.vrp"
        run = solve(path, "--time-limit", 60, "--seed", arguments.seed)
        cost = run.result["objective"]
        times = [f"{when:.1f} s" for when, at in run.result["history"] if case.excess(at) < 1e-6]
        costs = f"{case.best_known:.2f}", f"{cost:.2f}", f"{case.excess(cost):z.2f}%"
        row(case.name, *costs, times[0] if times else "never", f"{run.megabytes:.0f} MB")
        passed &= bool(times) and run.megabytes <= 1024 and run.result["seconds"] <= 63
    return passed


def scaling(arguments: argparse.Namespace) -> bool:
    """Six meta phases on generated instances, on one core."""
    header("nodes", "first route after", "search", "whole command", "peak memory")
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (100, 200, 500, 1000):
            path = Path(folder) / f"{nodes}.vrp"
            path.write_text(SVRPSD.generate(seed=arguments.seed, customers=nodes - 1))
            run = solve(path, "--meta-phases", 6, "--workers", 1)
            times = run.result["history"][0][0], run.result["seconds"], run.seconds
            row(nodes, *(f"{seconds:.1f} s" for seconds in times), f"{run.megabytes:.0f} MB")
    return True


def responsiveness(arguments: argparse.Namespace) -> bool:
    """Wall time of whole commands."""
    header("what", "measured", "target")
    paper = arguments.data / "svrpsd" / "paper"
    sixty, ninety = sorted(paper.glob("n60-*-1.vrp")), sorted(paper.glob("n90-*-1.vrp"))
    with tempfile.TemporaryDirectory() as cache:
        cold = solve(sixty[0], "--meta-phases", 1, NUMBA_CACHE_DIR=cache)
    unlimited = [solve(path) for path in sixty]
    presets = [solve(path, "--preset", "paper") for path in ninety]
    exact = ("--method", "exact", "--meta-phases", 1)
    figures = [
        ("`lbmc --help`", statistics.median(_run("--help").seconds for _ in range(9)), 0.3),
        ("first run, with compilation", cold.seconds, 30),
        (
            "all but the search, once compiled",
            max(r.seconds - r.result["seconds"] for r in unlimited),
            2,
        ),
        ("60 nodes with no limit, longest of four", max(run.seconds for run in unlimited), 10),
        ("`--preset paper` at 90 nodes, longest of four", max(run.seconds for run in presets), 60),
        ("Ctrl-C in the search", _stop_time(ninety[-1], "--time-limit", 99), 2),
        ("Ctrl-C in the exact solver", _stop_time(ninety[-1], *exact), 2),
        ("Ctrl-C in SCIP", _stop_time(ninety[-1], *exact, "--solver", "branch-and-cut"), 2),
    ]
    for what, seconds, target in figures:
        row(what, f"{seconds:.2f} s", f"{target} s")
    megabytes = max(run.megabytes for run in presets)
    row("`--preset paper` at 90 nodes, peak memory", f"{megabytes:.0f} MB", "1024 MB")
    return megabytes <= 1024 and all(seconds <= target for _, seconds, target in figures)


def solve(path: Path, *options: object, **environment: str) -> Measured:
    run = _run("solve", "svrpsd", path, "--json", *options, **environment)
    return run._replace(result=json.loads(run.result))


def _command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "lbmc", *map(str, arguments)]


def _run(*arguments: object, **environment: str) -> Measured:
    peak, began = 0, time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(_command(*arguments), stdout=output, env=os.environ | environment)
        while True:
            try:
                process.wait(0.1)
                break
            except psutil.TimeoutExpired:
                peak = max(peak, _resident_bytes(process))
        seconds = time.perf_counter() - began
        output.seek(0)
        return Measured(output.read(), seconds, peak / 2**20)


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0


def _stop_time(path: Path, *options: object) -> float:
    command = _command("solve", "svrpsd", path, *options)
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    time.sleep(6)
    began = time.perf_counter()
    process.send_signal(signal.SIGINT)
    if process.wait() != 130:
        raise SystemExit("the run ended before it was interrupted")
    return time.perf_counter() - began
