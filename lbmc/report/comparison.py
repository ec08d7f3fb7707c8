"""What `compare` returns."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from lbmc.base.statistics import CONFIDENCE
from lbmc.report import risk
from lbmc.report.differences import Difference, verdict
from lbmc.report.display import data_frame, html_paragraph, html_table
from lbmc.report.result import Result
from lbmc.report.solutions import FORMAT_VERSION, write_json
from lbmc.report.summary import value_in_words
from lbmc.report.text import WIDTH, only_the_observations, table


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Plans on common scenarios. Values are profits if `maximize`, else costs.

    plans, names: a result for each plan, and what it is called.
    differences: for each plan after the first, the `mean` and `half_width` of its objective less
        the first's, and the shares of the scenarios in which it `wins` and `ties`. The intervals
        hold together at `confidence`. One that is `exact` has a `half_width` of 0.
    """

    plans: Sequence[Result] = field(repr=False)
    names: Sequence[str]
    differences: Sequence[Difference]
    maximize: bool
    confidence: float = CONFIDENCE
    seed: int
    seconds: float

    @property
    def conclusion(self) -> str:
        """The result in a sentence for each plan after the first."""
        sentences = [
            f"{name} is {verdict(change, self.names[0], higher_is_better=self.maximize)}."
            for name, change in zip(self.names[1:], self.differences, strict=True)
        ]
        faults = [(name, _fault(plan)) for name, plan in zip(self.names, self.plans, strict=True)]
        sentences += [f"{name} {fault}." for name, fault in faults if fault]
        return " ".join(f"P{text[1:]}" if text.startswith("plan ") else text for text in sentences)

    def summary(self) -> str:
        """The result as plain text."""
        text = textwrap.fill(self.conclusion, WIDTH, break_on_hyphens=False)
        return f"{table(self._rows())}\n\n{text}"

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            "format_version": FORMAT_VERSION,
            **vars(self),
            "plans": [plan.to_dict() for plan in self.plans],
            "differences": [change.to_dict() for change in self.differences],
            "conclusion": self.conclusion,
        }

    def to_frame(self) -> Any:
        """A pandas frame with a row for each plan."""
        changes = [Difference(0.0, 0.0, 0.0, 1.0), *self.differences]
        return data_frame(
            [
                {"plan": name, "status": plan.status, "objective": plan.objective}
                | {"difference": d.mean, "half_width": d.half_width, "wins": d.wins, "ties": d.ties}
                for name, plan, d in zip(self.names, self.plans, changes, strict=True)
            ]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.json` file."""
        write_json(path, self.to_dict())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The differences with their intervals, as `Result.plot` writes or returns a picture."""
        from lbmc.report.plotting import draw_differences, plotted

        return plotted(path, lambda figure: draw_differences(self, figure))

    def _repr_html_(self) -> str:
        return html_table(self._rows()) + html_paragraph(self.conclusion)

    def _rows(self) -> Iterator[tuple[str, str]]:
        first, noun = self.plans[0], "profit" if self.maximize else "cost"
        measure = first.risk and risk.measure_in_words(first.risk, maximize=self.maximize)
        yield "Objective", measure or f"the expected {noun}"
        for place, (name, plan) in enumerate(zip(self.names, self.plans, strict=True), 1):
            value = "infeasible in some scenario"
            if plan.objective is not None:
                value = value_in_words(plan, plan.objective)
            yield f"Plan {place}", value if name == f"plan {place}" else f"{name}: {value}"
        if first.observations is not None:
            yield "Distribution", only_the_observations(first.observations)
        if sum(bool(change.half_width) for change in self.differences) > 1:
            yield "Confidence", f"{self.confidence:.0%} for all the differences together"


def _fault(plan: Result) -> str | None:
    if plan.objective is None or plan.status == "feasible":
        return None
    if plan.risk is not None and risk.is_unreliable(plan.risk):
        return f"is not admitted: {risk.why_unreliable(plan.risk)}"
    return "breaks a limit, and is valued as it stands"
