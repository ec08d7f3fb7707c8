"""Features crossed at random on small problems, against enumeration.

Each case draws one value of every feature, so a few hundred cases hold every pair many times.
"""

import argparse
import collections
import contextlib
import json
import math
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from crossing_problems import KINDS, Cover
from risk_problems import measured
from tables import header, parser_for, row, run_parts

import lbmc

Options = dict[str, Any]

_RISKS: list[Options] = [
    {},
    {},
    {"cvar": 0.7},
    {"cvar": 0.8, "cvar_weight": 0.5},
    {"reliability": 0.72},
    {"reliability": 0.52, "recourse_limit": 6.0, "cvar": 0.5},
]
_SETTINGS: list[Options] = [
    *[{}] * 4,
    {"recourse": "sampled", "meta_phases": 2},
    {"solver": "branch-and-cut", "meta_phases": 2},
    {"kappa": 2, "levels": 2, "descents": 2, "meta_phases": 3},
    {"cut_radius": 2},
]
_ESTIMATES: list[Options] = [
    {},
    {"backend": "oracle"},
    {"backend": "mpisppy"},
    {"estimator": "mmw"},
    {"estimator": "bagging", "resamples": 12},
    {"target_gap": 0.4},
    {"batch_gap": 0.1},
    {"vss": True},
    {"sampling": "antithetic"},
]
_RUNS = ("plain", "plain", "threads", "resumed", "timed")
_QUESTIONS = ("", "", "start", "max_changes", "fix", "alternatives")
_TOLERANCE = 1e-5


class Case:
    def __init__(self, seed: int) -> None:
        self.seed, self._rng = seed, np.random.default_rng([seed, 1])
        self.problem: Cover = self._any(KINDS)(seed)
        self.risk, self.run = dict(self._any(_RISKS)), self._any(_RUNS)
        if "recourse_limit" in self.risk:
            self.risk["recourse_limit"] *= self.problem.sign
        self.decisions = list(self.problem.decisions())
        if self._rng.random() < 0.6:
            method = self._any(("search", "exact", "exact", "local-branching"))
            self.call: Any = lbmc.solve
            self.options = {
                "method": method,
                "settings": lbmc.SearchSettings(**self._any(_SETTINGS)),
            }
            self._ask(self._any(_QUESTIONS))
        else:
            self.call, self.options = lbmc.estimate_gap, dict(self._any(_ESTIMATES))
            if "resamples" not in self.options:
                self.options |= {"batches": 3, "scenarios": 6}
        self.optimum = min(map(self.cost, self.decisions), default=math.inf)

    def cost(self, x: Any, *, if_reliable: bool = True) -> float:
        risk = self.risk if if_reliable else {**self.risk, "reliability": 0.0}
        problem = self.problem
        return problem.paid(x) + measured(
            problem.shortfalls(x), problem.chances, risk, problem.sign
        )

    def result(self, progress: Any) -> Any:
        options = {**self.options, **self.risk, "seed": self.seed, "progress": progress}
        if self.run == "threads":
            with ThreadPoolExecutor(2) as executor:
                return self.call(self.problem, executor=executor, **options)
        options |= {"workers": 1, "time_limit": 0.4 if self.run == "timed" else None}
        if self.run != "resumed":
            return self.call(self.problem, **options)
        with tempfile.TemporaryDirectory() as folder:
            options["checkpoint"] = Path(folder) / "run"
            left = iter(range(self._rng.integers(1, 5)))

            def interrupt(report: Any) -> None:
                progress(report)
                if next(left, None) is None:
                    raise KeyboardInterrupt

            with contextlib.suppress(lbmc.Interrupted):
                self.call(self.problem, **options | {"progress": interrupt})
            return self.call(self.problem, **options)

    def _ask(self, question: str) -> None:
        start = self._any(self.decisions)
        if question in ("start", "max_changes"):
            self.options["start"] = start
        if question == "max_changes":
            self.options["max_changes"], is_binary = 2, self.problem.most == 1
            self.decisions = [x for x in self.decisions if np.abs(x - start)[is_binary].sum() <= 2]
        elif question == "fix":
            self.options["fix"] = {"buy[3]": int(start[3])}
            self.decisions = [x for x in self.decisions if x[3] == start[3]]
        elif question == "alternatives":
            self.options["alternatives"] = 2

    def _any(self, values: Any) -> Any:
        return values[self._rng.integers(len(values))]


def verdict(case: Case) -> str:
    """What became of a case. Verdicts in capitals are faults."""
    reports: list[Any] = []
    try:
        result = case.result(reports.append)
    except lbmc.InputError as error:
        if "no finite gap" in str(error):  # a candidate can turn out infeasible only once found
            return "refused"
        return "REFUSED LATE" if reports else "refused"
    json.dumps(result.to_dict(), allow_nan=False)
    result.summary()
    if result.decision is not None and not any(
        np.array_equal(x, result.decision) for x in case.decisions
    ):
        return "INFEASIBLE DECISION"
    return _of_a_result(case, result) if case.call is lbmc.solve else _of_an_estimate(case, result)


def _of_a_result(case: Case, result: Any) -> str:
    sign = case.problem.sign
    bound = result.lower_bound if sign > 0 else result.upper_bound
    if bound is not None and sign * bound > case.optimum + _TOLERANCE:
        return "FALSE BOUND"
    if result.status not in ("optimal", "feasible"):
        if result.status == "infeasible" and case.optimum < math.inf:
            return "FALSELY INFEASIBLE"
        return "right" if case.optimum == math.inf else "none found"
    cost = case.cost(result.decision)
    if result.evaluation == "exact" and abs(cost - sign * result.objective) > _TOLERANCE:
        return "FALSE VALUE"
    if cost > case.optimum + _TOLERANCE:
        return "FALSELY OPTIMAL" if result.status == "optimal" else "not the best"
    if result.status == "optimal" and "alternatives" in case.options:
        following = [
            value for value in sorted(map(case.cost, case.decisions))[1:3] if value < math.inf
        ]
        found = [sign * other.objective for other in result.alternatives]
        is_next = len(found) == len(following) and np.allclose(found, following)
        return "right" if is_next else "not the next best"
    return "right"


def _of_an_estimate(case: Case, estimate: Any) -> str:
    if estimate.gap is None:
        return "right" if case.optimum == math.inf else "none found"
    cost = case.cost(estimate.decision, if_reliable=False)
    exact = estimate.exact_objective
    if exact is not None and abs(cost - case.problem.sign * exact) > _TOLERANCE:
        return "FALSE VALUE"
    is_covered = estimate.gap.upper_limit >= cost - case.optimum - _TOLERANCE
    return "right" if is_covered else "limit too small"


def pairs(arguments: argparse.Namespace) -> bool:
    """What became of the cases. A 95% limit may be too small in one estimate of twenty."""
    warnings.simplefilter("ignore", lbmc.InputWarning)
    seeds: dict[tuple[str, str], list[int]] = collections.defaultdict(list)
    for seed in range(arguments.seed, arguments.seed + arguments.cases):
        case = Case(seed)
        try:
            found = verdict(case)
        except Exception as error:
            found = f"ERROR {type(error).__name__}"
        seeds[case.call.__name__, found].append(seed)
    header("Call", "Verdict", "Cases", "First seeds")
    for (call, found), cases in sorted(seeds.items()):
        row(call, found, len(cases), " ".join(map(str, cases[:8])))
    return not any(found[:2].isupper() for _, found in seeds)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    sys.exit(run_parts(parser, [pairs]))
