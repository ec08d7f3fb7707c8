"""Measures the statistics of `lbmc.estimate_gap`, and prints Markdown tables.

    python examples/benchmarks/saa_statistics.py [coverage] [target] [variance] [--seeds K]

The exit status is 1 if a 95% limit covers the true gap less than 92% of the time.
"""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import stats
from tables import header, row, run_parts

import lbmc
from lbmc_svrpsd import SVRPSD

LEAST_COVERAGE = 0.92
SCHEMES: Any = ("independent", "antithetic", "latin-hypercube")
ROUTING = Path(__file__).parents[1] / "instances" / "n15.vrp"


class Knapsack(lbmc.TwoStageBinaryProblem):
    """Normal weights, so that `true_profit` has a closed form; lbmc is not told of it."""

    values = np.array([24.0, 13, 23, 15, 16, 19])
    weights = np.array([12.0, 7, 11, 8, 9, 10])
    deviations = np.array([5.0, 1, 4, 2, 1, 3])
    capacity, penalty = 30.0, 4.0

    def first_stage_model(self) -> Any:
        model = pyo.ConcreteModel()
        model.take = pyo.Var(range(len(self.values)), domain=pyo.Binary)
        value = sum(self.values[item] * model.take[item] for item in model.take)
        model.value = pyo.Objective(expr=value, sense=pyo.maximize)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        return rng.normal(self.weights, self.deviations, (count, len(self.weights)))

    def recourse(self, x: lbmc.Decision, scenarios: Any) -> Any:
        return -self.penalty * np.maximum(scenarios @ x - self.capacity, 0)

    def uniform_count(self) -> int:
        return len(self.weights)

    def scenarios_from_uniforms(self, uniforms: Any) -> Any:
        return self.weights + self.deviations * stats.norm.ppf(uniforms)

    def true_profit(self, x: lbmc.Decision) -> float:
        excess, spread = self.weights @ x - self.capacity, np.sqrt(self.deviations**2 @ x) or 1e-9
        loss = excess * stats.norm.cdf(excess / spread) + spread * stats.norm.pdf(excess / spread)
        return float(self.values @ x - self.penalty * loss)

    def ranked(self) -> list[lbmc.Decision]:
        points = map(np.array, itertools.product((0, 1), repeat=len(self.values)))
        return sorted(points, key=self.true_profit, reverse=True)


def coverage(arguments: argparse.Namespace) -> bool:
    """10 batches of 200 on a knapsack whose optimum is known."""
    problem, passed = Knapsack(), True
    ranked = problem.ranked()
    header("candidate", "sampling", "true gap", "mean limit", "limit covers", "value covered")
    for rank, sampling in [(2, SCHEMES[0]), (5, SCHEMES[0]), *((20, name) for name in SCHEMES)]:
        x = ranked[rank - 1]
        profit = problem.true_profit(x)
        gap = problem.true_profit(ranked[0]) - profit
        runs: list[Any] = [
            lbmc.estimate_gap(problem, x, sampling=sampling, seed=seed, workers=1)
            for seed in range(arguments.seeds)
        ]
        limits = np.array([run.gap.upper_limit for run in runs])
        covered = float(np.mean(limits >= gap))
        within = np.mean([abs(run.lower.mean - profit) <= run.lower.half_width for run in runs])
        cells = f"{gap:.3f}", f"{limits.mean():.3f}", f"{covered:.1%}", f"{within:.1%}"
        row(f"rank {rank}", sampling, *cells)
        passed &= covered >= LEAST_COVERAGE
    return passed


def target(arguments: argparse.Namespace) -> bool:
    """Rounds from 10 batches of 25, for the knapsack of rank 20 and targets near its true gap."""
    problem, passed = Knapsack(), True
    ranked = problem.ranked()
    x = ranked[19]
    gap = problem.true_profit(ranked[0]) - problem.true_profit(x)
    header("target / true gap", "certified", "refuted", "mean rounds", "limit covers")
    for factor in (0.9, 1.1):
        wanted = factor * gap / problem.true_profit(x)
        runs: list[Any] = [
            lbmc.estimate_gap(problem, x, scenarios=25, target_gap=wanted, seed=seed, workers=1)
            for seed in range(arguments.seeds)
        ]
        statuses = [run.target_status for run in runs]
        shares = (
            f"{statuses.count(status) / len(runs):.1%}" for status in ("certified", "refuted")
        )
        covered = float(np.mean([run.gap.upper_limit >= gap for run in runs]))
        row(factor, *shares, f"{np.mean([len(run.rounds) for run in runs]):.1f}", f"{covered:.1%}")
        passed &= covered >= LEAST_COVERAGE
    return passed


def variance(arguments: argparse.Namespace) -> bool:
    """The variance over batches of 200 with independent sampling, divided by each scheme's."""
    knapsack, routing = Knapsack(), SVRPSD.from_file(ROUTING)
    cases = [
        ("knapsack, rank 5", knapsack, knapsack.ranked()[4]),
        (ROUTING.name, routing, lbmc.solve(routing, workers=1)),
    ]
    header("problem", "sampling", "candidate's value", "bound", "gap")
    for name, problem, candidate in cases:
        variances = {}
        for sampling in SCHEMES:
            run = lbmc.estimate_gap(
                problem, candidate, batches=arguments.seeds, sampling=sampling, workers=1
            )
            columns = np.array([(batch.value, batch.bound, batch.gap) for batch in run.batches])
            variances[sampling] = columns.var(axis=0, ddof=1)
        for sampling in SCHEMES[1:]:
            pairs = zip(variances["independent"], variances[sampling], strict=True)
            row(
                name,
                sampling,
                *(f"{plain / own:.1f}" if own else "no spread" for plain, own in pairs),
            )
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="also the batches of `variance`")
    return run_parts(parser, (coverage, target, variance))


if __name__ == "__main__":
    sys.exit(main())
