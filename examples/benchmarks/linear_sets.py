"""lbmc on network interdiction, unit commitment and the classic sampled LPs, on one core."""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import published
from commitment import Commitment
from interdiction import Interdiction
from linear_peer import on_highs, with_highs, with_lbmc
from tables import excess, files, header, parser_for, row, run_parts, shown

import lbmc


def interdiction(arguments: argparse.Namespace) -> bool:
    """Network interdiction, the search for 60 s. Shortest paths score the decision."""
    header("instance", "budget", "optimum", "lbmc", "excess", "found after")
    excesses = []
    for name, problem, optimum in _interdictions(arguments):
        result = _solve(problem, arguments, 60)
        excesses.append(excess(cost := problem.true_value(result.decision), optimum))
        cells = f"{cost:.6f}", shown(excesses[-1], "{:z.2f}%"), f"{result.history[-1][0]:.0f} s"
        row(name, problem.budget, optimum, *cells)
    return bool(np.mean(excesses) <= 0.5 and max(excesses) <= 1.5)


def interdiction_proofs(arguments: argparse.Namespace) -> bool:
    """Network interdiction, the exact method for at most 600 s."""
    header("instance", "budget", "optimum", "lbmc", "bound", "gap", "s")
    gaps = []
    for name, problem, optimum in _interdictions(arguments):
        result = _solve(problem, arguments, 600, method="exact")
        gaps.append(math.inf if result.gap is None else result.gap)
        values = (shown(value, "{:.6f}") for value in (result.objective, result.lower_bound))
        row(name, problem.budget, optimum, *values, f"{gaps[-1]:.2%}", f"{result.seconds:.0f}")
    return max(gaps) <= 0.03 and sum(gap <= 1e-6 for gap in gaps) >= 0.75 * len(gaps)


def commitment(arguments: argparse.Namespace) -> bool:
    """Unit commitment: the search for 20 s, beside HiGHS on the extensive form for 60 s."""
    header("wind seed", "lbmc", "HiGHS", "its bound")
    met = True
    for seed in range(1, 6)[arguments.slice]:
        problem = Commitment(instance_seed=seed)
        own = with_lbmc(problem, 20 * arguments.pace, arguments.seed)
        peer = with_highs(problem, 60 * arguments.pace)
        row(seed, *(shown(value, "{:.0f}") for value in (own.cost, peer.cost, peer.bound)))
        met &= own.cost <= peer.cost * (1 + 1e-6)
    return met


def sampled(arguments: argparse.Namespace) -> bool:
    """ssn, the search for 60 s. HiGHS scores the decision on new scenarios."""
    header("instance", "best known", "lbmc", "excess")
    (path,) = files(arguments, "sampled/ssn.cor")
    problem, known = _read(path), published.SAMPLED["ssn"]
    costs = _costs(problem, _solve(problem, arguments, 60).decision, arguments.scoring)
    error = 1.96 * costs.std() / math.sqrt(len(costs))
    row("ssn", known, f"{costs.mean():.3f} ± {error:.3f}", f"{excess(costs.mean(), known):.1f}%")
    return excess(costs.mean(), known) <= 2


def sampled_limits(arguments: argparse.Namespace) -> bool:
    """`saa` with its defaults, for at most 120 s."""
    header("instance", "best known", "L", "U", "gap limit", "s")
    met = True
    for path in files(arguments, "sampled/*.cor")[arguments.slice]:
        limits = {"time_limit": 120 * arguments.pace, "seed": arguments.seed, "workers": 1}
        found: Any = lbmc.estimate_gap(_read(path), **limits)
        limit = math.inf if found.gap is None else found.gap.upper_limit_percent
        ends = (shown(end and end.mean) for end in (found.lower, found.upper))
        known = published.SAMPLED.get(path.stem, "")
        row(path.stem, known, *ends, shown(limit, "{:.3f}%"), f"{found.seconds:.0f}")
        met &= limit <= (10 if path.stem == "ssn" else 0.05)
    return met


def _interdictions(arguments: argparse.Namespace) -> list[tuple[str, Interdiction, float]]:
    paths = files(arguments, "lagrangian/snip*.json")
    cases = [(path, budget) for path in paths for budget in (30, 50, 70, 90)][arguments.slice]
    return [
        (
            path.stem,
            Interdiction.read(path, budget),
            published.SNIP.get((path.stem, budget), math.nan),
        )
        for path, budget in cases
    ]


def _solve(problem: Any, arguments: argparse.Namespace, seconds: float, **more: Any) -> Any:
    seconds *= arguments.pace
    return lbmc.solve(problem, time_limit=seconds, seed=arguments.seed, workers=1, **more)


def _read(path: Path) -> Any:
    return lbmc.load_problem("smps", path)


def _costs(problem: Any, x: Any, count: int) -> Any:
    """For a problem whose scenarios differ only in their rows' sides."""
    scenarios = problem.sample(np.random.default_rng(2024), count)
    first, costs = problem.second_stage_program(scenarios[0]), []
    highs, rows = on_highs(first), np.arange(len(first.row_lower), dtype=np.int32)
    highs.changeColsBounds(len(x), np.arange(len(x), dtype=np.int32), x, x)
    for program in map(problem.second_stage_program, scenarios):
        highs.changeRowsBounds(len(rows), rows, program.row_lower, program.row_upper)
        highs.run()
        costs.append(highs.getObjectiveValue())
    return problem.first_stage_cost(x) + np.array(costs)


if __name__ == "__main__":
    parser = parser_for(__doc__, data=True)
    parser.add_argument("--scoring", type=int, default=100_000, help="scenarios that score ssn")
    parts = (interdiction, interdiction_proofs, commitment, sampled, sampled_limits)
    sys.exit(run_parts(parser, parts))
