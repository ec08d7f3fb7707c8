"""The search on simulators, beside a pattern search and, if it is installed, Optuna's TPE.

Every decision is scored by `true_value`, which no method sees.
"""

import argparse
import importlib.util
import statistics
import sys
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from kinds import Line, Plant, Spares
from pairings import Pairings
from peers import pattern_search, tpe
from staffing import Staffing
from tables import excess, header, parser_for, row, run_parts, shown

import lbmc

BEST_KNOWN: dict[Any, float] = {Staffing: 3614.54, Line: 33.6046, Plant: 170.5004, Spares: 3898.39}
"""The best of any run; for Spares, of marginal analysis on the scoring sample."""

WITHIN = {20_000: 0.3, 200_000: 0.08}
BEST_PAIRINGS = 2530.4


def search(problem: Any, evaluations: int, seed: int) -> Any:
    return lbmc.solve(problem, max_evaluations=evaluations, seed=seed, workers=1).decision


def quantities(arguments: argparse.Namespace) -> bool:
    """Percent above the best known, as the median over the seeds."""
    methods = [search, pattern_search]
    methods += [tpe] * (importlib.util.find_spec("optuna") is not None)
    header("problem", "evaluations", *("lbmc", "pattern search", "TPE")[: len(methods)], "best")
    passed = True
    for kind, best in list(BEST_KNOWN.items())[arguments.slice]:
        problem, seeds = kind(), range(arguments.seed, arguments.seed + arguments.seeds)
        for most in arguments.evaluations:
            costs = [[problem.true_value(m(problem, most, s)) for s in seeds] for m in methods]
            own, *peers = (excess(statistics.median(each), best) for each in costs)
            row(kind.__name__, most, *map(shown, (own, *peers, min(map(min, costs)))))
            passed &= own <= min(*peers, WITHIN.get(most, own))
    return passed


def pairings(arguments: argparse.Namespace) -> bool:
    """A set partitioning for 60 s: percent above the best known."""
    header("seed", "lbmc")
    problem, found = Pairings(), []
    for seed in range(arguments.seed, arguments.seed + arguments.seeds):
        x: Any = lbmc.solve(problem, time_limit=60 * arguments.pace, seed=seed, workers=1).decision
        found.append(excess(problem.true_value(x), BEST_PAIRINGS))
        row(seed, shown(found[-1]))
    return statistics.median(found) <= 2


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--evaluations", type=int, nargs="+", default=[2000, 20_000, 200_000])
    return run_parts(parser, (quantities, pairings))


if __name__ == "__main__":
    sys.exit(main())
