"""What `solve` and `evaluate` return."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lbmc.base.arrays import Decision, Floats
from lbmc.base.evaluations import used as evaluations_used
from lbmc.base.statistics import CONFIDENCE
from lbmc.model.costs import Costs
from lbmc.model.problem import (
    Detail,
    TwoStageBinaryProblem,
    first_stage_of,
    is_the_plugins,
    variables_of,
)
from lbmc.model.valuation import Valuation
from lbmc.report.differences import Difference, Gain
from lbmc.report.display import html_table, solution_frame
from lbmc.report.solutions import FORMAT_VERSION, write_result
from lbmc.report.summary import summary_rows
from lbmc.report.text import table

_JSON_KEYS = (
    *("status", "objective", "first_stage_cost", "expected_recourse", "evaluation"),
    *("half_width", "confidence", "scenarios", "lower_bound", "upper_bound", "gap", "sample_gap"),
    *("maximize", "solution", "details", "percentiles", "method", "stop_reason", "seed"),
    *("settings", "seconds", "history", "descents", "still_gaining", "distribution"),
    *("observations", "strategy", "evaluations"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A solution and what is known about it. Values are profits if `maximize`, else costs.

    status: `optimal` (a closed gap), `feasible`, `infeasible` (proven) or `unknown`.
    evaluation: whether `objective` is `exact` or `sampled`. An estimate from `scenarios` fresh
        scenarios has the interval `objective ± half_width` at `confidence`.
    lower_bound, upper_bound: the proven bound on the optimum: the first when minimising, the
        second when maximising. `gap` is its distance from `objective`, as a fraction.
    sample_gap: the gap proven for a sample, when the exact method had only a sample to solve.
    solution, details: the problem's own form of `decision`, and its own figures.
    percentiles: of the total in one scenario, each with an interval; from `evaluate`.
    distribution: what all figures are about: the one `stated` by the problem, or the `observed`
        one, in which only its listed `observations` can occur.
    risk: with CVaR or a reliability, the `mean`, `cvar`, `value_at_risk` and `reliability` of the
        solution. `objective` is then the measure that was asked for.
    restriction: the `fix` and `max_changes` that the status and the bounds are about, if any.
    gain: over the `start` of `solve`, on common scenarios: `mean`, `half_width`, the share of them
        that it `wins`, the `changes` made, and the objective of the `start`.
    alternatives: other good solutions, best first. Each has its `difference` from this one, as in
        a `Comparison`, and its `rank` among all solutions if that is proven.
    strategy: the names of the methods behind the `start`, the `subproblems` and the `bound`.
    stop_reason: `finished`, `time limit`, `evaluation limit`, `interrupted` or `error`.
    evaluations: how many times `recourse` valued a decision in a scenario, on all workers.
    still_gaining: whether the search had gained shortly before it stopped; None for other methods.
    history: `(seconds, objective)` at each gain. `descents` is the trace of the search.
    """

    status: str
    objective: float | None = None
    first_stage_cost: float | None = None
    expected_recourse: float | None = None
    evaluation: str | None = None
    half_width: float | None = None
    confidence: float | None = None
    scenarios: int | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    sample_gap: float | None = None
    maximize: bool = False
    solution: Mapping[str, Any] | None = None
    decision: Decision | None = field(default=None, repr=False)
    percentiles: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    method: str | None = None
    stop_reason: str = "finished"
    seed: int = 0
    settings: Mapping[str, Any] | None = field(default=None, repr=False)
    seconds: float = 0.0
    evaluations: int = field(default_factory=evaluations_used)
    history: Sequence[tuple[float, float]] = field(default=(), repr=False)
    descents: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    still_gaining: bool | None = None
    distribution: str = "stated"
    observations: int | None = None
    risk: Mapping[str, Mapping[str, Any]] | None = field(default=None, repr=False)
    strategy: Mapping[str, str] | None = field(default=None, repr=False)
    restriction: Mapping[str, Any] | None = field(default=None, repr=False)
    gain: Gain | None = field(default=None, repr=False)
    alternatives: Sequence["Result"] = field(default=(), repr=False)
    difference: Difference | None = field(default=None, repr=False)
    rank: int | None = field(default=None, repr=False)
    _outcomes: tuple[Floats, Floats | None] | None = field(default=None, repr=False)
    _details: Sequence[Detail] = field(default=(), repr=False)
    _problem: TwoStageBinaryProblem | None = field(default=None, repr=False)

    @property
    def details(self) -> dict[str, Any]:
        """The problem's own figures on the solution."""
        return {detail.key: detail.value for detail in self._details}

    def summary(self) -> str:
        """The result as a few lines of plain text."""
        return table(summary_rows(self, self._details))

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        if_any = {
            "risk": self.risk,
            "restriction": self.restriction,
            "gain": self.gain and self.gain.to_dict(),
            "alternatives": [other.to_dict() for other in self.alternatives],
            "difference": self.difference and self.difference.to_dict(),
            "rank": self.rank,
        }
        content = {key: getattr(self, key) for key in _JSON_KEYS}
        return {"format_version": FORMAT_VERSION, **content} | {
            k: v for k, v in if_any.items() if v
        }

    def to_frame(self) -> Any:
        """The solution as a pandas frame: `variable`, `index_1`, `index_2`, ..., and `value`.

        Each first-stage variable has a row. If the problem has its own form of a solution, each
        item of that has one: a fleet's stop has its route and its place for indices.
        """
        problem, values = self._problem, None
        if (
            problem is not None
            and self.decision is not None
            and not is_the_plugins(problem, "to_solution")
        ):
            values = dict(zip(first_stage_of(problem).names, self.decision.tolist(), strict=True))
        return solution_frame(self.solution, values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.json` file, or one of the problem's own formats, by the path's ending."""
        assert self._problem is not None
        write_result(self._problem, self, Path(path))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Write a `.png`, `.svg` or `.pdf` picture of the solution and the search's progress.

        With no path, return the Matplotlib figure.
        """
        from lbmc.report.plotting import plot_result, plotted

        assert self._problem is not None
        problem = self._problem
        return plotted(path, lambda figure: plot_result(problem, self, figure))

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self, self._details))


def value_fields(
    costs: Costs, x: Decision, valuation: Valuation, solution: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields of a `Result` that describe a decision and its value."""
    first_stage_cost = float(costs.problem.first_stage_cost(x))
    objective = costs.sign * valuation.cost + 0.0
    return {
        "objective": objective,
        "first_stage_cost": first_stage_cost,
        "expected_recourse": objective - first_stage_cost,
        "evaluation": "exact" if valuation.exact else "sampled",
        "half_width": valuation.half_width,
        "confidence": None if valuation.half_width is None else CONFIDENCE,
        "scenarios": valuation.scenarios,
        "solution": solution,
        "decision": variables_of(costs.problem).reported(x),
    }
