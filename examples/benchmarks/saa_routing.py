"""Times `lbmc.estimate_gap` on routing instances, and prints Markdown tables.

    python examples/benchmarks/saa_routing.py DATA [small] [limits] [workers]

DATA holds the folder svrpsd. The candidate is the best route known, and every run has 10 batches
of 200. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from tables import header, row, run_parts

import lbmc
from lbmc_svrpsd import SVRPSD

_SMALL_SECONDS = 30
_LEAST_SPEED_UP = 1.7


def small(arguments: argparse.Namespace) -> bool:
    """15 and 20 nodes, with no time limit."""
    header("instance", "batches solved", "L", "U", "95% gap limit", "seconds")
    total, closed = 0.0, True
    for path in sorted(arguments.data.glob("svrpsd/small/n[12][05]-*.vrp")):
        result, seconds = _estimate(path)
        row(path.stem, *_figures(result), f"{seconds:.1f}")
        total += seconds
        closed &= result.stopped_early == 0
    row("all", "", "", "", "", f"{total:.1f}")
    return closed and 0 < total < _SMALL_SECONDS


def limits(arguments: argparse.Namespace) -> bool:
    """60 nodes, under a time limit."""
    header("instance", "time limit", "batches solved", "L", "U", "95% gap limit", "seconds")
    passed = True
    for name in arguments.instances:
        for limit in arguments.time_limits:
            path = arguments.data / "svrpsd" / "paper" / f"{name}.vrp"
            result, seconds = _estimate(path, time_limit=limit)
            row(name, f"{limit:g}", *_figures(result), f"{seconds:.1f}")
            passed &= result.gap is not None and seconds <= limit + max(0.05 * limit, 1)
    return passed


def workers(arguments: argparse.Namespace) -> bool:
    """The same batches on one worker and on two, stopped by their gap and not by time."""
    header(
        "instance", "batches", "batch gap", "one worker", "two workers", "speed-up", "same result"
    )
    path = arguments.data / "svrpsd" / arguments.workers_instance
    options = {"batches": arguments.workers_batches, "batch_gap": arguments.workers_gap}
    (one, slow), (two, fast) = (_estimate(path, workers=count, **options) for count in (1, 2))
    same = one.batches == two.batches
    times = f"{slow:.1f} s", f"{fast:.1f} s", f"{slow / fast:.2f}"
    row(path.stem, *options.values(), *times, "yes" if same else "NO")
    return same and slow / fast >= _LEAST_SPEED_UP


def _estimate(path: Path, **options: Any) -> tuple[lbmc.GapEstimate, float]:
    problem = SVRPSD.from_file(path)
    problem.prepare()
    began = time.monotonic()
    result = lbmc.estimate_gap(problem, path.with_suffix(".sol"), **options)
    return result, time.monotonic() - began


def _figures(result: Any) -> list[str]:
    solved = f"{len(result.batches) - result.stopped_early} of {len(result.batches)}"
    if result.gap is None:
        return [solved, "none", "none", "none"]
    sides = [f"{side.mean:.1f} ± {side.half_width:.1f}" for side in (result.lower, result.upper)]
    return [solved, *sides, f"{result.gap.upper_limit_percent:.3f}%"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--instances", nargs="+", default=["n60-f1.025-1", "n60-f1.100-1"])
    parser.add_argument("--time-limits", nargs="+", type=float, default=[60, 120])
    parser.add_argument("--workers-instance", default="paper/n60-f1.100-1.vrp")
    parser.add_argument("--workers-batches", type=int, default=30)
    parser.add_argument("--workers-gap", type=float, default=0.01)
    return run_parts(parser, (small, limits, workers))


if __name__ == "__main__":
    sys.exit(main())
