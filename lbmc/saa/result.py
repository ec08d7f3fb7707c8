"""What `estimate_gap` returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from lbmc.base.arrays import Decision
from lbmc.base.evaluations import used as evaluations_used
from lbmc.report.display import data_frame, html_paragraph, html_table
from lbmc.report.solutions import FORMAT_VERSION, write_json
from lbmc.saa.intervals import Gap, Interval
from lbmc.saa.local import LocalClaim
from lbmc.saa.summary import conclude, summarise, summary_rows


@dataclass(frozen=True)
class Batch:
    """One sample: the candidate's mean `value` on it, and the proven `bound` on its optimum.

    `gap` lies between the two. A batch that is not `optimal` stopped early, with a weaker bound
    or with None.
    """

    value: float
    bound: float | None
    gap: float | None
    optimal: bool


@dataclass(frozen=True)
class StochasticValue:
    """What the candidate gains over the solution of the mean scenario: `mean ± half_width`.

    status: `estimated`; `infinite` if that solution is infeasible in some scenario; `unknown` if
        there was no such solution or no time.
    optimal: whether that solution is proven optimal for the mean scenario.
    exact: whether `mean` is over the listed scenarios, with a `half_width` of 0.
    at_least: whether it is only a lower bound, as the candidate is not proven optimal.
    """

    status: str
    mean: float | None = None
    half_width: float | None = None
    optimal: bool = False
    exact: bool = False
    at_least: bool = True


@dataclass(frozen=True)
class InformationValue:
    """What knowing each scenario in advance would gain: `mean ± half_width`.

    status: `exact`, over listed scenarios; `estimated`, as the gain over the candidate on fresh
        ones; `bounded` if a solve was not closed, when `mean` rests on the best decisions found;
        `unknown` if there was no time.
    low, high: the EVPI lies between them; `high` is None if a scenario has no bound. On samples
        they are the ends of intervals, and `low` also takes off the limit on the candidate's gap.
    scenarios, solved: how many it rests on, and how many of those were solved to optimality.
    """

    status: str
    mean: float | None = None
    half_width: float | None = None
    low: float | None = None
    high: float | None = None
    scenarios: int = 0
    solved: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class GapEstimate:
    """How far from optimal a candidate can be. Values are profits if `maximize`, else costs.

    lower, upper: L and U, estimates of two values that enclose the optimum. U is the
        candidate's cost and L comes from the batches' bounds; the two swap when maximising.
    gap: the candidate is within `gap.upper_limit` of the optimum, at `confidence`.
        Each of these three is None if the batches do not support it.
    local: for a black box, a claim about the candidate's neighbours alone: `upper_limit`, their
        number `neighbours`, and the most `changes` that lead to one.
    distribution: what all figures are about: the one `stated` by the problem; the `observed`
        one, in which only its listed `observations` can occur; or the `unknown` one behind
        them, judged from the `held_out` ones.
    exact_objective: the candidate's exact value, if the problem has one.
    batches: those behind the figures, of `batches_planned`, each of `scenarios` scenarios.
    variance_reduction: of the candidate's batch means, against independent sampling.
    vss, evpi: the values of the stochastic solution and of perfect information, if asked for.
    target_status: `certified`, `refuted` or `undecided`, for `target_gap`.
    rounds: with a target, the sample size, confidence level and limit of each round.
    risk: as in `Result`, for the candidate. All values are then those of the measure.
    evaluations: as in `Result`.
    strategy: as in `Result`. `bound` is the method for the batches.
    stop_reason: `finished`, `time limit`, `interrupted` or `error`.
    """

    backend: str | None
    confidence: float
    lower: Interval | None = None
    upper: Interval | None = None
    gap: Gap | None = None
    exact_objective: float | None = None
    maximize: bool
    solution: Mapping[str, Any] | None = None
    decision: Decision | None = field(default=None, repr=False)
    batches: Sequence[Batch] = field(default=(), repr=False)
    batches_planned: int
    scenarios: int
    sampling: str
    variance_reduction: float | None = None
    vss: StochasticValue | None = None
    target_gap: float | None = None
    target_status: str | None = None
    rounds: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    stop_reason: str
    seed: int
    seconds: float
    evaluations: int = field(default_factory=evaluations_used)
    estimator: str = "corrected"
    distribution: str = "stated"
    observations: int | None = None
    held_out: int | None = None
    risk: Mapping[str, Mapping[str, Any]] | None = field(default=None, repr=False)
    strategy: Mapping[str, str] | None = field(default=None, repr=False)
    local: LocalClaim | None = None
    evpi: InformationValue | None = None

    @property
    def stopped_early(self) -> int:
        """How many of the batches were not solved to optimality."""
        return sum(not batch.optimal for batch in self.batches)

    @property
    def conclusion(self) -> str:
        """The result in one sentence."""
        return conclude(self)

    def summary(self) -> str:
        """The result as plain text."""
        return summarise(self)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        content = {"format_version": FORMAT_VERSION, **asdict(self)}
        del content["decision"]
        if self.risk is None:
            del content["risk"]
        for key, kind in (("lower", Interval), ("upper", Interval), ("gap", Gap)):
            content[key] = content[key] or dict.fromkeys(part.name for part in fields(kind))
        return content | {"stopped_early": self.stopped_early, "conclusion": self.conclusion}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.json` file, which also serves as a solution file."""
        write_json(path, self.to_dict())

    def to_frame(self) -> Any:
        """A pandas frame with a row for each batch."""
        columns = [part.name for part in fields(Batch)]
        return data_frame([asdict(batch) for batch in self.batches], columns)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The batches and the intervals, as `Result.plot` writes or returns a picture."""
        from lbmc.report.plotting import plotted
        from lbmc.saa.plot import draw_batches

        return plotted(path, lambda figure: draw_batches(self, figure))

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self)) + html_paragraph(self.conclusion)
